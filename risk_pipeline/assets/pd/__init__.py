"""The pd group: from monthly extracts to default flags, the yearly calibration and its validation, and PDs."""

from risk_pipeline.assets.pd import (
    backtests,
    calibration,
    defaults,
    grading,
    history,
    impact,
    migrations,
    performance,
    perimeter,
    rescoring,
    rules,
    segments,
    status,
)

NEEDS = ["obligors"]
TABLES = [
    segments.undrawn_spells,
    status.probation_triggers,
    perimeter.group_view,
    perimeter.cohorts,
    perimeter.cohort_waterfall,
    defaults.status_changes,
    defaults.past_due_reviews,
    defaults.default_flags,
    defaults.default_rates,
    calibration.calibration_sample,
    calibration.anchor_points,
    calibration.pd_calibration,
    calibration.forborne_floors,
    grading.obligor_pd,
    history.calibration_history,
    history.likely_range,
    rescoring.rescored_cohorts,
    backtests.pd_backtests,
    backtests.pd_backtest_summary,
    backtests.pluto_tasche_bounds,
    performance.pd_performance,
    migrations.migration_matrices,
    migrations.migration_summary,
    impact.recalibrated_pds,
    impact.pd_impact,
    migrations.rating_philosophy,
]
RULES = [rules.obligors_can_be_placed, rules.segment_settings_apply]
