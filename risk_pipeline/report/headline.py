"""The month's totals, against last month and the year's start."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from risk_pipeline.report.blocks import Row, share
from risk_pipeline.report.formats import COUNT, NOTHING, RATE, compact, counted, digits
from risk_pipeline.report.source import Source
from risk_pipeline.warehouse.duck import Connection

Unit = Literal["amount", "count", "rate"]
NPE_DEDUCTION = "SELECT money_sum(deduction) AS npe_deduction FROM $now.npe_coverage"


@dataclass(frozen=True)
class Figure:
    name: str
    label: str
    unit: Unit
    value: float | None
    """None where nothing could be assessed."""
    previous: float | None
    """Last month's, if there is one; as it was closed, if it was."""
    note: str = ""
    """What goes with it, such as the exposure that it leaves unassessed."""
    year_start: float | None = None
    """Last December's, in the same way."""

    @property
    def text(self) -> str:
        return "not assessed" if self.value is None else self._write(self.value)

    @property
    def on_the_year(self) -> "Figure":
        """The same figure, against the year's start."""
        return replace(self, previous=self.year_start)

    @property
    def previous_text(self) -> str:
        return NOTHING if self.previous is None else self._write(self.previous)

    @property
    def change(self) -> float | None:
        return None if self.value is None or self.previous is None else self.value - self.previous

    @property
    def change_text(self) -> str:
        """A rate changes by percentage points; anything else relatively, unless it was zero."""
        if not self.change or self.previous is None:
            return NOTHING if self.change is None else "no change"
        if self.unit == "rate":
            return digits(100 * self.change, ".2f", signed=True) + " pp"
        if not self.previous:
            return compact(self.change, signed=True)
        return digits(self.change / abs(self.previous), ",.1%", signed=True)

    def _write(self, value: float) -> str:
        return compact(value) if self.unit == "amount" else (RATE if self.unit == "rate" else COUNT).text(value)


def headline(connection: Connection, month: int) -> list[Figure]:
    """The figures of whatever is built for the month. ``connection`` comes from ``open_catalog``."""
    return figures(Source(connection, month))


def figures(source: Source) -> list[Figure]:
    loans = [*_provisions(source), *_capital(source)]
    found = [*(loans or _obligors(source)), *_irc(source), *(() if loans else _workouts(source))]
    return sorted(found, key=lambda figure: bool(loans) and figure.name == "unassessed")


def at_three_dates(source: Source, *queries: str) -> tuple[Row, Callable[..., Figure]]:
    """This month's row, and what makes a figure of one of its columns. The first query that has a row counts."""

    def row(*periods: str) -> Row:
        found = (source.row(sql.replace("$now.", f"${period}.")) for period in periods for sql in queries)
        return next(filter(None, found), {})

    now = row("now")
    last, start = (row("closed", "last"), row("closed_start", "start")) if now else ({}, {})
    return now, partial(_figure, now, last, start)


def _figure(now: Row, last: Row, start: Row, name: str, label: str, note: str = "", unit: Unit = "amount") -> Figure:
    return Figure(name, label, unit, now[name], last.get(name), note, start.get(name))


def _leaves(exposure: float | None) -> str:
    return f"leaves {compact(exposure)} unassessed" if exposure else "all exposure assessed"


_BY_STAGE = """
    SELECT
        count(*) AS facilities, money_sum(ead) AS exposure, money_sum(ecl) AS ecl,
        money_sum(ecl) / nullif(money_sum(if(ecl IS NOT NULL, ead, 0)), 0) AS coverage,
        money_sum(if(stage = 1, ead, 0)) AS stage_1,
        money_sum(if(stage = 2, ead, 0)) AS stage_2,
        money_sum(if(stage = 3, ead, 0)) AS stage_3,
        money_sum(if(stage IS NULL, ead, 0)) AS unassessed, count_if(stage IS NULL) AS without_stage,
        money_sum(if(ecl IS NULL, ead, 0)) AS without_ecl,
        stage_3 / nullif(exposure, 0) AS default_share, money_sum(if(stage = 3, ecl, NULL)) AS ecl_3,
        ecl_3 / nullif(money_sum(if(stage = 3 AND ecl IS NOT NULL, ead, 0)), 0) AS default_cover
    FROM
"""
_CLOSING = """(
    SELECT nullif(stage, 0) AS stage, exposure AS ead, if(stage > 0 OR amount > 0, amount, NULL) AS ecl
    FROM $now.ecl_movements WHERE movement = 'closing' AND (exposure > 0 OR amount > 0)
)"""
"""A close keeps no loans of the year's start."""


def by_stage(source: Source) -> tuple[Row, Callable[..., Figure]]:
    """Use ``source.once``. Without ``ecl``, which a selective run can leave unbuilt, the stages have what is drawn."""
    if source.months("now", "ecl"):
        return at_three_dates(source, _BY_STAGE + "$now.ecl", _BY_STAGE + _CLOSING)
    return at_three_dates(source, _BY_STAGE + "(SELECT stage, drawn AS ead, NULL::DOUBLE AS ecl FROM $now.staging)")


def _provisions(source: Source) -> Iterator[Figure]:
    valued = bool(source.months("now", "ecl"))
    now, figure = source.once(by_stage)
    if not now:
        return
    facilities = partial(counted, one="facility", many="facilities")
    yield figure("exposure", "Exposure" if valued else "Drawn", facilities(now["facilities"]))
    for stage in (1, 2, 3):
        part = share(now[f"stage_{stage}"], now["exposure"])
        yield figure(f"stage_{stage}", f"Stage {stage}", "" if part is None else f"{part:.1%} of exposure")
    yield figure("unassessed", "Unassessed exposure", f"{facilities(now['without_stage'])} without a stage")
    if valued:
        yield figure("ecl", "ECL", _leaves(now["without_ecl"]))
        yield figure("coverage", "Coverage", "ECL over assessed exposure", "rate")


def _capital(source: Source) -> Iterator[Figure]:
    now, figure = at_three_dates(source, "FROM $now.capital_totals")
    if now:
        yield figure("expected_loss", "Regulatory expected loss", _leaves(now["unassessed_ead"]))
        yield figure("shortfall", "Shortfall", _leaves(now["uncompared_ead"]))
        yield figure("rwa", "RWA", _leaves(now["unassessed_ead"]))
        yield figure("risk_weight", "Mean risk weight", "RWA over assessed exposure", "rate")
        floor, floored = at_three_dates(source, "FROM $now.output_floor")
        if floor.get("binds"):
            others = f"; {compact(floor['other_rwa'])} is other risks" if floor["other_rwa"] else ""
            yield floored(
                "floored_rwa", "Floored RWA", f"the output floor binds, and adds {compact(-floor['headroom'])}{others}"
            )
        cover, deducted = at_three_dates(source, NPE_DEDUCTION)
        if cover.get("npe_deduction"):
            yield deducted("npe_deduction", "Minimum cover lacking", "deducted from CET1, beside the shortfall")


def _obligors(source: Source) -> Iterator[Figure]:
    now, figure = at_three_dates(
        source,
        """
        SELECT
            count(*) AS obligors, money_sum(drawn) AS drawn,
            exact_avg(if(p.status = 'performing', pd, NULL)) AS mean_pd,
            money_sum(if(p.status <> 'performing', drawn, 0)) AS in_default,
            money_sum(if(pd IS NULL, drawn, 0)) AS unassessed,
            count_if(p.status <> 'performing') AS defaulted, count_if(pd IS NULL) AS without_pd
        FROM $now.obligor_pd AS p JOIN $now.group_view USING (obligor_id)
        """,
    )
    if now:
        yield figure("drawn", "Drawn", counted(now["obligors"], "obligor"))
        yield figure("in_default", "In default", counted(now["defaulted"], "obligor"))
        yield figure("mean_pd", "Mean PD, performing", _leaves(now["unassessed"]), "rate")
        yield figure("unassessed", "Unassessed exposure", f"{counted(now['without_pd'], 'obligor')} without a PD")


def _irc(source: Source) -> Iterator[Figure]:
    now, figure = at_three_dates(source, "FROM $now.irc ORDER BY position_date DESC LIMIT 1")
    if now:
        error = "" if now["std_error"] is None else f", standard error {compact(now['std_error'])}"
        yield figure("irc", "IRC", f"{now['position_date']}{error}")
        if not source.months("now", "obligor_pd"):
            yield figure("expected_shortfall", "Expected shortfall", "the mean loss beyond the IRC")
            for name, label in (("irc_charge", "IRC charge"), ("drc_charge", "FRTB default risk charge")):
                latest = f"SELECT charge AS {name} FROM $now.{name} ORDER BY position_date DESC LIMIT 1"
                now, figure = at_three_dates(source, latest)
                if now:
                    yield figure(name, label, "the larger of latest and recent mean")


_DEFAULTS = """
    SELECT
        sum(observations) AS workouts,
        exact_sum(lgd * observations) / sum(observations) FILTER (lgd IS NOT NULL) AS lgd,
        exact_sum(lgd_downturn * observations) / sum(observations) FILTER (lgd IS NOT NULL) AS lgd_downturn,
        coalesce(sum(observations) FILTER (lgd IS NULL), 0) AS unassessed
    FROM $lgd.performing_lgd
"""


def _workouts(source: Source) -> Iterator[Figure]:
    if now := source.row(_DEFAULTS):
        last, start = (source.earlier(month).row(_DEFAULTS) for month in (None, source.year_start))
        figure = partial(_figure, now, last, start)
        note = f"mean over defaults; leaves {now['unassessed']:,} unassessed" if now["unassessed"] else ""
        yield figure("workouts", "Defaults in the LGD estimate", unit="count")
        yield figure("lgd", "LGD at default", note or "mean over defaults", "rate")
        yield figure("lgd_downturn", "LGD with downturn", note or "mean over defaults", "rate")
