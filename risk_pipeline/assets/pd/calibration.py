"""The yearly estimate: anchor points, and the curve from score to PD."""

from dataclasses import asdict

import pandas as pd

from risk_pipeline.assets.columns import COHORT_DATE, DRAWN, FORBORNE, NOTE, OBLIGOR_ID, SCORE, SEGMENT
from risk_pipeline.assets.pd.defaults import DEFAULTED, default_flags, default_rates
from risk_pipeline.assets.pd.perimeter import cohort_waterfall, cohorts, group_view
from risk_pipeline.assets.pd.timing import at_cohort_date, calibration_years, estimation_months, yearly_final_months
from risk_pipeline.methods.pd.anchor import anchor_point
from risk_pipeline.methods.pd.logit import CannotFitError, calibrate
from risk_pipeline.settings import Settings
from risk_pipeline.settings.default import PERFORMANCE_MONTHS
from risk_pipeline.warehouse.schema import Check, flag, integer, number, text
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import same_month, window

ANCHOR_POINT = number("anchor_point", "The long-run default rate: the simple mean of the yearly rates.")


def _a_year_after_the_cohort(settings: Settings) -> Span:
    offset = PERFORMANCE_MONTHS - settings.default.months_to_final
    return offset, offset


@table(
    deps=[same_month(default_flags), at_cohort_date(cohorts), window(group_view, _a_year_after_the_cohort, "year_on")],
    months=yearly_final_months,
    key=[OBLIGOR_ID],
    columns=[
        COHORT_DATE,
        SEGMENT,
        SCORE,
        DRAWN,
        FORBORNE,
        DEFAULTED,
        flag("withdrawn", "Whether it had left twelve months later."),
        text("end_segment", "Its segment twelve months later."),
        number("end_score", "Its score twelve months later."),
    ],
    checks=[
        Check(
            "scores_are_present",
            "In each segment, few obligors of the yearly cohort lack a score.",
            """
            SELECT format(
                '{}, cohort of {}: {} of {} have no score',
                segment, year(cohort_date), count(*) - count(score), count(*)
            )
            FROM calibration_sample
            GROUP BY segment, cohort_date
            HAVING 1 - count(score) / count(*) > $pd.missing_score_warning
            """,
        )
    ],
    figures={"defaults": "count_if(defaulted)", "without a score": "count(*) - count(score)"},
)
def calibration_sample(stage: Stage) -> Query:
    """The yearly cohort that became final this month: each obligor at its start and its end, with its outcome."""
    return stage.query("""
        SELECT
            cohorts.obligor_id, flags.cohort_date, cohorts.segment, cohorts.score, cohorts.drawn, cohorts.forborne,
            flags.defaulted, year_on.obligor_id IS NULL AS withdrawn,
            year_on.segment AS end_segment, year_on.score AS end_score
        FROM cohorts
        JOIN default_flags AS flags ON flags.obligor_id = cohorts.obligor_id
        LEFT JOIN year_on ON year_on.obligor_id = cohorts.obligor_id
    """)


@table(
    deps=[calibration_years(default_rates), same_month(cohort_waterfall)],
    months=estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=[
        ANCHOR_POINT,
        integer("years", "The number of yearly cohorts."),
        number("std_dev", "The sample standard deviation of the yearly rates."),
        NOTE,
    ],
    figures={"segments with an anchor point": "count(anchor_point)"},
)
def anchor_points(stage: Stage) -> pd.DataFrame:
    """Each segment's long-run default rate, over its last final yearly cohorts."""
    least = stage.settings.pd.min_history_years
    rows = []
    for segment, rates in stage.rows("""
        SELECT segment, list(default_rate ORDER BY cohort_date) FILTER (default_rate IS NOT NULL)
        FROM (FROM default_rates UNION ALL BY NAME SELECT DISTINCT segment FROM cohort_waterfall)
        GROUP BY segment
    """):
        years = len(rates or ())
        found = asdict(anchor_point(rates)) if years >= least else {"anchor_point": None, "std_dev": None}
        note = None if years >= least else f"History too short: {years} of the {least} yearly cohorts needed."
        rows.append({"segment": segment, **found, "years": years, "note": note})
    return pd.DataFrame(rows)


_CURVE = [
    text("method", "logit or fixed; anchor_point where no curve could be fitted; uncalibrated without history."),
    number("alpha", "The intercept: PD = 1 / (1 + exp(−alpha − beta × score))."),
    number("beta", "The slope."),
    number("alpha_p_value", "The Wald p-value of alpha."),
    number("beta_p_value", "The Wald p-value of beta."),
    number("weight_bad", "The weight of a default in the fit."),
    number("weight_good", "The weight of any other obligor."),
    ANCHOR_POINT,
    NOTE,
]


@table(
    deps=[calibration_years(calibration_sample), same_month(anchor_points)],
    months=estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=_CURVE,
    checks=[
        Check(
            "curves_are_fitted",
            "No segment had to fall back to its anchor point.",
            "SELECT segment || ': ' || note FROM pd_calibration WHERE method = 'anchor_point'",
        )
    ],
    figures={"fitted": "count(alpha)", "uncalibrated": "count_if(method = 'uncalibrated')"},
)
def pd_calibration(stage: Stage) -> pd.DataFrame:
    """The score-to-PD curve of each segment, fitted to its anchor point."""
    anchors = {
        s: (point, note) for s, point, note in stage.rows("SELECT segment, anchor_point, note FROM anchor_points")
    }
    fixed = [segment for segment, method in stage.usage.by_segment("method")[0].items() if method == "fixed"]
    rows = []
    for segment in sorted({*anchors, *fixed}):
        point, note = anchors.get(segment, (None, None))
        if segment in fixed:
            curve = {"method": "fixed"} | {key: stage.segment_setting(key, segment) for key in ("alpha", "beta")}
        elif point is None:
            curve = {"method": "uncalibrated", "note": note}
        else:
            curve = _fit(stage, segment, point)
        rows.append({"segment": segment, "anchor_point": point, **curve})
    return pd.DataFrame(rows, columns=["segment", *(column.name for column in _CURVE)])


def _fit(stage: Stage, segment: str, point: float) -> dict[str, str]:
    sample = stage.arrays(
        "SELECT score, defaulted FROM calibration_sample WHERE segment = $segment AND score IS NOT NULL ORDER BY ALL",
        segment=segment,
    )
    try:
        return {"method": "logit", **asdict(calibrate(sample["score"], sample["defaulted"], point))}
    except CannotFitError as error:
        return {"method": "anchor_point", "note": f"No curve could be fitted ({error}), so the anchor point is the PD."}
