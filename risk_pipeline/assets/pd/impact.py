"""What a new estimate does to today's book."""

from risk_pipeline.assets.columns import DRAWN, GRADE, HOME_SEGMENT, OBLIGOR_ID, OBLIGORS, SEGMENT
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.forborne import forborne_floors
from risk_pipeline.assets.pd.grading import PD_SOURCE, define_final, define_graded
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.timing import pd_estimation_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force_last_month, same_month

RECALIBRATED_PDS = sql_file("recalibrated_pds.sql")
PD_IMPACT = sql_file("pd_impact.sql")


@table(
    group="pd/diagnostics",
    deps=[
        same_month(group_view),
        same_month(pd_calibration),
        same_month(forborne_floors),
        in_force_last_month(pd_calibration, "previous_pd_calibration"),
        in_force_last_month(forborne_floors, "previous_forborne_floors"),
    ],
    months=pd_estimation_months,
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
def recalibrated_pds(build: Build) -> Query:
    """Each performing obligor's PD in production and under this month's estimate, whether or not that is approved."""
    for prefix in ("", "previous_"):
        define_graded(build, Sql("group_view"), prefix)
        define_final(build, prefix)
    return build.query(RECALIBRATED_PDS)


@table(
    group="pd/diagnostics",
    deps=[same_month(recalibrated_pds), same_month(exposures)],
    months=pd_estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=[
        OBLIGORS.meaning("The performing obligors that are compared."),
        number("exposure", "Their drawn amount plus ccf times their undrawn commitment, in currency."),
        integer("unassessed_obligors", "Those without a new PD, or without the PD in production that others have."),
        number("unassessed_exposure", "Their exposure, in currency."),
        number("production_pd", "The mean PD in production, by heads; null if there is none."),
        number("recalibrated_pd", "The mean PD under the new estimate, before the margin."),
        number("margin_pd", "The mean PD after the forborne floor and the further margins."),
        number("production_loss", "The one-year expected loss at the PDs in production, in currency."),
        number("recalibrated_loss", "That under the new estimate, before the margin."),
        number("margin_loss", "That after the margin."),
    ],
    figures={
        "expected loss, recalibrated (currency)": "money_sum(recalibrated_loss)",
        "expected loss, with the margin (currency)": "money_sum(margin_loss)",
        "unassessed exposure (currency)": "money_sum(unassessed_exposure)",
    },
)
def pd_impact(build: Build) -> Query:
    """Mean PD and expected loss of today's performing book: in production, recalibrated, and with the margin."""
    return build.query(PD_IMPACT, ccf=build.segment_setting_sql("ccf", "r.home_segment"))


IMPACT_WINDOWS = [same_month(recalibrated_pds)]


def define_impact_pds(build: Build) -> None:
    """Defines the step ``impact_pds`` in an estimation month, from ``IMPACT_WINDOWS``. Any of its PDs can be null."""
    build.define(
        "impact_pds",
        "SELECT obligor_id, segment, home_segment, production_pd, recalibrated_pd, margin_pd FROM recalibrated_pds",
    )
