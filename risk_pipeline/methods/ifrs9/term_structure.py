"""Survival curves by grade. They are kept as yearly log-survival, with a constant hazard within each year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp

from risk_pipeline.methods.arrays import Floats

YEARS = 50


def constant_hazard(pds: ArrayLike) -> Floats:
    """Log-survival of each grade (rows) at the years 0 to 50 (columns)."""
    return np.asarray(np.log1p(-np.asarray(pds, dtype=np.float64))[:, None] * np.arange(YEARS + 1.0))


def migration_shares(moves: ArrayLike, portfolio_moves: ArrayLike, least: int) -> Floats:
    """Where survivors of each grade go. A thin row takes the portfolio's, and if that is thin too, stays put."""
    own, portfolio = np.asarray(moves, dtype=np.float64), np.asarray(portfolio_moves, dtype=np.float64)
    counts = np.eye(len(own))
    for better in (portfolio, own):
        counts = np.where(better.sum(axis=1, keepdims=True) >= least, better, counts)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def markov(pds: ArrayLike, shares: Floats) -> Floats:
    """As ``constant_hazard``, from powers of the migration matrix. No grade outlives the one above it."""
    staying = 1 - np.asarray(pds, dtype=np.float64)
    matrix = shares * staying[:, None]
    survival = [np.ones(len(staying)), staying]
    for _ in range(YEARS - 1):
        survival.append((matrix * survival[-1]).sum(axis=1))
    return np.log(np.minimum.accumulate(np.column_stack(survival), axis=0))


def log_survival(curves: Floats, rows: ArrayLike, months: ArrayLike) -> Floats:
    """The curves in the given rows, each at its own month. The last year's hazard goes on for ever."""
    at, years = np.asarray(months), curves.shape[1] - 1
    year = np.minimum(at // 12, years - 1)
    start = np.asarray(rows) * (years + 1) + year
    before, after = curves.take(start), curves.take(start + 1)
    return np.asarray(before + (after - before) * (at / 12 - year), dtype=np.float64)


def point_in_time(curves: Floats, shifts: ArrayLike) -> Floats:
    """The curves with the probit of each year's conditional PD moved by that year's shift. Later years keep theirs."""
    shift = np.asarray(shifts, dtype=np.float64)[: curves.shape[1] - 1]
    before = np.diff(curves[:, : len(shift) + 1])
    after = log_ndtr(ndtri_exp(before) - shift)
    change = np.zeros_like(curves)
    change[:, 1 : len(shift) + 1] = np.where(shift == 0, 0, after - before)
    return np.asarray(curves + change.cumsum(axis=1))


@dataclass(frozen=True)
class Outlook:
    """Curves under several scenarios, with weights above 0 that sum to 1. One set of curves alone is an outlook too."""

    curves: Sequence[Floats]
    weights: Sequence[float] = (1.0,)

    def log_survival(self, rows: ArrayLike, months: ArrayLike) -> Floats:
        """The log of the weighted mean survival. Where the scenarios agree, it is their value to the last bit."""
        each = [log_survival(curves, rows, months) for curves in self.curves]
        if len(each) == 1:
            return each[0]
        top = np.maximum.reduce(each)
        total = sum(weight * np.expm1(own - top) for weight, own in zip(self.weights, each, strict=True))
        return np.asarray(top + np.log1p(total))
