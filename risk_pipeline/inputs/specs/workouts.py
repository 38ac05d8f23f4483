"""Recoveries of defaulted loans."""

from risk_pipeline.inputs.spec import InputSpec, Rule

INPUTS: list[InputSpec] = []
RULES: list[Rule] = []
