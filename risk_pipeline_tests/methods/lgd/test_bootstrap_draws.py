import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from risk_pipeline.methods.lgd.bootstrap import (
    Convergence,
    StratifiedSample,
    converge,
    draw_means,
    sample_size,
    summarise,
)


@pytest.mark.parametrize(("population", "size"), [(1, 1), (4, 1), (14, 1), (15, 2), (245, 25), (50_000, 5_000)])
def test_a_draw_takes_a_tenth_and_at_least_one(population, size):
    assert sample_size(population, 0.1) == size


@pytest.mark.parametrize("sizes", [[10], [19], [245, 49, 19], [4_999, 333]])
def test_mean_and_spread_match_finite_population_theory(sizes):
    random = np.random.default_rng(1)
    strata = [random.beta(0.4 + n, 0.6, size) for n, size in enumerate(sizes)]
    variance = 0
    for values in strata:
        taken = max(1, int(len(values) / 10 + 0.5))
        variance += (len(values) / sum(sizes)) ** 2 * (1 - taken / len(values)) * values.var(ddof=1) / taken
    draws = StratifiedSample(strata).draw(0, 100_000)
    assert draws.mean() == pytest.approx(np.concatenate(strata).mean(), abs=4 * math.sqrt(variance / 100_000))
    # Sampling with replacement would be 5% wider.
    assert draws.std() == pytest.approx(math.sqrt(variance), rel=0.012)


def test_every_subset_is_equally_likely():
    sums = np.rint(3 * draw_means(2.0 ** np.arange(8), 3, 1_000_000, np.random.default_rng(2))).astype(int)
    counts = Counter(sums.tolist())
    assert {total.bit_count() for total in counts} == {3}
    assert len(counts) == math.comb(8, 3)
    assert np.array([*counts.values()]) == pytest.approx(1_000_000 / 56, rel=0.06)


def test_long_runs_never_take_a_value_twice():
    values = np.zeros(1_001)
    values[0] = 1
    taken = np.rint(100 * draw_means(values, 100, 50_000, np.random.default_rng(3)))
    assert set(taken) == {0, 1}
    assert taken.mean() == pytest.approx(100 / 1_001, abs=0.005)


def test_the_far_tail_is_hypergeometric():
    draws = StratifiedSample([np.arange(3_000) < 900]).draw(0, 200_000)
    exact = stats.hypergeom(3_000, 900, 300)
    assert summarise(draws, 0.999).percentile == pytest.approx(exact.ppf(0.999) / 300, abs=1.01 / 300)
    assert (draws > 112.5 / 300).mean() == pytest.approx(exact.sf(112), rel=0.2)


@given(st.lists(st.lists(st.floats(0, 2), min_size=1, max_size=40), min_size=1, max_size=4), st.randoms())
def test_order_changes_no_draw_and_draws_stay_within_the_values(strata, random):
    strata = [[value + 0.0 for value in values] for values in strata]
    shuffled = [random.sample(values, len(values)) for values in random.sample(strata, len(strata))]
    draws = StratifiedSample(strata, seed=5).draw(0, 120)
    assert np.array_equal(draws, StratifiedSample(shuffled, seed=5).draw(0, 120))
    assert min(map(min, strata)) - 1e-12 <= draws.min() <= draws.max() <= max(map(max, strata)) + 1e-12


def test_the_percentile_is_found_by_rank():
    assert summarise(np.arange(1.0, 101), 0.55).percentile == 55
    assert summarise(np.arange(1.0, 10_001), 0.999).percentile == 9_990


def test_draws_double_until_they_converge_or_run_out():
    coin = StratifiedSample([[0] * 5 + [1] * 5])
    _, path = converge(coin.draw, Convergence(mean_tolerance=0.003))
    # 0.5 / √n is 0.0035 at 20,000 draws and 0.0025 at 40,000.
    assert [step.draws for step in path] == [1_250, 2_500, 5_000, 10_000, 20_000, 40_000]
    rule = Convergence(mean_tolerance=0.0001, max_draws=25_000)
    draws, path = converge(coin.draw, rule)
    assert draws.size == 25_000
    assert not rule.reached(path[-1])


@pytest.mark.parametrize("strata", [[], [[]], [[0.1, math.nan]]])
def test_an_unusable_sample_is_refused(strata):
    with pytest.raises(ValueError, match="finite"):
        StratifiedSample(strata)
