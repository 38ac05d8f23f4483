"""What name concentration adds to the loss quantile of the one-factor model, which assumes that there is none."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri


@dataclass(frozen=True)
class Granularity:
    asymptotic_loss: float
    """The loss quantile if every exposure were split among infinitely many names."""
    adjustment: float | None
    """What the finite number of names adds; None if the loss does not depend on the systematic factor."""


def granularity_adjustment(
    pd: ArrayLike, correlation: ArrayLike, loss: ArrayLike, loss_variance: ArrayLike = 0, confidence: float = 0.999
) -> Granularity:
    """The first-order adjustment, from each obligor's mean loss on default and the variance of that loss.

    With m(x) and v(x) the portfolio loss's mean and variance given the factor, it is −(φ·v / m′)′ / 2φ at the
    factor's quantile. The error is of the order of the squared Herfindahl index, so it is rough for a few names.
    """
    pd, rho, loss, spread = np.broadcast_arrays(
        *(np.asarray(values, dtype=float) for values in (pd, correlation, loss, loss_variance))
    )
    factor = float(ndtri(confidence))
    loading = np.sqrt(rho / (1 - rho))
    threshold = ndtri(pd) / np.sqrt(1 - rho) + loading * factor
    stressed = ndtr(threshold)
    threshold = np.clip(threshold, -40, 40)
    slope = loading * np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi)

    quantile = float(np.sum(loss * stressed))
    mean_slope = np.sum(loss * slope)
    if mean_slope <= 0:
        return Granularity(quantile, None)
    mean_curvature = -np.sum(loss * slope * loading * threshold)
    variance = np.sum(stressed * (loss**2 * (1 - stressed) + spread))
    variance_slope = np.sum(slope * (loss**2 * (1 - 2 * stressed) + spread))
    adjustment = (variance * (factor + mean_curvature / mean_slope) - variance_slope) / (2 * mean_slope)
    return Granularity(quantile, float(adjustment))
