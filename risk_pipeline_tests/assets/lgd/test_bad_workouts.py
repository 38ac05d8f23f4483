import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline_tests.kit import build, cli
from risk_pipeline_tests.small_workouts import Ledger

PAST_DUE = {"default_status": "past_due"}


@pytest.mark.parametrize(
    ("facts", "flow", "words"),
    [
        ({"ead": -1}, {}, ["workouts.csv, row 2", "ead", "-1"]),
        ({"default_status": "performing"}, {}, ["workouts.csv, row 2", "default_status", "performing"]),
        ({"close_date": "2014-12-31"}, {}, ["workouts.csv, row 2", "close_date is before", "2014-12-31"]),
        (PAST_DUE | {"unlikely_to_pay_date": "2015-01-14"}, {}, ["unlikely_to_pay_date is before default_date"]),
        (PAST_DUE | {"unlikely_to_pay_date": "2015-06-01", "bad_loan_date": "2015-05-01"}, {}, ["2015-05-01"]),
        ({"bad_loan_date": "2015-05-01"}, {}, ["default_status is already bad_loan"]),
        ({}, {"workout_id": "W9"}, ["workout_flows.csv, row 2", "workout_id", "W9", "Add the workout"]),
        ({}, {"date": "2015-01-14"}, ["workout_flows.csv, row 2", "before its workout's default_date"]),
        ({"close_date": "2015-11-30"}, {}, ["workout_flows.csv, row 2", "after its workout's close_date"]),
        ({}, {"amount": -5}, ["workout_flows.csv, row 2", "amount"]),
    ],
)
def test_a_fault_is_named_before_anything_is_built(tmp_path, facts, flow, words):
    ledger = Ledger().add(("2015-12-01", "recovery", 5), **facts)
    ledger.flows[0] |= flow
    home = ledger.home(tmp_path)
    with pytest.raises(BadInputError) as error:
        build(home, "lgd")
    assert [word for word in words if word not in str(error.value)] == []
    assert not home.catalog.exists()


@pytest.mark.parametrize("setting", ['lgs_strata = ["region"]', 'downturn_series = "region"'])
def test_a_setting_may_not_name_what_is_not_there(tmp_path, setting):
    with pytest.raises(BadInputError, match="names 'region'"):
        build(Ledger().settled(0.5).home(tmp_path, setting), "lgd")


def test_check_warns_of_what_would_otherwise_pass_unnoticed(tmp_path):
    ledger = Ledger().add(("2015-06-01", "recovery", 5), cured=True)
    warnings = cli("check", home=ledger.home(tmp_path, "indirect_costs = { T = { bad_loan = 0.1 } }")).stderr
    for words in ("have no close_date", "segment 'T'", "first LGD estimate, in 2015-12"):
        assert words in " ".join(warnings.split())
