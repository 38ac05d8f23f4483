"""Merging thin strata, and how well a draw represents its population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

Cell = tuple[str, ...]


@dataclass(frozen=True, order=True)
class Stratum:
    size: int
    branches: tuple[Cell, ...]
    """What it covers, each as the values of the first drivers. An empty one covers everything."""
    cells: tuple[Cell, ...]


def merge_strata(sizes: Mapping[Cell, int], least: int = 10) -> list[Stratum]:
    """Merges each stratum smaller than ``least`` with the sibling nearest in size, last driver first.

    A cell is a value of each driver. A stratum stays thin only if the whole sample is.
    """
    return sorted(_merge(sorted(sizes), sizes, least, 0), key=lambda stratum: stratum.branches) if sizes else []


def _merge(cells: Sequence[Cell], sizes: Mapping[Cell, int], least: int, depth: int) -> list[Stratum]:
    if depth == len(cells[0]):
        return [Stratum(sizes[cells[0]], (cells[0],), (cells[0],))]
    children = groupby(cells, lambda cell: cell[depth])
    strata = sorted(stratum for _, child in children for stratum in _merge(list(child), sizes, least, depth + 1))
    while len(strata) > 1 and strata[0].size < least:
        thin, nearest, *others = strata
        branches = tuple(sorted(thin.branches + nearest.branches))
        strata = sorted([Stratum(thin.size + nearest.size, branches, thin.cells + nearest.cells), *others])
    if len(strata) == 1 and len(cells) > 1:
        return [Stratum(strata[0].size, (cells[0][:depth],), tuple(cells))]
    return strata


def information_value(sample: ArrayLike, population: ArrayLike) -> float:
    """Σ (s − p) ln(s / p) over the strata's shares of the two counts, which must be positive. 0 is a perfect match."""
    s, p = (np.asarray(counts, dtype=np.float64) / np.sum(counts) for counts in (sample, population))
    return float(((s - p) * np.log(s / p)).sum())
