"""PDs that are read off the master scale: a pool's, and the floor for forborne obligors."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from risk_pipeline.methods.pd.scale import MasterScale


@dataclass(frozen=True)
class ForborneFloor:
    mean_rate: float | None
    years: int
    grade: str
    floor: float


def pool_pd(scale: MasterScale, anchor_point: float, pd_floor: float = 0) -> float:
    """The PD of the grade that holds the pool's anchor point, or of the best grade that meets its floor."""
    return scale.pds[max(scale.holding(anchor_point), scale.first_at_or_above(pd_floor))]


def forborne_floor(
    scale: MasterScale, obligors: Sequence[int], defaults: Sequence[int], at_least: float = 0
) -> ForborneFloor:
    """The simple mean of the yearly default rates, over the years that have forborne obligors, on the scale.

    ``at_least`` is the segment's own floor, or the pool's own PD.
    """
    rates = [bad / count for count, bad in zip(obligors, defaults, strict=True) if count]
    mean = statistics.fmean(rates) if rates else None
    floor = pool_pd(scale, mean or 0, at_least)
    return ForborneFloor(mean, len(rates), scale.grades[scale.holding(floor)], floor)
