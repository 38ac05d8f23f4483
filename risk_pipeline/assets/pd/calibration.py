"""The yearly estimate: anchor points, the curve from score to PD, and the forborne floors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import (
    COHORT_DATE,
    DRAWN,
    FORBORNE,
    HOME_SEGMENT,
    NOTE,
    OBLIGOR_ID,
    RATING,
    SCORE,
    SEGMENT,
)
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.pd.defaults import DEFAULTED, default_flags, default_rates
from risk_pipeline.assets.pd.perimeter import cohorts, group_view
from risk_pipeline.assets.pd.scale import lowest_pd, master_scale
from risk_pipeline.assets.pd.segments import pools_in_use
from risk_pipeline.assets.pd.timing import at_cohort_date, calibration_years, pd_estimation_months, yearly_final_months
from risk_pipeline.methods.arrays import Flags, Floats
from risk_pipeline.methods.pd.anchor import anchor_point
from risk_pipeline.methods.pd.floors import pool_pd
from risk_pipeline.methods.pd.logit import Calibration, CannotFitError, calibrate, far_scores, intercept_for
from risk_pipeline.settings import Settings
from risk_pipeline.settings.default import PERFORMANCE_MONTHS
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, flag, integer, number, text
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import same_month, window

ANCHORED = "segments with an anchor point"
ANCHOR_POINT = number("anchor_point", "The long-run default rate: the simple mean of the yearly rates.")


def _a_year_after_the_cohort(settings: Settings) -> Span:
    offset = PERFORMANCE_MONTHS - settings.default.months_to_final
    return offset, offset


@table(
    group="pd/calibration",
    deps=[same_month(default_flags), at_cohort_date(cohorts), window(group_view, _a_year_after_the_cohort, "year_on")],
    months=yearly_final_months,
    key=[OBLIGOR_ID],
    columns=[
        COHORT_DATE,
        SEGMENT,
        HOME_SEGMENT,
        SCORE,
        DRAWN,
        FORBORNE,
        DEFAULTED,
        flag("withdrawn", "Whether it had left twelve months later."),
        text("end_segment", "Its segment twelve months later."),
        text("end_home_segment", "The segment that it had outside any pool then."),
        number("end_score", "Its score twelve months later."),
        RATING,
        text("end_rating", "Its rating twelve months later."),
    ],
    checks=[
        Check(
            "scores_are_present",
            "In each segment, few obligors of the yearly cohort lack a score. A pool or a rated obligor needs none.",
            """
            SELECT format(
                '{}, cohort of {}: {} of {} have no score',
                segment, year(cohort_date), count_if(score IS NULL AND rating IS NULL), count(*)
            ), segment AS subject
            FROM calibration_sample
            WHERE segment = home_segment
            GROUP BY segment, cohort_date
            HAVING count_if(score IS NULL AND rating IS NULL) / count(*) > $pd.missing_score_warning
            """,
            concern=Concern(
                "medium",
                "Many obligors have no score in the calibration",
                "Complete the scores, or confirm that those with one stand for all.",
                "performing",
            ),
        )
    ],
    figures={"defaults": "count_if(defaulted)", "without a score": "count(*) - count(score)"},
)
def calibration_sample(build: Build) -> Query:
    """The yearly cohort that became final this month: each obligor at its start and its end, with its outcome."""
    return build.query("""
        SELECT
            cohorts.obligor_id, flags.cohort_date, cohorts.segment, cohorts.home_segment, cohorts.score,
            cohorts.drawn, cohorts.forborne, flags.defaulted, year_on.obligor_id IS NULL AS withdrawn,
            year_on.segment AS end_segment, year_on.home_segment AS end_home_segment, year_on.score AS end_score,
            cohorts.rating, year_on.rating AS end_rating
        FROM cohorts
        JOIN default_flags AS flags ON flags.obligor_id = cohorts.obligor_id
        LEFT JOIN year_on ON year_on.obligor_id = cohorts.obligor_id
    """)


@table(
    group="pd/calibration",
    chain="ecl",
    deps=[calibration_years(default_rates), same_month(group_view)],
    months=pd_estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=[
        ANCHOR_POINT,
        integer("years", "The number of yearly cohorts."),
        number("std_dev", "The sample standard deviation of the yearly rates."),
        NOTE,
    ],
    figures={ANCHORED: "count(anchor_point)"},
    lineage={
        "segment": "default_rates.segment group_view.segment,home_segment",
        "*": "default_rates.segment,default_rate",
    },
)
def anchor_points(build: Build) -> pd.DataFrame:
    """Each segment's long-run default rate, over its last final yearly cohorts."""
    least = build.settings.pd.min_history_years
    rows = []
    for segment, rates in build.rows("""
        WITH today AS (SELECT DISTINCT segment, home_segment FROM group_view)
        SELECT segment, list(default_rate ORDER BY cohort_date) FILTER (default_rate IS NOT NULL)
        FROM (FROM default_rates UNION ALL BY NAME SELECT unnest([segment, home_segment]) AS segment FROM today)
        GROUP BY segment
    """):
        years = len(rates or ())
        found = asdict(anchor_point(rates)) if years >= least else {"anchor_point": None, "std_dev": None}
        note = None if years >= least else f"History too short: {years} of the {least} yearly cohorts needed."
        rows.append({"segment": segment, **found, "years": years, "note": note})
    return pd.DataFrame(rows)


_CURVE = [
    text(
        "method",
        "logit, low_default, fixed, rating or pool; anchor_point where no curve fits; uncalibrated without history.",
    ),
    number("alpha", "The intercept: PD = 1 / (1 + exp(−alpha − beta × score))."),
    number("beta", "The slope."),
    number("alpha_p_value", "The Wald p-value of alpha; null for low_default, where alpha is solved for."),
    number("beta_p_value", "The Wald p-value of beta."),
    number("weight_bad", "The weight of a default in the fit."),
    number("weight_good", "The weight of any other obligor."),
    ANCHOR_POINT,
    number("sample_rate", "The pooled default rate of the scored obligors that were fitted."),
    number("pool_pd", "For a pool, the PD of the grade that holds its anchor point, after its segments' lowest floor."),
    NOTE,
]
_Curve = dict[str, str | float]
_MUCH_SLOPE = 0.2
_FAR_SCORES = Concern(
    "high",
    "A few extreme scores decide the PD curve",
    'Correct them. If they stand for no score, say so under [inputs.NAME] in risk.toml: values.score = { "999" = "" }.',
    "performing",
    mistake=True,
)


@table(
    group="pd/calibration",
    chain="ecl",
    deps=[calibration_years(calibration_sample), same_month(anchor_points)],
    months=pd_estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=_CURVE,
    checks=[
        Check(
            "curves_are_fitted",
            "No segment had to fall back to its anchor point.",
            "SELECT segment || ': ' || note, segment AS subject FROM pd_calibration WHERE method = 'anchor_point'",
            concern=Concern(
                "medium",
                "No PD curve could be fitted, so every obligor has the same PD",
                "Give the segment a curve of its own, or merge it with another.",
                "performing",
            ),
        )
    ],
    figures={"fitted": "count(alpha)", "uncalibrated": "count_if(method = 'uncalibrated')"},
    lineage={
        "segment": "anchor_points.segment",
        "anchor_point pool_pd": "anchor_points.anchor_point",
        "note": "anchor_points.note calibration_sample.score,defaulted",
        "*": "calibration_sample.segment,score,defaulted anchor_points.anchor_point",
    },
)
def pd_calibration(build: Build) -> pd.DataFrame:
    """The score-to-PD curve of each segment, fitted to its anchor point, and the PD of each pool."""
    anchors = {
        s: (point, note) for s, point, note in build.rows("SELECT segment, anchor_point, note FROM anchor_points")
    }
    fixed, pools = segments_with_method(build, "fixed"), pools_in_use(build)
    rated = segments_with_method(build, "rating")
    shared_fit = cache(lambda: calibrate(*_scored(build, segments_with_method(build, "low_default"))))
    rows = []
    for segment in sorted({*anchors, *fixed, *rated}):
        point, note = anchors.get(segment, (None, None))
        curve: _Curve
        if segment in fixed:
            curve = {"method": "fixed", **{key: build.segment_setting(key, segment) for key in ("alpha", "beta")}}
        elif segment in rated:
            curve = {"method": "rating"}
        elif point is None:
            curve = {"method": "uncalibrated", "note": note}
        elif segment in pools:
            curve = {"method": "pool", "pool_pd": pool_pd(master_scale(build), point, lowest_pd(build, segment))}
        else:
            curve = _fit(build, segment, point, shared_fit)
        rows.append({"segment": segment, "anchor_point": point, **curve})
    return frame_of(rows, [SEGMENT, *_CURVE])


def segments_with_method(build: Build, method: str) -> list[str]:
    """The segments that ask for a method other than the default."""
    return [segment for segment, chosen in build.usage.by_segment("method")[0].items() if chosen == method]


def _scored(build: Build, segments: list[str]) -> tuple[Floats, Flags]:
    sample = build.arrays(
        "SELECT score, defaulted FROM calibration_sample WHERE segment IN $segments AND score IS NOT NULL ORDER BY ALL",
        segments=segments,
    )
    return sample["score"], sample["defaulted"]


def _fit(build: Build, segment: str, point: float, shared_fit: Callable[[], Calibration]) -> _Curve:
    """``shared_fit`` is the one unweighted fit over all low-default segments."""
    scores, defaulted = _scored(build, [segment])
    _warn_of_far_scores(build, segment, scores, defaulted)
    method = build.segment_setting("method", segment)
    try:
        if method == "low_default":
            shared = shared_fit()
            alpha = intercept_for(scores, shared.beta, point)
            curve = {"alpha": alpha, "beta": shared.beta, "beta_p_value": shared.beta_p_value}
        else:
            curve = asdict(calibrate(scores, defaulted, point))
    except CannotFitError as error:
        return {"method": "anchor_point", "note": f"No curve could be fitted ({error}), so the anchor point is the PD."}
    return {"method": method, "sample_rate": float(defaulted.mean()), **curve}


def _warn_of_far_scores(build: Build, segment: str, scores: Floats, defaulted: Flags) -> None:
    if not (far := far_scores(scores)).any():
        return
    with suppress(CannotFitError):
        slope, usual = (calibrate(scores[rows], defaulted[rows]).beta for rows in (slice(None), ~far))
        if abs(slope - usual) > _MUCH_SLOPE * abs(usual):
            example = scores[far][np.abs(scores[far] - np.median(scores)).argmax()]
            build.warn(
                f"In {segment!r}, {far.sum():,} of {len(far):,} scores, such as {example:g}, are far from all others. "
                f"The curve's slope is {slope:.3g} with them, and {usual:.3g} without.",
                _FAR_SCORES,
                segment,
            )
