"""Logistic regression of default on one score, by Newton's method."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from risk_pipeline.methods.arrays import Flags, Floats

_MOST_STEPS = 100


class CannotFitError(ValueError):
    """The sample has no maximum-likelihood curve."""


@dataclass(frozen=True)
class Calibration:
    """PD = 1 / (1 + exp(−alpha − beta × score))."""

    alpha: float
    beta: float
    alpha_p_value: float
    beta_p_value: float
    weight_bad: float
    weight_good: float


def calibrate(scores: ArrayLike, defaulted: ArrayLike, anchor_point: float | None = None) -> Calibration:
    """Fits the curve, weighted so that its weighted mean PD is the anchor point; unweighted without one."""
    x, bad = np.asarray(scores, dtype=np.float64), np.asarray(defaulted, dtype=np.bool_)
    _require_overlap(x, bad)
    rate = float(bad.mean())
    target = rate if anchor_point is None else anchor_point
    if not 0 < target < 1:
        raise CannotFitError(f"the anchor point is {target:g}")
    weight_bad, weight_good = target / rate, (1 - target) / (1 - rate)
    centre, spread = float(x.mean()), float(x.std())
    found, covariance = _newton((x - centre) / spread, bad, np.where(bad, weight_bad, weight_good), target)
    to_scores = np.array([[1, -centre / spread], [0, 1 / spread]])
    alpha, beta = to_scores @ found
    errors = np.sqrt(np.diag(to_scores @ covariance @ to_scores.T))
    alpha_p, beta_p = (math.erfc(abs(z) / math.sqrt(2)) for z in (alpha / errors[0], beta / errors[1]))
    return Calibration(float(alpha), float(beta), alpha_p, beta_p, weight_bad, weight_good)


def intercept_for(scores: ArrayLike, beta: float, anchor_point: float) -> float:
    """The alpha at which the mean PD of the scores is the anchor point, for a slope that was fitted elsewhere."""
    from scipy.optimize import brentq

    odds = beta * np.asarray(scores, dtype=np.float64)
    if not odds.size:
        raise CannotFitError("no scores")
    if not 0 < anchor_point < 1:
        raise CannotFitError(f"the anchor point is {anchor_point:g}")
    target = math.log(anchor_point / (1 - anchor_point))
    low, high = target - odds.max() - 1, target - odds.min() + 1
    return float(brentq(lambda alpha: expit(alpha + odds).mean() - anchor_point, low, high, xtol=1e-13, maxiter=1000))


def _require_overlap(x: Floats, bad: Flags) -> None:
    if not x.size:
        raise CannotFitError("no scores")
    if not bad.any() or bad.all():
        raise CannotFitError("every scored obligor defaulted" if bad.all() else "no defaults among scored obligors")
    if x.min() == x.max():
        raise CannotFitError("all scores are the same")
    if x[bad].min() >= x[~bad].max() or x[bad].max() <= x[~bad].min():
        raise CannotFitError("separation: one score divides the defaults from the others")


def _newton(z: Floats, bad: Flags, weights: Floats, mean_pd: float) -> tuple[Floats, Floats]:
    """Sums are numpy's own and not BLAS products, whose order of addition depends on the number of threads."""

    def loss(at: Floats) -> float:
        odds = at[0] + at[1] * z
        return float((weights * np.logaddexp(0, np.where(bad, -odds, odds))).sum())

    at = np.array([math.log(mean_pd / (1 - mean_pd)), 0.0])
    before = loss(at)
    for _ in range(_MOST_STEPS):
        p = expit(at[0] + at[1] * z)
        residual, curvature = weights * (bad - p), weights * p * (1 - p)
        cross = (curvature * z).sum()
        hessian = np.array([[curvature.sum(), cross], [cross, (curvature * z * z).sum()]])
        if not np.linalg.det(hessian) > 0:
            break
        covariance = np.linalg.inv(hessian)
        step = covariance @ np.array([residual.sum(), (residual * z).sum()])
        if np.abs(step).max() < 1e-9 * max(1, np.abs(at).max()):
            return at + step, covariance
        while (after := loss(at + step)) > before * (1 + 1e-12):
            step = step / 2
        at, before = at + step, after
    raise CannotFitError("the fit did not converge")


def far_scores(scores: Floats) -> Flags:
    """Those more than ten interquartile ranges from the median, as a code for a missing score tends to be.

    Where most have one score, the quartiles are those of the distinct scores.
    """
    for sample in (scores, np.unique(scores)) if len(scores) else ():
        low, middle, high = np.quantile(sample, [0.25, 0.5, 0.75], method="lower")
        if high > low:
            far: Flags = np.abs(scores - middle) > 10 * (high - low)
            return far
    return np.full(len(scores), False)
