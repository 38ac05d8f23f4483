"""The linear programme of a quantile regression whose regressors are all categories.

This is the simplex method of Barrodale and Roberts, on cells instead of rows. A cell is a combination of levels, and
its loss is a convex broken line with a knot at each of its distinct values. At a vertex, as many cells as there are
coefficients are pinned to a knot. A step frees one of them and moves past knots for as long as the loss falls.

The inverse of the basis is kept as whole numbers over a common determinant, so the test of optimality is exact.
"""

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats, Integers

PER_MILLE = 1000
_JITTER = 1e-12
_SMALL = 2**15
"""Up to this size of the inverse, 64 bits hold its products. Beyond it, Python's integers take over."""
_MOST_STEPS = 1_000_000


class Knots:
    """The distinct values of each cell in rising order, cell after cell. Cells are numbered from 0, without gaps."""

    def __init__(self, values: Floats, cell: Integers, counts: Integers) -> None:
        self._distinct, rank = np.unique(values, return_inverse=True)
        self._keys, knot = np.unique(cell * len(self._distinct) + rank, return_inverse=True)
        self.cell, rank = np.divmod(self._keys, len(self._distinct))
        self.values = self._distinct[rank]
        self.counts = np.bincount(knot, counts)
        self.before = np.concatenate([[0], np.cumsum(self.counts)])
        edges = np.searchsorted(self.cell, np.arange(self.cell[-1] + 2))
        self.start, self.end = edges[:-1], edges[1:]
        self.rows = self.before[self.end] - self.before[self.start]

    def first_above(self, limits: Floats) -> Integers:
        """In each cell, the first knot strictly above that cell's limit."""
        rank = np.searchsorted(self._distinct, limits, side="right")
        return np.searchsorted(self._keys, np.arange(len(limits)) * len(self._distinct) + rank)

    def medians(self) -> Integers:
        return np.asarray(np.searchsorted(self.before, self.before[self.start] + self.rows / 2) - 1)


class Simplex:
    """``design`` lists each cell's coefficients by number, one row per factor. Those not ``free`` stay at zero.

    Each quantile starts from the solution of the last, so solve them in order.
    """

    def __init__(self, knots: Knots, design: Integers, free: Flags) -> None:
        self._knots, self._design = knots, design
        self._inverse, self._determinant = np.eye(len(free), dtype=np.int64), 1
        self._basis = np.zeros(len(free), dtype=np.int64)
        self.estimable = np.zeros(len(free), dtype=np.bool_)
        """Which of the free coefficients are not a combination of earlier ones."""
        for slot in np.flatnonzero(free).tolist():
            moved = self._rates(slot) != 0
            if moved.any():
                self.estimable[slot] = True
                self._pivot(slot, int(np.argmax(knots.rows * moved)))
        self._inverse, self._basis = self._inverse[self.estimable], self._basis[self.estimable]
        self._cells_with = self._by_coefficient(np.ones(len(knots.rows)))

        # On tied data many cells meet a knot at once, and steps of length zero could go round in a circle. Shifting
        # each cell by a hair parts them. The answer is read from the true values.
        size = float(np.median(abs(knots.values))) or 1.0
        self._shift = np.random.default_rng(0).random(len(knots.rows)) * size * _JITTER

        self._position, self._solved = knots.medians(), PER_MILLE // 2
        """The knot of a pinned cell; for any other, its first knot above the fit."""

    def solve(self, per_mille: int) -> Floats:
        """The coefficients with the least loss; of several such, those with the lowest sum of fitted values."""
        knots = self._knots
        self._start_near(per_mille)
        offset = PER_MILLE * knots.before[knots.start] + per_mille * knots.rows
        for _ in range(_MOST_STEPS):
            gradient = self._by_coefficient(PER_MILLE * knots.before[self._position] - offset)
            # Four times the rates at which the loss falls, so that the added 1 decides only where it is flat.
            down = 4 * (self._inverse @ gradient) + np.sign(self._inverse @ self._cells_with)
            pinned = knots.counts[self._position[self._basis]].astype(np.int64).astype(down.dtype)
            up = -down - 4 * PER_MILLE * self._determinant * pinned
            fall = np.maximum(down, up)
            slot = int(fall.argmax())
            if fall[slot] <= 0:
                return self._through(knots.values[self._position[self._basis]])
            self._step(slot, bool(up[slot] > 0), fall[slot] / (4 * PER_MILLE))
        raise ArithmeticError("the quantile regression did not converge")

    def _start_near(self, per_mille: int) -> None:
        """Moves each pinned cell along its own rows by the change of quantile, which saves a third of the steps."""
        knots, basis, last = self._knots, self._basis, self._position[self._basis]
        rank = knots.before[last] + knots.counts[last] / 2 + (per_mille - self._solved) / PER_MILLE * knots.rows[basis]
        pinned = np.clip(np.searchsorted(knots.before, rank) - 1, knots.start[basis], knots.end[basis] - 1)
        self._position, self._solved = knots.first_above(self._shifted_fit(pinned)), per_mille
        self._position[basis] = pinned

    def _step(self, slot: int, upward: bool, fall: float) -> None:
        """Frees one pinned cell, along an edge on which the loss starts to fall at the rate ``fall``."""
        fit = self._shifted_fit(self._position[self._basis])
        rate = self._rates(slot) * (1 if upward else -1)
        self._position[self._basis[slot]] += upward
        passed, pinned = self._line_search(fit, rate, fall)
        self._position += np.bincount(self._knots.cell[passed], minlength=len(rate)) * np.where(rate > 0, 1, -1)
        cell = int(self._knots.cell[pinned])
        self._position[cell] = pinned
        self._pivot(slot, cell)

    def _line_search(self, fit: Floats, rate: Floats, fall: float) -> tuple[Integers, int]:
        """The knots passed, and the one at which the loss stops falling. It looks only as far ahead as it must."""
        knots = self._knots
        moving = np.flatnonzero(rate)
        rising, position = rate[moving] > 0, self._position[moving]
        ahead = np.where(rising, knots.end[moving] - position, position - knots.start[moving])
        reach = 4 + int(2 * fall / self._determinant / len(moving))
        while True:
            taken = np.minimum(ahead, reach)
            owner, ends = np.repeat(np.arange(len(moving)), taken), taken.cumsum()
            nth = np.arange(len(owner)) - (ends - taken)[owner]
            knot, cell = position[owner] + np.where(rising[owner], nth, -1 - nth), moving[owner]
            distance = (knots.values[knot] - fit[cell]) / rate[cell]
            order = distance.argsort(kind="stable")
            stop = int((knots.counts[knot] * abs(rate[cell]))[order].cumsum().searchsorted(fall))
            horizon = distance[ends[ahead > reach] - 1].min(initial=np.inf)
            if horizon == np.inf or (stop < len(order) and distance[order[stop]] <= horizon):
                return knot[order[:stop]], int(knot[order[stop]])
            reach *= 4

    def _pivot(self, slot: int, cell: int) -> None:
        """Pins ``cell`` in place of another, by Bareiss's elimination, whose divisions leave no remainder."""
        rates = self._inverse[:, self._design[:, cell]].sum(1)
        edge, sign = self._inverse[slot], 1 if rates[slot] > 0 else -1
        inverse = (rates[slot] * self._inverse - rates[:, None] * edge) // (sign * self._determinant)
        inverse[slot] = sign * edge
        self._determinant, self._basis[slot] = int(abs(rates[slot])), cell
        self._inverse = inverse.astype(np.int64 if max(abs(inverse).max(), self._determinant) < _SMALL else object)

    def _rates(self, slot: int) -> Floats:
        """How fast each cell's fit moves when one pinned cell's does, times the determinant."""
        edge = self._inverse[slot].astype(np.float64)
        rates = self._by_cell(edge)
        return np.where(abs(rates) > 1e-14 * abs(edge).max(), rates, 0)

    def _through(self, values: Floats) -> Floats:
        """The coefficients that give the pinned cells these values."""
        coefficients: Floats = (self._inverse.astype(np.float64) * values[:, None]).sum(0)
        coefficients /= float(self._determinant)
        return coefficients

    def _shifted_fit(self, pinned: Integers) -> Floats:
        """The fit through these knots of the shifted cells, less each cell's own shift."""
        return self._by_cell(self._through(self._knots.values[pinned] + self._shift[self._basis])) - self._shift

    def _by_cell(self, coefficients: Floats) -> Floats:
        fitted: Floats = coefficients[self._design].sum(0)
        return fitted

    def _by_coefficient(self, by_cell: Floats) -> Integers:
        weights = np.concatenate([by_cell] * len(self._design))
        return np.bincount(self._design.ravel(), weights, len(self.estimable)).astype(np.int64)
