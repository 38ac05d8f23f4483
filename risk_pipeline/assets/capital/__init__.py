"""The capital group."""

from risk_pipeline.inputs.spec import Rule
from risk_pipeline.warehouse.table import Table

NEEDS = ["obligors", "facilities"]
TABLES: list[Table] = []
RULES: list[Rule] = []
