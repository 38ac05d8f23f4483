"""Drawing scenarios of a book, plainly or from a mixture that favours large losses.

Products go through ``einsum`` and not BLAS, whose results depend on its number of threads.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.irc.book import Book

Singles = NDArray[np.float32]
_TILE = 131_072
"""Issuers times scenarios worked on at once: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Proposal:
    """A mixture to draw from. Each part shifts the factors' mean, and may also force one large leg to fall far.

    The first shift is nil, so the true distribution is one of the parts and no weight exceeds one over its share.
    """

    shifts: Floats
    """Shifts by factors."""
    scales: Floats
    """For each shift, what the Student-t copula's chi-square variable is multiplied by."""
    forced: Integers
    """The falls that may be forced: a leg, and the threshold that its index then falls below."""
    shares: Floats
    """Shifts by one plus the falls: the first column forces none."""

    @classmethod
    def plain(cls, book: Book) -> Self:
        return cls(np.zeros((1, book.leg_loadings.shape[1])), np.ones(1), np.zeros((0, 2), np.int64), np.ones((1, 1)))


class Batch:
    """Some scenarios. Their factors are drawn at once; ``states`` or ``losses`` then draws the issuers, once."""

    def __init__(self, book: Book, proposal: Proposal, size: int, seed: tuple[int, ...]) -> None:
        self.book, self.proposal, self.size = book, proposal, size
        self._random = random = np.random.Generator(np.random.SFC64(seed))
        counts = random.multinomial(size, proposal.shares.T.ravel()).reshape(-1, len(proposal.shifts))
        shift = np.repeat(np.indices(counts.shape)[1], counts.ravel())
        self.factors = proposal.shifts.T.take(shift, axis=1) + normals(random, (proposal.shifts.shape[1], size))
        self._chi_square = None
        if freedom := book.degrees_of_freedom:
            self._chi_square = random.chisquare(freedom, size) * proposal.scales[shift]
        self._legs, thresholds = proposal.forced.T
        self._bounds = ndtri(book.tails[self._legs, thresholds])
        self._means = np.einsum("cf,hf->ch", proposal.shifts, book.leg_loadings[self._legs])
        self._chances = ndtr(self._bounds - self._means)
        self._below = np.zeros((len(proposal.forced), size), dtype=bool)
        runs = pairwise(np.cumsum(counts.sum(axis=1)).tolist())
        self._targets = [self._force(h, slice(*run), shift) for h, run in enumerate(runs)]

    def _force(self, h: int, chosen: slice, shift: Integers) -> tuple[slice, Floats]:
        """Draws a leg's index below a threshold, and moves the factors to their law given that index."""
        leg, shift = self._legs[h], shift[chosen]
        loadings, own = self.book.leg_loadings[leg], self.book.own_weight[self.book.issuer[leg]]
        target = self._means[shift, h] + ndtri((1 - self._random.random(len(shift))) * self._chances[shift, h])
        free = np.einsum("f,fs->s", loadings, self.factors[:, chosen]) + own * self._random.standard_normal(len(shift))
        self.factors[:, chosen] += loadings[:, None] * (target - free)
        return chosen, target

    def states(self) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
        """A few legs at a time, with their state in each scenario.

        Half of the scenarios take the issuers' own risks of the other half with the sign reversed, under factors of
        their own. That halves the costliest step, and leaves the two halves slightly negatively correlated at most.
        """
        book = self.book
        issuers, steps = len(book.loadings), book.step_weights.shape[1]
        factors = self.factors.astype(np.float32).reshape(steps, -1, self.size)
        loadings, own = book.loadings.astype(np.float32), book.own_weight.astype(np.float32)[:, None]
        thresholds = book.thresholds.T.astype(np.float32)[:, :, None]
        stretch = None
        if self._chi_square is not None and book.degrees_of_freedom:
            stretch = np.sqrt(book.degrees_of_freedom / self._chi_square).astype(np.float32)
        mirrored = self.size // 2
        height = max(1, _TILE // (self.size * steps))
        edges = np.searchsorted(book.issuer, np.arange(0, issuers + height, height)).tolist()
        for tile, first in enumerate(range(0, issuers, height)):
            rows, legs = slice(first, first + height), slice(edges[tile], edges[tile + 1])
            moves = np.einsum("if,tfs->tis", loadings[rows], factors)
            risks = normals(self._random, (steps, moves.shape[1], self.size - mirrored))
            risks *= own[rows]
            moves[:, :, mirrored:] += risks
            moves[:, :, :mirrored] -= risks[:, :, :mirrored]
            index = self._index(moves, first, legs)
            if stretch is not None:
                index *= stretch
            state = (index < thresholds[0, legs]).view(np.uint8)
            for threshold in thresholds[1:, legs]:
                state += (index < threshold).view(np.uint8)
            yield legs, state

    def _index(self, moves: Singles, first: int, legs: slice) -> Singles:
        """The legs' indices, from the moves of the issuers from ``first`` on. Notes which forced legs are low."""
        book = self.book
        forced = [(h, leg) for h, leg in enumerate(self._legs.tolist()) if legs.start <= leg < legs.stop]
        for h, leg in forced:
            (chosen, target), own, weights = (
                self._targets[h],
                moves[:, book.issuer[leg] - first],
                book.step_weights[leg],
            )
            own[:, chosen] += weights[:, None] * (target - np.einsum("t,ts->s", weights, own[:, chosen]))
        owners = book.issuer[legs] - first
        if len(moves) > 1:
            index = np.einsum("lt,tls->ls", book.step_weights[legs].astype(np.float32), moves[:, owners])
        else:
            index = moves[0] if owners.tolist() == list(range(moves.shape[1])) else moves[0, owners]
        for h, leg in forced:
            self._below[h] = index[leg - legs.start] < self._bounds[h]
            self._below[h, self._targets[h][0]] = True  # whatever rounding did to a target at the bound
        return np.asarray(index)

    def losses(self) -> Floats:
        """The book's loss in each scenario."""
        total, table = np.zeros(self.size), self.book.losses
        for legs, state in self.states():
            if table.shape[1] == 2:
                total += np.einsum("l,ls->s", table[legs, 1] - table[legs, 0], state) + table[legs, 0].sum()
            else:
                total += look_up(table[legs], state).sum(axis=0)
        return total

    def densities(self) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Part (c, h) is ``a[c] * b[c, h] * low[h]`` times as likely as the truth to draw a scenario."""
        shifts, scales = self.proposal.shifts, self.proposal.scales[:, None]
        logs = np.einsum("cf,fs->cs", shifts, self.factors) - (shifts**2).sum(axis=1)[:, None] / 2
        if self._chi_square is not None and self.book.degrees_of_freedom:
            logs += self._chi_square / 2 * (1 - 1 / scales) - self.book.degrees_of_freedom / 2 * np.log(scales)
        boosts = np.column_stack([np.ones(len(shifts)), 1 / self._chances])
        return np.exp(logs), boosts, np.vstack([np.ones(self.size, dtype=bool), self._below])

    def weights(self) -> Floats:
        """Each scenario's likelihood ratio. Call it after the issuers are drawn."""
        by_shift, boosts, low = self.densities()
        parts = self.proposal.shares * boosts
        density: Floats = np.einsum("c,cs->s", parts[:, 0], by_shift)
        for h in range(1, len(low)):
            hit = np.flatnonzero(low[h])
            density[hit] += np.einsum("c,cs->s", parts[:, h], by_shift.take(hit, axis=1))
        return 1 / density


def look_up(table: Floats, state: NDArray[np.uint8]) -> Floats:
    """Each leg's entry of a table of legs by states, in each scenario."""
    found: Floats = table.take(state + np.arange(0, table.size, table.shape[1])[:, None], mode="wrap")
    return found


def normals(random: np.random.Generator, shape: tuple[int, ...]) -> Singles:
    """Standard normals by the Box–Muller transform, which vectorises, whereas numpy's own sampler does not.

    The radius has 31 random bits, so draws reach 6.6 standard deviations.
    """
    count = math.prod(shape)
    half = (count + 1) // 2
    pairs = random.bit_generator.random_raw(half).view(np.int32).astype(np.float32).reshape(2, half)
    radius, angle = pairs
    np.abs(radius, out=radius)
    radius += np.float32(0.5)
    radius *= np.float32(2.0**-31)
    np.log(radius, out=radius)
    radius *= np.float32(-2)
    np.sqrt(radius, out=radius)
    angle *= np.float32(np.pi * 2.0**-31)
    cosine = np.cos(angle)
    np.sin(angle, out=angle)
    angle *= radius
    radius *= cosine
    return pairs.reshape(-1)[:count].reshape(shape)
