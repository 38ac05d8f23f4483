"""Macro scenarios, expected credit loss, and its movements."""

from risk_pipeline.inputs.spec import Rule
from risk_pipeline.warehouse.table import Table

SCENARIO_TABLES: list[Table] = []
PROVISION_TABLES: list[Table] = []
PROVISION_RULES: list[Rule] = []
