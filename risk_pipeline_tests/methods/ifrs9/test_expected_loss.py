import numpy as np
import pytest

from risk_pipeline.methods.ifrs9.expected_loss import AMORTISATIONS, ANNUITY, LINEAR, LossModel
from risk_pipeline.methods.ifrs9.term_structure import Outlook, constant_hazard, point_in_time
from risk_pipeline_tests.plain_ecl import constant_curve, loss_rate, yearly_curve

random = np.random.default_rng(1)
YEARLY_PDS = np.exp(random.uniform(np.log(0.0003), np.log(0.3), (8, 1)) + random.uniform(-0.5, 0.5, (8, 50)))
CURVES = np.column_stack([np.zeros(8), np.log1p(-YEARLY_PDS).cumsum(axis=1)])


def random_facilities(count, lowest_rate=-0.02):
    random = np.random.default_rng(2)
    return (
        random.integers(0, len(CURVES), count),
        np.where(
            np.arange(count) % 3, random.integers(1, 130, count), random.choice([1, 11, 12, 13, 360, 600, 640], count)
        ),
        random.uniform(lowest_rate, 0.15, count) * (random.random(count) > 0.25),
        random.integers(0, 3, count),
        random.choice([0, 0.08], count),
    )


def test_agrees_with_a_loop_over_the_months():
    facilities = random_facilities(300)
    found = LossModel(Outlook([CURVES])).rates(*facilities)
    for place, (row, months, rate, kind, prepaid) in enumerate(zip(*(a.tolist() for a in facilities), strict=True)):
        terms = yearly_curve(YEARLY_PDS[row].tolist()), months, rate, AMORTISATIONS[kind], prepaid
        assert found.lifetime[place] == pytest.approx(loss_rate(*terms), rel=1e-9)
        assert found.twelve_months[place] == pytest.approx(loss_rate(*terms, horizon=12), rel=1e-9)


@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize(
    ("pd", "rate"), [(0.01, -0.01), (0.01, -0.01 + 1e-9), (0.01, -0.00998), (0.01, 1e-12), (0.01, 1e-6), (1e-6, 0.0)]
)
def test_keeps_its_digits_where_the_series_is_flat(pd, rate, kind):
    (found,) = LossModel(Outlook([constant_hazard([pd])])).rates(0, 50, rate, kind).lifetime
    assert found == pytest.approx(loss_rate(constant_curve(pd), 50, rate, AMORTISATIONS[kind]), rel=1e-7)


def test_an_undiscounted_bullet_loses_its_cumulative_pd_even_if_it_never_matures():
    found = LossModel(Outlook([constant_hazard([0.0003])])).rates(0, [12, 95_000])
    assert found.lifetime == pytest.approx([0.0003, 1 - 0.9997 ** (95_000 / 12)], rel=1e-11)


def test_an_annuity_without_interest_is_linear():
    annuity, linear = LossModel(Outlook([CURVES])).rates(0, 100, 0.0, [ANNUITY, LINEAR]).lifetime
    assert annuity == linear


def test_a_facility_does_not_depend_on_the_others_by_one_bit():
    facilities, model = random_facilities(120), LossModel(Outlook([CURVES, CURVES * 1.5], [0.3, 0.7]))
    alone = [model.rates(*facility) for facility in zip(*facilities, strict=True)]
    assert np.array_equal(np.hstack(alone), model.rates(*facilities))


def test_scenarios_are_weighted():
    facilities, worse = random_facilities(50), point_in_time(CURVES, [0.5, 0.2])
    mild, severe = (np.array(LossModel(Outlook([curves])).rates(*facilities)) for curves in (CURVES, worse))
    both = LossModel(Outlook([CURVES, worse], [0.75, 0.25])).rates(*facilities)
    assert np.array(both) == pytest.approx(0.75 * mild + 0.25 * severe, rel=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_a_larger_shift_never_lowers_a_loss(seed):
    random, facilities = np.random.default_rng(seed), random_facilities(500, lowest_rate=0)
    shifts = random.normal(0, 0.4, 5)
    larger = shifts + random.uniform(0, 0.5, 5) * (random.random(5) < 0.6)
    mild, severe = (LossModel(Outlook([point_in_time(CURVES, s)])).rates(*facilities) for s in (shifts, larger))
    assert (np.array(severe) >= np.array(mild) * (1 - 1e-10)).all()


def test_no_facilities():
    assert len(LossModel(Outlook([CURVES])).rates(np.zeros(0, int), np.zeros(0, int)).lifetime) == 0
