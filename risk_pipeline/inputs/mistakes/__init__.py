"""The everyday mistakes of a month end. What cannot be right is a problem, and the rest are findings."""

from risk_pipeline.inputs.mistakes import agreement, changes, dates, names, proportions, repeats, units

RULES = [rule for kind in (repeats, agreement, changes, proportions, units, names, dates) for rule in kind.RULES]
