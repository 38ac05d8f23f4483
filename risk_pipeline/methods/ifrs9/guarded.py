"""The search for thresholds, guarded: the threefold rule stands until years that a fit has not seen refute it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from risk_pipeline.methods.arrays import Flags, Floats
from risk_pipeline.methods.ifrs9.confusion import Bootstrap, metric_values
from risk_pipeline.methods.ifrs9.quantile_regression import percentiles_of
from risk_pipeline.methods.ifrs9.sample import ALL, Candidate, Estimate, Options, Sample, cluster_name
from risk_pipeline.methods.ifrs9.thresholds import ClusterFit, fit_clusters


@dataclass(frozen=True)
class Guard:
    threefold: float
    """The LPDR of the rule that stands by default."""
    floor: float
    """The lowest LPDR that a search may choose."""
    confidence: float = 0.9
    """With which a rule must do better than the one before it."""
    overlap: float = 1.0
    """How many cohorts repeat each outcome."""
    max_pd: float = 1.0
    """The highest that the fitted lowest PD may be."""


@dataclass(frozen=True)
class GuardedFit:
    """A facility is flagged if it is above its cluster's threshold, and if its one-year PD is at least ``min_pd``."""

    thresholds: Mapping[str, float]
    min_pd: float = 0.0
    note: str = ""
    search: ClusterFit = field(default_factory=lambda: ClusterFit((), {}))
    """The contests of the clusters whose thresholds were searched for."""

    def flags(self, sample: Sample) -> Flags:
        by_cluster = [self.thresholds.get(cluster_name(levels), self.thresholds[ALL]) for levels in sample.clusters]
        return sample.with_pd_from(self.min_pd).above(by_cluster)

    def estimates(self, bootstrap: Bootstrap) -> dict[str, Estimate]:
        return {ALL: Estimate(None, self.thresholds[ALL], None, None)} | self.search.estimates(bootstrap)

    def candidates(self) -> Iterator[Candidate]:
        return self.search.candidates()


def fit_guarded(sample: Sample, options: Options, guard: Guard) -> GuardedFit:
    """Tries ever freer rules. Each must beat the one that stands, on years that were left out of its fit in turn."""
    years = np.unique(sample.year) if sample.year is not None else np.empty(0)
    if len(years) < 2 or sample.is_thin(options):
        note = "The threefold rule: the history is too short to test any other on a year left out."
        return GuardedFit({ALL: guard.threefold}, note=note)
    floored = replace(options, no_change=max(guard.floor, options.no_change))
    folds = [np.asarray(sample.year == year) for year in years]

    def held_out(fit: Callable[[Sample], GuardedFit]) -> Flags:
        flags = np.zeros(len(sample.rows), dtype=np.bool_)
        for fold in folds:
            flags[fold] = fit(sample.where(~fold)).flags(sample.where(fold))
        return flags

    def threefold(_: Sample) -> GuardedFit:
        return GuardedFit({ALL: guard.threefold}, note="The threefold rule: years left out show no gain from a fit.")

    def with_level(part: Sample) -> GuardedFit:
        found = _best_pair(part, np.array([guard.threefold]), options, guard)
        return replace(found, note="The threefold rule with a lowest PD, which did better on years left out.")

    def searched(part: Sample) -> GuardedFit:
        ladder = np.maximum(percentiles_of(part.lpdr, part.rows, options.percentiles), floored.no_change)
        return replace(_best_pair(part, ladder, options, guard), note="Fitted: it did better on years left out.")

    def by_cluster(part: Sample) -> GuardedFit:
        whole = standing(part)
        if part.is_thin(options):
            return whole
        search = fit_clusters(part.with_pd_from(whole.min_pd), floored)
        own = {name: float(ladder[contest.best()]) for name, (ladder, contest) in search.ladders.items()}
        return replace(whole, thresholds=own | dict(whole.thresholds), search=search)

    standing: Callable[[Sample], GuardedFit] = threefold
    flags = held_out(standing)
    for rule in (with_level, searched):
        if _gain(sample, tried := held_out(rule), flags, options, guard) > ndtri(guard.confidence):
            standing, flags = rule, tried
    tried, found = held_out(by_cluster), by_cluster(sample)
    # Each cluster is a test of its own, so they share the risk of a gain by chance.
    bar = ndtri(1 - (1 - guard.confidence) / max(len(found.thresholds) - 1, 1))

    def proves_better(own: Flags) -> bool:
        """Flagging nobody can be a gain too, so its own flags must also beat chance."""
        gain = _gain(sample, np.where(own, tried, flags), flags, options, guard)
        return bool(gain > bar) and sample.where(own).confusion(tried[own]).metric("mcc") > 0

    kept = {cluster_name(one) for at, one in enumerate(sample.clusters) if one and proves_better(sample.cluster == at)}
    ladders = {n: one for n, one in found.search.ladders.items() if n in kept or (n == ALL and standing is searched)}
    thresholds = {name: value for name, value in found.thresholds.items() if name in kept or name == ALL}
    return replace(found, thresholds=thresholds, search=ClusterFit(options.percentiles, ladders))


def _best_pair(sample: Sample, ladder: Floats, options: Options, guard: Guard) -> GuardedFit:
    """The threshold and the lowest PD with the best metric. On a tie, the lowest PD and then the lowest threshold."""
    pds = np.zeros(len(sample.rows)) if sample.pd is None else sample.pd
    pds = np.minimum(pds, pds[pds <= guard.max_pd].max(initial=0))
    levels, level = np.unique(pds, return_inverse=True)
    cell, size = level * (len(ladder) + 1) + np.searchsorted(ladder, sample.lpdr) * sample.eligible, len(ladder) + 1
    tp, fp = (
        np.bincount(cell, counts, len(levels) * size).reshape(-1, size)[::-1, ::-1].cumsum(0).cumsum(1)[::-1, -2::-1]
        for counts in (sample.targets, sample.rows - sample.targets)
    )
    targets = sample.targets.sum()
    values = metric_values(options.metric, tp, fp, targets - tp, sample.rows.sum() - targets - fp)
    row, column = divmod(int((values >= values.max() - 1e-13 * abs(values.max())).argmax()), len(ladder))
    return GuardedFit({ALL: float(ladder[column])}, float(levels[row]) if row else 0.0)


def _gain(sample: Sample, new: Flags, old: Flags, options: Options, guard: Guard) -> float:
    """The new flags' gain in the metric, in standard errors, by the delta method on Poisson counts.

    It is at most the evidence that they beat chance, since anything can gain on a rule that foresees nothing.
    """
    evidence = sample.confusion(new).metric("mcc") * np.sqrt(sample.rows.sum() / guard.overlap)
    counts = np.array([np.bincount(2 * new + old, c, 4) for c in (sample.targets, sample.rows - sample.targets)])
    steps = counts + np.vstack([np.zeros(8), np.eye(8)]).reshape(9, 2, 4)

    def metric(cells: list[int]) -> Floats:
        flagged = steps[..., cells].sum(axis=-1)
        return metric_values(options.metric, *flagged.T, *(steps.sum(axis=-1) - flagged).T)

    gains = metric([2, 3]) - metric([1, 3])
    variance = guard.overlap * (counts.ravel() * (gains[1:] - gains[0]) ** 2).sum()
    return float(min(gains[0] / np.sqrt(variance), evidence)) if variance > 0 else 0.0
