"""What an open workout can still expect, from what others recovered at each later age."""

import numpy as np

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.lgd.cycle import fit_link

_CLEAR_TREND = 3.0
"""A trend counts only as far as it exceeds this many standard errors."""


def value_by_age(payoff: Floats, survival: Floats, discount: float = 1.0, at_the_end: float = 0.0) -> Floats:
    """The value of one unit outstanding as each period begins, and after the last.

    In each period a unit yields ``payoff``, and ``survival`` of it goes on to the next, which is worth ``discount``.
    With both measured on all workouts observed in that period, open or closed, this is the product-limit estimate:
    quick workouts, which are the first to close, get no more than their weight.
    """
    values = np.full(len(payoff) + 1, at_the_end)
    for age in reversed(range(len(payoff))):
        values[age] = payoff[age] + discount * survival[age] * values[age + 1]
    return values


def tail_value(payoff: float, survival: float, discount: float = 1.0) -> float:
    """The value of a unit that goes on for ever at one period's payoff and survival, between 0 and 1.

    Costs alone are not carried forward: nobody pays for ever for a workout that brings nothing.
    """
    return min(payoff / max(1 - discount * survival, 1e-12), 1.0) if payoff > 0 else 0.0


def beyond_the_last(payoff: Floats, survival: Floats, exposed: Floats, until: int, count: int) -> tuple[Floats, Floats]:
    """Payoff and survival in the periods after the last one observed: the means from ``count`` before ``until`` on.

    Courts speed up as cases ripen, and the late cases bring less. Where twice as many periods show either clearly, it
    goes on for that many more, but never both: a wave of write-offs shows both, and passes. The opposite trends are no
    guide, since a slowing pace only shows the quick cases leaving.
    """
    ages, leaving = np.arange(len(payoff), dtype=np.float64), 1 - survival
    recent = np.s_[max(until - count, 0) :]
    weights = exposed[recent] / max(exposed[recent].sum(), 1e-9)
    paid, pace = weights @ payoff[recent], 1 - weights @ survival[recent]
    if paid <= 0 or pace <= 1e-12:
        return np.array([paid]), np.array([1 - pace])
    # The first period is left out, because the entrants see only a part of it.
    fitted = np.s_[max(until - 2 * count, 1) :]
    shares = np.divide(payoff, leaving, out=np.zeros_like(payoff), where=leaving > 1e-12)
    quicker = max(_trend(leaving[fitted], exposed[fitted], ages[fitted]), 0)
    poorer = 0 if quicker else min(_trend(shares[fitted], (exposed * leaving)[fitted], ages[fitted]), 0)
    ahead = len(payoff) + np.arange(2 * count) - weights @ ages[recent]
    paces, share = np.minimum(pace + quicker * ahead, 1), paid / pace
    return paces * share * np.exp(poorer / share * ahead), 1 - paces


def _trend(values: Floats, weights: Floats, ages: Floats) -> float:
    line = fit_link(values, np.where(weights > 1e-9, weights, 0), ages, 6)
    return line.slope * max(1 - (_CLEAR_TREND * line.std_error / line.slope) ** 2, 0) if line and line.slope else 0.0
