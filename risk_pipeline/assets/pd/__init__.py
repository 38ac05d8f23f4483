"""The pd group: from monthly extracts to default flags, the yearly calibration, and each obligor's PD."""

from risk_pipeline.assets.pd import calibration, defaults, grading, impact, perimeter, rules, segments, status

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
    impact.recalibrated_pds,
]
RULES = [rules.obligors_can_be_placed, rules.segment_settings_apply]
