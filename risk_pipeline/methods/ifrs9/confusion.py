"""How well a set of flags foresees which facilities deteriorate, and which of several sets does so best."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Flags, Floats, Integers

Metric = Literal["mcc", "dor", "f1"]
_TIE = 1e-13


@dataclass(frozen=True)
class Confusion:
    """A positive is a flagged facility; it is true if the facility went on to deteriorate."""

    tp: int
    fp: int
    fn: int
    tn: int

    @property
    def flagged(self) -> int:
        return self.tp + self.fp

    def metric(self, name: Metric) -> float:
        return float(metric_values(name, self.tp, self.fp, self.fn, self.tn))


def metric_values(name: Metric, *counts: ArrayLike) -> Floats:
    """The metric of tp, fp, fn and tn, which may be arrays. Where it would be 0/0, it is 0."""
    tp, fp, fn, tn = (np.asarray(count, dtype=np.float64) for count in counts)  # products overflow 64-bit integers
    if name == "f1":
        return np.asarray(2 * tp / np.maximum(2 * tp + fp + fn, 1))
    if name == "dor":
        half = (tp * fp * fn * tn == 0) / 2
        return np.asarray((tp + half) * (tn + half) / ((fp + half) * (fn + half)))
    return np.asarray((tp * tn - fp * fn) / np.sqrt(np.maximum((tp + fp) * (tn + fp) * (tp + fn) * (tn + fn), 1)))


@dataclass(frozen=True)
class Bootstrap:
    """Each group's count is drawn again from a Poisson law, and the candidates compete again."""

    draws: int = 200
    level: float = 0.9
    seed: int = 0
    overlap: float = 1.0
    """How many cohorts share each month of outcomes. They repeat the same events, so counts are divided by it."""

    def interval(self, values: Floats) -> tuple[float, float]:
        """The central ``level`` of the draws' values."""
        ordered, outside = np.sort(values), int(round(len(values) * (1 - self.level) / 2, 9))
        return float(ordered[outside]), float(ordered[-1 - outside])


@dataclass(frozen=True)
class Contest:
    """Candidate rules, tried on groups of facilities that every candidate treats alike."""

    flagged: Flags
    """A row for each group and a column for each candidate."""
    targets: Floats
    """By group, how many deteriorated."""
    others: Floats
    metric: Metric

    @classmethod
    def of(cls, flagged: Flags, group: Integers, rows: Integers, targets: Integers, metric: Metric) -> "Contest":
        hits, others = (np.bincount(group, counts, len(flagged)) for counts in (targets, rows - targets))
        seen = hits + others > 0
        return cls(flagged[seen], hits[seen].astype(np.float64), others[seen].astype(np.float64), metric)

    def confusions(self) -> list[Confusion]:
        return [Confusion(*map(int, cells)) for cells in zip(*self._cells(self.targets, self.others), strict=True)]

    def best(self) -> int:
        """The candidate with the highest metric; on a tie, the first."""
        return int(self._winners(self.targets, self.others))

    def resampled(self, bootstrap: Bootstrap) -> Integers:
        """The best candidate of each draw."""
        rng, shape = np.random.default_rng(bootstrap.seed), (bootstrap.draws, len(self.targets))
        drawn = (rng.poisson(counts / bootstrap.overlap, shape) for counts in (self.targets, self.others))
        return self._winners(*(counts.astype(np.float64) for counts in drawn))

    def _cells(self, targets: Floats, others: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        tp, fp = targets @ self.flagged, others @ self.flagged  # whole numbers: the order of addition cannot matter
        return tp, fp, targets.sum(-1, keepdims=True) - tp, others.sum(-1, keepdims=True) - fp

    def _winners(self, targets: Floats, others: Floats) -> Integers:
        values = metric_values(self.metric, *self._cells(targets, others))
        top = values.max(-1, keepdims=True)
        return np.asarray((values >= top - _TIE * abs(top)).argmax(-1))
