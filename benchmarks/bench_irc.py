"""The IRC simulation: CPU time to a standard error of 0.5% in the 99.9% loss, and memory.

The error is the spread over independent seeds, not what a method reports. Time is scaled to 0.5% by its square.
"""

import multiprocessing
import resource
import time

import numpy as np

from benchmarks.measure import show
from risk_pipeline.methods.irc.book import Book
from risk_pipeline.methods.irc.simulation import Precision, simulate
from risk_pipeline.methods.irc.tail import LossSample
from risk_pipeline_tests.bond_books import long_short_book, plain_losses, thousand_issuers

TARGET = 0.005


def time_to_target(name, quantile, seeds):
    start = time.process_time()
    found = np.array([quantile(seed) for seed in range(seeds)])
    each, error = (time.process_time() - start) / seeds, found.std(ddof=1) / found.mean()
    seconds = each * (error / TARGET) ** 2
    show(name, f"{seconds:.3f} s ({seeds} seeds of {each:.3f} s, mean {found.mean():,.6g}, spread {error:.2%})")
    return seconds


def ours(make_book):
    """Includes working out the thresholds and tuning the sampler, each time."""
    precision = Precision(TARGET, of_shortfall=False)
    return lambda seed: simulate(make_book(), precision=precision, seed=seed).quantile.value


def against_the_peer():
    pds, losses = thousand_issuers()
    loadings = np.full((1000, 1), 0.2**0.5)
    own = time_to_target("1,000 issuers, defaults", ours(lambda: Book.of_defaults(pds, losses, loadings)), 200)
    try:
        from riskvalidation.portfolio.importance import importance_sample_gaussian
        from riskvalidation.portfolio.portfolio import Portfolio
    except ImportError:
        show("riskvalidation", "not installed; see benchmarks/requirements.txt")
        return
    groups = np.zeros(1000, int), ("all",)
    book = Portfolio(losses, pds, np.ones(1000), loadings, np.eye(1), *groups, 0.0, "EUR", "synthetic")

    def peer(seed):
        drawn = importance_sample_gaussian(book, 14_710, 2000, seed)
        return LossSample(drawn.losses, drawn.weights).quantile(0.999).value

    ratio = time_to_target("riskvalidation, told the answer as its threshold", peer, 100) / own
    show("times less than riskvalidation", f"{ratio:.0f}", "at least 20", ratio >= 20)


def against_plain_simulation():
    own = time_to_target(
        "1,000 issuers, migration, ten drivers, a quarter short", ours(lambda: long_short_book(1000)), 60
    )
    book = long_short_book(1000)
    plain = time_to_target("plain simulation", lambda seed: np.quantile(plain_losses(book, 40_000, seed), 0.999), 40)
    show("times less than plain simulation", f"{plain / own:.0f}", "at least 20", plain / own >= 20)


def _large_book():
    start = time.process_time()
    result = simulate(long_short_book(10_000))
    result.contributions()
    return time.process_time() - start, result.scenarios, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, scenarios, megabytes = pool.apply(_large_book)
    show("10,000 issuers to 0.25%, with contributions", f"{seconds:.1f} s, {scenarios:,} scenarios")
    show("peak memory of that process", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000)
    against_the_peer()
    against_plain_simulation()
