"""Risk weights under Gordy's one-factor model, for any regime. The pipeline calls this for every facility."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from risk_pipeline.methods.arrays import Flags, Floats
from risk_pipeline.methods.capital.regimes import CURVES, REGIMES, Regime

WEIGHT_PER_CAPITAL = 12.5
"""A risk weight is the capital per unit of exposure, over 8%."""

_LEAST_MATURITY_PD = 1e-5
"""The maturity adjustment has a pole near a PD of 0.0003%, so below this PD it stays as it is here."""
_BLOCK = 16_384
"""Rows worked on at once, so that the intermediate arrays stay in the processor's cache."""


@dataclass(frozen=True)
class Weights:
    """The inputs as used, after floors and caps, and each step from them. NaN marks what does not apply."""

    pd: Floats
    lgd: Floats
    maturity_years: Floats
    correlation: Floats
    stressed_pd: Floats
    maturity_adjustment: Floats
    capital_ratio: Floats
    """K, the capital per unit of exposure, before the scaling and the supporting factor."""
    supporting_factor: Floats
    risk_weight: Floats
    expected_loss_rate: Floats


def stressed_pd(pd: ArrayLike, correlation: ArrayLike, confidence: float = 0.999) -> Floats:
    """The default rate of an infinitely fine portfolio that is exceeded with probability 1 − ``confidence``."""
    rho = np.asarray(correlation, dtype=float)
    return np.asarray(ndtr((ndtri(np.asarray(pd, dtype=float)) + np.sqrt(rho) * ndtri(confidence)) / np.sqrt(1 - rho)))


def risk_weights(
    regime: Regime | str,
    asset_class: ArrayLike,
    pd: ArrayLike,
    lgd: ArrayLike,
    maturity_years: ArrayLike = 2.5,
    turnover: ArrayLike = np.nan,
    elbe: ArrayLike = np.nan,
    owed: ArrayLike = np.nan,
    large_financial: ArrayLike = False,
) -> Weights:
    """The risk weight of each exposure, as a fraction. The arguments broadcast against each other.

    ``asset_class`` holds names from ``CURVES``, or positions in it. A NaN ``turnover`` gets no relief for size, and a
    NaN ``pd`` gives a NaN weight. An exposure that has an ``elbe`` is in default, and its ``lgd`` is the LGD in
    default. ``owed`` is all that the obligor owes, which only the supporting factor needs. This is the curve alone,
    with the floors of an unsecured loan: ``assessment.assess`` adds the rest of CRR3.
    """
    regime = regime_named(regime)
    numbers = [np.asarray(values, dtype=float) for values in (pd, lgd, maturity_years, turnover, elbe, owed)]
    if np.any((numbers[0] < 0) | (numbers[0] > 1)) or np.any(numbers[1] < 0):
        raise ValueError("A PD must lie between 0 and 1, and an LGD must not be negative.")
    given = [positions(asset_class, CURVES, "asset class"), *numbers, np.asarray(large_financial, dtype=bool)]
    shape = np.broadcast_shapes(*(values.shape for values in given))
    columns = [np.broadcast_to(values, shape).reshape(-1) if values.ndim else values for values in given]
    results = np.empty((len(Weights.__dataclass_fields__), int(np.prod(shape))))
    for start in range(0, results.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        weights = _weigh(regime, *(values[block] if values.ndim else values for values in columns))
        for result, values in zip(results, vars(weights).values(), strict=True):
            result[block] = values
    return Weights(*(result.reshape(shape) for result in results))


def regime_named(regime: Regime | str) -> Regime:
    if isinstance(regime, str) and regime not in REGIMES:
        raise ValueError(f"There is no regime '{regime}'. There are: {', '.join(REGIMES)}.")
    return REGIMES[regime] if isinstance(regime, str) else regime


def positions(values: ArrayLike, names: Sequence[str], what: str) -> NDArray[Any]:
    """The place of each value among the names. Integers are places already."""
    given = np.asarray(values)
    found = given if given.dtype.kind in "iu" else np.select([given == n for n in names], range(len(names)), -1)
    if np.any(unknown := (found < 0) | (found >= len(names))):
        raise ValueError(f"There is no {what} '{given[unknown][0]}'. There are: {', '.join(names)}.")
    return found.astype(np.intp, copy=False)


def _weigh(
    regime: Regime,
    position: NDArray[Any],
    pd: Floats,
    lgd: Floats,
    maturity: Floats,
    turnover: Floats,
    elbe: Floats,
    owed: Floats,
    large_financial: Flags,
) -> Weights:
    curves = [regime.curves[name] for name in CURVES]
    used_pd = np.maximum(pd, _each(position, [c.pd_floor for c in curves]))
    used_lgd = np.maximum(lgd, _each(position, [c.lgd_floor for c in curves]))
    maturity = np.clip(maturity, *regime.maturity_range)
    correlation = _correlation(regime, position, used_pd, turnover)
    if large_financial.any():
        correlation = correlation * np.where(large_financial, regime.large_financial_multiplier, 1)
    stressed = _stressed_pd(regime, position, used_pd, correlation)
    adjustment = _maturity_adjustment(regime, position, used_pd, maturity)
    deducted = used_pd * _each(position, [c.deducted for c in curves])
    if any(c.maturity == "three_years" for c in curves):
        ratio = used_lgd * np.maximum(stressed * adjustment - deducted, 0)
    else:
        ratio = used_lgd * np.maximum(stressed - deducted, 0) * adjustment
    scaled = np.minimum(ratio * regime.scaling, used_lgd) if regime.capped_at_lgd else ratio * regime.scaling
    factor = supporting_factor(regime, turnover, owed)
    weight = scaled * (WEIGHT_PER_CAPITAL * factor)
    loss = used_pd * used_lgd
    performing = Weights(used_pd, used_lgd, maturity, correlation, stressed, adjustment, ratio, factor, weight, loss)
    return performing if np.isnan(elbe).all() else _with_defaults(performing, lgd, elbe)


def _with_defaults(performing: Weights, lgd: Floats, elbe: Floats) -> Weights:
    """In default no curve, floor, scaling or relief applies: capital is what the LGD in default adds to the ELBE."""
    ratio = np.maximum(lgd - elbe, 0)
    in_default: dict[str, Any] = {
        "pd": 1.0,
        "lgd": lgd,
        "maturity_years": performing.maturity_years,
        "capital_ratio": ratio,
        "supporting_factor": 1.0,
        "risk_weight": WEIGHT_PER_CAPITAL * ratio,
        "expected_loss_rate": elbe,
    }
    sound = np.isnan(elbe)
    return Weights(**{k: np.where(sound, values, in_default.get(k, np.nan)) for k, values in vars(performing).items()})


def _each(position: NDArray[Any], by_curve: list[float]) -> Any:
    """A parameter for each exposure, or one number if the curves share it."""
    return by_curve[0] if len(set(by_curve)) == 1 else np.array(by_curve, dtype=float).take(position)


def _correlation(regime: Regime, position: NDArray[Any], pd: Floats, turnover: Floats) -> Floats:
    curves = [regime.curves[name] for name in CURVES]
    fall = _each(position, [(c.correlations[0] - c.correlations[1]) / (1 - np.exp(-c.decay)) for c in curves])
    progress = 1 - np.exp(pd * _each(position, [-c.decay for c in curves]))
    small, large = regime.turnover_range
    relief = _each(position, [c.size_adjusted * regime.size_adjustment / (large - small) for c in curves])
    below_large = large - np.maximum(np.fmin(turnover, large), small)
    return np.asarray(_each(position, [c.correlations[0] for c in curves]) - fall * progress - relief * below_large)


def _stressed_pd(regime: Regime, position: NDArray[Any], pd: Floats, correlation: Floats) -> Floats:
    printed = [constants for name in CURVES if (constants := regime.curves[name].printed)]
    if len(printed) < len(CURVES):
        return stressed_pd(pd, correlation, regime.confidence)
    slope, shift = (_each(position, list(values)) for values in zip(*printed, strict=True))
    return np.asarray(ndtr(slope * ndtri(pd) + shift))


def _maturity_adjustment(regime: Regime, position: NDArray[Any], pd: Floats, maturity: Floats) -> Floats:
    kinds = [regime.curves[name].maturity for name in CURVES]
    pd = np.maximum(pd, _LEAST_MATURITY_PD)
    if "three_years" in kinds:
        return np.asarray(1 + _each(position, [0.047 * (k == "three_years") for k in kinds]) * (1 - pd) / pd**0.44)
    b = (regime.maturity_intercept - regime.maturity_slope * np.log(pd)) ** 2
    b = b * _each(position, [float(kind == "effective") for kind in kinds])
    return np.asarray(np.maximum(1 + (maturity - 2.5) * b, 0) / (1 - 1.5 * b))


def supporting_factor(regime: Regime, turnover: Floats, owed: Floats) -> Floats:
    """Article 501, for an obligor that is not in default. One whose debt is not known gets none."""
    if (factor := regime.supporting_factor) is None:
        return np.ones(())
    share_below = factor.threshold / np.maximum(owed, factor.threshold)
    blended = factor.above + (factor.below - factor.above) * share_below
    return np.where((turnover <= regime.turnover_range[1]) & ~np.isnan(owed), blended, 1.0)
