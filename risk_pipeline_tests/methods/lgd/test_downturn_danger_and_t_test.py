import numpy as np
import pytest
from scipy import special, stats

from risk_pipeline.methods.lgd import downturn
from risk_pipeline.methods.lgd.backtest import t_test
from risk_pipeline.methods.lgd.danger import fit_danger_model
from risk_pipeline.methods.pd.logit import CannotFitError


def test_monte_carlo_agrees_with_the_normal_quantile():
    macro, losses = [0.02, 0.01, -0.03, 0.0, 0.015, -0.01], [0.41, 0.44, 0.58, 0.45, 0.40, 0.52]
    line, found = stats.linregress(macro, losses), downturn.monte_carlo(losses, macro, shocks=400_000)
    assert (found.slope, found.r_squared) == pytest.approx((line.slope, line.rvalue**2))
    shock = stats.norm.ppf(0.9) * abs(line.slope) * np.std(macro, ddof=1)
    assert found.factor == pytest.approx(1 + shock / np.mean(losses), abs=0.002)


def test_a_factor_is_never_below_one_and_absent_without_losses():
    assert downturn.workout([0.2, 0.5], [10, 10], [True, False]).factor == 1
    assert downturn.statistic([0] * 5).factor is None


def test_the_danger_model_agrees_with_statsmodels():
    from statsmodels.discrete.discrete_model import Logit

    random = np.random.default_rng(0)
    years, change = random.integers(0, 5, 800), random.normal(-0.1, 0.2, 800)
    bad = random.random(800) < special.expit(-1 + 0.4 * years + 2 * change)
    found = fit_danger_model(bad, {"years": years, "constant": np.ones(800), "change": change})
    oracle = Logit(bad, np.column_stack([np.ones(800), years, change])).fit(disp=False)
    assert list(found) == ["intercept", "years", "change"]
    for name, expected in [("coefficient", oracle.params), ("std_error", oracle.bse), ("p_value", oracle.pvalues)]:
        assert [getattr(term, name) for term in found.values()] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("bad", "years"), [([1, 1, 1], [0, 1, 2]), ([0, 0, 1, 1], [0, 1, 2, 3]), ([0, 1, 0, 1, 1], [0, 0, 0, 1, 1])]
)
def test_separated_outcomes_have_no_model(bad, years):
    with pytest.raises(CannotFitError):
        fit_danger_model(bad, {"years": years})


def test_the_t_test_agrees_with_scipy():
    losses = np.array([0.2, 0.9, 0.55, 0.7, 1.0])
    oracle = stats.ttest_1samp(losses, 0.5, alternative="greater")
    assert t_test(losses.mean(), 0.5, losses.std(ddof=1), 5) == pytest.approx((oracle.statistic, oracle.pvalue))
    assert np.isnan(t_test(0.6, 0.5, 0, 5)).all()
