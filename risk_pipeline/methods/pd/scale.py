"""The master scale."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class MasterScale:
    """Grades from best to worst. Positions count from 0."""

    grades: Sequence[str]
    pds: Sequence[float]
    upper_bounds: Sequence[float]

    @property
    def notch_size(self) -> float:
        """The mean logarithm of the ratio of neighbouring PDs."""
        return math.log(self.pds[-1] / self.pds[0]) / (len(self.pds) - 1)

    def holding(self, pd: float) -> int:
        """The position of the grade whose range holds a PD, its upper bound included."""
        return bisect_left(self.upper_bounds, pd)

    def first_at_or_above(self, floor: float) -> int:
        """The position of the best grade whose PD meets a floor; the worst grade if none does."""
        return min(bisect_left(self.pds, floor), len(self.pds) - 1)
