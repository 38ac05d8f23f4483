"""The LGD bootstrap against a loop of numpy's sampling without replacement: speed, and the precision of its tail."""

import numpy as np

from benchmarks.measure import cpu_seconds, show
from risk_pipeline.methods.lgd.bootstrap import StratifiedSample, summarise

DRAWS = 10_000


def ours(values, seed=0):
    return StratifiedSample([values], seed=seed).draw(0, DRAWS)


def loop(values, seed=0):
    random, size = np.random.default_rng(seed), len(values) // 10
    return np.array([random.choice(values, size, replace=False, shuffle=False).mean() for _ in range(DRAWS)])


def speed(values):
    mine, theirs = cpu_seconds(lambda: ours(values)), cpu_seconds(lambda: loop(values))
    words = f"{mine:.4f} CPU s against {theirs:.3f} for the loop, {theirs / mine:.1f} times as fast"
    show(f"{DRAWS:,} draws of 10% from {len(values):,} values", words, "twice as fast", theirs >= 2 * mine)


def precision(values, seeds=60):
    """Draws that share a shuffle are not independent. This shows what that costs."""
    for name, method in [("ours", ours), ("the loop", loop)]:
        found = [summarise(method(values, seed), 0.999).percentile for seed in range(seeds)]
        words = f"{np.mean(found):.5f}, with a standard deviation of {np.std(found, ddof=1):.5f} over {seeds} seeds"
        show(f"99.9th percentile from {len(values):,} values, {name}", words)


def main():
    values = np.random.default_rng(0).beta(0.5, 0.4, 50_000)
    speed(values)
    speed(values[:200])
    precision(values[:2_000])
