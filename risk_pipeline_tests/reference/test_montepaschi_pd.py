"""Gruppo Montepaschi, "Calibrazione modelli PD: Segmenti Corporate e Retail", May 2018. Its tables are beside this."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.assets.pd.calibration import anchor_points, pd_calibration
from risk_pipeline.assets.pd.forborne import forborne_floors
from risk_pipeline.assets.pd.history import likely_range
from risk_pipeline.methods.pd.binomial import backtest, pluto_tasche
from risk_pipeline.methods.pd.logit import calibrate
from risk_pipeline.settings import Settings
from risk_pipeline_tests.assets.pd.books import compute
from risk_pipeline_tests.kit import outside

RETAIL = {"pools": "retail", "pd_floor": 0.0013}
SETTINGS = {"segments": {"SB": {"pools": "corporate"}, "COI": RETAIL, "SPF": RETAIL}}


def published(name):
    return pd.read_csv(Path(__file__).with_name("montepaschi") / f"{name}.csv")


@pytest.fixture(scope="module")
def rates():
    counts = published("cohort_counts")
    return counts.assign(cohort_date=counts.year.astype(str) + "-01-31", default_rate=counts.defaults / counts.obligors)


@pytest.fixture(scope="module")
def anchors(rates):
    return compute(anchor_points, default_rates=rates)


@pytest.fixture(scope="module")
def calibration(anchors):
    return compute(pd_calibration, SETTINGS, anchor_points=anchors)


def test_the_default_scale_is_the_published_one():
    scale = [(grade.grade, grade.pd, grade.upper_bound) for grade in Settings().pd.master_scale]
    assert scale == list(published("master_scale").itertuples(index=False, name=None))


def test_all_26_anchor_points(anchors):
    both = published("anchor_points").merge(anchors, on="segment", suffixes=("", "_found"))
    assert len(both) == 26
    np.testing.assert_allclose(both.anchor_point_found, both.anchor_point, rtol=0, atol=5e-5)
    segments = both.dropna(subset="std_dev")
    np.testing.assert_allclose(segments.std_dev_found, segments.std_dev, rtol=0, atol=5e-5)


def test_all_16_pools(calibration):
    expected = published("anchor_points").set_index("segment").pool_pd.dropna()
    assert len(expected) == 16
    assert calibration.query("method == 'pool'").set_index("segment").pool_pd.to_dict() == expected.to_dict()


def test_all_27_forborne_floors(calibration):
    table = published("forborne_floors").set_index("segment")
    sample = pd.concat(
        pd.DataFrame({"defaulted": np.arange(counts[f"obligors_{year}"]) < counts[f"defaults_{year}"]}).assign(
            segment=segment, cohort_date=f"{year}-01-31", forborne=True
        )
        for segment, counts in table.iterrows()
        for year in (2016, 2017)
    )
    segments = pd.concat([calibration, pd.DataFrame({"segment": ["NBFI"]})])
    found = compute(forborne_floors, SETTINGS, calibration_sample=sample, pd_calibration=segments).set_index("segment")
    assert len(table) == 27
    assert found.floor.to_dict() == table.floor.to_dict()
    assert found.mean_rate.fillna(0).to_dict() == pytest.approx(table.mean_rate.to_dict(), abs=5e-5)


def test_the_binomial_bounds():
    table = published("binomial_tests")
    found = [backtest(row.obligors, round(row.obligors * row.default_rate), row.pd) for row in table.itertuples()]
    assert len(found) > 250
    np.testing.assert_allclose([test.upper_bound for test in found], table.upper_bound, rtol=0, atol=1.6e-4)
    np.testing.assert_allclose([test.lower_bound for test in found], table.lower_bound, rtol=0, atol=1.6e-4)


def test_the_likely_range_of_section_4(rates):
    found = compute(likely_range, calibration_history=rates).sort_values(["period", "first_year"])
    large, private = (found[found.segment == name] for name in ("LC", "SPF"))
    assert list(large.first_year) == [*range(2008, 2014), 2008]
    assert list(100 * large.mean_rate) == pytest.approx([1.46, 1.14, 1.69, 1.59, 1.66, 1.58, 1.52], abs=0.005)
    assert list(100 * large.std_dev) == pytest.approx([0.48, 0.36, 1.23, 1.28, 1.26, 1.28, 0.91], abs=0.005)
    assert list(100 * large.variation) == pytest.approx([33.25, 31.61, 72.83, 80.34, 75.55, 80.65, 60.02], abs=0.005)
    assert list(100 * private.variation) == pytest.approx([14.19, 22.21, 27.58, 29.32, 27.97, 32.91, 23.74], abs=0.005)


def test_the_weights_of_a_segment_in_which_everyone_has_a_score(rates, anchors):
    counts = rates[rates.segment == "SDP"]
    defaulted = np.arange(counts.obligors.sum()) < counts.defaults.sum()
    curve = calibrate(np.arange(defaulted.size) % 7, defaulted, anchors.set_index("segment").anchor_point["SDP"])
    assert (curve.weight_bad, curve.weight_good) == pytest.approx((1.00867992, 0.99954168), abs=1e-7)


def test_the_tables_of_pluto_and_tasche():
    table = pd.read_csv(outside("reference/pluto_tasche.csv"))
    misprint = (table.case == "few_defaults") & (table.grade == "A") & (table.confidence == 0.75)
    table.loc[misprint, "pd_upper"] = 0.006378
    assert len(table) == 36
    for (_, confidence), grades in table.groupby(["case", "confidence"]):
        found = pluto_tasche(grades.obligors, grades.defaults, confidence)
        np.testing.assert_allclose(found, grades.pd_upper, rtol=0, atol=5e-5)
