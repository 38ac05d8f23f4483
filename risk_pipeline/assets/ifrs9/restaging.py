"""The stages that the old estimate would have given, in the month in which a new one takes over."""

import pandas as pd

from risk_pipeline.assets.columns import FACILITY_ID, STAGE
from risk_pipeline.assets.ifrs9.alternatives import sicr_bands, sicr_coefficients
from risk_pipeline.assets.ifrs9.backstops import backstops, facility_backstops
from risk_pipeline.assets.ifrs9.clusters import SOURCES, reads
from risk_pipeline.assets.ifrs9.curve_book import CURVE_SOURCES, OWN_CURVE_SOURCES, OWN_CURVES, stored_scale
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.entries import facility_entries
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.adjustments import ADJUSTMENTS
from risk_pipeline.assets.ifrs9.ratios import define_ratios
from risk_pipeline.assets.ifrs9.stages import cure_span, staged, staging
from risk_pipeline.assets.ifrs9.thresholds import basis_of, sicr_thresholds
from risk_pipeline.assets.ifrs9.timing import only_if
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.grading import define_graded
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import text
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, in_force_last_month, same_month, window

_ESTIMATE = (pd_calibration, pd_hazards, sicr_thresholds)


def _months_of_new_estimates(calendar: Calendar) -> list[int]:
    """The months of the facilities, after the first, in which another PD estimate or new pd_curves come into force."""
    own = calendar.months_of("pd_curves")
    return [month for month in list(facility_months(calendar))[1:] if month in own or calendar.takes_over("pd", month)]


@table(
    group="ifrs9/stages",
    deps=[
        *map(same_month, (exposures, group_view, backstops, facility_backstops)),
        *(in_force_last_month(t, t.name) for t in _ESTIMATE),
        *(in_force(t, f"new_{t.name}") for t in _ESTIMATE),
        only_if(lambda s: s.sicr.method == "regression", in_force_last_month(sicr_coefficients, "sicr_coefficients")),
        only_if(lambda s: s.sicr.method == "bands", in_force_last_month(sicr_bands, "sicr_bands")),
        *(only_if(lambda s: reads(s, *SOURCES), same_month(INPUT_TABLES[name])) for name in SOURCES),
        window(staging, cure_span, "previous"),
        history(facility_entries),
        OWN_CURVES,
        ADJUSTMENTS,
    ],
    months=_months_of_new_estimates,
    key=[FACILITY_ID],
    columns=[STAGE, text("reason", "The reason for it, as in staging.")],
    lineage={
        "facility_id": "exposures.facility_id",
        "*": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} pd_calibration.alpha,beta,anchor_point group_view.score,rating "
            "sicr_thresholds.cluster,threshold,min_pd sicr_coefficients.term,coefficient sicr_bands.flagged "
            "exposures.origination_pd,origination_rating,origination_score facility_entries.score backstops.backstop "
            "facility_backstops.backstop adjustments.kind,value facilities.extra obligors.extra "
            "staging.cure_months_left"
        ),
    },
)
def restaging(build: Build) -> Query | pd.DataFrame:
    """This month's stages under last month's calibration, curves and thresholds.

    It has no rows if those thresholds were made for another scale, method, ratio or set of clusters than this month's.
    """
    if not build.differs(*(t.name for t in _ESTIMATE), prefix="new_") and build.month not in build.months("pd_curves"):
        return pd.DataFrame()
    rescaled = stored_scale(build, "pd_hazards") != master_scale(build)
    if rescaled or build.rows("FROM sicr_thresholds WHERE basis <> $basis LIMIT 1", basis=basis_of(build)):
        return pd.DataFrame()
    define_graded(build, Sql("group_view"), score_shift=build.settings.pd.score_shift)
    build.define("obligors_now", "SELECT *, status <> 'performing' AS in_default FROM graded")
    define_ratios(build, curves_of=build.month - 1)
    build.keep("lpdr", "FROM ratios")
    return Query(f"SELECT facility_id, stage, reason FROM ({staged(build).sql})")
