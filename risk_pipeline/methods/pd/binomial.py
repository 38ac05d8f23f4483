"""Tests of a PD against the defaults seen, and upper bounds where there are few. Defaults are taken as independent."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, ndtri

from risk_pipeline.methods.arrays import Floats


@dataclass(frozen=True)
class Backtest:
    """A small p-value says that the PD is too low."""

    lower_bound: float
    upper_bound: float
    exact_p_value: float
    jeffreys_p_value: float


def backtest(obligors: int, defaults: int, pd: float, confidence: float = 0.99) -> Backtest:
    """Bounds on the default rate by the normal approximation, each one-sided, with the exact and Jeffreys tests."""
    if not (0 <= defaults <= obligors and obligors > 0 and 0 <= pd <= 1):
        raise ValueError(f"cannot test a PD of {pd} on {defaults} defaults among {obligors} obligors")
    reach = float(ndtri(confidence)) * math.sqrt(pd * (1 - pd) / obligors)
    survivors = obligors - defaults
    return Backtest(
        lower_bound=max(pd - reach, 0.0),
        upper_bound=min(pd + reach, 1.0),
        exact_p_value=float(betainc(defaults, survivors + 1, pd)) if defaults else 1.0,
        jeffreys_p_value=float(betainc(defaults + 0.5, survivors + 0.5, pd)),
    )


def pluto_tasche(obligors: ArrayLike, defaults: ArrayLike, confidence: float) -> Floats:
    """The most prudent PD of each grade, best grade first: the upper bound for it and all worse grades together."""
    count, bad = (np.cumsum(np.asarray(values, dtype=np.float64)[::-1])[::-1] for values in (obligors, defaults))
    return np.where(bad < count, betaincinv(bad + 1, np.maximum(count - bad, 1), confidence), 1.0)
