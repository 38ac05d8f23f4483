"""The oracle is the textbook linear programme over all rows, solved by HiGHS."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

from risk_pipeline.methods.ifrs9.quantile_regression import percentiles_of, quantile_regression

PERCENTILES = list(range(50, 100))


def cells_of(*sizes):
    return list(product(*([f"{factor}={level}" for level in range(size)] for factor, size in enumerate(sizes))))


def dummies(terms, cells, cell):
    return np.array([[term == "intercept" or term in levels for term in terms] for levels in cells], float)[cell]


def loss(residuals, tau):
    return np.maximum(tau * residuals, (tau - 1) * residuals).sum()


def least_loss(x, y, tau):
    found = linprog(-y, A_eq=sparse.csr_array(x.T), b_eq=np.zeros(x.shape[1]), bounds=(tau - 1, tau))
    assert found.success
    return -found.fun


def random_problem(seed):
    rng = np.random.default_rng(seed)
    cells = cells_of(*rng.integers(1, 6, rng.integers(1, 5)))
    cell = rng.choice(len(cells), rng.choice([3, 30, 400]), p=rng.dirichlet(np.full(len(cells), 0.5)))
    y = rng.normal(size=len(cell)) * (1 + cell % 3) + cell % 5
    return [y, y.round(), np.where(rng.random(len(y)) < 0.8, 1.0, y.round(1))][seed % 3], cell, cells


@pytest.mark.parametrize("seed", range(45))
def test_loss_is_that_of_the_linear_programme_on_smooth_tied_and_sparse_data(seed):
    y, cell, cells = random_problem(seed)
    fits = quantile_regression(y, cell, cells, PERCENTILES)
    x = dummies(fits.terms, cells, cell)
    for row in (0, 25, 49):
        tau = PERCENTILES[row] / 100
        residuals = y - x @ np.nan_to_num(fits.coefficients[row])
        assert loss(residuals, tau) == pytest.approx(least_loss(x, y, tau), abs=1e-8)


def test_many_factors_whose_determinants_outgrow_64_bits():
    rng = np.random.default_rng(0)
    cells = [tuple(f"{factor}={level}" for factor, level in enumerate(row)) for row in rng.integers(0, 4, (300, 20))]
    y, cell = rng.normal(size=300).round(), np.arange(300)
    fits = quantile_regression(y, cell, cells, [75])
    x = dummies(fits.terms, cells, cell)
    assert loss(y - x @ fits.coefficients[0], 0.75) == pytest.approx(least_loss(x, y, 0.75), abs=1e-8)


def test_median_of_tied_data_is_exact():
    fits = quantile_regression([1, 2, 4], [0, 0, 0], [()], [50], counts=[30, 60, 10])
    assert fits.coefficients.tolist() == [[2.0]]


def test_where_the_loss_is_flat_the_fit_is_the_lowest_value():
    y, cell = [*range(1, 101), *range(1001, 1201)], [0] * 100 + [1] * 200
    fits = quantile_regression(y, cell, [("a",), ("b",)], PERCENTILES)
    assert fits.coefficients.tolist() == [[p, 0, 1000 + p] for p in PERCENTILES]


def test_percentiles_count_ranks_exactly():
    assert percentiles_of(np.arange(100.0, 0, -1), np.ones(100, int), [50, 55, 55.5, 99]).tolist() == [50, 55, 56, 99]


def test_counts_and_row_order_change_nothing():
    y, cell, cells = random_problem(4)
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 5, len(y))
    spelt_out = rng.permutation(np.repeat(np.arange(len(y)), counts))
    counted = quantile_regression(y, cell, cells, PERCENTILES, counts)
    plain = quantile_regression(y[spelt_out], cell[spelt_out], cells, PERCENTILES)
    np.testing.assert_array_equal(counted.coefficients, plain.coefficients)
    np.testing.assert_array_equal(counted.std_errors, plain.std_errors)


def test_standard_errors_are_the_asymptotic_ones_when_spreads_differ():
    rows, cell = 100_000, np.repeat([0, 1], 100_000)
    y = np.random.default_rng(0).normal(size=2 * rows) * (1 + 2 * cell)
    fits = quantile_regression(y, cell, [("narrow",), ("wide",)], [50, 90])
    for row, tau in enumerate([0.5, 0.9]):
        unit = np.sqrt(tau * (1 - tau) / rows) / stats.norm.pdf(stats.norm.ppf(tau))
        assert fits.std_errors[row, [0, 2]] == pytest.approx([unit, unit * np.hypot(1, 3)], rel=0.08)
    assert fits.p_values[0, 2] == pytest.approx(2 * stats.norm.sf(abs(fits.coefficients[0, 2]) / fits.std_errors[0, 2]))
    assert fits.p_values[0, 2] > 0.01
    assert fits.p_values[1, 2] < 1e-9


def test_a_level_that_others_determine_has_no_coefficient():
    fits = quantile_regression([1, 5], [0, 1], [("a", "x"), ("b", "y")], [50])
    np.testing.assert_array_equal(fits.coefficients, [[1, 0, 4, 0, np.nan]])
    assert np.isnan(fits.std_errors).all()


@pytest.mark.parametrize(("values", "percentile"), [([], 50), ([np.nan], 50), ([1], 100), ([1], 50.01)])
def test_what_cannot_be_fitted_is_refused(values, percentile):
    with pytest.raises(ValueError, match=r"needs|percentiles"):
        quantile_regression(values, [0] * len(values), [()], [percentile])
