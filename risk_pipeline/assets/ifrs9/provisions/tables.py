"""The tables of the provisions, upstream first."""

from risk_pipeline.assets.ifrs9.provisions import booked, ecl, loss_rates, movements, scenarios

SCENARIO_TABLES = [
    scenarios.macro_history,
    scenarios.macro_model,
    scenarios.scenario_shifts,
    scenarios.scenario_term_structure,
]
"""These come before the LPDR, which uses the scenarios."""
PROVISION_TABLES = [
    loss_rates.defaulted_loss_rates,
    ecl.ecl,
    ecl.scenario_ecl,
    booked.ecl_adjustments,
    movements.stage_transfers,
    movements.ecl_movements,
]
PROVISION_RULES = [booked.adjusted_segments_exist]
