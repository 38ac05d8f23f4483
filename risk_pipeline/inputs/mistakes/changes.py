"""An extract against the one before it: rows, totals, filled columns, the scale of each number, and ids."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import pairwise

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.dates import STRAY_SHARE
from risk_pipeline.inputs.mistakes.stakes import setting_of, with_stakes
from risk_pipeline.inputs.mistakes.units import OTHER_SCALE
from risk_pipeline.inputs.spec import Field, InputSpec, Rule
from risk_pipeline.inputs.specs.bonds import BOND_POSITIONS
from risk_pipeline.inputs.specs.collateral import COLLATERAL
from risk_pipeline.inputs.specs.currencies import FX_RATES
from risk_pipeline.inputs.specs.loans import FACILITIES, NEW_LOAN, OBLIGORS
from risk_pipeline.months import month_of
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql, identifier, literal

_STEADY = ("drawn", "committed", "value", "nominal", "market_value", "spread_sensitivity")
"""Amounts whose total moves little. Arrears, deposits and provisions can double, so only their scale is watched."""
_FILLERS = {"status": "performing"} | dict.fromkeys(("days_past_due", "interest_rate", "committed", "lgd", "score"), 0)
"""What an export puts in a column that it cannot fill."""
_PAIRED_ROWS = 2_000
"""Of a larger extract, a sample of about this many ids is enough to show a change of scale."""
_BORROWER = "hash(reporting_date, obligor_id)"
_NEW_BUSINESS = {
    "facilities": NEW_LOAN,
    "obligors": f"{_BORROWER} IN (SELECT {_BORROWER} FROM facilities WHERE {NEW_LOAN})",
}
_MOST_GROWTH = 3
"""New business explains a total of up to this many times the last."""
_FEW, _SEVERAL, _MANY, _FAIR_PART = 3, 5, 10, 0.05
_BY_A_UNIT = "CASE WHEN abs(abs(abs(log10({0})) - 2.5) - 0.5) < 0.05 THEN {0} END"
"""A ratio, if it is near a hundred or a thousand, or one over either."""
_OF_RATIOS = f"(count({{0}}), median({{0}}), count({_BY_A_UNIT}), quantile_disc({_BY_A_UNIT}, 0.5))"


@dataclass(frozen=True)
class _Extract:
    """One entity's rows on one date."""

    rows: int
    stake: float
    filled: Mapping[str, int]
    """For each optional column, the rows that have a value, or in which a flag is true."""
    totals: Mapping[str, tuple[float, float]]
    """For the rows and each steady amount, the total and the part of it that is new business."""


def extract_is_like_the_last(spec: InputSpec, build: Build) -> Iterator[Finding]:
    if spec.monthly and len(build.months(spec.name)) < 2:
        return
    entity = "coalesce(entity, '')" if spec.has("entity") else "''"
    day = "reporting_date" if spec.monthly else spec.dated_by
    build.define("extracts", f"SELECT *, {day} AS day, {entity} AS unit FROM $rows", rows=with_stakes(build, spec))
    extracts = _extracts(spec, build)
    steps = list(pairwise(extracts))
    rescaled = _rescaled(spec, build, steps, extracts)
    for before, now in steps:
        for unit in sorted({*extracts[before], *extracts[now]}):
            old, new = extracts[before].get(unit), extracts[now].get(unit)
            whose = f" of {unit}" * bool(unit) + f" on {now}" * (not spec.monthly)
            yield from _compared(spec, build, month_of(now), whose, old, new, rescaled.get((now, unit), {}))


def _extracts(spec: InputSpec, build: Build) -> dict[date, dict[str, _Extract]]:
    """By date, in order, and entity. A date that has only a few of its month's positions is no extract."""
    optional = [f for f in spec.fields if not f.required and f.name != "entity"]
    sizes = {"rows": "1"} | {name: f"abs({name}) / fx_rate" for name in _STEADY if spec.has(name)}
    aggregates = [
        *(f"count(nullif({identifier(f.name)}, {literal(_usual(f))}))" for f in optional),
        *(f"(coalesce(sum({size}), 0), coalesce(sum(if(is_new, {size}, 0)), 0))" for size in sizes.values()),
    ]
    found: dict[date, dict[str, _Extract]] = {}
    for day, unit, rows, stake, *values in build.rows(
        f"SELECT day, unit, count(*) AS n, coalesce(sum(stake), 0), {', '.join(aggregates)} "
        f"FROM (SELECT *, {_NEW_BUSINESS.get(spec.name, 'false')} AS is_new FROM extracts) "
        "GROUP BY day, unit QUALIFY n >= $stray * max(n) OVER (PARTITION BY last_day(day), unit) ORDER BY day, unit",
        stray=STRAY_SHARE,
    ):
        filled = dict(zip((f.name for f in optional), values, strict=False))
        totals = dict(zip(sizes, values[len(optional) :], strict=True))
        found.setdefault(day, {})[unit] = _Extract(rows, stake, filled, totals)
    return found


def _rescaled(
    spec: InputSpec, build: Build, steps: Sequence[tuple[date, date]], extracts: Mapping[date, Mapping[str, _Extract]]
) -> dict[tuple[date, str], dict[str, tuple[float, float]]]:
    """The columns that changed scale, each with the ratio and the share of the rows that have it.

    Either most rows are many times what they were, or a small part of it; or a fair part moved by a unit's factor.
    """
    used = {name for units in extracts.values() for e in units.values() for name, n in e.filled.items() if n}
    names = [f.name for f in spec.fields if f.kind in ("number", "rate") and (f.required or f.name in used)]
    if not steps:
        return {}
    ids = [name for name in spec.key if name != spec.dated_by]
    sizes = {day: sum(extract.rows for extract in units.values()) for day, units in extracts.items()}
    pairs = ", ".join(f"({literal(a)}, {literal(b)}, {1 + sizes[b] // _PAIRED_ROWS})" for a, b in steps)
    ratios = [f"abs(nullif(new.{name}, 0) / nullif(old.{name}, 0))" for name in map(identifier, names)]
    found = {}
    for day, unit, rows, *columns in build.rows(f"""
        WITH steps (before, now, every) AS (VALUES {pairs}),
        new AS (FROM extracts JOIN steps ON day = now WHERE hash({ids[0]}) % every = 0),
        old AS (FROM extracts JOIN steps ON day = before WHERE hash({ids[0]}) % every = 0)
        SELECT new.day, new.unit, count(*), {", ".join(map(_OF_RATIOS.format, ratios))}
        FROM new JOIN old ON new.now = old.now AND hash({", ".join(f"new.{i}" for i in ids)})
            = hash({", ".join(f"old.{i}" for i in ids)})
        GROUP BY 1, 2
    """):
        own = found[day, unit] = dict[str, tuple[float, float]]()
        for name, (count, ratio, by_unit, its_ratio) in zip(names, columns, strict=True):
            if count >= max(2, min(_MANY, rows / 2)) and not 1 / OTHER_SCALE < ratio < OTHER_SCALE:
                own[name] = ratio, 1.0
            elif name in _STEADY and by_unit >= max(_SEVERAL, _FAIR_PART * count):
                own[name] = its_ratio, by_unit / count
    return found


def _compared(
    spec: InputSpec,
    build: Build,
    month: int,
    whose: str,
    old: _Extract | None,
    new: _Extract | None,
    rescaled: Mapping[str, tuple[float, float]],
) -> Iterator[Finding]:
    quality, stake = build.settings.quality, abs((new.stake if new else 0) - (old.stake if old else 0))
    if new is None:
        assert old
        what = f"the rows{whose} vanished: there are none, after {old.rows:,}. Add the extract."
        yield Finding("no_entity_vanishes", spec.name, None, month, what, round(stake, 2))
        return
    rows_before = old.rows if old else 0
    rows_jump = spec.monthly and _jumps(rows_before, *new.totals["rows"], quality.rows_jump)
    if rows_jump:
        what = f"the rows{whose} jumped from {rows_before:,} to {new.rows:,}. Look for a file that was cut or added."
        yield Finding("no_jump", spec.name, None, month, what, round(stake, 2))
    if old is None:
        return
    emptied = [f for f in spec.fields if f.name in old.filled and _is_emptied(f, old, new)]
    for f in emptied:
        had, has = old.filled[f.name], new.filled[f.name]
        what = (
            f"{f.name}{whose} is {_in_use(f)} in {has:,} of {new.rows:,} rows, after "
            f"{had:,} of {old.rows:,}. If the column has a new name, give it {setting_of(spec)}: "
            f'columns = {{ {f.name} = "..." }}.'
        )
        amount = new.stake * (had / old.rows - has / new.rows)
        yield Finding("columns_stay_filled", spec.name, f.name, month, what, round(amount, 2))
    units = f'If a file is in other units, percent or scale under [inputs.{spec.name}.files."NAME"] converts it.'
    told = {"rows", *(f.name for f in emptied)}
    for name, (total, new_business) in new.totals.items():
        before = old.totals[name][0]
        by_row = abs(total / new.rows - before / old.rows) > quality.drawn_jump * before / old.rows
        more_rows = spec.monthly and abs(new.rows - old.rows) > quality.rows_jump * old.rows
        explained = name in told or not before or (more_rows and not by_row)
        if not explained and _jumps(before, total, new_business, quality.drawn_jump):
            told.add(name)
            what = f"{name}{whose} jumped from {before:,.2f} to {total:,.2f} in total. {units}"
            amount = new.stake if name == "spread_sensitivity" else abs(total - before)
            yield Finding("no_jump", spec.name, name, month, what, round(amount, 2))
    for name, (ratio, share) in rescaled.items():
        if name not in told:
            where = "most rows" if share == 1 else f"{share:.0%} of the rows"
            what = f"{name}{whose} changed scale: in {where} it is about {ratio:.3g} times what it was. {units}"
            amount = new.stake * new.filled.get(name, new.rows) / new.rows if share == 1 else old.stake * share
            yield Finding("same_scale", spec.name, name, month, what, round(amount, 2))


def _usual(f: Field) -> object:
    return False if f.kind == "flag" else _FILLERS.get(f.name)


def _in_use(f: Field) -> str:
    return "true" if f.kind == "flag" else f"other than {_FILLERS[f.name]}" if f.name in _FILLERS else "filled"


def _jumps(before: float, now: float, new_business: float, share: float) -> bool:
    explained = new_business if now <= _MOST_GROWTH * before else 0
    return max(before - now, now - explained - before) > share * before


def _is_emptied(f: Field, old: _Extract, new: _Extract) -> bool:
    had, has = old.filled[f.name], new.filled[f.name]
    if not has:
        least = _FEW if f.name == "status" else _SEVERAL if f.name in _FILLERS else _MANY
        return had >= min(least, max(_SEVERAL, old.rows / 2)) or (had == old.rows > 1 and f.kind != "flag")
    return had - has >= _SEVERAL and had / old.rows - has / new.rows >= 0.25


def ids_continue(spec: InputSpec, column: str, build: Build) -> Iterator[Finding]:
    """A new id has no history: its loan loses its origination grade, its probation and its adjustments.

    A loan that was granted in the month, such as a renewal, is rightly new.
    """
    steps = ", ".join(f"({before}, {now})" for before, now in pairwise(build.months(spec.name)))
    if not steps:
        return
    build.define(
        "ids",
        f"""
        WITH steps (before, now) AS (VALUES {steps}),
        given AS NOT MATERIALIZED (
            SELECT month_index(reporting_date) AS month, {column} AS id, stake, $granted AS granted FROM $rows
        )
        SELECT now, id, bool_or(was) AS was, bool_or(NOT was) AS stays, sum(stake) AS stake
        FROM (
            SELECT now, id, false AS was, stake FROM given JOIN steps ON month = now WHERE NOT granted
            UNION ALL SELECT now, id, true, 0 FROM given JOIN steps ON month = before
        )
        GROUP BY now, id
        """,
        rows=with_stakes(build, spec),
        granted=Sql(NEW_LOAN if spec is FACILITIES else "false"),
    )
    for month, kept, new, gone, stake, example, respelt, respelt_stake, pair in build.rows(
        """
        WITH alike AS (
            SELECT
                now, count_if(was AND stays) AS kept, count_if(NOT was) AS new, count_if(NOT stays) AS gone,
                sum(if(was, 0, stake)) AS stake, min(if(was, NULL, id)) AS new_id, min(if(stays, NULL, id)) AS old_id
            FROM ids
            GROUP BY now, CASE WHEN NOT (was AND stays) THEN regexp_replace(lower(id), $padding, '\\1', 'g') END
        )
        SELECT
            now, sum(kept), sum(new), sum(gone), sum(stake), min(new_id), count_if(new > 0 AND gone > 0),
            sum(if(gone > 0, stake, 0)), min(old_id || ' is now ' || new_id)
        FROM alike GROUP BY now ORDER BY now
        """,
        padding=Sql(r"'\.0+$|(^|[^0-9])0+|\s+'"),
    ):
        lost = "Their history, probation and adjustments are lost. Export the ids as text, as they were."
        if min(new, gone) > max(kept, 2):
            what = f"{new:,} of {new + kept:,} values of {column} are new ({pair or example}), and {gone:,} are gone."
            yield Finding("ids_continue", spec.name, column, month, f"{what} {lost}", round(stake or 0, 2))
        elif respelt:
            what = f"{column} changed its zeros, case or spacing for {respelt:,} of {new + kept:,} ids ({pair})."
            yield Finding("ids_continue", spec.name, column, month, f"{what} {lost}", round(respelt_stake or 0, 2))


_against_last = partial(Rule, also=[FX_RATES], monthly=True, by_row=True, looks_back=True)
RULES = [
    *(
        _against_last([spec], partial(extract_is_like_the_last, spec), own_rows=True)
        for spec in (FACILITIES, COLLATERAL, BOND_POSITIONS)
    ),
    _against_last([OBLIGORS], partial(extract_is_like_the_last, OBLIGORS), also=[FACILITIES], own_rows=True),
    _against_last([OBLIGORS], partial(ids_continue, OBLIGORS, "obligor_id")),
    _against_last([FACILITIES], partial(ids_continue, FACILITIES, "facility_id")),
]
