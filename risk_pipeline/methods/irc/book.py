"""A bond book as the simulation sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from risk_pipeline.methods.arrays import Floats, Integers


@dataclass(frozen=True)
class Book:
    """Issuers, whose credit indices load on independent normal factors, and the legs that those indices move.

    A leg is what an issuer's positions of one rating stand to lose over one holding period. Its states run from the
    best rating to default, which is the last.
    """

    loadings: Floats
    """Issuers by factors. The squares of a row sum to 1 at most, and the rest of the variance is the issuer's own."""
    issuer: Integers
    """Each leg's row of ``loadings``, in rising order."""
    probabilities: Floats
    """Legs by states."""
    losses: Floats
    """Legs by states. A gain is negative."""
    periods: Integers | None = None
    """Each leg's first and last month, such as (3, 6). None if all are held throughout."""
    degrees_of_freedom: float | None = None
    """Of a Student-t copula. None is the Gaussian copula."""

    def __post_init__(self) -> None:
        if self.probabilities.shape != self.losses.shape or len(self.issuer) != len(self.losses):
            raise ValueError("issuer, probabilities and losses must describe the same legs and states")
        if np.any(np.diff(self.issuer) < 0):
            raise ValueError("legs must be in the order of their issuers")
        if not (np.all(self.probabilities >= 0) and np.allclose(self.probabilities.sum(axis=1), 1)):
            raise ValueError("each leg's probabilities must be at least 0 and sum to 1")
        if not (np.isfinite(self.losses).all() and np.all((self.loadings**2).sum(axis=1) <= 1 + 1e-9)):
            raise ValueError("losses must be finite, and the squares of an issuer's loadings must sum to 1 at most")

    @classmethod
    def of_defaults(cls, pds: ArrayLike, losses: ArrayLike, loadings: Floats) -> Self:
        """A book in which each issuer either defaults, with this loss, or stays as it is."""
        p, lost = np.asarray(pds, dtype=float), np.asarray(losses, dtype=float)
        return cls(loadings, np.arange(len(p)), np.column_stack([1 - p, p]), np.column_stack([0 * lost, lost]))

    @cached_property
    def tails(self) -> Floats:
        """The probability of ending in a worse state than each but the last."""
        worse = np.cumsum(self.probabilities[:, :0:-1], axis=1)[:, ::-1]
        unreachable = np.cumsum(self.probabilities[:, :-1], axis=1) == 0
        return np.where(unreachable, 1.0, np.minimum(worse, 1.0))

    @cached_property
    def thresholds(self) -> Floats:
        """A leg's state is the number of these that its index falls below."""
        if self.degrees_of_freedom is None:
            return np.asarray(ndtri(self.tails))
        return np.where(self.tails > 0, stdtrit(self.degrees_of_freedom, self.tails), -np.inf)

    @cached_property
    def own_weight(self) -> Floats:
        """Each issuer's loading on its own risk."""
        return np.asarray(np.sqrt(np.maximum(1 - (self.loadings**2).sum(axis=1), 0)))

    @cached_property
    def step_weights(self) -> Floats:
        """Legs by steps of time. A leg's index is this sum of its issuer's independent moves in each step."""
        if self.periods is None:
            return np.ones((len(self.issuer), 1))
        edges = np.unique(self.periods)
        months = np.diff(edges) * ((edges[:-1] >= self.periods[:, :1]) & (edges[1:] <= self.periods[:, 1:]))
        return np.asarray(np.sqrt(months / months.sum(axis=1, keepdims=True)))

    @cached_property
    def leg_loadings(self) -> Floats:
        """Legs by the factors of every step."""
        spread = self.step_weights[:, :, None] * self.loadings[self.issuer][:, None, :]
        return spread.reshape(len(self.issuer), -1)
