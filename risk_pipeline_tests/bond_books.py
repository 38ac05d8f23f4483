"""Bond books for the IRC's tests and benchmark, and plain ways of working out their losses."""

import itertools

import numpy as np
from scipy.stats import norm, t

from risk_pipeline.methods.irc.book import Book

RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "C"]

# Banco Popolare, Incremental Risk Charge: the matrix and the mean spreads of all issuers.
PERCENT = [
    [93.91, 5.67, 0.24, 0.08, 0.11, 0.00, 0.00, 0.00],
    [1.42, 90.36, 7.85, 0.27, 0.02, 0.00, 0.02, 0.05],
    [0.10, 3.40, 89.70, 6.12, 0.34, 0.16, 0.08, 0.11],
    [0.05, 0.23, 4.46, 89.85, 4.00, 0.87, 0.24, 0.30],
    [0.00, 0.02, 0.31, 7.46, 81.38, 9.06, 0.96, 0.81],
    [0.01, 0.02, 0.10, 0.25, 5.44, 81.20, 9.60, 3.38],
    [0.00, 0.00, 0.03, 0.00, 0.32, 10.06, 70.43, 19.16],
]
MATRIX = np.array(PERCENT) / np.sum(PERCENT, axis=1, keepdims=True)
SPREADS = np.array([-10.0, 6, 46, 145, 296, 502, 1071])


def thousand_issuers():
    """PDs and losses whose 99.9% loss, with one factor and an asset correlation of 0.2, is 14,710."""
    i = np.arange(1000)
    return np.array([0.01, 0.03, 0.08, 0.08, 0.25, 0.25, 0.25, 1, 4, 15])[i % 10] / 100, 10.0 * (
        1 + 7919 * i % 101 // 5
    )


def long_short_book(issuers, drivers=10, short=0.25, r_squared=0.35, seed=1):
    """Five-year bonds of mixed ratings and sizes. Each issuer loads on one driver, and drivers correlate at 0.5."""
    random = np.random.default_rng(seed)
    rating = random.choice(7, issuers, p=[0.05, 0.15, 0.3, 0.3, 0.12, 0.06, 0.02])
    size = random.lognormal(0, 0.7, issuers) * np.where(random.permutation(issuers) < short * issuers, -1, 1)
    losses = np.column_stack([(SPREADS - SPREADS[rating, None]) * 4.5e-4, np.full(issuers, 0.6)]) * size[:, None]
    root = np.linalg.cholesky(0.5 * np.eye(drivers) + 0.5)
    return Book(
        root[random.integers(drivers, size=issuers)] * r_squared**0.5, np.arange(issuers), MATRIX[rating], losses
    )


def plain_losses(book, scenarios, seed):
    """A plain vectorised simulation of a book with one leg for each issuer."""
    random, (issuers, factors) = np.random.default_rng(seed), book.loadings.shape
    worse = np.clip(1 - book.probabilities.cumsum(axis=1)[:, :-1], 0, 1)
    freedom = book.degrees_of_freedom
    thresholds = norm.ppf(worse) if freedom is None else t.ppf(worse, freedom)
    own, rows, losses = np.sqrt(1 - (book.loadings**2).sum(axis=1)), max(1, 200_000 // issuers), []
    for _ in range(-(-scenarios // rows)):
        index = random.standard_normal((rows, factors)) @ book.loadings.T + own * random.standard_normal(
            (rows, issuers)
        )
        if freedom:
            index /= np.sqrt(random.chisquare(freedom, (rows, 1)) / freedom)
        state = np.zeros(index.shape, np.uint8)
        for threshold in thresholds.T:
            state += index < threshold
        losses.append(book.losses[np.arange(issuers), state].sum(axis=1))
    return np.concatenate(losses)[:scenarios]


def exact_outcomes(probabilities, losses, correlation):
    """Every outcome of a few issuers on one factor, by quadrature: each issuer's loss in it, and its probability."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    edges = norm.ppf(np.clip(1 - np.cumsum(np.pad(probabilities, ((0, 0), (1, 0))), axis=1), 0, 1))
    given = -np.diff(norm.cdf((edges[:, :, None] - correlation**0.5 * nodes) / (1 - correlation) ** 0.5), axis=1)
    states = np.array(list(itertools.product(range(edges.shape[1] - 1), repeat=len(edges))))
    issuers = np.arange(len(edges))
    return np.asarray(losses)[issuers, states], given[issuers, states].prod(axis=1) @ weights / weights.sum()


def exact_tail(by_issuer, chances, confidence=0.999):
    """The quantile of those outcomes, and each issuer's contribution to the expected shortfall."""
    total = by_issuer.sum(axis=1)
    order = np.argsort(total)
    quantile = total[order][np.searchsorted(chances[order].cumsum(), confidence)]
    at = np.isclose(total, quantile, rtol=1e-12)
    shares = np.where((total > quantile) & ~at, chances, 0) / (1 - confidence)
    shares[at] = (1 - shares.sum()) * chances[at] / chances[at].sum()
    return quantile, shares @ by_issuer
