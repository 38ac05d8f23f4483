"""Transition matrices: cleaning a given one, and its matrix for a shorter horizon."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.irc.ratings import DEFAULT, NOT_RATED, make_scale, normal_form, place

MONTHS_A_YEAR = 12


class UnusableRowError(ValueError):
    """A row that is needed is absent or faulty."""


@dataclass(frozen=True)
class Matrix:
    """One-year probabilities from each rating to each rating, and then to default."""

    ratings: Sequence[str]
    probabilities: Floats
    """A row that cannot be used is NaN."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """Why, by rating."""

    @property
    def states(self) -> list[str]:
        return [*self.ratings, DEFAULT]

    def row(self, start: int, months: int = MONTHS_A_YEAR, tolerance: float = 0.02) -> Floats:
        """The probabilities over some months. Below a year they need the row of every rating within reach."""
        if months == MONTHS_A_YEAR:
            return self._usable(start)
        reach = [start]
        for known in reach:
            reach += [int(r) for r in np.flatnonzero(self._usable(known)[:-1]) if r not in reach]
        states = [*sorted(reach), len(self.ratings)]
        square = np.vstack([self.probabilities[np.ix_(states[:-1], states)], np.eye(len(states))[-1]])
        short, error = _known_root(tuple(map(tuple, square.tolist())), months)
        if not error <= tolerance:
            raise UnusableRowError(f"the matrix has no valid root for {months} months: a cell is off by {error:.3f}")
        found = np.zeros(len(self.ratings) + 1)
        found[states] = short[states.index(start)]
        return found

    def with_pds(self, pds: Floats) -> Self:
        return replace(self, probabilities=with_pds(self.probabilities, pds))

    def _usable(self, index: int) -> Floats:
        if np.isnan(self.probabilities[index]).any():
            rating = self.ratings[index]
            raise UnusableRowError(f"the row of {rating} {self.faults.get(rating, 'is missing')}")
        return np.asarray(self.probabilities[index])


def with_pds(rows: Floats, pds: Floats) -> Floats:
    """The rows with other default probabilities, and their other cells in the same proportions as before."""
    survival = rows[:, :-1].sum(axis=1, keepdims=True)
    pds = np.where(survival == 0, 1, np.minimum(pds, 1)[:, None])
    return np.hstack([rows[:, :-1] * ((1 - pds) / np.where(survival == 0, 1, survival)), pds])


def clean_matrix(
    cells: Iterable[tuple[str, str, float]], tolerance: float = 0.005, own_scale: Sequence[str] = ()
) -> Matrix:
    """A matrix from (from, to, probability) cells: rows near 1 are rescaled, and NR is spread over the other cells."""
    listed = sorted(cell for cell in cells if normal_form(cell[0]) not in (DEFAULT, NOT_RATED))
    ratings = make_scale([name for cell in listed for name in cell[:2]], own_scale)
    probabilities = np.full((len(ratings), len(ratings) + 1), np.nan)
    faults = {}
    for index, rating in enumerate(ratings):
        own = [(to, p) for start, to, p in listed if place(start, ratings) == index]
        try:
            probabilities[index] = _clean_row(own, [*ratings, DEFAULT, NOT_RATED], tolerance)
        except UnusableRowError as error:
            faults[rating] = str(error)
    return Matrix(ratings, probabilities, faults)


def _clean_row(cells: Sequence[tuple[str, float]], columns: Sequence[str], tolerance: float) -> Floats:
    if not cells:
        raise UnusableRowError("is missing")
    row, seen = np.zeros(len(columns)), set()
    for to, probability in cells:
        column = place(to, columns)
        if column is None:
            raise UnusableRowError(f"goes to '{to}', which is neither an agency's rating nor in [irc] rating_scale")
        if column in seen:
            raise UnusableRowError(f"has two cells for {columns[column]}")
        seen.add(column)
        row[column] = probability
    if not row[:-1].any():
        raise UnusableRowError("is all zero")
    if abs(row.sum() - 1) > tolerance + 1e-12:
        raise UnusableRowError(f"sums to {100 * row.sum():.6g}%")
    return np.asarray(row[:-1] / row[:-1].sum())


@lru_cache(maxsize=256)
def _known_root(annual: tuple[tuple[float, ...], ...], months: int) -> tuple[Floats, float]:
    return root(np.array(annual), months)


def root(annual: Floats, months: int) -> tuple[Floats, float]:
    """A valid matrix for some months, and the largest error in a cell when it is compounded back to a year.

    The exact root of an observed matrix usually has small negative cells. They become zero, and the row's
    other cells shrink in proportion, except default.
    """
    from scipy.linalg import fractional_matrix_power

    exact = np.nan_to_num(np.real(fractional_matrix_power(annual, months / MONTHS_A_YEAR)))
    valid = np.where(exact > 1e-14, exact, 0.0)
    valid = with_pds(valid, valid[:, -1])
    return valid, float(np.abs(fractional_matrix_power(valid, MONTHS_A_YEAR / months) - annual).max())
