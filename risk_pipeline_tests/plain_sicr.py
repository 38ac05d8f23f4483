"""The choice of a threshold by brute force, in exact fractions: the oracle of the SICR tests."""

from collections import Counter
from fractions import Fraction
from itertools import product


def confusion(flags, targets):
    seen = Counter(zip(map(bool, flags), map(bool, targets), strict=True))
    return seen[True, True], seen[True, False], seen[False, True], seen[False, False]


def merit(metric, tp, fp, fn, tn):
    """The metric; for MCC its signed square, which orders candidates alike and needs no root."""
    if metric == "f1":
        return Fraction(2 * tp, 2 * tp + fp + fn)
    if metric == "dor":
        half = Fraction(0 in (tp, fp, fn, tn), 2)
        return (tp + half) * (tn + half) / ((fp + half) * (fn + half))
    margins, excess = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn), tp * tn - fp * fn
    return Fraction(excess * abs(excess), margins) if margins else 0


def percentile(ordered, share):
    return next(value for place, value in enumerate(ordered, 1) if 100 * place >= share * len(ordered))


def best_threshold(rows, metric="mcc", no_change=0.0):
    """The percentile, threshold and confusion matrix, from rows of LPDR, eligibility and target."""
    ordered, targets, tried = sorted(row[0] for row in rows), [row[2] for row in rows], []
    for half in range(100, 199):
        threshold = max(percentile(ordered, half / 2), no_change)
        tried.append((half / 2, threshold, *confusion([x > threshold and may for x, may, _ in rows], targets)))
    return max(tried, key=lambda candidate: merit(metric, *candidate[2:]))


def best_boundary(rows, size, metric="mcc"):
    """The first flagged band for each band of origination, from rows of both bands' places and the target."""
    allowed = [b for b in product(*(range(band + 1, size + 1) for band in range(size))) if list(b) == sorted(b)]
    targets = [row[2] for row in rows]
    return max(allowed, key=lambda b: merit(metric, *confusion([now >= b[then] for then, now, _ in rows], targets)))
