"""How well grades rank, how evenly they are used and how stable their mix is. Arrays are by grade, best first."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr


@dataclass(frozen=True)
class Auc:
    value: float
    std_error: float | None
    """DeLong's; None with only one default or only one survivor."""

    def p_value_of_fall(self, earlier: float) -> float | None:
        """The ECB's test, which takes the earlier AUC as given. A small value says that the ranking got worse."""
        return float(ndtr((self.value - earlier) / self.std_error)) if self.std_error else None


def auc(obligors: ArrayLike, defaults: ArrayLike) -> Auc | None:
    """The chance that a default has a worse grade than a survivor, a tie counting half; None without both."""
    bad = np.asarray(defaults, dtype=np.float64)
    good = np.asarray(obligors, dtype=np.float64) - bad
    if not (bad.any() and good.any()):
        return None
    better_survivors = (good.cumsum() - good / 2) / good.sum()
    worse_defaults = 1 - (bad.cumsum() - bad / 2) / bad.sum()
    value = float((bad * better_survivors).sum() / bad.sum())
    if min(bad.sum(), good.sum()) < 2:
        return Auc(value, None)
    variance = sum(
        (counts * (places - value) ** 2).sum() / (counts.sum() - 1) / counts.sum()
        for counts, places in ((bad, better_survivors), (good, worse_defaults))
    )
    return Auc(value, math.sqrt(variance) if variance > 1e-24 else 0.0)


def stability_index(before: ArrayLike, after: ArrayLike) -> float | None:
    """The population stability index of two sets of counts; None if either is empty.

    It would be infinite for a grade that only one set uses. Then each grade that is in use gets half an obligor
    more in the smaller set, and the same share more in the larger.
    """
    counts = np.array([before, after], dtype=np.float64)
    totals = counts.sum(axis=1, keepdims=True)
    if not totals.all():
        return None
    shares = counts[:, counts.any(axis=0)] / totals
    if not shares.all():
        shares = shares + 0.5 / totals.min()
    old, new = shares / shares.sum(axis=1, keepdims=True)
    return float(((new - old) * np.log(new / old)).sum())


def concentration(obligors: ArrayLike) -> tuple[float, float]:
    """The Herfindahl sum of squared shares, and the ECB's index of it: 0 for an even spread, 1 for a single grade."""
    counts = np.asarray(obligors, dtype=np.float64)
    herfindahl = float(((counts / counts.sum()) ** 2).sum())
    return herfindahl, 1 + math.log(herfindahl) / math.log(counts.size)
