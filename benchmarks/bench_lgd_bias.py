"""The bias that remains in ELBE and in the downturn factor, on synthetic workouts with a known truth."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measure import show
from risk_pipeline.methods.lgd.downturn import statistic
from risk_pipeline.methods.lgd.pooling import pooled
from risk_pipeline_tests.kit import build, rows
from risk_pipeline_tests.simulated_workouts import courts, draw_losses, true_elbe, workout_home, yearly

KINDS = {
    "fast": (18, 1),
    "five-year courts": (60, 1),
    "courts that speed up": (60, 2),
    "courts that nearly all take four to six years": (60, 6),
    "courts that stall": (60, 0.7),
    "three-year courts that recover a fifth less each year": (36, 1, 0.2),
}
SMOOTH = 0.4 + 0.1 * np.sin(2 * np.pi * np.arange(10) / 10)
SHARP = 0.4 * np.array([0.85, 0.9, 1.0, 1.3, 1.3, 1.05, 0.95, 0.9, 0.85, 0.9])
SEEDS = 5


def open_workouts(folder):
    for (number, (name, kind)), years in product(enumerate(KINDS.items()), (3, 5, 10)):
        books = [courts(f"s{seed}", years, *kind, seed=seed) for seed in range(SEEDS)]
        home = workout_home(folder / f"{number}-{years}", *books, settings='resampling = "full"\nmin_draws = 1000')
        build(home, "lgd_in_default", first="2024-12")
        errors = [100 * (e - true_elbe(v, *kind)) for v, e in rows(home, "SELECT vintage, elbe FROM lgd_in_default")]
        worst = max(errors, key=abs)
        show(f"{name}, {years} years", f"mean {np.mean(errors):+.1f}, worst {worst:+.1f}", "5 points", abs(worst) < 5)


def downturns():
    random = np.random.default_rng(0)
    for means, segments, count in product((np.full(10, 0.4), SMOOTH, SHARP), (1, 10), (10, 30, 100)):
        found = []
        for _ in range(500):
            losses = np.array([draw_losses(random, means, count) for _ in range(segments)])
            factors = pooled(losses.mean(2), np.full(losses.shape[:2], count), losses.var(2, ddof=1))
            found.append((statistic(losses[0].mean(1)).factor, factors[0].factor))
        (old, new), true = np.mean(found, axis=0), statistic(means).factor
        figures = f"statistic {old:.2f}, pooled {new:.2f} (deviation {np.std(found, axis=0)[1]:.2f})"
        show(f"true {true:.2f}, {segments} segments of {count} a year", figures, "within 0.05", abs(new - true) < 0.05)


def downturns_in_open_workouts(folder):
    for number, (means, months) in enumerate(product((np.full(10, 0.4), SMOOTH, SHARP), (18, 48))):
        found = []
        for seed in range(SEEDS):
            book = courts("s", 10, months, count=3000, seed=seed, recovered=1 - means)
            home = workout_home(folder / f"cycle-{number}-{seed}", book)
            build(home, "downturn_factors", first="2024-12")
            found += rows(home, "SELECT factor FROM downturn_factors WHERE method = 'pooled' AND years > 5")[-1]
        true, mean = statistic(true_elbe(0, months, recovered=1 - means)).factor, np.mean(found)
        show(f"true {true:.2f}, workouts of {months} months", f"pooled {mean:.2f}", "0.05", abs(mean - true) < 0.05)


def add_ons(folder):
    books = [yearly(f"{count:05d}", [0.4], count) for count in (10, 100, 1000)]
    for resampling in ("subsample", "full"):
        home = workout_home(folder / resampling, *books, settings=f'resampling = "{resampling}"')
        build(home, "lgd_in_default", first="2024-12")
        for count, add_on in rows(home, "SELECT observations, sampling_add_on FROM lgd_in_default ORDER BY 1"):
            show(f"{resampling}, {count} workouts", f"risk weight {12.5 * add_on:.0%}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        open_workouts(Path(folder))
        downturns_in_open_workouts(Path(folder))
        add_ons(Path(folder))
    downturns()
