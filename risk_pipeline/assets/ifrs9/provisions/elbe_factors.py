"""How far the economy ahead moves the loss on loans in default."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.assets.concerns import DOUBTFUL_SCENARIOS
from risk_pipeline.assets.ifrs9.provisions.scenarios import FORECASTS, SCENARIO, SCENARIOS, WEIGHT, scenario_weights
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months_since
from risk_pipeline.assets.lgd.common import SEGMENT
from risk_pipeline.assets.lgd.cycle import elbe_cycle
from risk_pipeline.methods.ifrs9.macro import yearly_deviations
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Concern, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force, window

_LOWEST, _HIGHEST = 0.5, 2.0
_with_workouts = facility_months_since("workouts")


def _linked_months(calendar: Calendar) -> Sequence[int]:
    """The months of the facilities that have workouts and macro series, under lgd.point_in_time."""
    return list(_with_workouts(calendar)) if calendar.months_of("macro") and calendar.settings.lgd.point_in_time else []


@table(
    group="ifrs9/provisions",
    deps=[in_force(elbe_cycle), SCENARIOS, window(INPUT_TABLES["macro"], (-11, 0))],
    months=_linked_months,
    key=[SEGMENT, SCENARIO.meaning("The macro scenario; empty where the last twelve months stand in for one.")],
    columns=[
        WEIGHT,
        text("series", "The series with the clearest link, among those that are forecast."),
        number("gap", "Its mean over the twelve months, less its mean in elbe_cycle."),
        number("factor", f"What multiplies the long-run ELBE: 1 + slope × gap, within {_LOWEST} and {_HIGHEST}."),
    ],
    lineage={
        "segment": "elbe_cycle.segment",
        "scenario weight": "macro_scenarios.scenario,weight",
        "*": "elbe_cycle.series,slope,mean,p_value macro_scenarios.series,date,value macro.series,date,value",
    },
)
def elbe_factors(build: Build) -> pd.DataFrame:
    """The point-in-time factor on ELBE in each scenario, for the segments whose losses follow the economy."""
    links = build.frame("FROM elbe_cycle WHERE slope <> 0 ORDER BY p_value, series, segment")
    if links.empty:
        return pd.DataFrame()
    paths = build.frame(f"SELECT *, month_index(date) AS month FROM ({FORECASTS}) ORDER BY scenario, series, date")
    if not paths["series"].isin(links["series"]).any():
        paths = build.frame("""
            SELECT '' AS scenario, 1.0::DOUBLE AS weight, series, $month + 12 AS month, exact_avg(value) AS value
            FROM macro GROUP BY series
        """)
    linked, links = links, links[links["series"].isin(paths["series"])].drop_duplicates("segment")
    if links.empty:
        build.warn(
            f"Losses in default follow {linked['series'].iloc[0]}, which has neither a forecast nor a value in the "
            "last twelve months. ELBE is the long-run mean.",
            Concern(
                "medium",
                "Provisions on loans in default do not follow the economy",
                "Bring macro up to date, or add scenarios.",
                "defaulted",
                mistake=True,
            ),
        )
    weights, fade, rows = scenario_weights(build, paths), build.settings.ecl.fade_months, []
    for segment, series, slope, mean in links[["segment", "series", "slope", "mean"]].to_numpy():
        for scenario, path in paths[paths["series"] == series].groupby("scenario"):
            (gap,) = yearly_deviations(path["month"], path["value"], mean, build.month, fade, 1)
            if not _LOWEST <= (factor := 1 + slope * gap) <= _HIGHEST:
                build.warn(
                    f"{series} would more than halve or double an ELBE, and is held there. Are its units right?",
                    DOUBTFUL_SCENARIOS,
                )
            rows.append((segment, scenario, weights[str(scenario)], series, gap, min(max(factor, _LOWEST), _HIGHEST)))
    return pd.DataFrame(rows, columns=[column.name for column in elbe_factors.columns[1:]])
