"""Borrowers who count as survivors because they left, but probably defaulted."""

from risk_pipeline.assets.columns import COHORT_DATE, OBLIGOR_ID, SEGMENT
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.pd.calibration import calibration_sample
from risk_pipeline.assets.pd.defaults import performance_window, status_changes
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.timing import at_cohort_date, yearly_final_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month, window

_LEAVERS = sql_file("leavers.sql")
_LEAST_LOSS = 0.05
"""Of the balance. It is that which makes a sale a default in EBA/GL/2016/07."""
_LATE_DAYS = 60


@table(
    group="pd/diagnostics",
    deps=[
        same_month(calibration_sample),
        at_cohort_date(INPUT_TABLES["facilities"], "first_facilities"),
        *(
            window(source, performance_window)
            for source in (group_view, status_changes, INPUT_TABLES["facilities"], INPUT_TABLES["derecognitions"])
        ),
    ],
    months=yearly_final_months,
    key=[OBLIGOR_ID],
    columns=[
        COHORT_DATE,
        SEGMENT,
        text(
            "reason",
            "written_off or sold_at_a_loss; default_under_another_id, if its loan went on under a borrower that "
            f"defaulted; or in_arrears, if it was last seen in default or {_LATE_DAYS} days late.",
        ),
    ],
    figures={"obligors": "count(*)"},
    lineage={
        "reason": (
            "derecognitions.kind,amount,proceeds facilities.obligor_id,drawn status_changes.obligor_id "
            "group_view.status,days_past_due"
        )
    },
)
def doubtful_leavers(build: Build) -> Query:
    """The obligors of the yearly cohort that left without a default flag, but with a sign of a default."""
    return build.query(_LEAVERS, least=_LEAST_LOSS, late=_LATE_DAYS)
