import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from risk_pipeline.assets.pd.calibration import anchor_points, pd_calibration
from risk_pipeline_tests.assets.pd.books import compute
from risk_pipeline_tests.kit import cli, make_home


def cells(segment, *counts):
    """For each (score, obligors, defaults), that many rows of the sample."""
    return pd.concat(
        pd.DataFrame({"segment": segment, "score": score, "defaulted": np.arange(obligors) < defaults})
        for score, obligors, defaults in counts
    )


def calibrated(anchors, sample, **segments):
    frame = {"segment": list(anchors), "anchor_point": list(anchors.values())}
    found = compute(pd_calibration, {"segments": segments}, anchor_points=frame, calibration_sample=pd.concat(sample))
    return found.set_index("segment")


def test_one_segment_that_cannot_be_fitted_does_not_stop_the_others():
    sample = [
        cells("sound", (0, 100, 2), (1, 100, 10), (np.nan, 50, 50)),
        cells("spotless", (0, 10, 0), (1, 10, 0)),
        cells("unscored", (np.nan, 10, 1)),
        cells("separated", (0, 10, 0), (1, 2, 2)),
    ]
    anchors = {"sound": 0.03, "spotless": 0, "unscored": 0.1, "separated": 0.2, "young": None}
    found = calibrated(anchors, sample, given={"method": "fixed", "alpha": -4, "beta": 2})
    assert found.method.to_dict() == {
        **dict.fromkeys(["spotless", "unscored", "separated"], "anchor_point"),
        "sound": "logit",
        "young": "uncalibrated",
        "given": "fixed",
    }
    for segment, why in {"spotless": "no defaults", "unscored": "no scores", "separated": "separation"}.items():
        assert why in found.note[segment]
    # With two scores the fit is exact, and the weights only move the intercept by their log-ratio.
    alpha = logit(0.02) + logit(0.03) - logit(0.06)
    assert (found.alpha["sound"], found.beta["sound"]) == pytest.approx((alpha, logit(0.1) - logit(0.02)))


def test_low_default_segments_share_a_slope_and_meet_their_own_anchor_points():
    sample = [
        cells("big", (0, 300, 1), (1, 50, 2)),
        cells("bigger", (0, 80, 0), (1, 20, 1)),
        cells("spotless", (0, 20, 0), (1, 30, 0)),
        cells("other", (0, 50, 20), (1, 50, 5)),
    ]
    low = {key: {"method": "low_default"} for key in ["big", "bigger", "spotless"]}
    found = calibrated({"big": 0.01, "bigger": 0.004, "spotless": 0, "other": 0.25}, sample, **low)
    beta = logit(3 / 100) - logit(1 / 400)
    for segment, counts, anchor in (("big", [300, 50], 0.01), ("bigger", [80, 20], 0.004)):
        assert (found.method[segment], found.beta[segment]) == ("low_default", pytest.approx(beta))
        assert np.average(expit(found.alpha[segment] + np.array([0, beta])), weights=counts) == pytest.approx(anchor)
    assert found.method["spotless"] == "anchor_point"


def test_a_segment_whose_members_are_all_in_pools_still_has_its_row():
    rates = {"segment": ["A"] * 2 + ["B"], "cohort_date": ["2016-01-31", "2017-01-31", "2017-01-31"]}
    found = compute(
        anchor_points,
        {"pd": {"min_history_years": 2}},
        default_rates={**rates, "default_rate": [0.01, 0.04, 0.5]},
        group_view={"segment": ["RE_POOL1"], "home_segment": ["R"]},
    ).set_index("segment")
    assert found.years.to_dict() == {"A": 2, "B": 1, "R": 0, "RE_POOL1": 0}
    assert found.anchor_point.dropna().to_dict() == {"A": 0.025}
    assert "1 of the 2" in found.note["B"]


def test_a_history_below_the_minimum_is_warned_of_and_not_refused(tmp_path):
    obligors = "reporting_date,obligor_id,segment,status,drawn\n2024-01-31,a,S,performing,1\n"
    home = make_home(tmp_path, "[pd]\nhistory_years = 3", obligors=obligors)
    assert "pd.min_history_years (5) is above pd.history_years (3)" in cli("check", home=home).stderr
