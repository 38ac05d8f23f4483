"""From a score to a grade and a PD. The same steps grade today's obligors and re-score history."""

from risk_pipeline.assets.columns import HOME_SEGMENT, OBLIGOR_ID, SCORE, SEGMENT
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.scale import define_scale, floor_rank
from risk_pipeline.assets.pd.timing import obligor_months
from risk_pipeline.warehouse.schema import Check, day, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force, same_month

GRADING = sql_file("grading.sql")


def define_graded(stage: Stage, obligors: Sql) -> None:
    """Defines the scale's functions and the step ``graded``: one or more months of the group view, graded.

    The stage must have a window ``pd_calibration``. ``accounting_rank`` is null in default and without a PD.
    """
    define_scale(stage)
    stage.define("graded", GRADING, obligors=obligors)


@table(
    deps=[same_month(group_view), in_force(pd_calibration)],
    months=obligor_months,
    key=[OBLIGOR_ID],
    columns=[
        SEGMENT,
        HOME_SEGMENT,
        SCORE,
        number("model_pd", "The PD before the master scale."),
        text("accounting_grade", "The grade before floors and margins, which IFRS 9 uses."),
        text("grade", "The final grade; D in default."),
        number("pd", "The final one-year PD: that of the grade, or 1 in default."),
        text(
            "pd_source",
            "model, anchor_point, production_pd or default; uncalibrated or no_score where there is no PD.",
        ),
        day("calibrated_on", "The month of the estimate used."),
    ],
    checks=[Check("pd_is_a_probability", "A PD lies in (0, 1].", "pd > 0 AND pd <= 1", blocking=True)],
    figures={"mean PD, performing": "exact_avg(CASE WHEN pd < 1 THEN pd END)", "without a PD": "count(*) - count(pd)"},
)
def obligor_pd(stage: Stage) -> Query:
    """Each obligor's grade and PD under the estimate in force."""
    define_graded(stage, Sql("group_view"))
    return stage.query(
        """
        WITH floored AS (
            SELECT *, CASE WHEN accounting_rank IS NOT NULL THEN greatest(accounting_rank, $floor) END AS final_rank
            FROM graded
        )
        SELECT
            obligor_id, segment, home_segment, score, model_pd, pd_source, calibrated_on,
            CASE WHEN status = 'performing' THEN grade_name(accounting_rank) ELSE 'D' END AS accounting_grade,
            CASE WHEN status = 'performing' THEN grade_name(final_rank) ELSE 'D' END AS grade,
            CASE WHEN status = 'performing' THEN grade_pd(final_rank) ELSE 1 END AS pd
        FROM floored
        """,
        floor=floor_rank(stage),
    )
