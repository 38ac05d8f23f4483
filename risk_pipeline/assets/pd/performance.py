"""The measures of the ECB's validation reporting: discrimination, stability and concentration."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import DEFAULTS, NOTE, OBLIGORS, SEGMENT
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.perimeter import cohorts
from risk_pipeline.assets.pd.rescoring import SAMPLE, define_rescoring, define_samples, rescored_cohorts
from risk_pipeline.assets.pd.scale import floor_rank
from risk_pipeline.assets.pd.timing import pd_estimation_months
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.pd.performance import auc, concentration, stability_index
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, number
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force_last_month, same_month

_COLUMNS = [
    OBLIGORS,
    DEFAULTS,
    number("auc", "The area under the ROC curve of the grades, before the margin."),
    number("auc_std_error", "Its standard error, by DeLong's method."),
    number("previous_auc", "The AUC of the previous estimate, on the whole history that it was made from."),
    number("auc_p_value", "For last_year, the p-value of the fall from previous_auc. The histories overlap too much."),
    number("stability_index", "The population stability index of the grades, from the sample to this month's cohort."),
    number("herfindahl", "The sum of the squared shares of the grades."),
    number("concentration_index", "The ECB's form of it: 0 for an even spread over the scale, 1 for a single grade."),
    NOTE,
]
# An earlier estimate can have grades whose place is no longer known. Its segments then have nothing to compare with.
_OUTCOMES = """
    SELECT segment, grade_rank(pd_of_rating(grade)) AS place, sum(obligors), sum(if(outcome = 'defaulted', obligors, 0))
    FROM $counts
    GROUP BY segment, place
    QUALIFY bool_and(place IS NOT NULL) OVER (PARTITION BY segment)
"""
_TODAY = """
    SELECT segment, greatest(place, $floor), count(*), 0
    FROM (
        SELECT o.segment, o.home_segment, rescored_rank(c, o.score, o.rating) AS place
        FROM cohorts AS o
        JOIN pd_calibration AS c ON c.segment = o.segment
    )
    WHERE place IS NOT NULL
    GROUP BY ALL
"""


@table(
    group="pd/diagnostics",
    deps=[
        same_month(rescored_cohorts),
        in_force_last_month(rescored_cohorts, "previous_counts"),
        same_month(cohorts),
        same_month(pd_calibration),
    ],
    months=pd_estimation_months,
    estimate="pd",
    key=[SAMPLE, SEGMENT],
    columns=_COLUMNS,
    checks=[
        Check(
            "ranking_holds",
            "No segment's AUC on the last year is significantly below that of the previous estimate.",
            """
            SELECT format('{}: the AUC fell from {:.3f} to {:.3f}', segment, previous_auc, auc), segment AS subject
            FROM pd_performance
            WHERE auc_p_value < $pd.validation.auc_significance
            """,
            concern=Concern(
                "medium",
                "The scores rank defaults worse than they did",
                "Have validation review the rating model.",
                "performing",
            ),
        ),
        Check(
            "population_is_stable",
            "The mix of grades in this month's cohort is like that of the calibration's history.",
            """
            SELECT format('{}: the stability index is {:.2f}', segment, stability_index), segment AS subject
            FROM pd_performance
            WHERE sample = 'history' AND stability_index > $pd.validation.stability_warning
            """,
            concern=Concern(
                "medium",
                "Today's obligors have another mix of grades than the segment's history",
                "Confirm that the history still stands for the book.",
                "performing",
            ),
        ),
    ],
    figures={"lowest AUC": "min(auc) FILTER (sample = 'history' AND herfindahl < 1)"},
    lineage={
        "sample": "rescored_cohorts.cohort_date",
        "stability_index": (
            "rescored_cohorts.segment,cohort_date,grade,outcome,obligors cohorts.segment,home_segment,score "
            "pd_calibration.alpha,beta,anchor_point"
        ),
        "*": "rescored_cohorts.segment,cohort_date,grade,outcome,obligors",
    },
)
def pd_performance(build: Build) -> pd.DataFrame:
    """How well each segment's grades rank its defaults, how stable their mix is, and how concentrated."""
    if not build.months("rescored_cohorts"):
        return pd.DataFrame()
    size = len(define_rescoring(build).grades)
    define_samples(build)
    previous = _by_grade(size, build.rows(_OUTCOMES, counts=Sql("previous_counts")))
    today = _by_grade(size, build.rows(_TODAY, floor=floor_rank(build)))
    rows = []
    for sample in ("history", "last_year"):
        build.define("one_sample", "FROM samples WHERE sample = $sample", sample=sample)
        for segment, (obligors, defaults) in _by_grade(size, build.rows(_OUTCOMES, counts=Sql("one_sample"))).items():
            row = {"sample": sample, "segment": segment, "obligors": obligors.sum(), "defaults": defaults.sum()}
            row |= _ranking(obligors, defaults, previous[segment], tested=sample == "last_year")
            row["stability_index"] = stability_index(obligors, today[segment][0])
            row["herfindahl"], row["concentration_index"] = concentration(obligors)
            rows.append(row)
    return frame_of(rows, [SAMPLE, SEGMENT, *_COLUMNS])


def _by_grade(size: int, rows: list[tuple[Any, ...]]) -> defaultdict[str, Floats]:
    """Each segment's obligors and defaults by grade; zeros for a segment that has no row."""
    counts: defaultdict[str, Floats] = defaultdict(lambda: np.zeros((2, size)))
    for segment, rank, obligors, defaults in rows:
        counts[segment][:, rank - 1] = obligors, defaults
    return counts


def _ranking(obligors: Floats, defaults: Floats, previous: Floats, tested: bool) -> dict[str, Any]:
    now, before = auc(obligors, defaults), auc(*previous)
    if now is None:
        return {"previous_auc": before and before.value, "note": "An AUC needs both defaults and survivors."}
    return {
        "auc": now.value,
        "auc_std_error": now.std_error,
        "previous_auc": before and before.value,
        "auc_p_value": now.p_value_of_fall(before.value) if before and tested else None,
        "note": None if before else "The previous estimate has no AUC to compare with.",
    }
