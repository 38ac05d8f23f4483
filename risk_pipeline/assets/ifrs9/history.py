"""The sample on which the SICR thresholds are estimated."""

from collections.abc import Sequence

from risk_pipeline.assets.columns import COHORT_DATE, FACILITY_ID
from risk_pipeline.assets.ifrs9.backstops import backstops, backstops_that_apply, facility_backstops
from risk_pipeline.assets.ifrs9.clusters import SOURCES, define_clustered, reads
from risk_pipeline.assets.ifrs9.curve_book import CURVE_SOURCES, OWN_CURVE_SOURCES, OWN_CURVES
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.entries import facility_entries
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.ratios import LPDR, define_ratios
from risk_pipeline.assets.ifrs9.risk_bands import band_sql
from risk_pipeline.assets.ifrs9.timing import sicr_estimation_months
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.grading import define_graded
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import flag, number, text
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import history, same_month, window

OUTCOME_MONTHS = 12
CLUSTER = text("cluster", "The levels of the drivers, or all for the whole sample.")
ORIGINATION_BAND = text("origination_band", "The risk band of the grade at origination.")
BAND = text("band", "The risk band of the grade at the cohort date.")


def increased_sql(build: Build) -> Sql:
    """Whether a row of ``lpdr`` has a lifetime PD above that of its origination grade, by more than rounding.

    Over a very long life both PDs are 1 as doubles. Only an annualised ratio can still rise, and then the grades tell.
    """
    above = "lifetime_pd > origination_lifetime_pd * (1 + 1e-12)"
    if not build.settings.sicr.annualised:
        return Sql(above)
    worse = "list_position($grades, grade) > list_position($grades, origination_grade)"
    return Sql(build.bind(f"({above} OR lifetime_pd > 1 - 1e-9 AND {worse})", grades=master_scale(build).grades))


def _cohort_span(settings: Settings) -> Span:
    return 1 - OUTCOME_MONTHS - 12 * settings.sicr.history_years, -OUTCOME_MONTHS


def _cohort_span_for_drivers(settings: Settings) -> Span | None:
    return _cohort_span(settings) if reads(settings, *SOURCES) else None


def _since_first_cohort(settings: Settings) -> Span:
    return _cohort_span(settings)[0], 0


def _cohort_months(calendar: Calendar, _month: int, built: Sequence[int]) -> list[int]:
    settings = calendar.settings
    return [month for month in built if (month + 1 - settings.pd.cohort_month) % settings.sicr.cohort_step == 0]


@table(
    group="ifrs9/stages",
    chain="ecl",
    deps=[
        window(exposures, _cohort_span, pick=_cohort_months),
        window(group_view, _cohort_span, pick=_cohort_months),
        *(window(INPUT_TABLES[name], _cohort_span_for_drivers, pick=_cohort_months) for name in SOURCES),
        window(backstops, _since_first_cohort),
        window(facility_backstops, _since_first_cohort),
        history(facility_entries),
        OWN_CURVES,
        same_month(pd_calibration),
        same_month(pd_hazards),
    ],
    months=sicr_estimation_months,
    estimate="pd",
    key=[COHORT_DATE, FACILITY_ID],
    columns=[
        CLUSTER.meaning("Its own cluster, however thin."),
        ORIGINATION_BAND,
        BAND,
        LPDR,
        flag("increased", "Whether its lifetime PD is above that of its origination grade."),
        flag("target", "Whether it met a backstop or defaulted in the next twelve months."),
        number("pd", "The one-year PD of its accounting grade at the cohort date."),
    ],
    figures={"targets": "count_if(target)"},
    lineage={
        "target": "facility_backstops.facility_id",
        "cluster": "obligors.extra facilities.extra",
        "lpdr increased": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} group_view.segment,score,rating,holding_id,override_notches "
            "exposures.origination_pd,origination_rating,origination_score facility_entries.score,rating,production_pd "
            "pd_calibration.alpha,beta,anchor_point"
        ),
    },
)
def lpdr_history(build: Build) -> Query:
    """The estimation sample: past cohorts' facilities, re-scored under this estimate, with what became of them."""
    met, key = backstops_that_apply(build)
    define_graded(build, Sql("group_view"))
    build.define(
        "obligors_now",
        """
        SELECT reporting_date, obligor_id, segment, home_segment, accounting_rank, false AS in_default
        FROM graded WHERE status = 'performing'
        """,
    )
    define_ratios(build)
    define_clustered(build, Sql("ratios"))
    return build.query(
        """
        WITH hits AS (
            SELECT DISTINCT month_end(cohort) AS reporting_date, $key AS id
            FROM $met
            JOIN unnest($cohorts::INTEGER[]) AS c (cohort)
                ON month_index(reporting_date) BETWEEN cohort + 1 AND cohort + $outcome_months
        )
        SELECT
            f.reporting_date AS cohort_date, facility_id, own_cluster AS cluster,
            $origination_band AS origination_band, $band AS band, lpdr,
            $increased AS increased, hits.id IS NOT NULL AS target, grade_pd(rank_of_grade(grade)) AS pd
        FROM clustered AS f
        ANTI JOIN $met AS met ON met.reporting_date = f.reporting_date AND met.$key = f.$key
        LEFT JOIN hits ON hits.reporting_date = f.reporting_date AND hits.id = f.$key
        WHERE lpdr IS NOT NULL
        """,
        met=met,
        key=key,
        cohorts=build.months("exposures"),
        increased=increased_sql(build),
        outcome_months=OUTCOME_MONTHS,
        origination_band=band_sql(build, "origination_grade"),
        band=band_sql(build, "grade"),
    )
