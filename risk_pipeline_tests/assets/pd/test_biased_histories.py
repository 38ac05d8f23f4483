"""Histories whose default rates or PDs would come out too low, and what says so."""

import pytest

from risk_pipeline_tests.assets.pd.books import built, by_key, row
from risk_pipeline_tests.kit import build, cli, end, make_home, rows

SETTINGS = "[default]\ntechnical_rules = false\n"
FAILED = "SELECT DISTINCT check_name FROM meta.warnings WHERE table_name = 'calibration_history'"


def test_leavers_with_a_sign_of_default_are_listed_and_fail_a_check(tmp_path):
    """All but one leave after March. Two are written off or sold at 70%, and one's loan goes to the workout unit."""

    def loan(name, month, **more):
        return row(name, month, facility_id=name, origination_date="2019-01-01") | more

    names = ("written off", "sold badly", "sold at par", "repaid", "late", "cured", "moved")
    late = {("late", 2): 80, ("cured", 1): 80}
    loans = [loan(name, month, days_past_due=late.get((name, month), 0)) for name in names for month in range(3)]
    loans += [loan("stays", month) for month in range(13)]
    loans += [loan("moved", month, obligor_id="workout", status="bad_loan") for month in range(3, 6)]
    sale = {"date": end("2020-04"), "kind": "sale", "amount": 10_000}
    events = [
        sale | {"facility_id": "written off", "kind": "write_off"},
        sale | {"facility_id": "sold badly", "proceeds": 7000},
        sale | {"facility_id": "sold at par", "proceeds": 9900},
    ]
    build(home := make_home(tmp_path, SETTINGS, facilities=loans, derecognitions=events), "calibration_history")
    assert by_key(home, "SELECT obligor_id, reason FROM doubtful_leavers") == {
        "written off": "written_off",
        "sold badly": "sold_at_a_loss",
        "moved": "default_under_another_id",
        "late": "in_arrears",
    }
    assert rows(home, FAILED) == [("leavers_did_not_default",)]
    assert rows(home, "SELECT obligors, defaults, doubtful_leavers FROM calibration_history") == [(8, 0, 4)]


@pytest.mark.parametrize(
    ("first_year", "unscored", "failed"),
    [
        (24, range(90, 100), []),
        (2, (), ["every_year_has_its_defaults"]),
        (24, range(10), ["unscored_are_like_the_rest"]),
    ],
)
def test_a_year_without_defaults_and_defaulters_without_scores(tmp_path, first_year, unscored, failed):
    """Of each year's 100 new borrowers the first default in June: 25 in the second year."""
    obligors = [
        row(f"{year}-{n}", 12 * year + month, score=None if n in unscored else n)
        | {"status": "bad_loan" if month == 5 and n < defaults else "performing"}
        for year, defaults in enumerate([first_year, 25, 0])
        for n in range(100)
        for month in range(12 if year < 2 else 1)
    ]
    assert [name for (name,) in rows(built(tmp_path, obligors, "calibration_history", SETTINGS), FAILED)] == failed


def test_a_change_of_definition_within_the_history_and_a_validation_that_is_not_built(tmp_path):
    obligors = [
        row(f"{year}-{n}", 12 * year + month, score=n % 7, status="bad_loan" if month == 5 and n < 5 else "performing")
        for year in range(2)
        for n in range(20)
        for month in range(12 if year == 0 else 2)
    ]
    change = '[pd]\nmin_history_years = 1\n[[changes]]\nfrom = "2020-09"\nreason = "x"\ndefault.days_past_due = 60\n'
    home = built(tmp_path, obligors, "obligor_pd", SETTINGS + change)
    assert "changed in 2020-09, and earlier default rates keep" in str(rows(home, "SELECT message FROM meta.warnings"))
    build(home, first="2021-02")
    assert "The pd estimate of 2021-01 lacks" in cli("report", home=home).stderr
