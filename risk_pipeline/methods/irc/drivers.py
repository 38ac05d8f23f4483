"""Credit drivers: choosing them, and regressing each issuer's returns on theirs.

Returns are series by periods, with NaN where there is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats

_MOST_PAIRED = 300
"""Residual correlations are taken over the pairs of this many issuers at most, evenly picked."""
_RETURNS_PER_DRIVER = 4


@dataclass(frozen=True)
class Quality:
    """Means over the issuers that could be regressed."""

    issuers: int
    mean_r_squared: float
    mean_adjusted_r_squared: float
    residual_correlation: float
    """The mean over pairs of issuers; NaN if there is no pair."""
    absolute_residual_correlation: float


@dataclass(frozen=True)
class Fit:
    loadings: Floats
    """Issuers by drivers, both of unit variance, so that an issuer's systematic variance is its R². NaN if unfitted."""
    correlation: Floats
    """Of the drivers."""
    returns: Floats
    """How many each issuer has in the periods in which every driver has one."""
    residuals: Floats
    r_squared: Floats

    def quality(self) -> Quality:
        fitted = ~np.isnan(self.r_squared)
        r_squared, returns = self.r_squared[fitted], self.returns[fitted]
        adjusted = 1 - (1 - r_squared) * (returns - 1) / (returns - 1 - len(self.correlation))
        pairs = _pair_correlations(self.residuals[fitted])
        return Quality(int(fitted.sum()), *map(_mean, (r_squared, adjusted, pairs, np.abs(pairs))))


def regress(issuers: Floats, drivers: Floats, min_returns: int = 20) -> Fit:
    """OLS with an intercept, of each issuer over the periods that it shares with all the drivers."""
    complete = ~np.isnan(drivers).any(axis=0)
    x, y = drivers[:, complete], issuers[:, complete]
    seen = ~np.isnan(y)
    count = seen.sum(axis=1).astype(float)
    if x.size:
        x = x - x.mean(axis=1, keepdims=True)
        x = x / np.maximum(x.std(axis=1, keepdims=True), 1e-300)
    correlation = np.einsum("at,bt->ab", x, x) / max(x.shape[1], 1)
    np.fill_diagonal(correlation, 1)
    y, mask, divisor = _centred(y), seen.astype(float), np.maximum(count, 1)[:, None]
    means = np.einsum("it,at->ia", mask, x) / divisor
    gram = np.einsum("it,abt->iab", mask, x[:, None] * x) - divisor[:, :, None] * means[:, :, None] * means[:, None]
    betas = np.einsum("iab,ib->ia", np.linalg.pinv(gram, 1e-10, hermitian=True), np.einsum("it,at->ia", y, x))
    residuals = mask * (y - np.einsum("ia,at->it", betas, x) + (betas * means).sum(axis=1, keepdims=True))
    total = (y**2).sum(axis=1)
    fitted = (count >= max(min_returns, _RETURNS_PER_DRIVER * len(x))) & (total > 1e-20)
    r_squared = np.clip(1 - (residuals**2).sum(axis=1) / np.where(fitted, total, np.nan), 0, 1)
    loadings = rescaled(betas, correlation, r_squared)
    return Fit(loadings, correlation, count, np.where(seen, residuals, np.nan), r_squared)


def systematic_variance(loadings: Floats, correlation: Floats) -> Floats:
    return np.asarray(np.einsum("ia,ab,ib->i", loadings, correlation, loadings))


def rescaled(loadings: Floats, correlation: Floats, r_squared: Floats) -> Floats:
    """The same directions, with this systematic variance."""
    variance = systematic_variance(loadings, correlation)
    return np.asarray(loadings * np.sqrt(r_squared / np.where(variance > 1e-30, variance, np.inf))[:, None])


def forward_order(issuers: Floats, candidates: Floats, most: int) -> list[int]:
    """Candidates in the order in which each adds most to the issuers' mean R², given those before it."""
    mask = (~np.isnan(issuers)).astype(float)
    residuals, x = _unit(_centred(issuers)), _unit(_centred(candidates))
    bases = [_unit(mask)]
    left = np.einsum("it,ct->ic", mask, x**2) - np.einsum("it,ct->ic", bases[0], x) ** 2
    order: list[int] = []
    while len(order) < min(most, len(x), max(1, int(np.median(mask.sum(axis=1))) // _RETURNS_PER_DRIVER)):
        gains = (np.einsum("it,ct->ic", residuals, x) ** 2 / np.where(left > 1e-9, left, np.inf)).mean(axis=0)
        if order and gains.max() < 1e-9:
            break
        order.append(int(gains.argmax()))
        new = mask * x[order[-1]]
        for basis in bases:
            new -= basis * (new * basis).sum(axis=1, keepdims=True)
        bases.append(_unit(new))
        residuals -= bases[-1] * (residuals * bases[-1]).sum(axis=1, keepdims=True)
        left -= np.einsum("it,ct->ic", bases[-1], x) ** 2
    return order


def fewest_drivers(path: Sequence[Quality], r_squared_share: float = 0.95, residual_margin: float = 0.02) -> int:
    """How many drivers of a forward order come near both the best R² and the least residual correlation on it.

    Where no number does both, it is the fewest that come near the best R².
    """
    r_squared = np.nan_to_num([step.mean_adjusted_r_squared for step in path], nan=-1)
    residual = np.abs(np.nan_to_num([step.residual_correlation for step in path]))
    high = r_squared >= min(r_squared_share * r_squared.max(), r_squared.max())
    both = high & (residual <= residual[high].min() + residual_margin)
    return int(both.argmax()) + 1


def fill_from_sectors(fit: Fit, sectors: Sequence[str]) -> tuple[Floats, Flags]:
    """Loadings for every issuer, and which had to come from the whole book because none of the sector was fitted.

    An unfitted issuer takes the mean loadings, scaled to the mean R²: a plain mean of vectors would understate it.
    """
    names, loadings = np.array(sectors), fit.loadings.copy()
    fitted, from_book = ~np.isnan(fit.r_squared), np.zeros(len(names), dtype=bool)
    for sector in set(names[~fitted]):
        peers, needy = fitted & (names == sector), ~fitted & (names == sector)
        if not peers.any():
            peers, from_book[needy] = fitted, True
        mean = fit.loadings[peers].mean(axis=0, keepdims=True)
        loadings[needy] = rescaled(mean, fit.correlation, fit.r_squared[peers].mean(keepdims=True))
    return loadings, from_book


def independent_loadings(loadings: Floats, correlation: Floats) -> Floats:
    """The same model on independent factors, by the symmetric root of the drivers' correlation."""
    values, vectors = np.linalg.eigh(correlation)
    root = np.einsum("ak,k,bk->ab", vectors, np.sqrt(np.maximum(values, 0)), vectors)
    return np.asarray(np.einsum("ia,ab->ib", loadings, root))


def global_and_sector_loadings(loadings: Floats, sectors: Sequence[str], sector_correlation: float) -> Floats:
    """Two types of factor, from loadings on independent ones: first a global factor, then one for each sector.

    The global factor is the issuers' first principal direction, and the rest of an issuer's R² goes to its sector.
    With one factor nothing is left, so the sector takes ``sector_correlation`` of the issuer's own variance.
    """
    main = np.linalg.eigh(np.einsum("ia,ib->ab", loadings, loadings))[1][:, -1]
    common = np.einsum("ia,a->i", loadings, main)
    common *= -1 if common.sum() < 0 else 1
    rest = (loadings**2).sum(axis=1) - common**2 if len(main) > 1 else sector_correlation * (1 - common**2)
    names, sector = np.unique(sectors, return_inverse=True)
    return np.column_stack([common, np.eye(len(names))[sector] * np.sqrt(np.maximum(rest, 0))[:, None]])


def _pair_correlations(residuals: Floats) -> Floats:
    picked = residuals[:: -(-len(residuals) // _MOST_PAIRED) or 1]
    values, mask = np.nan_to_num(picked), (~np.isnan(picked)).astype(float)
    squares = np.einsum("it,jt->ij", values**2, mask)
    usable = np.triu((np.einsum("it,jt->ij", mask, mask) > 2) & (np.minimum(squares, squares.T) > 1e-20), k=1)
    return np.asarray(np.einsum("it,jt->ij", values, values)[usable] / np.sqrt((squares * squares.T)[usable]))


def _centred(rows: Floats) -> Floats:
    """Less each row's mean, and zero where there was no value."""
    count = np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True), 1)
    return np.asarray(np.nan_to_num(rows - np.nansum(rows, axis=1, keepdims=True) / count))


def _unit(rows: Floats) -> Floats:
    length = np.sqrt((rows**2).sum(axis=1, keepdims=True))
    return np.asarray(rows / np.where(length > 1e-9, length, np.inf))


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan
