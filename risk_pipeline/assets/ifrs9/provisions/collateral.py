"""Collateral: each loan's share of it, and the LGD that its cover gives."""

from collections.abc import Sequence

import numpy as np

from risk_pipeline.assets.columns import FACILITY_ID
from risk_pipeline.assets.concerns import DOUBTFUL_SCENARIOS, NO_COLLATERAL
from risk_pipeline.assets.currencies import FX_RATES, with_rates
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.scenarios import FORECASTS, SCENARIO, SCENARIOS
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.methods.ifrs9.macro import price_factor
from risk_pipeline.settings.ecl import COLLATERAL_KINDS, CollateralKind
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Check, number, text
from risk_pipeline.warehouse.sql import lookup, sql_file
from risk_pipeline.warehouse.table import Unassessed, table
from risk_pipeline.warehouse.windows import same_month

_ALLOCATION = sql_file("collateral_allocation.sql")
_LGD = sql_file("collateral_lgd.sql")


def _months_with_collateral(calendar: Calendar) -> list[int]:
    """The months that have both collateral and facilities."""
    return sorted(set(calendar.months_of("collateral")).intersection(facility_months(calendar)))


def _months_by_collateral(calendar: Calendar) -> Sequence[int]:
    """The months of the facilities, if a segment has the lgd_method collateral."""
    wanted = any(segment.lgd_method == "collateral" for segment in calendar.settings.segments.values())
    return list(facility_months(calendar)) if wanted else []


@table(
    group="ifrs9/exposures",
    deps=[same_month(INPUT_TABLES["collateral"]), same_month(exposures), FX_RATES],
    months=_months_with_collateral,
    key=[FACILITY_ID, text("collateral_id", "The item.")],
    columns=[
        text("kind", f"{', '.join(COLLATERAL_KINDS[:-1])} or {COLLATERAL_KINDS[-1]}."),
        number("allocated", "The facility's share of the value less prior charges, in the reporting currency."),
        number("prior_charges", "Its share of the prior charges; 0 if they take the whole value."),
        number("haircut", "The item's own haircut, if it has one."),
    ],
    checks=[Check("is_not_negative", "No share is negative.", "allocated >= 0", blocking=True)],
    figures={"allocated (currency)": "money_sum(allocated)"},
)
def collateral_allocation(build: Build) -> Query:
    """Each item's value, less prior charges, shared among the loans that it secures in proportion to exposure."""
    return build.query(_ALLOCATION, collateral=with_rates(build, "collateral"))


@table(
    group="ifrs9/provisions",
    deps=[same_month(collateral_allocation), same_month(exposures), SCENARIOS],
    months=_months_by_collateral,
    key=[FACILITY_ID, SCENARIO.meaning("A macro scenario that moves its collateral; empty for today's values.")],
    columns=[
        number("cover", "What its collateral is expected to fetch, after haircuts and discounted."),
        number("lgd", "The segment's unsecured_lgd, times the share of the exposure that is not covered."),
    ],
    unassessed=Unassessed(
        "its collateral, of which the month has no rows",
        """
        SELECT reporting_date, ead AS exposure
        FROM exposures SEMI JOIN collateral_lgd USING (reporting_date, facility_id)
        WHERE reporting_date NOT IN (SELECT reporting_date FROM collateral)
        """,
    ),
    lineage={"scenario": "macro_scenarios.scenario", "cover lgd": "macro_scenarios.scenario,series,date,value"},
)
def collateral_lgd(build: Build) -> Query:
    """The LGD of each facility in a segment with the lgd_method collateral."""
    if not build.months("collateral_allocation"):
        build.warn(
            "A month without collateral counts the segments with the lgd_method collateral as unsecured.",
            NO_COLLATERAL,
        )
    kinds: dict[str, CollateralKind] = {kind: getattr(build.settings.ecl.collateral, kind) for kind in COLLATERAL_KINDS}
    moves = _price_moves(build, kinds)
    return build.query(
        _LGD,
        method=build.segment_setting_sql("lgd_method", "home_segment"),
        unsecured_lgd=build.segment_setting_sql("unsecured_lgd", "home_segment"),
        haircut=lookup("a.kind", {name: kind.haircut for name, kind in kinds.items()}),
        years=lookup("a.kind", {name: kind.years_to_sell for name, kind in kinds.items()}),
        scenarios=[scenario for scenario, _ in moves],
        kinds=[kind for _, kind in moves],
        factors=list(moves.values()),
    )


def _price_moves(build: Build, kinds: dict[str, CollateralKind]) -> dict[tuple[str, str], float]:
    """By scenario and kind, the price at the sale over today's. A sale is taken to be at least a year away."""
    moves: dict[tuple[str, str], float] = {}
    for name, kind in kinds.items():
        if kind.price_growth is None or not build.months("macro_scenarios"):
            continue
        paths = build.rows(
            "SELECT scenario, list(month_index(date) ORDER BY date), list(value ORDER BY date) "
            f"FROM ({FORECASTS}) WHERE series = $series GROUP BY ALL ORDER BY ALL",
            series=kind.price_growth,
        )
        if not paths:
            build.warn(
                f"Some sets of scenarios do not forecast {kind.price_growth}, so they do not move {name}.",
                DOUBTFUL_SCENARIOS,
            )
        ahead = build.month + np.arange(1, max(12, round(12 * kind.years_to_sell)) + 1)
        moves |= {(scenario, name): price_factor(months, growth, ahead) for scenario, months, growth in paths}
    return moves
