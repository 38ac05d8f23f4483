"""Returns from prices as they really come: with gaps, stale runs, series that end, and false jumps."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats

_MAD_TO_DEVIATION = 1.4826
_LEAST_WITNESSES = 5


@dataclass(frozen=True)
class Returns:
    """Series by periods. A return belongs to the period in which it ends, so the first period has none."""

    values: Floats
    """NaN where there is none, or where it was left out."""
    jumps: Floats
    """The false jumps that were left out; NaN elsewhere."""
    stale: Flags


def clean_returns(changes: Floats, jump_size: float, jump_deviations: float, stale_run: int) -> Returns:
    """Leaves out runs of zeros, with the catch-up that ends them, and changes too large to be believed.

    In a period in which most other series move far too, a jump must be larger in proportion: a crash is real.
    """
    stale = _stale(changes, stale_run)
    live = np.where(stale, np.nan, changes)
    centred = np.abs(live - _median(live))
    deviations = centred / np.maximum(_MAD_TO_DEVIATION * _median(centred), 1e-12)
    suspect = (np.abs(live) > jump_size) & (deviations > jump_deviations)
    others = np.where(suspect, np.nan, deviations).T
    turmoil = np.where((~np.isnan(others)).sum(axis=1) >= _LEAST_WITNESSES, _median(others)[:, 0], 1)
    false = suspect & (deviations > jump_deviations * turmoil)
    return Returns(np.where(false, np.nan, live), np.where(false, live, np.nan), stale)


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
