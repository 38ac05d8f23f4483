"""Every input, and every rule across inputs."""

from risk_pipeline.inputs.specs import bonds, controls, loans, provisions, workouts

_DOMAINS = (loans, workouts, bonds, provisions, controls)

INPUTS = {spec.name: spec for domain in _DOMAINS for spec in domain.INPUTS}
RULES = [rule for domain in _DOMAINS for rule in domain.RULES]
