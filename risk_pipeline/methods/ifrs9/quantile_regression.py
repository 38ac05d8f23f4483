"""Quantile regression on categories: exact on tied data, with standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from risk_pipeline.methods.arrays import Flags, Floats, Integers
from risk_pipeline.methods.ifrs9.quantile_simplex import PER_MILLE, Knots, Simplex

INTERCEPT = "intercept"
Levels = tuple[str, ...]


@dataclass(frozen=True)
class QuantileFits:
    """The arrays have a row for each percentile and a column for each term: the intercept, then every level.

    Each factor's first level is its reference, with a coefficient of 0 and no standard error. A level that earlier
    ones determine has NaN for a coefficient, and adds nothing to the fit.
    """

    percentiles: Sequence[float]
    terms: Sequence[str]
    coefficients: Floats
    std_errors: Floats
    rows: Integers
    """How many rows have each term. A standard error that rests on few is unreliable."""

    @property
    def p_values(self) -> Floats:
        """Two-sided, against a coefficient of zero."""
        return np.asarray(2 * ndtr(-abs(self.coefficients / self.std_errors)))


def quantile_regression(
    values: ArrayLike,
    cell: ArrayLike,
    cells: Sequence[Levels],
    percentiles: Sequence[float],
    counts: ArrayLike | None = None,
    std_errors: bool = True,
) -> QuantileFits:
    """Regresses ``values`` on the levels of each row's cell, which are ``cells[cell]``, such as ``("SB", "old")``.

    No two factors may have a level of the same name. Percentiles go in steps of 0.1, strictly between 0 and 100.
    ``counts`` says how many times each row occurs.
    """
    y = np.asarray(values, dtype=np.float64)
    weights = np.ones(len(y), dtype=np.int64) if counts is None else np.asarray(counts, dtype=np.int64)
    if not len(y) or not np.isfinite(y).all() or weights.min() < 1:
        raise ValueError("a quantile regression needs at least one row, finite values and positive counts")
    used, index = np.unique(np.asarray(cell, dtype=np.int64), return_inverse=True)
    terms, design, free = _design([cells[c] for c in used])
    knots = Knots(y, index, weights)
    simplex = Simplex(knots, design, free)
    coefficients = np.array([simplex.solve(per_mille(percentile)) for percentile in percentiles]) + 0.0
    errors = np.full_like(coefficients, np.nan)
    if std_errors and (spread := _spread(knots)):
        for row, percentile in enumerate(percentiles):
            fit = coefficients[row][design].sum(0)
            errors[row, simplex.estimable] = _sandwich(knots, design, simplex.estimable, fit, percentile / 100, spread)
    coefficients[:, free & ~simplex.estimable] = np.nan
    rows = np.bincount(design.ravel(), np.tile(knots.rows, len(design))).astype(np.int64)
    return QuantileFits(list(percentiles), terms, coefficients, errors, rows)


def per_mille(percentile: float) -> int:
    whole = round(percentile * 10)
    if not 0 < whole < PER_MILLE or abs(whole - percentile * 10) > 1e-9:
        raise ValueError(f"{percentile} is not one of the percentiles 0.1, 0.2 … 99.9")
    return whole


def percentiles_of(values: Floats, counts: Integers, percentiles: Sequence[float]) -> Floats:
    """The smallest value with at least each share of the rows at or below it. Ranks are found in whole numbers."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(counts[order])
    ranks = [-(-int(reached[-1]) * per_mille(percentile) // PER_MILLE) for percentile in percentiles]
    return values[order[np.searchsorted(reached, ranks)]]


def _design(cells: Sequence[Levels]) -> tuple[list[str], Integers, Flags]:
    factors = [sorted(set(levels)) for levels in zip(*cells, strict=True)]
    terms = [INTERCEPT, *(level for levels in factors for level in levels)]
    number = {term: place for place, term in enumerate(terms)}
    if len(number) < len(terms):
        raise ValueError("two factors have a level of the same name")
    free = np.ones(len(terms), dtype=np.bool_)
    free[[number[levels[0]] for levels in factors]] = False
    return terms, np.array([[0, *(number[level] for level in levels)] for levels in cells]).T.copy(), free


def _spread(knots: Knots) -> float:
    """The scale of the values about their cells' medians: the lesser of two estimates, but not zero if either is."""
    centred = knots.values - knots.values[knots.medians()][knots.cell]
    mean = np.average(centred, weights=knots.counts)
    deviation = float(np.sqrt(np.average((centred - mean) ** 2, weights=knots.counts)))
    lower, upper = percentiles_of(centred, knots.counts.astype(np.int64), [25, 75])
    return min(deviation, float(upper - lower) / 1.34) or deviation


def _sandwich(knots: Knots, design: Integers, estimable: Flags, fit: Floats, tau: float, spread: float) -> Floats:
    """Powell's standard errors, with Hall and Sheather's bandwidth. Each cell has its own density at the fit."""
    z = ndtri(tau)
    normal_density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    share = (ndtri(0.975) ** 2 * 1.5 * normal_density**2 / (2 * z * z + 1) / knots.rows.sum()) ** (1 / 3)
    share = min(share, 0.99 * tau, 0.99 * (1 - tau))
    width = max(spread * (ndtri(tau + share) - ndtri(tau - share)) / 2, 1e-12 * abs(fit).max())
    near = knots.before[knots.first_above(fit + width)] - knots.before[knots.first_above(fit - width)]
    bread = _inverse(_cross_product(design, near / (2 * width), estimable))
    meat = _cross_product(design, knots.rows, estimable)
    return np.asarray(np.sqrt(tau * (1 - tau) * (np.einsum("ij,jk->ik", bread, meat) * bread).sum(1)))


def _cross_product(design: Integers, weights: Floats, kept: Flags) -> Floats:
    pairs = design[:, None] * len(kept) + design[None]
    sums = np.bincount(pairs.ravel(), np.tile(weights, len(design) ** 2), len(kept) ** 2)
    return np.asarray(sums.reshape(len(kept), -1)[np.ix_(kept, kept)], dtype=np.float64)


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix. The last bits of LAPACK's depend on the number of threads."""
    both = np.hstack([matrix, np.eye(len(matrix))])
    for place in range(len(matrix)):
        row = both[place] / both[place, place]
        both -= both[:, place, None] * row
        both[place] = row
    return both[:, len(matrix) :]
