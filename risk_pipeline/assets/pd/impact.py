"""What a new estimate does to today's book."""

from risk_pipeline.assets.columns import DRAWN, GRADE, HOME_SEGMENT, OBLIGOR_ID, SEGMENT
from risk_pipeline.assets.pd.calibration import forborne_floors, pd_calibration
from risk_pipeline.assets.pd.grading import PD_SOURCE, define_final, define_graded
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.timing import estimation_months, previous_estimate
from risk_pipeline.warehouse.schema import number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

RECALIBRATED_PDS = sql_file("recalibrated_pds.sql")


@table(
    deps=[
        same_month(group_view),
        same_month(pd_calibration),
        same_month(forborne_floors),
        previous_estimate(pd_calibration, "previous_pd_calibration"),
        previous_estimate(forborne_floors, "previous_forborne_floors"),
    ],
    months=estimation_months,
    estimate="pd",
    key=[OBLIGOR_ID],
    columns=[
        SEGMENT,
        HOME_SEGMENT,
        DRAWN,
        number("committed", "The credit limit, in currency."),
        number("production_pd", "The PD in production: the input's, else the final PD under the previous estimate."),
        text("production_grade", "Its grade."),
        text("production_source", "production_pd or previous_estimate; null if there is neither."),
        number("recalibrated_pd", "The PD under the new estimate, after holding, override and the segment's floor."),
        number("margin_pd", "That PD after the forborne floor and the further margins."),
        GRADE.meaning("The final grade under the new estimate."),
        PD_SOURCE,
    ],
)
def recalibrated_pds(stage: Stage) -> Query:
    """Each performing obligor's PD in production and under this month's estimate, whether or not that is approved."""
    for prefix in ("", "previous_"):
        define_graded(stage, Sql("group_view"), prefix)
        define_final(stage, prefix)
    return stage.query(RECALIBRATED_PDS)


IMPACT_WINDOWS = [same_month(recalibrated_pds)]


def define_impact_pds(stage: Stage) -> None:
    """Defines the step ``impact_pds`` in an estimation month, from ``IMPACT_WINDOWS``. Any of its PDs can be null."""
    stage.define(
        "impact_pds",
        "SELECT obligor_id, segment, home_segment, production_pd, recalibrated_pd, margin_pd FROM recalibrated_pds",
    )
