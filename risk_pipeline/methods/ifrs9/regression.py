"""Thresholds by quantile regression: the fitted quantile of the LPDR, at the level that best foresees deterioration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Flags, Floats
from risk_pipeline.methods.ifrs9.confusion import Bootstrap, Contest, Metric
from risk_pipeline.methods.ifrs9.quantile_regression import (
    INTERCEPT,
    Levels,
    QuantileFits,
    percentiles_of,
    quantile_regression,
)
from risk_pipeline.methods.ifrs9.sample import (
    ALL,
    DECIMALS,
    Candidate,
    Estimate,
    NoEstimateError,
    Options,
    Sample,
    cluster_name,
)


@dataclass(frozen=True)
class RegressionFit:
    fits: QuantileFits
    thresholds: Mapping[Levels, Floats]
    """For each cluster of the sample, its threshold at each percentile."""
    whole: Floats
    """The percentiles of the whole sample, which serve levels that it does not have."""
    contest: Contest
    no_change: float

    def chosen_coefficients(self, overrides: Mapping[str, float] | None = None) -> dict[str, float]:
        """By term, at the chosen percentile, but for those that ``overrides`` replaces."""
        estimated = zip(self.fits.terms, self.fits.coefficients[self.contest.best()].tolist(), strict=True)
        return {term: (overrides or {}).get(term, value) for term, value in estimated}

    def chosen_thresholds(self, clusters: Sequence[Levels], overrides: Mapping[str, float] | None = None) -> Floats:
        found = fitted_thresholds(self.chosen_coefficients(overrides), clusters, self.no_change)
        if np.isnan(self.fits.coefficients).any():  # the sample cannot tell what a new mix of its levels is worth
            found[[levels not in self.thresholds for levels in clusters]] = np.nan
        return np.where(np.isnan(found), self.whole[self.contest.best()], found)

    def flags(self, sample: Sample) -> Flags:
        return sample.above(self.chosen_thresholds(sample.clusters))

    def estimates(self, bootstrap: Bootstrap) -> dict[str, Estimate]:
        best, drawn = self.contest.best(), self.contest.resampled(bootstrap)
        return {
            cluster_name(levels): Estimate(
                self.fits.percentiles[best], float(own[best]), *bootstrap.interval(own[drawn])
            )
            for levels, own in {(): self.whole, **self.thresholds}.items()
        }

    def candidates(self) -> Iterator[Candidate]:
        best = self.contest.best()
        for place, confusion in enumerate(self.contest.confusions()):
            yield Candidate(ALL, place + 1, place == best, confusion, self.fits.percentiles[place], self.whole[place])


def fit_regression(sample: Sample, options: Options, std_errors: bool = False) -> RegressionFit:
    sample.require_enough(options)
    members = [levels for levels, _ in sample.members()]
    if (terms := 1 + len({level for levels in members for level in levels})) > options.max_terms:
        raise NoEstimateError(
            f"The regression would have {terms:,} terms, and at most {options.max_terms} are allowed."
        )
    percentiles = options.regression_percentiles
    fits = quantile_regression(sample.lpdr, sample.cluster, sample.clusters, percentiles, sample.rows, std_errors)
    place = {term: place for place, term in enumerate(fits.terms)}
    by_term = np.nan_to_num(fits.coefficients.T)
    thresholds = {
        levels: _as_threshold(sum((by_term[place[level]] for level in levels), by_term[0]), options.no_change)
        for levels in members
    }

    whole = np.maximum(percentiles_of(sample.lpdr, sample.rows, percentiles), options.no_change)
    return RegressionFit(fits, thresholds, whole, _contest(sample, thresholds, options.metric), options.no_change)


def fitted_thresholds(coefficients: Mapping[str, float | None], clusters: Sequence[Levels], no_change: float) -> Floats:
    """Each cluster's fitted quantile as a threshold; NaN if one of its levels is not among the terms."""
    known = {term: np.nan_to_num(value or 0.0) for term, value in coefficients.items()}
    sums = [sum((known.get(level, np.nan) for level in levels), known[INTERCEPT]) for levels in clusters]
    return _as_threshold(np.array(sums, dtype=np.float64), no_change)


def _as_threshold(fitted: Floats, no_change: float) -> Floats:
    """Rounded as the LPDR is, so that the error of a sum cannot put a fit just under the value that it runs through."""
    return np.maximum(fitted.round(DECIMALS), no_change) + 0.0


def _contest(sample: Sample, thresholds: Mapping[Levels, Floats], metric: Metric) -> Contest:
    """Groups the entries by which percentiles flag them. Fitted quantiles can cross, so those sets are not nested."""
    group, patterns = np.zeros(len(sample.lpdr), dtype=np.int64), dict[bytes, int]()
    for levels, places in sample.members():
        ordered = np.sort(thresholds[levels])
        exceeded = np.searchsorted(ordered, sample.lpdr[places]) * sample.eligible[places]
        distinct, entry = np.unique(exceeded, return_inverse=True)
        flagged = np.searchsorted(ordered, thresholds[levels]) < distinct[:, None]
        group[places] = np.array([patterns.setdefault(row.tobytes(), len(patterns)) for row in flagged])[entry]
    flagged = np.frombuffer(b"".join(patterns), dtype=np.bool_).reshape(len(patterns), -1)
    return Contest.of(flagged, group, sample.rows, sample.targets, metric)
