"""The asset correlation that the variance of a series of default rates implies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, owens_t


@dataclass(frozen=True)
class Implied:
    """A correlation is None where no value below 1 gives the variance."""

    default_rate: float
    std_dev: float
    default_correlation: float | None
    implied_correlation: float | None
    net_correlation: float | None
    """With the binomial noise removed; 0 if the noise explains all the variance."""


def default_rate_variance(pd: float, correlation: float) -> float:
    """Φ₂(Φ⁻¹p, Φ⁻¹p; ρ) − p², the variance of an infinitely fine portfolio's default rate, by Owen's T function."""
    return float(pd * (1 - pd) - 2 * owens_t(ndtri(pd), np.sqrt((1 - correlation) / (1 + correlation))))


def correlation_for_variance(pd: float, variance: float) -> float | None:
    from scipy.optimize import brentq

    if not 0 < pd < 1 or variance >= pd * (1 - pd):
        return None
    if variance <= max(default_rate_variance(pd, 0), 0):
        return 0.0
    return float(brentq(lambda rho: default_rate_variance(pd, rho) - variance, 0, 1, xtol=1e-14))


def implied_correlation(default_rates: ArrayLike, obligors: ArrayLike | None = None) -> Implied:
    """By the method of moments, from two or more yearly rates. The net figure needs each year's ``obligors``.

    With n obligors a rate's variance is V + (p(1 − p) − V) / n, of which only V is systematic.
    """
    rates = np.asarray(default_rates, dtype=float)
    if rates.size < 2:
        raise ValueError("A variance needs at least two default rates.")
    mean, variance = float(rates.mean()), float(rates.var(ddof=1))
    most = mean * (1 - mean)
    noise = 1.0 if obligors is None else float(np.mean(1 / np.asarray(obligors, dtype=float)))
    return Implied(
        default_rate=mean,
        std_dev=variance**0.5,
        default_correlation=variance / most if variance < most else None,
        implied_correlation=correlation_for_variance(mean, variance),
        net_correlation=correlation_for_variance(mean, (variance - noise * most) / (1 - noise)) if noise < 1 else None,
    )
