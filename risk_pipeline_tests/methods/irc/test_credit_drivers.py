import numpy as np
import pytest
import statsmodels.api as sm

from risk_pipeline.methods.irc import drivers
from risk_pipeline.methods.irc.returns import clean_returns, log_changes


def market(periods=200):
    """Twelve issuers on the second and fourth of five correlated candidates, with gaps."""
    random = np.random.default_rng(0)
    candidates = random.normal(size=(5, periods)) + 0.6 * random.normal(size=periods)
    issuers = 0.01 + candidates[[1, 3] * 6] + random.normal(size=(12, periods))
    issuers[random.random(issuers.shape) < 0.1] = np.nan
    return issuers, candidates


def test_regressions_are_those_of_statsmodels():
    issuers, candidates = market()
    candidates[1, 7] = np.nan
    fit = drivers.regress(issuers, candidates[:4])
    oracles = [sm.OLS(y, sm.add_constant(candidates[:4].T), missing="drop").fit() for y in issuers]
    assert fit.r_squared == pytest.approx([o.rsquared for o in oracles])
    assert fit.quality().mean_adjusted_r_squared == pytest.approx(np.mean([o.rsquared_adj for o in oracles]))
    betas = oracles[0].params[1:] * np.delete(candidates[:4], 7, axis=1).std(axis=1)
    assert fit.loadings[0] / fit.loadings[0, 1] == pytest.approx(betas / betas[1])
    independent = drivers.independent_loadings(fit.loadings, fit.correlation)
    assert independent @ independent.T == pytest.approx(fit.loadings @ fit.correlation @ fit.loadings.T)
    assert (independent**2).sum(axis=1) == pytest.approx(fit.r_squared)


def test_the_two_true_drivers_are_chosen_and_no_more():
    issuers, candidates = market()
    order = drivers.forward_order(issuers, np.vstack([candidates, candidates[1]]), most=10)
    path = [drivers.regress(issuers, candidates[order[:n]]).quality() for n in range(1, len(order) + 1)]
    assert len(order) == 5
    assert sorted(order[: drivers.fewest_drivers(path)]) == [1, 3]
    assert path[0].residual_correlation > 0.1 > 0.02 > abs(path[1].residual_correlation)


def test_an_issuer_without_returns_takes_its_sectors_mean_r_squared():
    issuers, candidates = market()
    issuers[[0, 1], 10:] = np.nan
    fit = drivers.regress(issuers, candidates[[1, 3]])
    loadings, from_book = drivers.fill_from_sectors(fit, ["a", "alone", "a", "a", *"b" * 8])
    expected = [fit.r_squared[2:4].mean(), fit.r_squared[2:].mean()]
    assert drivers.systematic_variance(loadings, fit.correlation)[:2] == pytest.approx(expected)
    assert from_book.tolist() == [False, True, *[False] * 10]


def test_global_and_sector_factors_keep_each_issuers_r_squared():
    found = drivers.global_and_sector_loadings(np.array([[0.5, 0.3], [0.5, -0.3]]), ["a", "b"], 0.05)
    assert found == pytest.approx(np.array([[0.5, 0.3, 0], [0.5, 0, 0.3]]))


def test_splits_gaps_and_stale_prices_give_no_return_but_a_crash_does():
    returns = np.random.default_rng(0).normal(0, 0.04, (10, 100))
    returns[:, 80] = [-0.3] * 3 + [-0.15] * 7
    prices = np.exp(returns.cumsum(axis=1))
    prices[:2, 50:] /= 2
    prices[2, 20:23] = np.nan
    prices[3, 31:35] = prices[3, 30]
    found = clean_returns(log_changes(prices), 0.25, 4, 3)
    left_out = [np.flatnonzero(np.isnan(row))[1:].tolist() for row in found.values[:5]]
    assert left_out == [[50], [50], [20, 21, 22, 23], [31, 32, 33, 34, 35], []]
    assert np.argwhere(~np.isnan(found.jumps)).tolist() == [[0, 50], [1, 50]]


def test_a_fall_is_kept_unless_it_has_a_splits_ratio_in_a_calm_market_or_is_undone():
    random = np.random.default_rng(0)
    changes = random.normal(0, 0.02, 100) + random.normal(0, 0.02, (6, 100)) * (np.arange(6) > 0)[:, None]
    changes[0, [10, 20, 30]] = 0, 0, -0.15
    changes[1, 10], changes[2, 20], changes[3, 30] = np.log([0.58, 0.5, 0.5])
    changes[4, 40:42] = -0.55, 0.56
    found = clean_returns(changes, 0.25, 4, 3, drivers=np.arange(6) == 0)
    assert np.argwhere(np.isnan(found.values)).tolist() == [[2, 20], [4, 40], [4, 41]]
    assert np.argwhere(found.kept).tolist() == [[1, 10], [3, 30]]


def test_a_rebased_index_is_listed_and_a_crash_of_that_size_is_not():
    random = np.random.default_rng(0)
    index = random.normal(0, 0.015, 100)
    index[20] = -0.13
    changes = index + random.normal(0, 0.01, (6, 100)) * (np.arange(6) > 0)[:, None]
    changes[0, 60] = -0.13
    found = clean_returns(changes, 0.25, 4, 3, drivers=np.arange(6) == 0)
    assert np.argwhere(found.kept).tolist() == [[0, 60]] and not np.isnan(found.values).any()
