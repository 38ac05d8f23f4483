"""Bond positions and market data."""

from risk_pipeline.inputs.spec import InputSpec, Rule

INPUTS: list[InputSpec] = []
RULES: list[Rule] = []
