"""The cycle in yearly loss rates, told from the chance in each year's few defaults. Thin segments borrow."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from risk_pipeline.methods.arrays import Flags, Floats

_PRIOR_WORKOUTS = 30
"""A year's variance is averaged with the segment's, which counts as this many workouts."""
_LEAST_SEEN = 0.2
"""A year that has seen less of its recoveries says too little, and is left out."""
_THIN = 0.1


@dataclass(frozen=True)
class PooledDownturn:
    factor: float
    p_value: float
    """Of the hypothesis that the years differ by chance alone."""
    years: int
    own: bool
    """Whether it rests on the segment's years alone, because they differ from the other segments'."""
    open_years: int = 0
    """How many of the segment's years, used or not, have seen less than half of their recoveries."""


def thin_years(sizes: ArrayLike) -> Flags:
    """Those with under a tenth of the usual year's defaults, such as a few legacy cases. They show no cycle."""
    found = np.asarray(sizes, dtype=np.float64)
    return found < _THIN * np.median(found[found > 0]) if (found > 0).any() else np.full(found.shape, False)


def pooled(
    losses: ArrayLike,
    workouts: ArrayLike,
    variances: ArrayLike,
    level: float = 0.9,
    significance: float = 0.05,
    min_years: int = 5,
    expected: ArrayLike = 0.0,
) -> list[PooledDownturn | None]:
    """A downturn factor for each segment; None if all together have too few years.

    The arguments are segments by years: the mean loss rate, the count, which may be 0, and the sample variance.
    ``expected`` is the mean recovery rate that is still to come, and that was taken from other workouts.
    """
    given = (losses, workouts, variances, expected)
    deviations, precisions, seen = _relative(*(np.nan_to_num(np.atleast_2d(x)) for x in given))
    common, weight = _mean(deviations, precisions)
    if np.count_nonzero(weight) < min_years:
        return [None] * len(deviations)
    shared, found = _factor(common, weight, level, significance, own=False), list[PooledDownturn | None]()
    each_test = significance / (2 * len(deviations))
    for place, (own, precision) in enumerate(zip(deviations, precisions, strict=True)):
        others = _mean(np.delete(deviations, place, 0), np.delete(precisions, place, 0))
        apart = np.count_nonzero(precision) >= min_years and _likeness(own, precision, *others, common) < each_test
        factor = _factor(own, precision, level, significance, own=True) if apart else shared
        found.append(replace(factor, open_years=int((seen[place] < 0.5).sum())))
    return found


def _relative(losses: Floats, counts: Floats, variances: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Each year's loss over its segment's mean, less 1; the inverse of its sampling variance; and the share seen.

    What is still to come was valued at the mean, so a year that has seen half its recoveries shows half its deviation.
    """
    mean = (losses * counts).sum(1, keepdims=True) / np.maximum(counts.sum(1, keepdims=True), 1)
    seen = np.clip(1 - expected / np.maximum(1 - mean, 1e-9), 0, 1)
    counts, seen = np.where(seen > _LEAST_SEEN, counts * seen, 0), np.maximum(seen, _LEAST_SEEN)
    scale, freedom = np.where(mean > 0, mean, np.inf), np.maximum(counts - 1, 0)
    squares = freedom * variances / seen / scale**2
    # The variance of a segment with few workouts leans on that of all, or it could be near nil by chance.
    overall = squares.sum() / freedom.sum() if freedom.any() else 1.0
    usual = (squares.sum(1, keepdims=True) + 3 * overall) / (freedom.sum(1, keepdims=True) + 3)
    yearly = (squares + _PRIOR_WORKOUTS * usual) / (freedom + _PRIOR_WORKOUTS)
    return (losses / scale - 1) / seen, (mean > 0) * counts / np.maximum(yearly, 1e-12), seen


def _mean(deviations: Floats, precisions: Floats) -> tuple[Floats, Floats]:
    weight = precisions.sum(0)
    return (deviations * precisions).sum(0) / np.where(weight > 0, weight, 1), weight


def _likeness(own: Floats, precision: Floats, others: Floats, weight: Floats, common: Floats) -> float:
    """The smaller p-value of two tests of the gap to the others: in any years, and in step with the common cycle."""
    both = (precision > 0) & (weight > 0)
    if both.sum() < 3:
        return 1.0
    w = 1 / (1 / precision[both] + 1 / weight[both])
    gap, cycle = (x[both] - np.average(x[both], weights=w) for x in (own - others, common))
    in_step = abs((w * gap * cycle).sum()) / max(np.sqrt((w * cycle**2).sum()), 1e-12)
    return float(min(chdtrc(len(w) - 1, (w * gap**2).sum()), 2 * ndtr(-in_step)))


def _factor(deviations: Floats, precisions: Floats, level: float, significance: float, own: bool) -> PooledDownturn:
    """Cochran's test, DerSimonian and Laird's variance between years, and the years scaled down to that variance."""
    d, w = deviations[precisions > 0], precisions[precisions > 0]
    q = float((w * (d - np.average(d, weights=w)) ** 2).sum())
    p_value = float(chdtrc(len(d) - 1, q))
    between = (q - len(d) + 1) / (w.sum() - (w**2).sum() / w.sum())
    if p_value >= significance or between <= 0:
        return PooledDownturn(1.0, p_value, len(d), own)
    centre = np.average(d, weights=1 / (between + 1 / w))
    true = (d - centre) * np.sqrt(between / (between + 1 / w))
    return PooledDownturn(1 + max(float(np.quantile(true, level)) / (1 + float(centre)), 0), p_value, len(d), own)
