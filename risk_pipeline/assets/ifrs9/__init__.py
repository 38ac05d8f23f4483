"""The ifrs9 group: lifetime PDs, the SICR test, stages, and provisions."""

from risk_pipeline.assets.ifrs9 import curves, ratios, stages, thresholds
from risk_pipeline.assets.ifrs9.provisions import PROVISION_RULES, PROVISION_TABLES, SCENARIO_TABLES

NEEDS = ["obligors", "facilities"]
TABLES = [
    curves.pd_hazards,
    curves.pd_term_structure,
    *SCENARIO_TABLES,
    ratios.facility_entries,
    ratios.lpdr,
    thresholds.backstops,
    thresholds.lpdr_history,
    thresholds.sicr_candidates,
    thresholds.sicr_thresholds,
    stages.staging,
    *PROVISION_TABLES,
]
RULES = [*PROVISION_RULES]
