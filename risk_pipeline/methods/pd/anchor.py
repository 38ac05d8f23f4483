"""The long-run average default rate."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class AnchorPoint:
    anchor_point: float
    years: int
    std_dev: float | None


def anchor_point(yearly_rates: Sequence[float]) -> AnchorPoint:
    """The simple mean of the yearly rates, so that a year counts the same whatever the size of its cohort."""
    std_dev = statistics.stdev(yearly_rates) if len(yearly_rates) > 1 else None
    return AnchorPoint(statistics.fmean(yearly_rates), len(yearly_rates), std_dev)
