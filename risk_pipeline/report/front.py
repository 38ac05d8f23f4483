"""The figures of the summary page, each against last month and the year's start."""

from collections.abc import Iterator
from dataclasses import replace

from risk_pipeline.report.blocks import add_up
from risk_pipeline.report.charge import read_charges, year_to, yearly_rate
from risk_pipeline.report.formats import compact
from risk_pipeline.report.headline import Figure, at_three_dates, by_stage, figures
from risk_pipeline.report.source import Source

_REQUIRED = """
    SELECT
        t.*, f.other_rwa, if(f.binds, -f.headroom, NULL) AS floor_add_on,
        if(f.other_rwa IS NULL, t.irc_charge, NULL) AS for_bonds,
        coalesce(f.requirement, t.credit_requirement)
            + if(f.other_rwa IS NULL, t.total_requirement - t.credit_requirement, 0) AS capital_required
    FROM $now.capital_totals AS t LEFT JOIN {floor} AS f ON true
"""
_NO_FLOOR = "(SELECT 0.0 AS other_rwa, false AS binds, 0.0 AS headroom, 0.0 AS requirement WHERE false)"
_DEDUCTIONS = {"shortfall": "expected loss beyond the provisions", "npe_deduction": "minimum cover"}
_PARTS = {
    "ecl": "provisions",
    "cost_of_risk": "cost_of_risk",
    "default_share": "in_default",
    "default_cover": "in_default",
    "rwa": "capital",
    "capital_required": "capital",
    "irc": "irc",
    "irc_charge": "irc",
    "drc_charge": "irc",
    "expected_shortfall": "irc",
}


def front_figures(source: Source) -> list[Figure]:
    """A home without provisions has those of whatever it has. Use ``source.once``."""
    every = source.once(figures)
    named = {figure.name: figure for figure in every}
    if "ecl" not in named:
        return every
    provisions = named["ecl"]
    if provisions.value is not None and not provisions.note.startswith("leaves"):
        provisions = replace(provisions, note=f"on {named['exposure'].text} of exposure")
    found = [replace(provisions, label="Provisions"), _cost_of_risk(source, provisions), *_in_default(source)]
    return found + (list(_capital(source, named)) if "rwa" in named else [])


def part_of(figure: Figure) -> str:
    """The section that breaks it down."""
    return _PARTS.get(figure.name, "segments")


def requirement_sql(source: Source) -> str:
    """The capital required, after the floor. The IRC counts unless the bank gives its other risks, which include it."""
    return _REQUIRED.format(floor="$now.output_floor" if source.months("now", "output_floor") else _NO_FLOOR)


def _cost_of_risk(source: Source, provisions: Figure) -> Figure:
    charges = source.once(read_charges) if provisions.value is not None else []
    now, last, start = (year_to(charges, m) for m in (source.month, source.month - 1, source.year_start))
    note = "it needs the provisions of two months"
    if now:
        month, year = compact(now[-1]["charge"]), compact(add_up(now, "charge"))
        note = f"a year; the charge is {month} this month, and {year} this year"
        if corrected := round(add_up(now, "correction"), 2):
            note += f", of which {compact(corrected)} corrects closed months"
    return Figure("cost_of_risk", "Cost of risk", "rate", yearly_rate(now), yearly_rate(last), note, yearly_rate(start))


def _in_default(source: Source) -> Iterator[Figure]:
    now, figure = source.once(by_stage)
    yield figure("default_share", "Share in default", f"{compact(now['stage_3'])} of exposure", "rate")
    note = f"{compact(now['ecl_3'] or 0)} of provisions" if now["stage_3"] else "no loan is in default"
    yield figure("default_cover", "Cover of loans in default", note, "rate")


def _capital(source: Source, named: dict[str, Figure]) -> Iterator[Figure]:
    rwa, floored = named["rwa"], named.get("floored_rwa")
    now, figure = at_three_dates(source, requirement_sql(source))
    if rwa.value is not None and not now["unassessed_ead"] and now["risk_weight"] is not None:
        rwa = replace(rwa, note=f"of the loans, at a mean weight of {now['risk_weight']:.1%}")
    yield replace(rwa, note=f"{rwa.note}; the output floor binds, at {floored.text} in all") if floored else rwa
    beside = {"other_rwa": "other risks", "floor_add_on": "the output floor", "for_bonds": "the bond book"}
    counted = " and ".join(said for name, said in beside.items() if now[name])
    ratio = f"{100 * source.settings['capital.requirement_ratio']:g}% of RWA"
    notes = [f"{ratio}, with {counted}" if counted else ratio]
    notes += ["other risks are not given"] if now["other_rwa"] is None else []
    deducted = [f"{named[n].text} for {what}" for n, what in _DEDUCTIONS.items() if n in named and named[n].value]
    notes += [f"CET1 also loses {' and '.join(deducted)}"] if deducted else []
    yield figure("capital_required", "Capital required", "; ".join(notes))
