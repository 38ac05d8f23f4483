"""The loss distribution of a book, drawn until its tail is precise enough."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.irc.book import Book
from risk_pipeline.methods.irc.scenarios import Batch, Proposal, look_up
from risk_pipeline.methods.irc.tail import Estimate, LossSample
from risk_pipeline.methods.irc.tuning import tune

_BATCH = 16_384
_LEAST_TAIL = 100
"""The effective number of tail scenarios below which a standard error is not trusted to end the drawing."""


@dataclass(frozen=True)
class Precision:
    """When to stop drawing."""

    relative_error: float = 0.0025
    min_scenarios: int = 4096
    max_scenarios: int = 4_000_000
    of_shortfall: bool = True
    """Whether the expected shortfall must be as precise as the quantile."""


@dataclass(frozen=True)
class Contributions:
    """Each issuer's mean loss in the tail. ``total`` sums to the expected shortfall."""

    total: Floats
    std_error: Floats
    default: Floats
    """The part that comes from defaults; the rest comes from migration."""


@dataclass(frozen=True)
class Simulation:
    quantile: Estimate
    expected_shortfall: Estimate
    converged: bool
    """False if the cap on scenarios came before the precision."""
    sample: LossSample
    book: Book
    confidence: float
    proposal: Proposal
    seed: int
    batch_sizes: Sequence[int]

    @property
    def scenarios(self) -> int:
        return self.sample.size

    def contributions(self) -> Contributions:
        """Draws the same scenarios again, which spares keeping every issuer's state in each.

        The standard error treats the quantile as known.
        """
        book, shares = self.book, self.sample.tail_shares(self.confidence)
        total, default, cross, squares = np.zeros((4, len(book.loadings)))
        for batch, share in zip(self._batches(), np.split(shares, np.cumsum(self.batch_sizes)[:-1]), strict=True):
            tail = np.flatnonzero(share)
            share = share[tail]
            for legs, every_state in batch.states():
                state = every_state.take(tail, axis=1)
                owners, starts = np.unique(book.issuer[legs], return_index=True)
                lost = look_up(book.losses[legs], state)
                if len(owners) < len(lost):
                    lost = np.add.reduceat(lost, starts, axis=0)
                defaulted = np.einsum("ls,s->l", state == book.losses.shape[1] - 1, share)
                np.add.at(default, book.issuer[legs], defaulted * book.losses[legs, -1])
                total[owners] += np.einsum("is,s->i", lost, share)
                cross[owners] += np.einsum("is,s->i", lost, share**2)
                squares[owners] += np.einsum("is,is,s->i", lost, lost, share**2)
        variance = squares - 2 * total * cross + total**2 * (shares**2).sum()
        return Contributions(total, np.sqrt(np.maximum(variance, 0)), default)

    def _batches(self) -> Iterator[Batch]:
        return (Batch(self.book, self.proposal, size, (self.seed, 1, n)) for n, size in enumerate(self.batch_sizes))


def simulate(
    book: Book, confidence: float = 0.999, precision: Precision | None = None, seed: int = 0, plain: bool = False
) -> Simulation:
    """The quantile of the book's loss and its expected shortfall, by importance sampling unless ``plain``."""
    precision = precision or Precision()
    proposal = Proposal.plain(book) if plain else tune(book, confidence, seed)
    losses: list[Floats] = []
    weights: list[Floats] = []
    drawn, wanted = 0, precision.min_scenarios
    while True:
        wanted = min(wanted, precision.max_scenarios)
        while drawn < wanted:
            batch = Batch(book, proposal, min(_BATCH, wanted - drawn), (seed, 1, len(losses)))
            losses.append(batch.losses())
            weights.append(batch.weights())
            drawn += batch.size
        sample = LossSample(np.concatenate(losses), np.concatenate(weights))
        quantile, shortfall = sample.quantile(confidence), sample.expected_shortfall(confidence)
        figures = [quantile, shortfall] if precision.of_shortfall else [quantile]
        short = max(_LEAST_TAIL / sample.effective_tail(confidence), *(_shortage(f, precision) for f in figures))
        if short <= 1 or drawn >= precision.max_scenarios:
            sizes = [len(part) for part in losses]
            return Simulation(quantile, shortfall, short <= 1, sample, book, confidence, proposal, seed, sizes)
        wanted = int(drawn * np.clip(1.05 * short, 1.2, 4))


def _shortage(figure: Estimate, precision: Precision) -> float:
    """How many times as many scenarios the figure needs."""
    allowed = precision.relative_error * abs(figure.value)
    return 0.0 if figure.std_error == 0 else np.inf if allowed == 0 else (figure.std_error / allowed) ** 2


def one_factor_quantile(
    pds: ArrayLike,
    losses: ArrayLike,
    correlation: ArrayLike,
    confidence: float = 0.999,
    relative_error: float = 0.0025,
    seed: int = 0,
) -> Estimate:
    """The loss quantile of issuers that only default, with one factor and one asset correlation for all or for each."""
    loadings = np.broadcast_to(np.sqrt(np.asarray(correlation, dtype=float)), np.shape(pds))[:, None]
    precision = Precision(relative_error, of_shortfall=False)
    return simulate(Book.of_defaults(pds, losses, loadings), confidence, precision, seed).quantile
