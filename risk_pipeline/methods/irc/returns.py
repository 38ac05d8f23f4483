"""Returns from prices as they really come: with gaps, stale runs, series that end, and false jumps."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats

_MAD_TO_DEVIATION = 1.4826
_USUAL_SPLITS, _RARE_SPLITS = (2, 3, 4, 5, 10, 20, 25, 50, 100, 1000), (1.5, 6, 7, 8, 15, 30, 40)
_NEAR, _WIDEST = 2.5, 0.15
"""A usual ratio is matched within this many deviations, up to this log return; a rare one within one."""
_MARKET_MOVE = 2.5
_ALONE = 1.5
"""Times jump_deviations: a driver's move of this size is a jump however small it is, if nothing follows it."""


@dataclass(frozen=True)
class Returns:
    """Series by periods. A return belongs to the period in which it ends, so the first period has none."""

    values: Floats
    """NaN where there is none, or where it was left out."""
    jumps: Floats
    """The false jumps that were left out; NaN elsewhere."""
    stale: Flags
    kept: Flags | None = None
    """The jumps that were taken to be real, unless the user said so."""


def clean_returns(
    changes: Floats,
    jump_size: float,
    jump_deviations: float,
    stale_run: int,
    *,
    drivers: Flags | None = None,
    decided: Floats | None = None,
    splits: bool = True,
) -> Returns:
    """Leaves out runs of zeros, with the catch-up that ends them, and false jumps.

    A jump is false if the next period undoes it, or if it has a split's ratio, and the market did not move with it.
    The market is the series' closest among ``drivers``, or else the median of the other series. ``decided`` is 1 for a
    change that is known to be false, 0 for one that is real, and NaN for the rest.
    """
    stale = _stale(changes, stale_run)
    live = np.where(stale, np.nan, changes)
    centred = live - _median(live)
    spread = np.maximum(_MAD_TO_DEVIATION * _median(np.abs(centred)), 1e-12)
    large = (np.abs(live) > jump_size) & (np.abs(centred) > jump_deviations * spread)
    near = np.minimum(_NEAR * spread, _WIDEST)
    undone = large[:, :-1] & large[:, 1:] & (np.abs(live[:, :-1] + live[:, 1:]) < 2 * near)
    odd = np.zeros_like(large)
    odd[:, :-1] |= undone
    odd[:, 1:] |= undone
    for ratios, share in ((_USUAL_SPLITS, 1), (_RARE_SPLITS, 1 / _NEAR)) if splits else ():
        for ratio in ratios:
            odd |= large & (np.abs(np.abs(live) - np.log(ratio)) < share * near)
    false = odd.copy()
    for row in np.flatnonzero(odd.any(axis=1)).tolist():
        market = _market(row, np.where(odd, np.nan, centred / spread), drivers)
        false[row] &= ~(market * np.sign(live[row]) > _MARKET_MOVE)
    if drivers is not None:
        large |= _moved_alone(centred / spread, drivers, _ALONE * jump_deviations)
    if decided is not None:
        false, large = np.where(np.isnan(decided), false, decided == 1), large & np.isnan(decided)
    return Returns(np.where(false, np.nan, live), np.where(false, live, np.nan), stale, large & ~false)


def _moved_alone(deviations: Floats, drivers: Flags, least: float) -> Flags:
    """Where a driver moves far and its closest series does not follow, as when an index is rebased by a tenth."""
    alone = drivers[:, None] & (np.abs(deviations) > least)
    for row in np.flatnonzero(alone.any(axis=1)).tolist():
        alone[row] &= ~(_market(row, deviations, np.ones_like(drivers)) * np.sign(deviations[row]) > _MARKET_MOVE)
    return np.asarray(alone)


def _market(row: int, deviations: Floats, drivers: Flags | None) -> Floats:
    """In each period, how many deviations the market moved in the direction that lifts this series."""
    others = np.arange(len(deviations)) != row
    if drivers is None or not (drivers & others).any():
        return _median(deviations[others].T)[:, 0]
    candidates = np.nan_to_num(deviations[drivers & others])
    together = (candidates.clip(-3, 3) * np.nan_to_num(deviations[row]).clip(-3, 3)).sum(axis=1)
    closest = np.abs(together).argmax()
    return np.asarray(candidates[closest] * np.sign(together[closest]))


def log_changes(prices: Floats) -> Floats:
    """Between consecutive periods only: a return across a gap would not be of the same period as the others'."""
    return np.diff(np.log(prices), axis=1, prepend=np.nan)


def _stale(changes: Floats, run: int) -> Flags:
    periods = changes.shape[1]
    zero = np.pad(changes == 0, ((0, 0), (0, run)))
    starts = np.logical_and.reduce([zero[:, k : k + periods] for k in range(run)])
    padded = np.pad(starts, ((0, 0), (run, 0)))
    return np.asarray(np.logical_or.reduce([padded[:, k : k + periods] for k in range(run + 1)]) & ~np.isnan(changes))


def _median(rows: Floats) -> Floats:
    """Of each row without its NaNs, which sort last; NaN, and no warning, where it has nothing else."""
    ordered = np.sort(np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan), axis=1)
    count = (~np.isnan(rows)).sum(axis=1, keepdims=True)
    return (np.take_along_axis(ordered, (count - 1) // 2, 1) + np.take_along_axis(ordered, count // 2, 1)) / 2
