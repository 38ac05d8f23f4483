from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from risk_pipeline.methods.capital.regimes import CURVES, REGIMES, SupportingFactor
from risk_pipeline.methods.capital.weights import risk_weights
from risk_pipeline_tests import plain_capital as plain


@pytest.mark.parametrize("regime", REGIMES)
def test_every_curve_is_the_printed_formula(regime):
    pds, turnovers = [0, 1e-12, 0.0007, 0.01, 0.2, 0.999], [None, 0, 5e6, 20e6, 50e6, 1e9]
    book = list(product(CURVES, pds, [0, 0.1, 0.45, 1.5], [-1, 0, 3.25, 30], turnovers))
    found = risk_weights(regime, *zip(*book, strict=True))
    assert found.risk_weight == pytest.approx([plain.weight(regime, *row) for row in book], rel=1e-9, abs=1e-14)
    assert found.expected_loss_rate == pytest.approx([np.prod(plain.floored(regime, *row[:3])) for row in book])


def test_qis3_revolving_is_net_of_nine_tenths_of_expected_loss():
    assert risk_weights("qis3", "revolving", 0.05, 0.45).risk_weight == pytest.approx(0.485, abs=0.0005)


@pytest.mark.parametrize("regime", REGIMES)
def test_without_floors_a_tiny_pd_has_a_tiny_weight(regime):
    curves = {name: replace(curve, pd_floor=0) for name, curve in REGIMES[regime].curves.items()}
    pds = np.concatenate([[0, 1e-300], np.geomspace(1e-12, 1e-5, 200)])
    weights = risk_weights(replace(REGIMES[regime], curves=curves), "corporate", pds, 0.45, 5).risk_weight
    assert weights[0] == 0
    assert np.all(np.diff(weights) >= 0)
    assert weights[-1] < plain.weight(regime, "corporate", 0.0003, 0.45, 5)


@pytest.mark.parametrize(("regime", "weight"), [("crr3", 0), ("crr2", 0), ("november_2001", 5), ("january_2001", 5)])
def test_a_pd_of_one_leaves_only_the_expected_loss_that_the_regime_covers(regime, weight):
    assert risk_weights(regime, "corporate", 1, 0.4).risk_weight == pytest.approx(weight)


@pytest.mark.parametrize("regime", REGIMES)
def test_in_default_no_floor_scaling_or_relief_applies(regime):
    with_relief = replace(REGIMES[regime], supporting_factor=SupportingFactor())
    found = risk_weights(with_relief, "revolving", 1, [0.2, 0.2], turnover=1e6, elbe=[0.12, 0.3], owed=1)
    assert found.risk_weight == pytest.approx([1, 0])
    assert found.expected_loss_rate == pytest.approx([0.12, 0.3])
    assert np.isnan(found.correlation).all()


def test_the_supporting_factor_is_tiered_by_what_an_sme_owes():
    regime = replace(REGIMES["crr3"], supporting_factor=SupportingFactor())
    turnover, owed = [1e6, 1e6, 50e6, 51e6, np.nan], [0, 2.5e6, 10e6, 1, 1]
    found = risk_weights(regime, "retail_other", 0.01, 0.45, turnover=turnover, owed=owed).risk_weight
    factors = [0.7619, 0.7619, (2.5 * 0.7619 + 7.5 * 0.85) / 10, 1, 1]
    assert found / plain.weight("crr3", "retail_other", 0.01, 0.45) == pytest.approx(factors)


@pytest.mark.parametrize("regime", REGIMES)
def test_no_pd_gives_no_weight(regime):
    found = risk_weights(regime, CURVES, np.nan, 0.45)
    assert np.isnan([found.risk_weight, found.expected_loss_rate, found.correlation]).all()


@pytest.mark.parametrize("regime", ["crr3", "november_2001"])
def test_a_weight_does_not_depend_on_its_neighbours_by_one_bit(regime):
    random = np.random.default_rng(0)
    size = 40_001
    book = [random.integers(0, 5, size), *random.random((3, size)), random.uniform(0, 1e8, size)]
    book.append(np.where(np.arange(size) < 10, 0.3, np.nan))
    order = random.permutation(size)
    shuffled = risk_weights(regime, *(values[order] for values in book)).risk_weight
    assert np.array_equal(risk_weights(regime, *book).risk_weight[order], shuffled)


def test_arguments_broadcast():
    grid = risk_weights("crr2", [["corporate"], ["mortgage"]], [0.01, 0.02, 0.03], 0.45).risk_weight
    assert grid.shape == (2, 3)
    assert grid[1, 2] == pytest.approx(plain.weight("crr2", "mortgage", 0.03, 0.45))
    assert risk_weights("crr2", "corporate", [], []).risk_weight.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("basel9", "corporate", 0.01, 0.45), "no regime 'basel9'"),
        (("crr3", ["corporate", "bank"], 0.01, 0.45), "no asset class 'bank'"),
        (("crr3", "bank", 0.01, 0.45), "no asset class 'bank'"),
        (("crr3", "corporate", 2, 0.45), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        risk_weights(*arguments)
