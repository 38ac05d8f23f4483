from dataclasses import astuple, replace

import numpy as np
import pytest

from risk_pipeline.methods.ifrs9.bands import boundaries, equal_bands, fit_bands
from risk_pipeline.methods.ifrs9.comparison import compare, lpdr_of_ratio, ratio_of_lpdr
from risk_pipeline.methods.ifrs9.confusion import Bootstrap, Confusion
from risk_pipeline.methods.ifrs9.regression import fit_regression
from risk_pipeline.methods.ifrs9.sample import NoEstimateError, Options, Sample
from risk_pipeline.methods.ifrs9.thresholds import fit_clusters
from risk_pipeline_tests import plain_sicr as plain

METRICS = ["mcc", "dor", "f1"]


def random_rows(seed, size=600, decimals=9):
    rng = np.random.default_rng(seed)
    lpdr = rng.normal(size=size).round(decimals)
    return lpdr, rng.random(size) < 0.9, rng.random(size) < 1 / (1 + np.exp(2 - 1.5 * lpdr))


def chosen(fit):
    return {c.cluster: (c.percentile, c.threshold, *astuple(c.confusion)) for c in fit.candidates() if c.chosen}


def test_metrics_of_a_small_matrix():
    assert [Confusion(6, 2, 4, 8).metric(m) for m in METRICS] == pytest.approx([40 / 9600**0.5, 6, 2 / 3])
    assert [Confusion(0, 0, 4, 8).metric(m) for m in METRICS] == pytest.approx([0, 8.5 / 4.5, 0])


def test_mcc_is_the_same_on_counts_whose_products_overflow():
    assert Confusion(*np.array([6, 2, 4, 8]) * 10**7).metric("mcc") == pytest.approx(40 / 9600**0.5, rel=1e-14)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("decimals", "no_change"), [(9, 0.0), (1, 0.0), (0, 0.0), (1, 1.0)])
def test_thresholds_are_those_of_brute_force(metric, decimals, no_change):
    lpdr, eligible, target = random_rows(decimals, decimals=decimals)
    rows = list(zip(lpdr.tolist(), eligible.tolist(), target.tolist(), strict=True))
    sample = Sample.of(lpdr, target, [("a",), ("b",)] * 300, eligible)
    parts = {"all": rows, "a": rows[::2], "b": rows[1::2]}
    expected = {name: plain.best_threshold(part, metric, no_change) for name, part in parts.items()}
    assert chosen(fit_clusters(sample, Options(metric, no_change))) == expected


def test_a_tie_goes_to_the_lowest_percentile_and_the_threshold_itself_is_not_flagged():
    sample = Sample.of([1] * 90 + [2] * 180 + [4] * 30, [0] * 270 + [1] * 30)
    assert chosen(fit_clusters(sample, Options())) == {"all": (50, 2, 30, 0, 0, 270)}
    assert chosen(fit_regression(sample, Options())) == {"all": (50, 2, 30, 0, 0, 270)}


def test_a_cluster_needs_200_rows_and_10_targets():
    sizes = {"enough": (200, 10), "few_rows": (199, 50), "few_targets": (500, 9)}
    levels = [(name,) for name, (rows, _) in sizes.items() for _ in range(rows)]
    target = [row < targets for rows, targets in sizes.values() for row in range(rows)]
    sample = Sample.of(np.arange(len(target)), target, levels)
    assert set(chosen(fit_clusters(sample, Options()))) == {"all", "enough"}
    for fit in (fit_clusters, fit_regression, fit_bands):
        with pytest.raises(NoEstimateError, match="500 rows and 9 targets"):
            fit(sample.where(sample.cluster == 2), Options())


def test_the_interval_narrows_with_more_targets_and_widens_when_cohorts_overlap():
    def width(size, overlap=1):
        lpdr, _, target = random_rows(0, size)
        found = fit_clusters(Sample.of(lpdr, target), Options()).estimates(Bootstrap(overlap=overlap))["all"]
        assert found.low <= found.threshold <= found.high
        return found.high - found.low

    assert width(60_000) < width(60_000, overlap=12) < width(300)


def test_the_interval_leaves_out_a_twentieth_at_each_end():
    assert Bootstrap().interval(np.arange(200.0, 0, -1)) == (11, 190)


@pytest.mark.parametrize("metric", METRICS)
def test_regression_on_one_driver_is_each_level_at_one_percentile(metric):
    lpdr, eligible, target = random_rows(3, decimals=1)
    level = np.arange(600) % 3
    lpdr = (lpdr * (1 + level) + 0.1 * level).round(9)
    tried = []
    for share in range(50, 100):
        limits = np.array([max(plain.percentile(sorted(lpdr[level == own]), share), 0) for own in range(3)])
        tried.append((share, limits.tolist(), plain.confusion(eligible & (lpdr > limits[level]), target)))
    share, limits, _ = max(tried, key=lambda candidate: plain.merit(metric, *candidate[2]))

    sample = Sample.of(lpdr, target, [(str(own),) for own in level], eligible)
    fit = fit_regression(sample, Options(metric))
    assert [astuple(c.confusion) for c in fit.candidates()] == [matrix for *_, matrix in tried]
    assert chosen(fit)["all"][0] == share
    assert fit.chosen_thresholds(sample.clusters).tolist() == limits


def three_cells(*levels):
    return Sample.of([0.1] * 100 + [0.3] * 100 + [0.8] * 100, [1, 0] * 150, [own for own in levels for _ in range(100)])


def test_regression_adds_up_known_levels_and_gives_new_ones_the_whole_sample():
    fit = fit_regression(three_cells(("a", "x"), ("b", "x"), ("a", "y")), Options())
    assert fit.chosen_thresholds([("a", "y"), ("b", "y"), ("c", "y")]).tolist() == [0.8, 1.0, 0.3]
    assert fit.chosen_thresholds([("a", "y"), ("b", "y")], {"b": 0.5}).tolist() == [0.8, 1.3]


def test_regression_does_not_guess_a_mix_of_confounded_levels():
    fit = fit_regression(three_cells(("a", "x"), ("b", "x"), ("c", "y")), Options())
    assert fit.chosen_thresholds([("c", "y"), ("a", "y")]).tolist() == [0.8, 0.3]


def test_regression_refuses_too_many_terms():
    with pytest.raises(NoEstimateError, match="4 terms"):
        fit_regression(three_cells(("a",), ("b",), ("c",)), Options(max_terms=3))


def test_boundaries_are_counted_by_the_catalan_numbers():
    assert [len(boundaries(size)) for size in (1, 2, 3, 5, 10)] == [1, 2, 5, 42, 16796]


def banded(seed):
    rng = np.random.default_rng(seed)
    then, now = rng.integers(0, 5, (2, 500))
    target = rng.random(500) < 0.05 + 0.1 * np.maximum(now - then, 0)
    sample = Sample.of(now - then + rng.random(500), target)
    return replace(sample, bands=list("ABCDE"), origination_band=then, band=now)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_the_boundary_is_that_of_brute_force(metric, seed):
    sample = banded(seed)
    rows = list(zip(sample.origination_band, sample.band, sample.targets, strict=True))
    assert tuple(fit_bands(sample, Options(metric)).boundary()) == plain.best_boundary(rows, 5, metric)


def test_the_equivalent_threshold_flags_as_many_rows_as_the_boundary():
    sample = banded(0)
    fit = fit_bands(sample, Options())
    flagged, found = fit.flags(sample), fit.estimates(Bootstrap())
    assert (sample.lpdr > found["all"].threshold).sum() == flagged.sum() > 0
    for place, band in enumerate("ABCDE"):
        own = sample.origination_band == place
        assert ((sample.lpdr > found[f"origination_band={band}"].threshold) == flagged)[own].all()


def test_equal_bands_cover_any_scale():
    assert equal_bands(list("1234567"), 5) == {"1-2": "2", "3-4": "4", "5": "5", "6": "6", "7": "7"}
    assert equal_bands(["good", "bad"], 5) == {"good": "good", "bad": "bad"}


def test_a_held_out_sample_is_judged_by_the_thresholds_of_the_other():
    training = Sample.of([1] * 270 + [4] * 30, [0] * 270 + [1] * 30)
    test = Sample.of([0.5, 2, 2, 5], [1, 0, 0, 1])
    found = {o.method: astuple(o.confusion) for o in compare(training, test, Options(), {"threefold": 3})}
    assert found == {
        "cluster": (1, 2, 1, 0),
        "regression": (1, 2, 1, 0),
        "bands": (0, 0, 2, 2),
        "threefold": (1, 0, 1, 2),
    }


def test_ratios_and_lpdrs():
    assert (lpdr_of_ratio(3, "shift"), lpdr_of_ratio(3, "forward")) == (3, 1.098612289)
    assert [ratio_of_lpdr(3, "shift"), ratio_of_lpdr(0, "forward"), ratio_of_lpdr(1000, "forward")] == [3, 1, None]
