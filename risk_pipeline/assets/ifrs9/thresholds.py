"""The yearly estimate of the SICR thresholds."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from risk_pipeline.assets.columns import COHORT_DATE, FACILITY_ID, NOTE, OBLIGOR_ID
from risk_pipeline.assets.ifrs9.clusters import cluster_sql
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.ratios import LPDR, define_ratios, facilities, facility_entries
from risk_pipeline.assets.ifrs9.timing import sicr_estimation_months
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.grading import define_graded
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.timing import obligor_months
from risk_pipeline.methods.ifrs9.thresholds import NO_CHANGE, best, candidates
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import flag, integer, number, text
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import history, same_month, window

CLUSTER = text("cluster", "The values of the drivers, or all for the whole sample.")
THRESHOLD = number("threshold", "A facility whose LPDR is strictly above this is flagged.")
PERCENTILE = number("percentile", "The percentile of the sample's LPDR that gave the threshold.")
OUTCOMES = [
    integer("tp", "Flagged, and deteriorated."),
    integer("fp", "Flagged, and did not deteriorate."),
    integer("fn", "Not flagged, and deteriorated."),
    integer("tn", "Not flagged, and did not deteriorate."),
    number("metric_value", "The value of the metric in the settings."),
]


def _cohort_span(settings: Settings) -> Span:
    last = -settings.default.months_to_final
    return last - 12 * settings.sicr.history_years + 1, last


def _since_first_cohort(settings: Settings) -> Span:
    return _cohort_span(settings)[0], 0


def _cohort_months(calendar: Calendar, _month: int, built: Sequence[int]) -> list[int]:
    return [month for month in built if month % 12 + 1 == calendar.settings.pd.cohort_month]


@table(
    deps=[same_month(group_view)],
    months=lambda calendar: obligor_months(calendar) if calendar.months_of("facilities") else [],
    key=[OBLIGOR_ID],
    columns=[text("backstop", "default, past_due_30, forborne or watchlist: the first that applies.")],
)
def backstops(stage: Stage) -> Query:
    """Obligors that are in default, or in stage 2 whatever their PD."""
    return stage.query("""
        SELECT
            obligor_id,
            CASE
                WHEN status <> 'performing' THEN 'default'
                WHEN days_past_due > $sicr.backstop_days THEN 'past_due_30'
                WHEN forborne THEN 'forborne'
                ELSE 'watchlist'
            END AS backstop
        FROM group_view
        WHERE status <> 'performing' OR days_past_due > $sicr.backstop_days OR forborne OR watchlist
    """)


@table(
    deps=[
        window(facilities, _cohort_span, pick=_cohort_months),
        window(group_view, _cohort_span, pick=_cohort_months),
        window(backstops, _since_first_cohort),
        history(facility_entries),
        same_month(pd_calibration),
        same_month(pd_hazards),
    ],
    months=sicr_estimation_months,
    estimate="pd",
    key=[COHORT_DATE, FACILITY_ID],
    columns=[
        CLUSTER.meaning("Its own cluster, however thin."),
        LPDR,
        flag("increased", "Whether its lifetime PD is above that of its origination grade."),
        flag("target", "Whether its obligor met a backstop or defaulted in the next twelve months."),
    ],
    figures={"targets": "count_if(target)"},
)
def lpdr_history(stage: Stage) -> Query:
    """The estimation sample: past cohorts' facilities, re-scored under this estimate, with what became of them."""
    define_graded(stage, Sql("group_view"))
    stage.define(
        "obligors_now",
        """
        SELECT reporting_date, obligor_id, segment, home_segment, accounting_rank, false AS in_default
        FROM graded ANTI JOIN backstops USING (reporting_date, obligor_id)
        """,
    )
    define_ratios(stage, Sql("facilities"))
    return stage.query(
        """
        WITH hits AS (
            SELECT DISTINCT month_end(cohort) AS reporting_date, obligor_id
            FROM backstops
            JOIN unnest($cohorts::INTEGER[]) AS c (cohort) ON month_index(reporting_date) - cohort BETWEEN 1 AND 12
        )
        SELECT
            ratios.reporting_date AS cohort_date, facility_id, $cluster AS cluster, lpdr,
            lifetime_pd > origination_lifetime_pd AS increased, hits.obligor_id IS NOT NULL AS target
        FROM ratios
        LEFT JOIN hits ON hits.reporting_date = ratios.reporting_date AND hits.obligor_id = ratios.obligor_id
        WHERE lpdr IS NOT NULL
        """,
        cohorts=stage.months("facilities"),
        cluster=cluster_sql(stage),
    )


@table(
    deps=[same_month(lpdr_history)],
    months=sicr_estimation_months,
    estimate="pd",
    key=[CLUSTER, PERCENTILE],
    columns=[THRESHOLD, *OUTCOMES, flag("chosen", "Whether this is the cluster's best candidate.")],
)
def sicr_candidates(stage: Stage) -> pd.DataFrame:
    """Every candidate threshold of every cluster that is large enough, with its confusion matrix."""
    sicr = stage.settings.sicr
    sample = stage.frame(
        "SELECT cluster, lpdr, target, increased OR NOT $sicr.require_increase AS eligible FROM lpdr_history"
    )
    rows = []
    for cluster, part in (dict(list(sample.groupby("cluster"))) | {"all": sample}).items():
        if len(part) >= sicr.min_cluster_rows and part["target"].sum() >= sicr.min_cluster_targets:
            found = candidates(part["lpdr"], part["target"], part["eligible"], NO_CHANGE[sicr.lpdr])
            chosen = best(found, sicr.metric)
            rows += [
                {"cluster": cluster, "percentile": c.percentile, "threshold": c.threshold, "chosen": c is chosen}
                | asdict(c.confusion)
                | {"metric_value": c.confusion.metric(sicr.metric)}
                for c in found
            ]
    return pd.DataFrame(rows)


@table(
    deps=[same_month(sicr_candidates)],
    months=sicr_estimation_months,
    estimate="pd",
    key=[text("method", "How the threshold was set."), CLUSTER],
    columns=[PERCENTILE, THRESHOLD, *OUTCOMES, NOTE],
    figures={"threshold of the whole sample": "max(threshold) FILTER (cluster = 'all')"},
)
def sicr_thresholds(stage: Stage) -> Query:
    """The thresholds in use: one for each cluster that is large enough, and that of the whole sample for the rest."""
    return stage.query("""
        WITH chosen AS (FROM sicr_candidates WHERE chosen AND $sicr.method = 'cluster')
        SELECT $sicr.method AS method, cluster, percentile, threshold, tp, fp, fn, tn, metric_value FROM chosen
        UNION ALL BY NAME
        SELECT
            $sicr.method AS method, 'all' AS cluster, $sicr.threshold AS threshold,
            CASE WHEN $sicr.threshold IS NULL THEN 'History too short: too few rows or targets.' END AS note
        WHERE NOT EXISTS (FROM chosen)
    """)
