"""The tables of the provisions, upstream first."""

from risk_pipeline.assets.ifrs9.provisions import ecl, loss_rates, scenarios
from risk_pipeline.inputs.spec import Rule

SCENARIO_TABLES = [
    scenarios.macro_history,
    scenarios.macro_model,
    scenarios.scenario_shifts,
    scenarios.scenario_term_structure,
]
"""These come before the LPDR, which uses the scenarios."""
PROVISION_TABLES = [loss_rates.defaulted_loss_rates, ecl.ecl, ecl.scenario_ecl]
PROVISION_RULES: list[Rule] = []
