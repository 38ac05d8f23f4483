from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from risk_pipeline.methods.irc.book import Book
from risk_pipeline.methods.irc.scenarios import Batch, Proposal, normals
from risk_pipeline.methods.irc.simulation import Precision, one_factor_quantile, simulate
from risk_pipeline.methods.irc.tail import LossSample
from risk_pipeline_tests.bond_books import exact_outcomes, exact_tail, long_short_book, plain_losses, thousand_issuers


def test_the_thousand_issuer_book_loses_14710():
    found = one_factor_quantile(*thousand_issuers(), correlation=0.2)
    assert 0 < found.std_error <= 0.0025 * found.value
    assert found.value == pytest.approx(14_710, abs=3 * found.std_error)


def test_normals_are_standard_and_the_halves_of_a_pair_are_unrelated():
    drawn = normals(np.random.default_rng(0), (2, 500_000)).astype(float)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 0.01
    assert (drawn < stats.norm.ppf(1e-4)).sum() == pytest.approx(100, abs=35)
    assert abs(np.corrcoef(drawn**2)[0, 1]) < 0.005


def test_a_quantile_is_the_least_loss_that_is_exceeded_rarely_enough():
    sample = LossSample(np.arange(1.0, 101), np.ones(100))
    assert sample.quantile(0.55).value == 55
    assert sample.expected_shortfall(0.9).value == pytest.approx(np.mean(range(91, 101)))


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.9])
def test_a_few_issuers_match_quadrature_with_their_contributions(correlation):
    book = long_short_book(4, drivers=1, r_squared=correlation, seed=3)
    quantile, contributions = exact_tail(*exact_outcomes(book.probabilities, book.losses, correlation))
    result = simulate(book, precision=Precision(min_scenarios=50_000, max_scenarios=400_000))
    found = result.contributions()
    assert result.quantile.value == pytest.approx(quantile, abs=4 * result.quantile.std_error + 1e-12)
    assert result.expected_shortfall.value == pytest.approx(contributions.sum(), rel=0.01)
    assert found.total == pytest.approx(contributions, abs=0.02 * contributions.sum())
    assert found.total.sum() == pytest.approx(result.expected_shortfall.value, rel=1e-10)


@pytest.mark.parametrize(("short", "degrees"), [(0.25, None), (0.5, None), (1.0, None), (0.25, 5.0)])
def test_importance_sampling_agrees_with_a_plain_simulation_of_a_long_short_book(short, degrees):
    book = replace(long_short_book(24, drivers=4, short=short), degrees_of_freedom=degrees)
    result = simulate(book, precision=Precision(0.005))
    losses = plain_losses(book, 500_000, seed=1)
    assert (losses > result.quantile.value).sum() == pytest.approx(500, abs=4 * 500**0.5)
    worst = np.sort(losses)[-500:]
    assert result.expected_shortfall.value == pytest.approx(worst.mean(), rel=0.04)


def test_losses_at_both_ends_of_a_factor_are_found():
    """Half of the issuers default when the factor is high, so a single shift would miss half of the tail."""
    book = Book.of_defaults(np.full(200, 0.01), np.ones(200), np.repeat([[0.6], [-0.6]], 100, axis=0))
    nodes = np.linspace(-7, 7, 1401)
    pds = stats.norm.cdf((stats.norm.ppf(0.01) - np.outer([0.6, -0.6], nodes)) / 0.8)
    halves = stats.binom.pmf(np.arange(101), 100, np.maximum(pds, 1e-100)[:, :, None])
    chances = sum(0.01 * stats.norm.pdf(z) * np.convolve(a, b) for z, a, b in zip(nodes, *halves, strict=True))
    assert simulate(book).quantile.value == pytest.approx(np.searchsorted(chances.cumsum(), 0.999), abs=1)


@pytest.mark.parametrize(("issuers", "drivers", "r_squared"), [(150, 5, 0.35), (10, 2, 0.35), (40, 1, 0.0)])
def test_the_standard_error_matches_the_spread_over_seeds(issuers, drivers, r_squared):
    book = long_short_book(issuers, drivers, r_squared=r_squared)
    results = [simulate(book, precision=Precision(0.01, 8192), seed=seed) for seed in range(50)]
    for figures in ([r.quantile for r in results], [r.expected_shortfall for r in results]):
        reported = np.sqrt(np.mean([figure.std_error**2 for figure in figures]))
        assert 0.7 < np.std([figure.value for figure in figures], ddof=1) / reported < 1.35


def test_a_position_that_is_replaced_each_quarter_can_default_four_times():
    quarters = np.array([(0, 3), (3, 6), (6, 9), (9, 12)])
    book = Book(np.array([[0.7]]), np.zeros(4, int), np.tile([0.97, 0.03], (4, 1)), np.tile([0, 1.0], (4, 1)), quarters)
    defaults = stats.binom(4, 0.03)
    result = simulate(book)
    assert result.quantile.value == defaults.ppf(0.999) == 2
    assert result.expected_shortfall.value == pytest.approx(
        2 + (defaults.pmf(3) + 2 * defaults.pmf(4)) / 0.001, rel=0.01
    )


def test_an_issuers_quarter_and_year_share_their_first_move():
    periods = np.array([(0, 3), (0, 12)])
    book = Book(np.array([[0.5]]), np.zeros(2, int), np.full((2, 2), 0.5), np.tile([0, 1.0], (2, 1)), periods)
    losses = Batch(book, Proposal.plain(book), 100_000, (0,)).losses()
    assert (losses == 2).mean() == pytest.approx(0.25 + np.arcsin(0.5) / (2 * np.pi), abs=0.005)


def test_the_cap_on_scenarios_is_kept_and_owned_up_to():
    result = simulate(long_short_book(30), precision=Precision(1e-4, max_scenarios=10_000))
    assert (result.scenarios, result.converged) == (10_000, False)


def test_issuers_with_nothing_of_their_own_default_together():
    result = simulate(Book.of_defaults([0.002, 0.002], [5, 7], np.ones((2, 1))))
    assert (result.quantile.value, result.quantile.std_error) == (12, 0)


def test_a_book_that_is_not_one_is_refused():
    with pytest.raises(ValueError, match="loadings"):
        Book.of_defaults([0.01], [1], np.array([[1.2]]))
