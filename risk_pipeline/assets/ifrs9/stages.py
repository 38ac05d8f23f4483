"""The IFRS 9 stage of each facility."""

from risk_pipeline.assets.columns import DRAWN, FACILITY_ID, OBLIGOR_ID, SEGMENT, STAGE
from risk_pipeline.assets.ifrs9.clusters import cluster_sql
from risk_pipeline.assets.ifrs9.ratios import LPDR, lpdr
from risk_pipeline.assets.ifrs9.thresholds import CLUSTER, THRESHOLD, backstops, sicr_thresholds
from risk_pipeline.assets.ifrs9.timing import facility_months
from risk_pipeline.warehouse.schema import Check, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force, same_month

STAGING = sql_file("staging.sql")


@table(
    deps=[same_month(lpdr), same_month(backstops), in_force(sicr_thresholds)],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        SEGMENT,
        DRAWN,
        CLUSTER.meaning("The cluster whose threshold applies: its own, or all."),
        LPDR,
        THRESHOLD,
        STAGE,
        text("reason", "default, past_due_30, forborne, watchlist, not_assessed, sicr or performing."),
    ],
    checks=[
        Check(
            "stage_has_its_reason",
            "A facility lacks a stage only if it is not assessed.",
            "(stage IS NULL) = (reason = 'not_assessed')",
            blocking=True,
        )
    ],
    figures={f"stage {number}": f"count_if(stage = {number})" for number in (1, 2, 3)}
    | {"drawn, not assessed": "money_sum(CASE WHEN stage IS NULL THEN drawn ELSE 0 END)"},
)
def staging(stage: Stage) -> Query:
    """Each facility's stage, and the reason for it."""
    return stage.query(STAGING, cluster=cluster_sql(stage))
