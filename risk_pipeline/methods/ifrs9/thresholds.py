"""Choosing the LPDR threshold that best separates the facilities that went on to deteriorate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Metric = Literal["mcc", "dor", "f1"]
NO_CHANGE = {"shift": 1.0, "forward": 0.0}
_HALF_PERCENTS = range(100, 199)


@dataclass(frozen=True)
class Confusion:
    """A positive is a flagged facility; it is true if the facility went on to deteriorate."""

    tp: int
    fp: int
    fn: int
    tn: int

    def metric(self, name: Metric) -> float:
        tp, fp, fn, tn = int(self.tp), int(self.fp), int(self.fn), int(self.tn)  # products overflow 64 bits
        if name == "f1":
            return 2 * tp / (2 * tp + fp + fn) if tp else 0.0
        if name == "dor":
            half = 0.5 if 0 in (tp, fp, fn, tn) else 0
            return (tp + half) * (tn + half) / ((fp + half) * (fn + half))
        margins = (tp + fp) * (tn + fp) * (tp + fn) * (tn + fn)
        return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0.0


@dataclass(frozen=True)
class Candidate:
    percentile: float
    threshold: float
    confusion: Confusion


def candidates(lpdr: ArrayLike, target: ArrayLike, eligible: ArrayLike, no_change: float) -> list[Candidate]:
    """The percentiles 50, 50.5 … 99. A facility is flagged if it is ``eligible`` and strictly above the threshold."""
    values = np.asarray(lpdr, dtype=np.float64)
    hit, may_flag = np.asarray(target, dtype=np.bool_), np.asarray(eligible, dtype=np.bool_)
    ranks = [-(-len(values) * half // 200) - 1 for half in _HALF_PERCENTS]
    thresholds = np.maximum(np.sort(values)[ranks], no_change)
    true, false = (np.sort(values[may_flag & (hit == outcome)]) for outcome in (True, False))
    tps, fps = (len(side) - np.searchsorted(side, thresholds, side="right") for side in (true, false))
    targets = int(hit.sum())
    return [
        Candidate(half / 2, float(threshold), Confusion(tp, fp, targets - tp, len(values) - targets - fp))
        for half, threshold, tp, fp in zip(_HALF_PERCENTS, thresholds, tps.tolist(), fps.tolist(), strict=True)
    ]


def best(found: Sequence[Candidate], metric: Metric) -> Candidate:
    """The highest metric; on a tie, the lowest percentile."""
    return max(found, key=lambda candidate: (round(candidate.confusion.metric(metric), 12), -candidate.percentile))
