"""Summaries of a square matrix of moves between grades. Rows are where from, columns where to, best grade first."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Floats, Integers


@dataclass(frozen=True)
class Moves:
    """Shares of all that the matrix holds. The first seven add up to 1."""

    better_more: float
    better_2: float
    better_1: float
    unchanged: float
    worse_1: float
    worse_2: float
    worse_more: float
    within_1: float
    within_2: float


def summarise(matrix: ArrayLike) -> Moves | None:
    """None if the matrix is empty. It may hold counts or amounts."""
    cells, notches = _with_notches(matrix)
    total = cells.sum()
    if not total:
        return None
    shares = [float(cells[notches.clip(-3, 3) == step].sum() / total) for step in range(-3, 4)]
    return Moves(*shares, *(float(cells[abs(notches) <= step].sum() / total) for step in (1, 2)))


def share_within(matrix: ArrayLike, most_notches: int) -> float | None:
    cells, notches = _with_notches(matrix)
    return float(cells[abs(notches) <= most_notches].sum() / cells.sum()) if cells.any() else None


def bandwidths(matrix: ArrayLike) -> tuple[float | None, float | None]:
    """The ECB's matrix-weighted bandwidth above the diagonal (downgrades) and below it; None without such a move.

    It is the notches moved, over the longest move in either direction that each mover's grade allows.
    """
    cells, notches = _with_notches(matrix)
    longest = abs(notches).max(axis=1, keepdims=True)
    upper, lower = (
        float((moved * abs(notches)).sum() / (moved * longest).sum()) if moved.any() else None
        for moved in (cells * (notches > 0), cells * (notches < 0))
    )
    return upper, lower


def _with_notches(matrix: ArrayLike) -> tuple[Floats, Integers]:
    cells = np.asarray(matrix, dtype=np.float64)
    places = np.arange(len(cells), dtype=np.int64)
    return cells, places - places[:, np.newaxis]
