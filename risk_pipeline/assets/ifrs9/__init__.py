"""The ifrs9 group: lifetime PDs, the SICR test, stages, and provisions."""

from risk_pipeline.assets.ifrs9 import (
    alternatives,
    curves,
    driver_rules,
    history,
    ratios,
    risk_bands,
    stages,
    thresholds,
)
from risk_pipeline.assets.ifrs9.provisions.tables import PROVISION_RULES, PROVISION_TABLES, SCENARIO_TABLES

NEEDS = ["obligors", "facilities"]
TABLES = [
    curves.pd_hazards,
    curves.pd_term_structure,
    *SCENARIO_TABLES,
    ratios.facility_entries,
    ratios.lpdr,
    history.backstops,
    history.lpdr_history,
    thresholds.sicr_candidates,
    thresholds.sicr_thresholds,
    alternatives.sicr_coefficients,
    alternatives.sicr_bands,
    alternatives.sicr_comparison,
    stages.staging,
    *PROVISION_TABLES,
]
RULES = [
    risk_bands.bands_fit_the_scale,
    driver_rules.drivers_are_columns,
    driver_rules.overrides_name_the_drivers,
    *PROVISION_RULES,
]
