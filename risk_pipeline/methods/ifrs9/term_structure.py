"""Survival curves by grade. They are kept as yearly log-survival, with a constant hazard within each year."""

import numpy as np
from numpy.typing import ArrayLike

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


def log_survival(curve: Floats, months: ArrayLike) -> Floats:
    """One grade's curve at any months. The last year's hazard goes on for ever."""
    at = np.asarray(months)
    year = np.minimum(at // 12, len(curve) - 2)
    return np.asarray(curve[year] + (curve[year + 1] - curve[year]) * (at / 12 - year), dtype=np.float64)
