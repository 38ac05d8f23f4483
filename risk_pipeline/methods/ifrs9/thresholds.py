"""Thresholds by cluster: the percentile of each cluster's LPDR that best foresees deterioration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats
from risk_pipeline.methods.ifrs9.confusion import Bootstrap, Contest
from risk_pipeline.methods.ifrs9.quantile_regression import percentiles_of
from risk_pipeline.methods.ifrs9.sample import ALL, Candidate, Estimate, Options, Sample, cluster_name


@dataclass(frozen=True)
class ClusterFit:
    """By cluster, its candidate thresholds and their contest. Thin clusters are left out, and use ``all``."""

    percentiles: Sequence[float]
    ladders: Mapping[str, tuple[Floats, Contest]]

    def flags(self, sample: Sample) -> Flags:
        chosen = {name: thresholds[contest.best()] for name, (thresholds, contest) in self.ladders.items()}
        return sample.above([chosen.get(cluster_name(levels), chosen[ALL]) for levels in sample.clusters])

    def estimates(self, bootstrap: Bootstrap) -> dict[str, Estimate]:
        found = {}
        for name, (thresholds, contest) in self.ladders.items():
            best, interval = contest.best(), bootstrap.interval(thresholds[contest.resampled(bootstrap)])
            found[name] = Estimate(self.percentiles[best], float(thresholds[best]), *interval)
        return found

    def candidates(self) -> Iterator[Candidate]:
        for name, (thresholds, contest) in self.ladders.items():
            best = contest.best()
            for place, confusion in enumerate(contest.confusions()):
                yield Candidate(name, place + 1, place == best, confusion, self.percentiles[place], thresholds[place])


def fit_clusters(sample: Sample, options: Options) -> ClusterFit:
    sample.require_enough(options)
    ladders = {ALL: _ladder(sample, options)}
    for levels, places in sample.members():
        if levels and not (part := sample.where(places)).is_thin(options):
            ladders[cluster_name(levels)] = _ladder(part, options)
    return ClusterFit(options.percentiles, ladders)


def _ladder(sample: Sample, options: Options) -> tuple[Floats, Contest]:
    thresholds = np.maximum(percentiles_of(sample.lpdr, sample.rows, options.percentiles), options.no_change)
    exceeded = np.searchsorted(thresholds, sample.lpdr) * sample.eligible
    flagged = np.tri(len(thresholds) + 1, len(thresholds), -1, dtype=np.bool_)
    return thresholds, Contest.of(flagged, exceeded, sample.rows, sample.targets, options.metric)
