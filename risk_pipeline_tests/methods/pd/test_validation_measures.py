import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import quad

from risk_pipeline.methods.pd.binomial import backtest, pluto_tasche
from risk_pipeline.methods.pd.migration import bandwidths, share_within, summarise
from risk_pipeline.methods.pd.performance import auc, concentration, stability_index


def binomial(n, p, counts):
    return sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in counts)


@pytest.mark.parametrize("defaults", [0, 1, 7, 40])
def test_the_exact_and_jeffreys_tests_are_their_sum_and_integral(defaults):
    def density(p):
        return p ** (defaults - 0.5) * (1 - p) ** (40 - defaults - 0.5)

    test = backtest(40, defaults, 0.1)
    assert test.exact_p_value == pytest.approx(binomial(40, 0.1, range(defaults, 41)), rel=1e-9)
    below, above = (quad(density, *ends, epsabs=0)[0] for ends in ((0, 0.1), (0.1, 1)))
    assert test.jeffreys_p_value == pytest.approx(below / (below + above), rel=1e-6)


def test_the_bounds_are_clipped():
    test = backtest(1, 0, 0.45)
    assert (test.lower_bound, test.upper_bound) == (0, 1)


def test_a_most_prudent_pd_makes_the_defaults_just_unlikely_enough():
    best, middle, worst = pluto_tasche([50, 30, 2], [0, 1, 2], 0.9)
    assert [binomial(82, best, range(4)), binomial(32, middle, range(4))] == pytest.approx([0.1, 0.1])
    assert worst == 1


def test_auc_and_its_error_agree_with_a_count_of_all_pairs():
    obligors, defaults = np.array([30, 0, 25, 12, 6]), np.array([1, 0, 2, 4, 3])
    bad, good = np.repeat(range(5), defaults), np.repeat(range(5), obligors - defaults)
    pairs = (np.sign(bad[:, None] - good) + 1) / 2
    error = math.sqrt(pairs.mean(1).var(ddof=1) / bad.size + pairs.mean(0).var(ddof=1) / good.size)
    found = auc(obligors, defaults)
    assert astuple(found) == pytest.approx((pairs.mean(), error))
    assert found.p_value_of_fall(found.value + 1.959964 * error) == pytest.approx(0.025)


def test_auc_on_thin_data():
    assert auc([5, 5], [0, 0]) is None
    assert astuple(auc([5, 1], [0, 1])) == (1, None)
    assert auc([9, 0], [3, 0]).p_value_of_fall(0.7) is None


def test_the_stability_index():
    assert stability_index([50, 0, 50], [2, 0, 8]) == pytest.approx(-0.3 * math.log(0.4) + 0.3 * math.log(1.6))
    assert stability_index([0, 0], [1, 1]) is None


def test_a_grade_that_a_small_book_happens_to_lack_hardly_moves_the_stability_index():
    assert 0 < stability_index([10_000, 10_000, 1], [20, 20, 0]) < 0.001
    assert 5 < stability_index([100, 0], [0, 100]) < math.inf


def test_concentration_is_the_ecb_index_of_the_coefficient_of_variation():
    counts = np.array([10, 0, 30, 60])
    squared_variation = 4 * ((counts / 100 - 1 / 4) ** 2).sum()
    assert concentration(counts) == pytest.approx((0.46, 1 + math.log((squared_variation + 1) / 4) / math.log(4)))


def test_moves_and_bandwidths():
    matrix = [[10, 4, 2, 1], [3, 10, 0, 0], [5, 0, 6, 2], [7, 0, 0, 0]]
    assert [50 * share for share in astuple(summarise(matrix))] == pytest.approx([7, 5, 3, 26, 6, 2, 1, 35, 42])
    assert share_within(matrix, 0) == 26 / 50
    assert bandwidths(matrix) == pytest.approx(((4 + 4 + 3 + 2) / (3 * 7 + 2 * 2), (3 + 10 + 21) / (6 + 10 + 21)))
    assert (summarise(np.zeros((2, 2))), bandwidths(np.eye(2))) == (None, (None, None))
