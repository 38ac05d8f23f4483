import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from risk_pipeline.methods.ifrs9.macro import (
    fit_beside_scores,
    fit_macro,
    fit_sensitivity,
    monthly_path,
    price_factor,
    yearly_deviations,
)

random = np.random.default_rng(3)
GDP, NOISE, OTHER = random.normal(0, 1, (3, 80)).cumsum(axis=1) / 300
OBLIGORS = np.full(80, 100_000)


def defaults_at(probit):
    return np.round(ndtr(probit) * OBLIGORS)


def test_agrees_with_statsmodels():
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    defaults = defaults_at(-2 - 8 * GDP + 5 * OTHER + NOISE)
    fit = fit_macro(defaults, OBLIGORS, {"gdp": GDP, "other": OTHER}, {"gdp": -1, "other": 1})
    probit = ndtri((defaults + 0.5) / (OBLIGORS + 1))
    theirs = OLS(probit, np.column_stack([np.ones(80), GDP, OTHER])).fit(
        cov_type="HAC", cov_kwds={"maxlags": 11}, use_t=True
    )
    assert [term.coefficient for term in fit.terms.values()] == pytest.approx(theirs.params[1:])
    assert [term.std_error for term in fit.terms.values()] == pytest.approx(theirs.bse[1:])
    assert [term.p_value for term in fit.terms.values()] == pytest.approx(theirs.pvalues[1:], rel=1e-6, abs=0)
    assert (fit.r_squared, fit.durbin_watson) == pytest.approx((theirs.rsquared, durbin_watson(theirs.resid)))


def test_recovers_the_asset_correlation_of_a_one_factor_book():
    factor = (GDP - GDP.mean()) / GDP.std(ddof=1)
    fit = fit_macro(defaults_at((ndtri(0.03) - 0.04**0.5 * factor) / 0.96**0.5), OBLIGORS, {"z": factor})
    assert (fit.asset_correlation, fit.terms["z"].coefficient) == pytest.approx((0.04, -0.2 / 0.96**0.5), rel=2e-3)


def test_a_series_that_turns_round_beside_another_is_left_out():
    twin = GDP + OTHER / 20
    fit = fit_macro(defaults_at(-2 - 30 * GDP + 20 * twin), OBLIGORS, {"gdp": GDP, "twin": twin})
    assert fit.terms["gdp"].coefficient < 0
    assert (fit.terms["twin"].adverse_sign, fit.terms["twin"].coefficient) == (-1, 0)
    assert "worse economy" in fit.terms["twin"].note


def test_a_declared_direction_outranks_the_sample():
    fit = fit_macro(defaults_at(-2 + 8 * GDP), OBLIGORS, {"gdp": GDP}, {"gdp": -1})
    assert (fit.terms["gdp"].coefficient, fit.r_squared) == (0, 0)


def test_constant_and_repeated_series_are_left_out():
    fit = fit_macro(defaults_at(-2 - 8 * GDP), OBLIGORS, {"flat": np.full(80, 0.1), "gdp": GDP, "again": 100 * GDP})
    assert [term.coefficient for term in fit.terms.values()] == pytest.approx([0, -8, 0], abs=0.01)


def test_a_book_without_defaults_gives_no_effect():
    fit = fit_macro(np.zeros(80), OBLIGORS, {"gdp": GDP})
    assert (fit.terms["gdp"].coefficient, fit.terms["gdp"].p_value, fit.durbin_watson) == (0, 1, None)


def test_an_observation_covers_its_own_period_and_no_more():
    found = monthly_path([3, 6, 6, 30], [1, 2, 4, 9], [0, 1, 3, 4, 6, 18, 19, 30, 31])
    assert found == pytest.approx([np.nan, 1, 1, 3, 3, np.nan, 9, 9, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("dates", "years"), [([112], 1), ([106, 112], 1), ([112, 124], 2), ([124, 136], 3), ([88, 106], 0.5), ([100], 0)]
)
def test_a_price_grows_from_today_until_the_last_forecast_however_many_there_are(dates, years):
    assert price_factor(dates, [-0.3] * len(dates), np.arange(101, 137)) == pytest.approx(0.7**years)


def test_a_forecast_holds_to_its_date_and_then_fades():
    """Six months at 2 and six at 4 above the mean; then 23/24, 22/24 and so on of the last gap."""
    found = yearly_deviations([106, 112], [3, 5], mean=1, now=100, fade=24, years=4)
    assert found == pytest.approx([3, 4 * 17.5 / 24, 4 * 5.5 / 24, 0])
    assert yearly_deviations([106, 112], [3, 5], mean=1, now=106, fade=0, years=2) == pytest.approx([2, 0])


def test_the_part_of_the_cycle_that_the_scores_saw_is_not_counted_again():
    fit = fit_macro(defaults_at(-2 - 8 * GDP), OBLIGORS, {"gdp": GDP}, expected_defaults=defaults_at(-2 - 5 * GDP))
    assert fit.terms["gdp"].coefficient == pytest.approx(-3, abs=0.01)


@pytest.mark.parametrize(("true", "weight"), [(1.3, 1), (1, 1), (0.4, 0.4), (-0.5, 0)])
def test_scores_that_swing_further_than_defaults_do_count_for_less(true, weight):
    swing = -5 * GDP + 10 * OTHER
    fit = fit_beside_scores(defaults_at(-2 - 8 * GDP + true * swing), OBLIGORS, defaults_at(-2 + swing), {"gdp": GDP})
    assert fit.score_weight == pytest.approx(weight, abs=0.01)
    assert true != weight or fit.terms["gdp"].coefficient == pytest.approx(-8, abs=0.02)


def test_a_segments_sensitivity_is_the_probit_regression_with_an_offset():
    from statsmodels.genmod.families import Binomial, links
    from statsmodels.genmod.generalized_linear_model import GLM

    size, shift = np.full(80, 500), -8 * GDP
    lost = np.random.default_rng(0).binomial(size, ndtr(-2.3 + 1.5 * shift))
    found, error = fit_sensitivity(lost, size, np.full(80, 5.0), shift, overlap=0)
    outcomes, design = np.column_stack([lost, size - lost]), np.column_stack([np.ones(80), shift])
    theirs = GLM(outcomes, design, Binomial(links.Probit())).fit()
    assert (found, error) == (pytest.approx(theirs.params[1]), pytest.approx(theirs.bse[1], rel=0.2))
    assert found == pytest.approx(1.5, abs=3 * error)
    assert np.isnan(fit_sensitivity(0 * lost, size, np.full(80, 5.0), shift)).all()
