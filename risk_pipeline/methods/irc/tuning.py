"""Choosing the mixture to draw from. Any choice gives unbiased tail probabilities; a good one gives precise ones."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.irc.book import Book
from risk_pipeline.methods.irc.scenarios import Batch, Proposal, Singles
from risk_pipeline.methods.irc.tail import LossSample

_MOST_SHIFTS = 8
_MOST_FORCED = 32
_PLAIN_SHARE = 0.05
_UNTUNED_SHARE = 0.1
"""Stays spread over all the parts, in case the pilot missed a way of losing."""
_UNFORCED_SHARE = 0.25
"""Stays with the parts that force nothing. A way of losing that no fall covers would else get rare, huge weights."""


def tune(book: Book, confidence: float, seed: int) -> Proposal:
    """Lists the ways in which the book can lose much, and lets pilot runs share the scenarios among them."""
    shifts, level = _bad_states(book, float(ndtri(confidence)))
    forced = _large_falls(book, level)
    proposal = _even_mixture(book, shifts, forced)
    size = int(np.clip(200_000 // len(book.issuer), 128 * (1 + len(shifts)), 4096))
    for attempt in range(3):
        pilot = Batch(book, proposal, size, (seed, 0, attempt))
        sample = LossSample(pilot.losses(), pilot.weights())
        shares = sample.tail_shares(confidence)
        if attempt == 0 and sample.effective_tail(confidence) < size / 20:
            # The search has not described this tail well, so add the mean of the factors that the pilot saw in it.
            seen = np.einsum("fs,s->f", pilot.factors, shares)
            proposal = _even_mixture(book, np.vstack([shifts, seen]), forced)
            size *= 2
            continue
        proposal = _reshared(pilot, shares, sample.weights)
        if sample.effective_tail(confidence) >= size / 20:
            break
    return proposal


def _bad_states(book: Book, radius: float) -> tuple[Floats, float]:
    """The distinct values of the factors at which a loss this many deviations out peaks, and roughly that loss.

    Given the factors, the loss is taken as normal. That only steers the draws, so it need not be exact.
    """
    loadings = book.leg_loadings.T.astype(np.float32, order="C")
    unit = max(float(np.abs(book.losses).max()), 1e-300)
    relative = (book.losses - (book.losses * book.probabilities).sum(axis=1, keepdims=True)) / unit
    jumps, square_jumps = (np.diff(part, axis=1).T.astype(np.float32, order="C") for part in (relative, relative**2))
    best = relative[:, 0].astype(np.float32)
    steepness = (1 / np.maximum(book.own_weight[book.issuer], 0.2)).astype(np.float32)
    thresholds = (np.clip(ndtri(book.tails), -40, 40).T * steepness).astype(np.float32, order="C")
    points = radius * _directions(book)
    for _ in range(6):
        systematic = np.einsum("pf,fl->pl", points.astype(np.float32), loadings) * steepness
        worse, density = _rough_normal(thresholds - systematic[:, None, :])
        means = best + np.einsum("pkl,kl->pl", worse, jumps)
        variance = np.maximum((best**2 + np.einsum("pkl,kl->pl", worse, square_jumps) - means**2).sum(axis=1), 1e-12)
        levels = means.sum(axis=1) + np.sqrt(variance * np.maximum(radius**2 - (points**2).sum(axis=1), 0))
        pull = -np.einsum("pkl,kl->pl", density, jumps) * steepness
        gradient = np.einsum("pl,fl->pf", pull, loadings).astype(float)
        points = radius * gradient / np.sqrt((gradient**2).sum(axis=1) + variance)[:, None]
    kept: list[Floats] = []
    for p in np.argsort(-levels, kind="stable"):
        if not kept or (levels[p] > levels.max() / 2 and all(((points[p] - k) ** 2).sum() > 1 for k in kept)):
            kept.append(points[p])
    return np.array(kept[:_MOST_SHIFTS]), float(levels.max()) * unit


def _rough_normal(x: Singles) -> tuple[Singles, Singles]:
    """The normal distribution function and density, through tanh, which is many times faster than the real thing."""
    square = x * x
    curve = np.tanh(x * (0.7979 + 0.03568 * square))
    return (1 + curve) / 2, (1 - curve * curve) * (0.39895 + 0.05352 * square)


def _directions(book: Book) -> Floats:
    """Where to start: both ways along the book's main axes of risk, over the year and in each step of it."""
    size = np.sqrt((book.probabilities * book.losses**2).sum(axis=1))
    loadings = book.loadings[book.issuer]
    axes = np.linalg.eigh(np.einsum("lf,lg->fg", loadings * size[:, None], loadings))[1].T[::-1][:4]
    steps = book.step_weights.shape[1]
    found = np.tile(np.vstack([axes, -axes]), steps) / np.sqrt(steps)
    if steps > 1:
        found = np.vstack([found, np.kron(np.eye(steps), np.vstack([axes[:1], -axes[:1]]))])
    return np.asarray(found)


def _large_falls(book: Book, level: float) -> Integers:
    """Defaults that alone go some way towards the quantile, and each leg's mildest downgrade that goes further."""
    losses, tails = book.losses[:, 1:], book.tails
    rare = (tails > 1e-12) & (tails < 0.25)
    large = rare & (losses > max(level, 0) / 5)
    large &= large.cumsum(axis=1) == 1
    large[:, -1] = rare[:, -1] & (losses[:, -1] > max(level, 0) / 10)
    falls = np.argwhere(large)
    order = np.argsort(-(losses * tails**0.2)[large], kind="stable")
    return falls[np.sort(order[:_MOST_FORCED])]


def _even_mixture(book: Book, shifts: Floats, forced: Integers) -> Proposal:
    # Each pair is a fraction of the shifts and a scale of the chi-square variable.
    sizes = [(1.0, 1.0), (0.5, 1.0)] if len(forced) else [(1.0, 1.0)]
    if freedom := book.degrees_of_freedom:
        sizes = [(0.8, freedom / (freedom + 4)), (0.5, freedom / (freedom + 16))]
    every = np.vstack([0 * shifts[:1], *(fraction * shifts for fraction, _ in sizes)])
    scales = np.concatenate([[1.0], np.repeat([scale for _, scale in sizes], len(shifts))])
    return Proposal(every, scales, forced, _even_shares(len(every), len(forced)))


def _even_shares(shifts: int, forced: int) -> Floats:
    shares = np.tile(np.concatenate([[1.0], np.full(forced, 1 / max(forced, 1))]), (shifts, 1))
    shares[0, 0] /= 4
    return np.asarray(shares / shares.sum())


def _reshared(pilot: Batch, tail_shares: Floats, weights: Floats) -> Proposal:
    """The shares that give the least variance to the tail probability, as far as the pilot can tell."""
    tail = np.flatnonzero(tail_shares > 0)
    by_shift, boosts, low = pilot.densities()
    by_shift, hits = by_shift.take(tail, axis=1), low.take(tail, axis=1).astype(float)
    mass = tail_shares[tail] * np.minimum(tail_shares[tail] / weights[tail] / (tail_shares / weights).max(), 1)
    even = _even_shares(len(boosts), len(low) - 1)
    fixed = _UNTUNED_SHARE * even
    fixed[0, 0] += _PLAIN_SHARE
    if len(low) > 1:
        fixed[:, 0] += _UNFORCED_SHARE / len(fixed)
    free = even * (1 - fixed.sum())
    for _ in range(8):
        density = (np.einsum("ch,hs->cs", (fixed + free) * boosts, hits) * by_shift).sum(axis=0)
        free *= (boosts * np.einsum("cs,hs->ch", by_shift * (mass / density**2), hits)) ** 0.6
        free *= (1 - fixed.sum()) / free.sum()
    return replace(pilot.proposal, shares=fixed + free)
