"""The lgd group."""

from risk_pipeline.inputs.spec import Rule
from risk_pipeline.warehouse.table import Table

NEEDS = ["workouts", "workout_flows"]
TABLES: list[Table] = []
RULES: list[Rule] = []
