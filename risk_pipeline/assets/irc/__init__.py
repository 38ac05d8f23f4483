"""The irc group."""

from risk_pipeline.inputs.spec import Rule
from risk_pipeline.warehouse.table import Table

NEEDS = ["bond_positions"]
TABLES: list[Table] = []
RULES: list[Rule] = []
