import numpy as np
import pytest
from scipy.stats import binom, multivariate_normal, norm

from risk_pipeline.methods.capital.correlation import correlation_for_variance, implied_correlation
from risk_pipeline.methods.capital.granularity import granularity_adjustment


@pytest.mark.parametrize(("pd", "rho"), [(0.001, 0.3), (0.03, 0.01), (0.6, 0.9)])
def test_the_correlation_is_recovered_from_the_bivariate_normal(pd, rho):
    joint = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([norm.ppf(pd)] * 2)
    assert correlation_for_variance(pd, joint - pd**2) == pytest.approx(rho, rel=1e-5)


def test_removing_binomial_noise_removes_the_bias_of_small_cohorts():
    random = np.random.default_rng(0)
    obligors = random.integers(30, 120, 100_000)
    conditional = norm.cdf((norm.ppf(0.02) + 0.05**0.5 * random.normal(size=obligors.size)) / 0.95**0.5)
    found = implied_correlation(random.binomial(obligors, conditional) / obligors, obligors)
    assert found.implied_correlation > 0.12
    assert found.net_correlation == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize(
    ("rates", "obligors", "expected"),
    [([0, 0], [9, 9], (None, None)), ([0.1, 0.1], [9, 9], (0, 0)), ([0, 1, 0], [1, 1, 1], (None, None))],
)
def test_degenerate_series(rates, obligors, expected):
    found = implied_correlation(rates, obligors)
    assert (found.implied_correlation, found.net_correlation) == expected


def test_the_adjustment_closes_the_gap_to_the_exact_quantile_of_a_uniform_book():
    factor = np.linspace(-8, 8, 2001)
    conditional = norm.cdf((norm.ppf(0.02) + 0.1**0.5 * factor) / 0.9**0.5)
    below = binom.cdf(np.arange(200)[:, None], 500, conditional) @ (norm.pdf(factor) / norm.pdf(factor).sum())
    found = granularity_adjustment(0.02, 0.1, np.ones(500))
    assert found.adjustment > 2
    assert found.asymptotic_loss + found.adjustment == pytest.approx(np.argmax(below >= 0.999), abs=0.6)


def test_the_adjustment_closes_the_gap_on_a_book_of_mixed_sizes_and_pds():
    """The quantile of 14,710 comes from quadrature and Fourier inversion."""
    issuer = np.arange(1000)
    pd = np.array([0.01, 0.03, 0.08, 0.08, 0.25, 0.25, 0.25, 1, 4, 15])[issuer % 10] / 100
    found = granularity_adjustment(pd, 0.2, 10 * (1 + (7919 * issuer % 101) // 5))
    assert found.asymptotic_loss + found.adjustment == pytest.approx(14_710, abs=10)


def test_the_adjustment_with_random_lgds_is_its_definition_differentiated_numerically():
    pd, rho, loss, spread = np.array([[0.01, 0.1], [0.2, 0.05], [3, 1], [2, 0.5]])

    def conditional(x):
        return norm.cdf((norm.ppf(pd) + rho**0.5 * x) / (1 - rho) ** 0.5)

    def slope(function, x):
        return (function(x + 1e-4) - function(x - 1e-4)) / 2e-4

    def inner(x):
        variance = (loss**2 + spread) @ conditional(x) - loss**2 @ conditional(x) ** 2
        return norm.pdf(x) * variance / slope(lambda y: loss @ conditional(y), x)

    expected = -slope(inner, norm.ppf(0.999)) / (2 * norm.pdf(norm.ppf(0.999)))
    assert granularity_adjustment(pd, rho, loss, spread).adjustment == pytest.approx(expected, rel=1e-5)


def test_a_book_that_cannot_lose_has_no_adjustment():
    assert granularity_adjustment([0, 0.01], 0.2, [1, 0]).adjustment is None
