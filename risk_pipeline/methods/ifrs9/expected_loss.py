"""Expected credit loss for each unit of exposure and of LGD.

It is the sum over months of marginal PD × share of the exposure left at the month's start × discount factor. The
hazard is constant within a year, so each year's months form a geometric series, and one formula replaces them.

Let x be the monthly factor for interest and prepayment, q the monthly survival, z = qx, and let the share fall by b a
month to reach a in the last of n months. Then

    sum of z^j (a + b (n - 1 - j)) over j < n  =  ((1 - z^n) (a - b / (1 - z)) + n b) / (1 - z)

where 1 - z = x (monthly PD + monthly rate), and 1 - z^12 = x^12 (yearly PD + yearly rate): sums that lose no digits.

A bank's own curve can change its hazard within a year. Its months are added up one by one.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.ifrs9.term_structure import Outlook, by_month, log_survival, months_a_step

AMORTISATIONS = ["bullet", "linear", "annuity"]
BULLET, LINEAR, ANNUITY = range(3)
_FLAT = 1e-6
"""Where 1 - z can be below this, as with negative interest, the formula nears 0 / 0 and the months are added up."""
_AT_ONCE = 128
"""How many facilities have their months in memory together."""
_NO_INTEREST = 1e-7
"""An annuity with less interest than this over its whole life is repaid linearly."""


class LossRates(NamedTuple):
    twelve_months: Floats
    lifetime: Floats


class LossModel:
    """Prepares an outlook's curves once, for any number of facilities."""

    def __init__(self, outlook: Outlook) -> None:
        self._scenarios = [(w, _Years(curves)) for w, curves in zip(outlook.weights, outlook.curves, strict=True)]
        self._lowest_pd = np.min([years.monthly_pd.min(axis=0) for _, years in self._scenarios], axis=0)
        self._uneven = np.any([years.uneven for _, years in self._scenarios], axis=0)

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
            np.atleast_1d(rows), np.asarray(months, dtype=np.float64), interest_rate, amortisation, prepayment_rate
        )
        interest, prepayment = np.log1p(rate) / 12, np.log1p(-prepaid) / -12
        annuity = np.flatnonzero(kind == ANNUITY)
        annuity = annuity[np.abs(interest[annuity] * life[annuity]) >= _NO_INTEREST]
        slope = (kind != BULLET).astype(np.float64) / life
        slope[annuity] = 0
        sums = self._sums(row, life, interest + prepayment, slope)
        if len(annuity):
            # The balance is (1 - v^(r - t + 1)) / (1 - v^r), so discounted it is a difference of two bullets.
            undiscounted = self._sums(row[annuity], life[annuity], prepayment[annuity], slope[annuity])
            whole = -interest[annuity] * life[annuity]
            left, repaid = np.exp(whole), np.expm1(whole)
            for discounted, plain in zip(sums, undiscounted, strict=True):
                discounted[annuity] = (left * plain - discounted[annuity]) / repaid
        sums *= np.exp(-interest)
        return LossRates(*sums)

    def _sums(self, rows: Integers, months: Floats, decay: Floats, slope: Floats) -> Floats:
        """The sum over t from 0 of marginal PD × exp(-decay × t) × (1 - slope × t), to twelve months and to the end."""
        flat = (decay + self._lowest_pd.take(rows) < _FLAT) | self._uneven.take(rows)
        # The longest go first, so that those still running in any year are a slice; the flat ones go last.
        order = np.argsort(np.where(flat, 1, -np.minimum(months / 12, 127)).astype(np.int8), kind="stable")
        sums = np.empty((2, len(order)))
        parts = np.split(order, [len(order) - np.count_nonzero(flat)])
        for part, add_up in zip(parts, (_Years.by_year, _Years.by_month), strict=True):
            if len(part):
                terms = rows[part], months[part], decay[part], slope[part]
                each = [(weight, add_up(years, *terms)) for weight, years in self._scenarios]
                for horizon in range(2):
                    sums[horizon][part] = reduce(np.add, (weight * found[horizon] for weight, found in each))
        return sums


class _Years:
    """What one set of curves gives for each year (first axis) and curve (second)."""

    def __init__(self, curves: Floats) -> None:
        self._curves = curves
        yearly = curves[:, :: 12 // months_a_step(curves)]
        self.uneven = np.zeros(len(curves), dtype=bool)
        if yearly.shape != curves.shape:
            self.uneven |= (np.abs(by_month(yearly) - curves) > 1e-13 * np.abs(curves)).any(axis=1)
        by_year = np.ascontiguousarray(yearly.T)
        self.hazard = np.diff(by_year, axis=0) / -12
        self.monthly_pd, self.yearly_pd = -np.expm1(-self.hazard), -np.expm1(-12 * self.hazard)
        self.first_marginal_pd = np.exp(by_year[:-1]) * self.monthly_pd

    def by_year(self, rows: Integers, months: Floats, decay: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Starts with the months after the last whole year, and rolls them back a year at a time."""
        years = np.minimum(np.floor(months / 12), len(self.hazard) - 1)
        monthly_rate, yearly_rate = np.expm1(decay), np.expm1(12 * decay)
        x, x12 = 1 / (1 + monthly_rate), 1 / (1 + yearly_rate)

        at, rest = years.astype(np.intp) * self.hazard.shape[1] + rows, months - 12 * years
        step = self.monthly_pd.take(at) + monthly_rate
        fall = -np.expm1((self.hazard.take(at) + decay) * -rest)
        scaled_slope, offset = slope / x, 12 * slope / x12
        # Each series is worked out without its factor x^12 / x, which goes in once, at the end.
        total = _series(step, fall, 1 - slope * (months - 1), scaled_slope, rest * slope)
        total *= self.first_marginal_pd.take(at) / x12

        this_year, last_share, yearly_slope = total[:0], 1 - slope * (12 * years - 1), 12 * slope
        running, level = np.searchsorted(-years, -np.arange(years[0])), not slope.any()
        for year, n in reversed(list(enumerate(running.tolist()))):
            step, fall = self.monthly_pd[year][rows[:n]], self.yearly_pd[year][rows[:n]]
            step += monthly_rate[:n]
            fall += yearly_rate[:n]
            if level:
                this_year = np.divide(fall, step, out=fall)
            else:
                this_year = _series(step, fall, last_share[:n], scaled_slope[:n], offset[:n])
                last_share[:n] += yearly_slope[:n]
            this_year *= self.first_marginal_pd[year][rows[:n]]
            so_far = total[:n]
            so_far *= x12[:n]
            so_far += this_year
        factor = x12 / x
        return np.concatenate([this_year, total[len(this_year) :]]) * factor, total * factor

    def by_month(self, rows: Integers, months: Floats, decay: Floats, slope: Floats) -> tuple[Floats, Floats]:
        curves, which = np.unique(rows, return_inverse=True)
        t = np.arange(int(months.max()) + 1)
        logs = log_survival(self._curves, curves[:, None], t)
        marginal_pds = np.exp(logs[:, :-1]) * -np.expm1(np.diff(logs))
        order, sums = np.argsort(months), np.empty((2, len(rows)))
        for part in np.array_split(order, -(-len(order) // _AT_ONCE)):
            t = np.arange(int(months[part[-1]]))
            terms = np.exp(-decay[part, None] * t) * (1 - slope[part, None] * t) * marginal_pds[which[part], : len(t)]
            totals, last = terms.cumsum(axis=1), months[part].astype(np.intp) - 1
            sums[:, part] = totals[np.arange(len(part)), [np.minimum(last, 11), last]]
        return sums[0], sums[1]


def _series(step: Floats, fall: Floats, last_share: Floats, slope: Floats, offset: Floats) -> Floats:
    """(fall × (last_share - slope / step) + offset) / step, in place, since memory traffic is most of the cost."""
    result = slope / step
    np.subtract(last_share, result, out=result)
    result *= fall
    result += offset
    result /= step
    return result
