"""The link from the economy to default rates, in the one-factor model, and a scenario's shift of the PD curves.

In that model the probit of a portfolio's default rate is linear in the factor, and a move of the factor shifts the
probit of every PD by the same amount. So the probit is regressed on the series, and the fitted move is the shift.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr

from risk_pipeline.methods.arrays import Floats, Integers

_COLLINEAR = 1e-8
_LEAST_EXCESS = 0.05
_MOST_STEPS, _LEAST_DEFAULTS = 50, 10


@dataclass(frozen=True)
class Term:
    """One series in the regression. One that is left out has a coefficient of 0, and a note."""

    mean: float
    std_dev: float
    adverse_sign: int
    coefficient: float = 0.0
    std_error: float | None = None
    p_value: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class MacroFit:
    terms: Mapping[str, Term]
    intercept: float
    """The mean probit, since the series are centred."""
    r_squared: float
    durbin_watson: float | None
    asset_correlation: float
    score_weight: float = 1.0
    """How much of the swing in the book's score PD counts. Below 1, the shift takes the rest out again."""


def monthly_path(months: ArrayLike, values: ArrayLike, wanted: ArrayLike, longest: int = 12) -> Floats:
    """A series at the wanted months; NaN where no observation covers one.

    An observation holds for the months since the one before, up to ``longest``; the first, for as many as the second
    does. Several in a month are averaged.
    """
    ends, means = _by_month(months, values)
    gaps = np.diff(ends)
    lengths = np.minimum(np.concatenate([gaps[:1] if len(gaps) else [1], gaps]), longest)
    at = np.asarray(wanted)
    covering = np.minimum(np.searchsorted(ends, at), len(ends) - 1)
    ahead = ends[covering] - at
    return np.where((ahead >= 0) & (ahead < lengths[covering]), means[covering], np.nan)


def price_factor(months: ArrayLike, yearly_growth: ArrayLike, ahead: ArrayLike) -> float:
    """A price after the months ``ahead`` over today's.

    Each value holds for the months since the one before, and the first for all before it. After the last it is level.
    """
    ends, growth = _by_month(months, yearly_growth)
    return float(np.exp(np.log1p(np.append(growth, 0)[np.searchsorted(ends, np.asarray(ahead))]).sum() / 12))


def fit_macro(
    defaults: ArrayLike,
    obligors: ArrayLike,
    series: Mapping[str, Floats],
    adverse_signs: Mapping[str, int] | None = None,
    overlap: int = 11,
    expected_defaults: ArrayLike | None = None,
) -> MacroFit:
    """Least squares on consecutive cohorts, with Newey-West standard errors for their ``overlap``.

    A series' adverse sign is 1 if more of it is worse; unless given, it is that of its correlation with defaults.
    A series whose coefficient has the other sign is left out, the clearest case first, so that a worse value of any
    series can never lower a PD.

    The defaults that each cohort's scores expected are an offset, so that only the part of the cycle which the scores
    did not see is left to the series.
    """
    probit = rate_probit(defaults, obligors)
    y = _centred(probit if expected_defaults is None else probit - rate_probit(expected_defaults, obligors))
    centred = {name: _centred(values) for name, values in series.items()}
    signs = {name: 1 if (x * y).sum() >= 0 else -1 for name, x in centred.items()} | dict(adverse_signs or {})
    notes: dict[str, str] = {}
    used: list[str] = []
    for name in centred:
        if not centred[name].any() or _smallest_spread([centred[other] for other in [*used, name]]) < _COLLINEAR:
            notes[name] = "Left out: it is constant, or follows from the other series."
        else:
            used.append(name)
    residuals, found = y, {}
    while used:
        coefficients, errors, left = _least_squares(np.column_stack([centred[name] for name in used]), y, overlap)
        evidence = [b * signs[name] * centred[name].std() for name, b in zip(used, coefficients, strict=True)]
        if min(evidence) >= 0:
            t = np.divide(np.abs(coefficients), errors, out=np.where(coefficients == 0, 0, np.inf), where=errors > 0)
            p_values = 2 * stdtr(max(len(y) - len(used) - 1, 1), -t)
            residuals, found = left, dict(zip(used, zip(coefficients, errors, p_values, strict=True), strict=True))
            break
        notes[used.pop(int(np.argmin(evidence)))] = "Left out: its coefficient made a worse economy lower defaults."
    terms = {
        name: Term(float(x.mean()), float(x.std()), signs[name], *found.get(name, (0.0, None, None)), notes.get(name))
        for name, x in series.items()
    }
    total, unexplained = float((y**2).sum()), float((residuals**2).sum())
    variance = float((_centred(probit) ** 2).sum()) / max(len(y) - 1, 1)
    return MacroFit(
        terms,
        intercept=float(probit.mean()),
        r_squared=1 - unexplained / total if total else 0.0,
        durbin_watson=float((np.diff(residuals) ** 2).sum()) / unexplained if unexplained else None,
        asset_correlation=variance / (1 + variance),
    )


def fit_beside_scores(
    defaults: ArrayLike,
    obligors: ArrayLike,
    expected_defaults: ArrayLike,
    series: Mapping[str, Floats],
    adverse_signs: Mapping[str, int] | None = None,
    significance: float = 0.05,
) -> MacroFit:
    """The fit with the scores as an offset; or at a weight from 0 to 1, if their swings were significantly too large.

    Scores that jump as a recession nears, as market prices do, show what the forecast shows. An offset keeps both.
    """
    offset = fit_macro(defaults, obligors, series, adverse_signs, expected_defaults=expected_defaults)
    both = {**series, "": rate_probit(expected_defaults, obligors)}
    free = fit_macro(defaults, obligors, both, {**(adverse_signs or {}), "": -1}, expected_defaults=expected_defaults)
    scores, terms = free.terms[""], {name: free.terms[name] for name in series}
    if scores.p_value is None or scores.p_value >= significance or scores.coefficient > -_LEAST_EXCESS:
        return offset
    weighed = replace(free, terms=terms, score_weight=1 + scores.coefficient)
    if weighed.score_weight < 0:
        weighed = replace(fit_macro(defaults, obligors, series, adverse_signs), score_weight=0.0)
    return weighed if any(term.coefficient for term in weighed.terms.values()) else offset


def fit_sensitivity(
    defaults: ArrayLike, obligors: ArrayLike, expected_defaults: ArrayLike, shift: Floats, overlap: int = 11
) -> tuple[float, float]:
    """How many times the whole book's ``shift`` one segment's probit moves by, and the standard error of that.

    It is a binomial regression, which stays right with few defaults a cohort. The error is the larger of Newey and
    West's and that of cohorts which repeat each default ``overlap`` + 1 times. Both are NaN if there is no fit.
    """
    lost, size = np.asarray(defaults, dtype=np.float64), np.asarray(obligors, dtype=np.float64)
    offset, design, found = rate_probit(expected_defaults, obligors), np.array([np.ones(len(size)), shift]), np.zeros(2)
    for _ in range(_MOST_STEPS if lost.sum() >= _LEAST_DEFAULTS * (overlap + 1) else 0):
        index = np.clip(offset + np.einsum("i,it->t", found, design), -6, 6)
        p, density = ndtr(index), np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        information = np.einsum("it,jt,t->ij", design, design, size * density**2 / (p * (1 - p)))
        if not np.linalg.cond(information) < 1e12:
            break
        bread = np.linalg.inv(information)
        influence = np.einsum("ij,jt,t->ti", bread, design, (lost - size * p) * density / (p * (1 - p)))
        found += (step := influence.sum(axis=0))
        if np.abs(step).max() < 1e-9:
            return float(found[1]), float(np.sqrt(max(_long_run(influence, overlap)[1], bread[1, 1] * (overlap + 1))))
    return np.nan, np.nan


def rate_probit(defaults: ArrayLike, obligors: ArrayLike) -> Floats:
    """With half a default and half a survivor added, so that no defaults give a finite value."""
    return np.asarray(ndtri((np.asarray(defaults) + 0.5) / (np.asarray(obligors) + 1.0)))


def yearly_deviations(months: ArrayLike, values: ArrayLike, mean: float, now: int, fade: int, years: int) -> Floats:
    """How far a forecast is from the long-run mean, on average over each of the years after the month ``now``.

    Each value holds for the months since the one before. After the last, the gap closes linearly in ``fade`` months.
    """
    ends, means = _by_month(months, values)
    gaps = means - mean
    ahead = now + 1 + np.arange(12 * years)
    left = np.clip((ends[-1] + max(fade, 1) - ahead) / max(fade, 1), 0, 1)
    return np.asarray((gaps[np.minimum(np.searchsorted(ends, ahead), len(ends) - 1)] * left).reshape(-1, 12).mean(1))


def _by_month(months: ArrayLike, values: ArrayLike) -> tuple[Integers, Floats]:
    """The months in order, and the mean of each one's values."""
    ends, which = np.unique(np.asarray(months), return_inverse=True)
    return ends, np.bincount(which, np.asarray(values, dtype=np.float64)) / np.bincount(which)


def _centred(values: Floats) -> Floats:
    """Exactly zero for a constant, which would otherwise leave rounding noise to be fitted."""
    return np.asarray(values - values.mean()) if np.ptp(values) > 1e-12 * np.abs(values).max() else 0 * values


def _smallest_spread(columns: list[Floats]) -> float:
    return float(np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(columns))).min())


def _least_squares(x: Floats, y: Floats, lags: int) -> tuple[Floats, Floats, Floats]:
    """The coefficients, their standard errors and the residuals, for centred data."""
    scale = x.std(axis=0)
    x = x / scale
    bread = np.linalg.inv(np.einsum("ti,tj", x, x))
    coefficients = np.einsum("ij,tj,t", bread, x, y)
    residuals = y - np.einsum("ti,i", x, coefficients)
    variances = _long_run(np.einsum("ij,tj,t->ti", bread, x, residuals), lags)
    return coefficients / scale, np.sqrt(np.maximum(variances, 0)) / scale, residuals


def _long_run(influence: Floats, lags: int) -> Floats:
    """Newey and West's variance of each column's sum."""
    distance = np.abs(np.subtract.outer(np.arange(len(influence)), np.arange(len(influence))))
    return np.asarray(np.einsum("si,st,ti->i", influence, np.maximum(1 - distance / (lags + 1), 0), influence))
