"""History re-scored under an estimate. The rows are read once, and every test works from the counts."""

from risk_pipeline.assets.columns import COHORT_DATE, GRADE, OBLIGORS, SEGMENT
from risk_pipeline.assets.pd.calibration import calibration_sample, pd_calibration
from risk_pipeline.assets.pd.forborne import forborne_floors
from risk_pipeline.assets.pd.grading import define_final
from risk_pipeline.assets.pd.scale import define_scale, floor_rank
from risk_pipeline.assets.pd.timing import calibration_years, pd_estimation_months
from risk_pipeline.methods.pd.scale import MasterScale
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

SAMPLE = text("sample", "history, for all the calibration's cohorts; or last_year, for the one that is final now.")
OUTCOME = text("outcome", "Twelve months on, the first that applies: defaulted, withdrawn, unrated or rated.")


def define_rescoring(build: Build) -> MasterScale:
    """Defines the scale, and ``rescored_rank(c, score, rating)`` for a row ``c`` of the calibration.

    An obligor without a score says nothing about a curve, so it has a rank only where its segment has none.
    """
    scale = define_scale(build)
    build.macro(
        "rescored_rank(c, score, rating)",
        """grade_rank(CASE
            WHEN c.method = 'rating' THEN rated_pd(c.method, rating)
            WHEN c.alpha IS NULL THEN c.anchor_point
            ELSE logistic(c.alpha + c.beta * score)
        END)""",
    )
    return scale


def define_samples(build: Build) -> None:
    """Defines the step ``samples``: the rows of ``rescored_cohorts`` once for each sample that they are in."""
    build.define(
        "samples",
        """
        SELECT 'history' AS sample, * FROM rescored_cohorts
        UNION ALL
        SELECT 'last_year', * FROM rescored_cohorts WHERE month_index(cohort_date) = $month - $default.months_to_final
        """,
    )


@table(
    group="pd/diagnostics",
    deps=[calibration_years(calibration_sample), same_month(pd_calibration), same_month(forborne_floors)],
    months=pd_estimation_months,
    estimate="pd",
    key=[
        SEGMENT,
        COHORT_DATE,
        GRADE.meaning("The model's grade at the cohort date, after the segment's floor."),
        text("margin_grade", "That grade after the forborne floor."),
        OUTCOME,
        text("end_grade", "The grade twelve months on, before the margin; D if it defaulted; else empty if not rated."),
    ],
    columns=[OBLIGORS],
    figures={"obligor-years": "sum(obligors)"},
    lineage={"grade margin_grade end_grade outcome": "pd_calibration.alpha,beta,anchor_point"},
)
def rescored_cohorts(build: Build) -> Query:
    """The calibration's cohorts under the new estimate, without holdings and overrides, by grade and outcome."""
    define_rescoring(build)
    build.define(
        "graded",
        """
        SELECT
            s.cohort_date, s.segment, s.home_segment, s.end_segment, s.end_home_segment, s.forborne, s.defaulted,
            s.withdrawn, rescored_rank(a, s.score, s.rating) AS accounting_rank,
            rescored_rank(b, s.end_score, s.end_rating) AS end_rank, count(*) AS obligors
        FROM calibration_sample AS s
        JOIN pd_calibration AS a ON a.segment = s.segment
        LEFT JOIN pd_calibration AS b ON b.segment = s.end_segment
        GROUP BY ALL
        """,
    )
    define_final(build)
    return build.query(
        """
        SELECT
            segment, cohort_date, grade_name(floored_rank) AS grade, grade_name(final_rank) AS margin_grade,
            CASE
                WHEN defaulted THEN 'defaulted' WHEN withdrawn THEN 'withdrawn' WHEN end_rank IS NULL THEN 'unrated'
                ELSE 'rated'
            END AS outcome,
            CASE WHEN defaulted THEN 'D' WHEN end_rank IS NULL THEN '' ELSE grade_name(greatest(end_rank, $floor)) END
                AS end_grade,
            sum(obligors) AS obligors
        FROM final_grades
        WHERE accounting_rank IS NOT NULL
        GROUP BY ALL
        """,
        floor=floor_rank(build, "end_segment", "end_home_segment"),
    )
