import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.settings.load import parse_settings

GOOD, BAD = {"grade": "good", "pd": 0.01, "upper_bound": 0.02}, {"grade": "bad", "pd": 0.2, "upper_bound": 1}


def test_lower_bounds_may_be_given():
    scale = [GOOD | {"lower_bound": 0}, BAD | {"lower_bound": 0.02}]
    assert [grade.grade for grade in parse_settings({"pd": {"master_scale": scale}}).pd.master_scale] == ["good", "bad"]


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ([], "at least two grades"),
        ([BAD, GOOD], "'good' overlaps"),
        ([GOOD, BAD | {"lower_bound": 0.015}], "'bad' overlaps"),
        ([GOOD, BAD | {"lower_bound": 0.03}], "'bad' leaves a gap"),
        ([GOOD | {"lower_bound": 0.001}, BAD], "'good' leaves a gap"),
        ([GOOD, BAD | {"upper_bound": 0.9}], "gap above the last grade"),
        ([GOOD, BAD | {"grade": "D"}], "reserved"),
        ([GOOD, BAD | {"grade": "good"}], "2 grades are named 'good'"),
        ([GOOD, BAD | {"pd": 0.02}], "must be above 0.02"),
        ([GOOD | {"pd": 0.03}, BAD], "at most 0.02"),
        ([GOOD, BAD | {"grade": ""}], "no spaces around it"),
    ],
)
def test_a_faulty_scale_is_refused(scale, message):
    with pytest.raises(BadInputError, match=f"pd.master_scale.*{message}"):
        parse_settings({"pd": {"master_scale": scale}})
