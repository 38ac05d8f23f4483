import numpy as np
import pytest
from scipy.special import expit

from risk_pipeline.methods.pd.logit import CannotFitError, calibrate, intercept_for


@pytest.fixture(scope="module")
def sample():
    random = np.random.default_rng(1)
    scores = random.normal(0, 1.3, 600)
    return scores, random.random(600) < expit(-1 + 0.25 * scores)


@pytest.mark.parametrize("anchor", [None, 0.03, 0.48])
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (600, -80)])
def test_the_weighted_fit_agrees_with_statsmodels(sample, anchor, centre, spread):
    import statsmodels.api as sm

    scores, bad = centre + spread * sample[0], sample[1]
    target = anchor or bad.mean()
    weights = np.where(bad, target / bad.mean(), (1 - target) / (1 - bad.mean()))
    model = sm.GLM(bad.astype(float), sm.add_constant(scores), sm.families.Binomial(), freq_weights=weights)
    oracle, curve = model.fit(tol=1e-13), calibrate(scores, bad, anchor)
    np.testing.assert_allclose([curve.alpha, curve.beta], oracle.params, rtol=1e-8)
    np.testing.assert_allclose([curve.alpha_p_value, curve.beta_p_value], oracle.pvalues, rtol=1e-4)
    assert np.average(expit(curve.alpha + curve.beta * scores), weights=weights) == pytest.approx(target, rel=1e-10)


@pytest.mark.parametrize(
    ("scores", "defaulted", "why"),
    [
        ([], [], "no scores"),
        ([1, 2], [0, 0], "no defaults"),
        ([1, 2], [1, 1], "every scored obligor"),
        ([1, 1, 1], [0, 1, 0], "all scores are the same"),
        ([1, 2, 3], [0, 0, 1], "separation"),
        ([1, 2, 2, 3], [1, 1, 0, 0], "separation"),
    ],
)
def test_a_sample_without_a_curve_says_why(scores, defaulted, why):
    with pytest.raises(CannotFitError, match=why):
        calibrate(scores, defaulted, 0.1)


@pytest.mark.parametrize("beta", [-3, 0, 0.9])
def test_the_intercept_gives_the_anchor_point(sample, beta):
    assert expit(intercept_for(sample[0], beta, 0.002) + beta * sample[0]).mean() == pytest.approx(0.002, rel=1e-10)


def test_no_intercept_gives_an_anchor_point_of_zero():
    with pytest.raises(CannotFitError, match="anchor point is 0"):
        intercept_for([1, 2], 1, 0)
