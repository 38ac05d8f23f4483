"""From ``lpdr_history`` and the settings to what the methods of estimation take, and the columns of their results."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.ifrs9.clusters import levels_of
from risk_pipeline.assets.ifrs9.history import OUTCOME_MONTHS
from risk_pipeline.assets.ifrs9.risk_bands import risk_bands
from risk_pipeline.methods.arrays import Integers
from risk_pipeline.methods.ifrs9.comparison import lpdr_of_ratio
from risk_pipeline.methods.ifrs9.confusion import Bootstrap, Confusion, Metric
from risk_pipeline.methods.ifrs9.guarded import Guard
from risk_pipeline.methods.ifrs9.quantile_regression import per_mille
from risk_pipeline.methods.ifrs9.sample import NO_CHANGE, Options, Sample
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import integer, number, text
from risk_pipeline.warehouse.sql import Sql

Row = dict[str, Any]

METHOD = text("method", "cluster, regression, bands, guarded or fixed.")
THRESHOLD = number("threshold", "A facility whose LPDR is strictly above this is flagged.")
PERCENTILE = number("percentile", "The percentile of the LPDR that gave the threshold: 100 τ under regression.")
OUTCOMES = [
    integer("tp", "Flagged, and deteriorated."),
    integer("fp", "Flagged, and did not deteriorate."),
    integer("fn", "Not flagged, and deteriorated."),
    integer("tn", "Not flagged, and did not deteriorate."),
    number("metric_value", "The value of the metric in the settings."),
    number("flagged_share", "The share of the rows that is flagged. The sample has none under a backstop."),
]

SAMPLE_SOURCES = "lpdr_history.cluster,lpdr,increased,origination_band,band,target,pd,cohort_date"
"""For lineage: what ``read_sample`` reads."""
TRAINING, OVERLAPPING, HELD_OUT = 0, 1, 2
_COUNTED = """
    SELECT
        cluster, lpdr, increased OR NOT $sicr.require_increase AS eligible,
        list_position($bands, origination_band) - 1 AS origination_band, list_position($bands, band) - 1 AS band,
        $guarded $period AS period, count(*) AS rows, count_if(target)::BIGINT AS targets
    FROM lpdr_history
    GROUP BY ALL
"""
_GUARDED = "pd, (month_index((SELECT max(cohort_date) FROM lpdr_history)) - month_index(cohort_date)) // 12 AS year,"


def read_sample(build: Build) -> Sample:
    return _read(build, Sql(TRAINING))[0]


def read_split_sample(build: Build) -> tuple[Sample, Sample, Sample]:
    """The whole sample; the cohorts whose outcomes were known when the last one was formed; and that last one."""
    ((last,),) = build.rows("SELECT month_index(max(cohort_date)) FROM lpdr_history")
    period = build.bind(
        f"CASE WHEN month_index(cohort_date) = $last THEN {HELD_OUT} "
        f"WHEN month_index(cohort_date) + {OUTCOME_MONTHS} > $last THEN {OVERLAPPING} ELSE {TRAINING} END",
        last=last,
    )
    sample, periods = _read(build, Sql(period))
    return sample, sample.where(periods == TRAINING), sample.where(periods == HELD_OUT)


def options(build: Build) -> Options:
    sicr = build.settings.sicr
    first, last = per_mille(sicr.lowest_percentile), per_mille(sicr.highest_percentile)
    return Options(
        metric=sicr.metric,
        no_change=NO_CHANGE[sicr.lpdr],
        percentiles=[tenths / 10 for tenths in range(first, last + 1, per_mille(sicr.percentile_step))],
        regression_percentiles=[tenths / 10 for tenths in range(first, last + 1, per_mille(sicr.regression_step))],
        min_rows=sicr.min_cluster_rows,
        min_targets=sicr.min_cluster_targets,
        max_terms=sicr.max_regression_terms,
    )


def guard(build: Build) -> Guard:
    sicr = build.settings.sicr
    threefold, floor = (lpdr_of_ratio(ratio, sicr.lpdr) for ratio in (sicr.threefold_ratio, sicr.min_ratio))
    return Guard(threefold, floor, sicr.guard_confidence, _overlap(build), sicr.max_absolute_pd)


def bootstrap(build: Build) -> Bootstrap:
    sicr = build.settings.sicr
    return Bootstrap(sicr.bootstrap_draws, sicr.interval_level, build.seed(), _overlap(build))


def _overlap(build: Build) -> float:
    sicr = build.settings.sicr
    ((cohorts,),) = build.rows("SELECT count(DISTINCT cohort_date) FROM lpdr_history")
    months_of_outcomes = OUTCOME_MONTHS + sicr.cohort_step * max(cohorts - 1, 0)
    return float(max(cohorts, 1) * OUTCOME_MONTHS / months_of_outcomes)


def outcomes(confusion: Confusion | None, metric: Metric) -> Row:
    """The columns ``OUTCOMES``; null where there are no rows to count."""
    if confusion is None or not (rows := sum(vars(confusion).values())):
        return dict.fromkeys(column.name for column in OUTCOMES)
    return vars(confusion) | {
        "metric_value": confusion.metric(metric),
        "flagged_share": confusion.flagged / rows,
    }


def _read(build: Build, period: Sql) -> tuple[Sample, Integers]:
    """The entries come in any order. The methods only count them, so no result depends on it."""
    bands, guarded = list(risk_bands(build)), build.settings.sicr.method == "guarded"
    found = build.arrays(_COUNTED, bands=bands, period=period, guarded=Sql(_GUARDED if guarded else ""))
    cluster, names = pd.factorize(found.pop("cluster"), sort=True)
    clusters = [levels_of(name, build.settings.sicr.drivers) or () for name in names]
    periods = found.pop("period")
    return Sample(clusters, bands, cluster.astype(np.int64), **found), periods
