"""Expected credit loss for each unit of exposure and of LGD.

It is the sum over months t of marginal PD × share of the exposure left at the month's start × discount factor. The
hazard is constant within a year, so each year's months form a geometric series, and one formula replaces them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.ifrs9.term_structure import Outlook

AMORTISATIONS = ["bullet", "linear", "annuity"]
BULLET, LINEAR, ANNUITY = range(3)
_FLAT = 1e-6
"""Where a series falls by less than this a month, its closed form tends to 0 / 0, and a first-order one is better."""
_NO_INTEREST = 1e-7
"""An annuity with less interest than this over its whole life is repaid linearly."""


class LossRates(NamedTuple):
    twelve_months: Floats
    lifetime: Floats


class LossModel:
    """Prepares an outlook's curves once, for any number of facilities."""

    def __init__(self, outlook: Outlook) -> None:
        self._scenarios = [(w, _Years(curves)) for w, curves in zip(outlook.weights, outlook.curves, strict=True)]

    def rates(
        self,
        rows: ArrayLike,
        months: ArrayLike,
        interest_rate: ArrayLike = 0.0,
        amortisation: ArrayLike = BULLET,
        prepayment_rate: ArrayLike = 0.0,
    ) -> LossRates:
        """The weighted loss rates of facilities on the curves in ``rows``, with ``months`` to run.

        Both rates are effective and yearly. ``amortisation`` is ``BULLET``, ``LINEAR`` or ``ANNUITY``.
        """
        row, life, rate, kind, prepaid = np.broadcast_arrays(
            np.atleast_1d(rows), months, interest_rate, amortisation, prepayment_rate
        )
        interest, prepayment = np.log1p(rate) / 12, np.log1p(-prepaid) / -12
        annuity = np.flatnonzero((kind == ANNUITY) & (np.abs(interest * life) >= _NO_INTEREST))
        slope = (kind != BULLET) / life
        slope[annuity] = 0
        sums = self._sums(row, life, interest + prepayment, slope)
        if len(annuity):
            # The balance is (1 - v^(r - t + 1)) / (1 - v^r), so discounted it is a difference of two bullets.
            undiscounted = self._sums(row[annuity], life[annuity], prepayment[annuity], slope[annuity])
            whole = -interest[annuity] * life[annuity]
            sums[:, annuity] = (np.exp(whole) * undiscounted - sums[:, annuity]) / np.expm1(whole)
        return LossRates(*(sums * np.exp(-interest)))

    def _sums(self, rows: Integers, months: Integers, decay: Floats, slope: Floats) -> Floats:
        """The sum over t from 0 of marginal PD × exp(-decay × t) × (1 - slope × t), to twelve months and to the end."""
        # With the longest first, those still running in any year are a slice.
        order = np.argsort(-np.minimum(months // 12, 127).astype(np.int8), kind="stable")
        terms = rows[order].astype(np.intp), months[order], decay[order], slope[order]
        total = sum(weight * years.sums(*terms) for weight, years in self._scenarios)
        sums = np.empty((2, len(order)))
        sums[0, order], sums[1, order] = np.asarray(total)
        return sums


class _Years:
    """What one set of curves gives for each year (first axis) and curve (second)."""

    def __init__(self, curves: Floats) -> None:
        by_year = np.ascontiguousarray(curves.T)
        self.hazard = np.diff(by_year, axis=0) / -12
        self.monthly_pd, self.yearly_pd = -np.expm1(-self.hazard), -np.expm1(-12 * self.hazard)
        self.first_marginal_pd = np.exp(by_year[:-1]) * self.monthly_pd

    def sums(self, rows: Integers, months: Integers, decay: Floats, slope: Floats) -> Floats:
        years = np.minimum(months // 12, len(self.hazard) - 1)
        lost_in_month, lost_in_year = -np.expm1(-decay), -np.expm1(-12 * decay)
        kept_in_month, kept_in_year = 1 - lost_in_month, 1 - lost_in_year
        sums, carried = np.zeros((2, len(rows))), np.ones(len(rows))
        running = np.searchsorted(-years, -np.arange(years.max(initial=0)))
        for year, n in enumerate(running.tolist()):
            at = rows[:n]
            step = lost_in_month[:n] + kept_in_month[:n] * self.monthly_pd[year].take(at)
            fall = lost_in_year[:n] + kept_in_year[:n] * self.yearly_pd[year].take(at)
            series = _series(step, fall, 12, 12 * year, slope[:n])
            sums[1, :n] += self.first_marginal_pd[year].take(at) * carried[:n] * series
            carried[:n] *= kept_in_year[:n]
            if year == 0:
                sums[0] = sums[1]
        at, rest = years * self.hazard.shape[1] + rows, months - 12.0 * years
        step = lost_in_month + kept_in_month * self.monthly_pd.take(at)
        fall = -np.expm1(-(self.hazard.take(at) + decay) * rest)
        sums[1] += self.first_marginal_pd.take(at) * carried * _series(step, fall, rest, 12 * years, slope)
        np.copyto(sums[0], sums[1], where=years == 0)
        return sums


def _series(step: Floats, fall: Floats, n: int | Floats, start: int | Integers, slope: Floats) -> Floats:
    """The sum over j below n of z^j × (1 - slope × (start + j)), given step = 1 - z and fall = 1 - z^n."""
    flat = np.abs(step) < _FLAT if step.min(initial=1) < _FLAT else None
    inverse = 1 / (step if flat is None else np.where(flat, 1, step))
    plain = fall * inverse
    ramp = (plain - n + (n - 1) * fall) * inverse
    if flat is not None:
        pairs = n * (n - 1) / 2
        plain = np.where(flat, n - step * pairs, plain)
        ramp = np.where(flat, pairs * (1 - step * (2 * n - 1) / 3), ramp)
    return np.asarray(plain - slope * (start * plain + ramp))
