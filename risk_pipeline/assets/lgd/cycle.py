"""How the loss on loans in default has moved with the economy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.lgd.common import SEGMENT, lgd_estimation_months
from risk_pipeline.assets.lgd.samples import workout_losses
from risk_pipeline.methods.lgd.cycle import Link, fit_link
from risk_pipeline.methods.lgd.pooling import thin_years
from risk_pipeline.methods.shrinkage import shrink
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, same_month

_YEARS = """
    WITH cells AS (
        SELECT segment, status, vintage, exact_avg(loss_rate) AS usual FROM workout_losses GROUP BY ALL
    )
    SELECT
        segment, year(vintage_date) AS year, exact_sum(loss_rate) AS lost, exact_sum(usual) AS usual,
        exact_sum(if(state = 'completed', 0, cells.usual)) AS finished
    FROM workout_losses JOIN cells USING (segment, status, vintage)
    WHERE material GROUP BY segment, year ORDER BY segment, year
"""
_KEY = [SEGMENT, text("series", "The macro series.")]
_COLUMNS = [
    number("slope", "The relative change in ELBE for one unit of the series; 0 where the data show no link."),
    number("mean", "The series' mean over the workouts. At this value ELBE is its long-run mean."),
    number("own_slope", "The slope on the segment's years alone."),
    number("pooled_slope", "The slope on all segments together, towards which it is shrunk."),
    number("p_value", "The two-sided p-value of the pooled slope."),
    integer("years", "The number of years behind the pooled slope."),
    NOTE,
]


def _months_with_macro(calendar: Calendar) -> list[int]:
    """The LGD's estimation months, if there are macro series."""
    return lgd_estimation_months(calendar) if calendar.months_of("macro") else []


@table(
    group="lgd/estimates",
    deps=[same_month(workout_losses), history(INPUT_TABLES["macro"])],
    months=_months_with_macro,
    estimate="lgd",
    key=_KEY,
    columns=_COLUMNS,
    lineage={
        "series": "macro.series",
        "*": "workout_losses.segment,status,vintage,vintage_date,loss_rate,state,material macro.series,date,value",
    },
)
def elbe_cycle(build: Build) -> pd.DataFrame:
    """The regression on each macro series of the loss on loans that reached a vintage in that year, over the usual."""
    losses = build.frame(_YEARS)
    macro = build.frame("SELECT series, year(date) AS year, exact_avg(value) AS value FROM macro GROUP BY ALL")
    rows = [
        {"series": series} | row
        for series, values in macro.groupby("series")
        for row in _links(build, str(series), losses.merge(values[["year", "value"]], on="year"))
    ]
    return frame_of(rows, [*_KEY, *_COLUMNS])


def _links(build: Build, series: str, years: pd.DataFrame) -> Iterator[dict[str, Any]]:
    lgd = build.settings.lgd

    def fit(rows: pd.DataFrame) -> Link | None:
        sums = rows.groupby(["year", "value"], as_index=False)[["lost", "usual", "finished"]].sum()
        sums = sums[~thin_years(sums["usual"])]
        return fit_link(sums["lost"] / sums["usual"], sums["finished"], sums["value"], lgd.downturn_min_years)

    segments = {name: rows for name, rows in years.groupby("segment") if rows["usual"].sum() > 0}
    if (whole := fit(years)) is None:
        note = f"History too short: it needs {lgd.downturn_min_years} years over which the series varies."
        yield from ({"segment": name, "slope": 0.0, "note": note} for name in segments)
        return
    sign = 1 if build.settings.ecl.worse_when.get(series, "higher" if whole.slope > 0 else "lower") == "higher" else -1
    why_not = "No link: it is not significant." if whole.p_value >= lgd.cycle_significance else None
    why_not = why_not or ("No link: a worse economy would lower losses." if sign * whole.slope < 0 else None)
    own = [fit(rows) for rows in segments.values()]
    slopes = shrink([f.slope if f else np.nan for f in own], [f.std_error if f else np.nan for f in own], whole.slope)
    for (name, rows), alone, slope in zip(segments.items(), own, slopes, strict=True):
        yield {
            "segment": name,
            "slope": 0.0 if why_not or sign * slope < 0 else slope,
            "mean": np.average(rows["value"], weights=rows["usual"]),
            "own_slope": alone and alone.slope,
            "pooled_slope": whole.slope,
            "p_value": whole.p_value,
            "years": whole.years,
            "note": why_not,
        }
