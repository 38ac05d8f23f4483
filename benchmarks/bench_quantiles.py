"""Fifty quantile regressions on a million synthetic rows, against statsmodels' QuantReg."""

import warnings
from itertools import product

import numpy as np
from statsmodels.regression.quantile_regression import QuantReg

from benchmarks.measure import cpu_seconds, show
from risk_pipeline.methods.ifrs9.quantile_regression import quantile_regression

ROWS, PEER_ROWS = 1_000_000, 50_000
PERCENTILES = list(range(50, 100))
PEER_PERCENTILES = [50, 62, 74, 86, 98]
CELLS = list(product(*([f"{name}={n}" for n in range(size)] for name, size in [("segment", 6), ("band", 5)])))


def sample(tied):
    """Ratios whose level and spread depend on the cell. If ``tied``, they take few values, as grades make them."""
    rng = np.random.default_rng(0)
    cell = rng.choice(len(CELLS), ROWS, p=rng.dirichlet(np.full(len(CELLS), 3.0)))
    values = 0.05 * (cell // 5) - 0.1 * (cell % 5) + rng.normal(size=ROWS) * (1 - 0.12 * (cell % 5))
    return values.round(1 if tied else 9), cell


def loss(residuals, percentile):
    return np.maximum(percentile / 100 * residuals, (percentile / 100 - 1) * residuals).sum()


def compare(name, values, cell):
    ours = cpu_seconds(lambda: quantile_regression(values, cell, CELLS, PERCENTILES), repeats=2)
    show(f"{name}: 50 fits with standard errors, {ROWS:,} rows", f"{ours:.2f} CPU seconds")

    y, part = values[:PEER_ROWS], cell[:PEER_ROWS]
    fits = quantile_regression(y, part, CELLS, PEER_PERCENTILES)
    free = [place for place, term in enumerate(fits.terms) if not term.endswith("=0")]
    x = np.array([[term in ("intercept", *levels) for term in fits.terms] for levels in CELLS], float)[part][:, free]
    theirs = []
    with warnings.catch_warnings(action="ignore"):
        timed = cpu_seconds(lambda: theirs.extend(QuantReg(y, x).fit(p / 100).params for p in PEER_PERCENTILES), 1)
    scaled = timed * ROWS / PEER_ROWS * len(PERCENTILES) / len(PEER_PERCENTILES)
    show(
        f"{name}: statsmodels, timed on a sample of {PEER_ROWS:,} rows and {len(PEER_PERCENTILES)} quantiles",
        f"{timed:.2f} CPU seconds, or {scaled:.0f} if scaled in proportion",
    )
    show(f"{name}: times faster", f"{scaled / ours:.0f}", "at least 100", scaled >= 100 * ours)
    worst = max(
        loss(y - x @ mine[free], percentile) / loss(y - x @ other, percentile) - 1
        for percentile, mine, other in zip(PEER_PERCENTILES, fits.coefficients, theirs, strict=True)
    )
    show(f"{name}: our loss over theirs on that sample, less 1, at worst", f"{worst:.1e}", "at most 0", worst <= 1e-14)


def main():
    compare("distinct values", *sample(tied=False))
    compare("tied values", *sample(tied=True))
