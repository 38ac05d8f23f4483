"""Quantiles and expected shortfall of weighted scenarios, with their standard errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from risk_pipeline.methods.arrays import Floats

_FAR = 5.0
"""Standard errors beyond which a loss has no chance of being taken for the quantile."""


@dataclass(frozen=True)
class Estimate:
    value: float
    std_error: float


class LossSample:
    """Scenarios' losses, with likelihood ratios that are all 1 in a plain simulation."""

    def __init__(self, losses: Floats, weights: Floats) -> None:
        self.losses, self.weights, self.size = losses, weights, len(losses)
        order = np.argsort(losses)[::-1]
        self._falling, ordered = losses[order], weights[order]
        self._mass, self._squares = np.cumsum(ordered), np.cumsum(ordered**2)

    def _rank(self, confidence: float) -> int:
        """The place, from the top, of the least loss that is exceeded with probability 1 − confidence at most."""
        allowed = (1 - confidence) * self.size * (1 + 1e-12)
        return min(int(np.searchsorted(self._mass, allowed, side="right")), self.size - 1)

    def quantile(self, confidence: float) -> Estimate:
        """The standard error is the spread of the losses that another sample might give as the quantile.

        It needs no density, so it holds for a few issuers too: it is nil well inside an atom, and large near a gap.
        """
        rank = self._rank(confidence)
        value = float(self._falling[rank])
        variance = np.maximum(self._squares - self._mass**2 / self.size, 1e-300)
        scores = (self._mass - (1 - confidence) * self.size) / np.sqrt(variance)
        # Large weights far from the quantile add variance, but cannot undo what nearer scenarios have settled.
        scores[rank:] = np.maximum.accumulate(scores[rank:])
        scores[:rank] = np.minimum.accumulate(scores[:rank][::-1])[::-1]
        first, last = np.searchsorted(scores, [-_FAR, _FAR])
        near = slice(min(int(first), rank), min(int(last) + 1, self.size))
        chances = np.diff(ndtr(scores[near][:-1]), prepend=0.0, append=1.0)
        gaps = self._falling[near] - value
        return Estimate(value, float(np.sqrt((chances * (gaps - (chances * gaps).sum()) ** 2).sum())))

    def expected_shortfall(self, confidence: float) -> Estimate:
        """The mean loss over the worst 1 − confidence of outcomes, of which an atom at the quantile fills the rest."""
        quantile = self._falling[self._rank(confidence)]
        excess = self.weights * np.maximum(self.losses - quantile, 0) / (1 - confidence)
        return Estimate(float(quantile + excess.mean()), float(excess.std() / np.sqrt(self.size)))

    def effective_tail(self, confidence: float) -> float:
        """How many equally weighted scenarios those at or beyond the quantile are worth."""
        weights = self.weights[self.losses >= self._falling[self._rank(confidence)]]
        return float(weights.sum() ** 2 / (weights**2).sum())

    def tail_shares(self, confidence: float) -> Floats:
        """Each scenario's share in the expected shortfall. Losses that differ only by rounding count as equal."""
        quantile = self._falling[self._rank(confidence)]
        tied = np.abs(self.losses - quantile) <= 1e-12 * abs(quantile)
        shares = np.where(~tied & (self.losses > quantile), self.weights / ((1 - confidence) * self.size), 0.0)
        shares[tied] = (1 - shares.sum()) * self.weights[tied] / self.weights[tied].sum()
        return shares
