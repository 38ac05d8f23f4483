"""The downturn factor of each segment, by each method that its data allow."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.lgd.common import OBSERVATIONS, SEGMENT, lgd_estimation_months
from risk_pipeline.assets.lgd.samples import workout_losses
from risk_pipeline.methods.lgd import downturn
from risk_pipeline.methods.lgd.pooling import pooled, thin_years
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Concern, flag, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, same_month

_Row = dict[str, Any]
_ByYear = Mapping[int, float]
_MISLEADING = 0.05


@table(
    group="lgd/estimates",
    chain="lgd",
    deps=[same_month(workout_losses)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[SEGMENT, integer("default_year", "The calendar year of default.")],
    columns=[
        OBSERVATIONS,
        integer("completed", "How many of them are open and completed with others' recoveries."),
        number("loss_rate", "The mean of their loss rates, from default to the end of the workout."),
        number("variance", "The sample variance of those rates."),
        number("expected_rate", "The mean share of the exposure with which they were completed."),
    ],
)
def yearly_loss_rates(build: Build) -> Query:
    """The mean loss rate of each year's defaults."""
    return build.query("""
        SELECT
            segment, year(default_date) AS default_year, count_if(material) AS observations,
            count_if(material AND state = 'completed') AS completed, exact_avg(one.loss_rate) AS loss_rate,
            greatest(exact_avg(one.loss_rate ** 2) - exact_avg(one.loss_rate) ** 2, 0)
                * observations / nullif(observations - 1, 0) AS variance,
            exact_avg(CASE WHEN material THEN expected_recoveries / exposure END) AS expected_rate
        FROM workout_losses AS one
        WHERE at_default
        GROUP BY segment, default_year
    """)


_KEY = [SEGMENT, text("method", "statistic, monte_carlo, workout or pooled.")]
_COLUMNS = [
    flag("applied", "Whether lgd.downturn chooses this method."),
    number("factor", "downturn_loss over normal_loss, and at least 1; null if the data do not allow the method."),
    integer("years", "The number of years used."),
    number("normal_loss", "The mean loss rate of all years; for workout, of those that are not adverse."),
    number("downturn_loss", "The loss rate in a downturn."),
    text("series", "For monte_carlo, the macro series that is shocked."),
    number("slope", "The change in loss rate for one unit of it."),
    number("r_squared", "The share of the years' variance that it explains."),
    text("adverse_years", "For workout, the adverse years."),
    NOTE,
    number("p_value", "For pooled, the chance of years this different if there were no cycle."),
]


@table(
    group="lgd/estimates",
    chain="lgd",
    deps=[same_month(yearly_loss_rates), history(INPUT_TABLES["macro"])],
    months=lgd_estimation_months,
    estimate="lgd",
    key=_KEY,
    columns=_COLUMNS,
    figures={"highest applied factor": "max(factor) FILTER (applied)"},
    lineage={
        "method applied": "",
        "series": "macro.series",
        "*": (
            "yearly_loss_rates.segment,default_year,observations,loss_rate,variance,expected_rate "
            "macro.series,date,value"
        ),
    },
)
def downturn_factors(build: Build) -> pd.DataFrame:
    """The four downturn factors of each segment, side by side."""
    lgd = build.settings.lgd
    macro: dict[str, dict[int, float]] = defaultdict(dict)
    for series, year, value in build.rows("SELECT series, year(date), exact_avg(value) FROM macro GROUP BY ALL"):
        macro[series][year] = value
    rows, shared = [], _pooled(build)
    for segment, years in build.rows(
        "SELECT segment, list((default_year, observations, loss_rate) ORDER BY default_year) FROM yearly_loss_rates "
        "GROUP BY segment"
    ):
        counts = {year: count for year, count, _ in years if count >= lgd.downturn_min_workouts}
        losses = {year: loss for year, _, loss in years if year in counts}
        if len(losses) < lgd.downturn_min_years:
            each = f", with {lgd.downturn_min_workouts} defaults or more each" if lgd.downturn_min_workouts > 1 else ""
            note = f"History too short: {len(losses)} of the {lgd.downturn_min_years} years needed{each}."
            found: dict[str, _Row] = {method: {"note": note} for method in ("statistic", "monte_carlo", "workout")}
        else:
            found = {
                "statistic": _row(downturn.statistic(list(losses.values()), lgd.downturn_percentile)),
                "monte_carlo": _monte_carlo(build, segment, losses, macro),
                "workout": _workout(build, losses, counts),
            }
        found["pooled"] = shared[segment]
        by_chance = (found["statistic"].get("factor") or 1) - (found["pooled"].get("factor") or math.inf)
        if lgd.downturn == "statistic" and by_chance > _MISLEADING:
            build.warn(
                "Some downturn factors are mostly the chance in a year's few defaults: compare the methods in "
                'downturn_factors, and consider lgd.downturn = "pooled".',
                Concern(
                    "medium",
                    "Some downturn factors on LGD are mostly chance",
                    'Consider the setting lgd.downturn = "pooled".',
                ),
            )
        rows += [
            {"segment": segment, "method": method, "applied": method == lgd.downturn, "years": len(losses)} | row
            for method, row in found.items()
        ]
    return frame_of(rows, [*_KEY, *_COLUMNS])


def _row(result: downturn.Downturn) -> _Row:
    note = "There is no loss in normal years to scale." if result.factor is None else None
    return vars(result) | {"factor": result.factor, "note": note}


def _pooled(build: Build) -> dict[str, _Row]:
    lgd, years = build.settings.lgd, build.frame("FROM yearly_loss_rates")
    years = years[~years.groupby("segment")["observations"].transform(thin_years).astype(bool)]
    losses, counts, variances, expected = (
        years.pivot(index="segment", columns="default_year", values=name).astype(float)
        for name in ("loss_rate", "observations", "variance", "expected_rate")
    )
    factors = pooled(
        losses, counts, variances, lgd.downturn_percentile, lgd.cycle_significance, lgd.downturn_min_years, expected
    )
    rows: dict[str, _Row] = {}
    for (segment, normal), found in zip(losses.mean(axis=1).items(), factors, strict=True):
        if found is None:
            note = f"History too short: all segments together have fewer than {lgd.downturn_min_years} years of losses."
            rows[str(segment)] = {"note": note}
            continue
        whose = (
            "Its own years, which differ from the other segments'." if found.own else "All segments' years together."
        )
        if found.open_years:
            whose += f" Years that still await most of their recoveries may hide a downturn: it has {found.open_years}."
        rows[str(segment)] = {
            "factor": found.factor,
            "years": found.years,
            "p_value": found.p_value,
            "normal_loss": normal,
            "downturn_loss": normal * found.factor,
            "note": whose + " They differ no more than chance explains." * (found.p_value >= lgd.cycle_significance),
        }
    return rows


def _monte_carlo(build: Build, segment: str, losses: _ByYear, macro: Mapping[str, _ByYear]) -> _Row:
    lgd = build.settings.lgd
    fits: list[_Row] = []
    for series in sorted(macro) if lgd.downturn_series is None else [lgd.downturn_series]:
        pairs = [(loss, macro[series][year]) for year, loss in losses.items() if year in macro.get(series, ())]
        if len(pairs) >= lgd.downturn_min_years and len({value for _, value in pairs}) > 1:
            y, x = zip(*pairs, strict=True)
            fit = downturn.monte_carlo(y, x, lgd.downturn_percentile, lgd.downturn_shocks, build.seed(segment))
            fits.append(_row(fit) | {"series": series, "years": len(pairs)})
    lacking = {"note": f"It needs a series in macro that varies over {lgd.downturn_min_years} of the years of default."}
    return max(fits, key=lambda fit: fit["r_squared"]) if fits else lacking


def _workout(build: Build, losses: _ByYear, counts: Mapping[int, int]) -> _Row:
    lgd = build.settings.lgd
    worst_first = sorted(losses, key=lambda year: (counts[year], losses[year]), reverse=True)
    named = lgd.adverse_years or worst_first[: math.ceil(round(lgd.adverse_share * len(losses), 9))]
    adverse = [year for year in losses if year in named]
    if not 0 < len(adverse) < len(losses):
        return {"note": "It needs defaults both in lgd.adverse_years and in other years."}
    result = downturn.workout(list(losses.values()), list(counts.values()), [year in adverse for year in losses])
    return _row(result) | {"adverse_years": ", ".join(map(str, adverse))}
