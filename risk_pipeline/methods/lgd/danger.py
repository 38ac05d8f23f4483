"""Danger rates: the loss of a position that may yet become a bad loan, and a model of whether it does."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.pd.logit import CannotFitError

_MOST_STEPS = 30


def total_loss(
    p_soff: Floats,
    eas_ead: Floats,
    lgs: Floats,
    lgd_bc: Floats,
    waiting_loss: float = 0.0,
    waiting_discount: float = 1.0,
) -> Floats:
    """P_SOFF · EAS/EAD · LGS + (1 − P_SOFF) · LGD_BC, draw by draw.

    To allow for the time until the move to bad loan, give the loss rate up to that day and the discount factor from it.
    """
    return p_soff * (waiting_loss + waiting_discount * eas_ead * lgs) + (1 - p_soff) * lgd_bc


@dataclass(frozen=True)
class Term:
    coefficient: float
    std_error: float
    p_value: float


def fit_danger_model(became_bad: ArrayLike, drivers: Mapping[str, ArrayLike]) -> dict[str, Term]:
    """A logistic regression, with the term ``intercept``. A driver that does not vary is left out."""
    outcome = np.asarray(became_bad, dtype=np.float64)
    if not outcome.size or outcome.min() == outcome.max():
        raise CannotFitError("all cases ended the same way")
    given = {name: np.asarray(values, dtype=np.float64) for name, values in drivers.items()}
    terms = {"intercept": np.ones(outcome.size)} | {name: x for name, x in given.items() if np.ptp(x) > 1e-9}
    design, found = np.array(list(terms.values())), np.zeros(len(terms))
    for _ in range(_MOST_STEPS):
        # einsum and not BLAS, whose order of addition depends on the number of threads.
        fitted = expit(np.einsum("i,in->n", found, design))
        information = np.einsum("in,jn->ij", design * (fitted * (1 - fitted)), design)
        if not np.linalg.cond(information) < 1e12:
            break
        covariance = np.linalg.inv(information)
        step = covariance @ np.einsum("in,n->i", design, outcome - fitted)
        found += step
        if np.abs(step).max() < 1e-9 * max(1, np.abs(found).max()):
            errors = np.sqrt(np.diag(covariance))
            results = np.array([found, errors, 2 * ndtr(-np.abs(found / errors))]).T.tolist()
            return {name: Term(*result) for name, result in zip(terms, results, strict=True)}
    raise CannotFitError("the drivers separate the outcomes, or repeat each other")
