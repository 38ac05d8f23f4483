"""The pd group: from monthly extracts to default flags, the yearly calibration, and each obligor's PD."""

from risk_pipeline.assets.pd import calibration, defaults, grading, perimeter
from risk_pipeline.inputs.spec import Rule

NEEDS = ["obligors"]
TABLES = [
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
    grading.obligor_pd,
]
RULES: list[Rule] = []
