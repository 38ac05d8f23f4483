"""The everyday mistakes of a month end. What cannot be right is a problem, and the rest are findings."""

from risk_pipeline.inputs.mistakes import (
    agreement,
    borrowers,
    changes,
    curves,
    dates,
    exchange,
    names,
    proportions,
    repeats,
    units,
)

_KINDS = (repeats, agreement, changes, borrowers, proportions, units, exchange, curves, names, dates)
RULES = [rule for kind in _KINDS for rule in kind.RULES]
