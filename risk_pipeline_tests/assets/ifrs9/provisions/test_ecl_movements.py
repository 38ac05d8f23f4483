import pytest

from risk_pipeline.assets.ifrs9.provisions import movements
from risk_pipeline.warehouse.partition import CheckFailedError
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline_tests.kit import build, frame, rows
from risk_pipeline_tests.plain_ecl import GRADE_PD, loan, loan_home

C1, C2 = 450 * GRADE_PD["C1"], 450 * GRADE_PD["C2"]


def lifetime(grade, months=60):
    return 450 * (1 - (1 - GRADE_PD[grade]) ** (months / 12))


def test_each_change_shows_under_its_cause(tmp_path):
    changes = {
        "steady": {},
        "draws": {"drawn": 3000},
        "slips": {"grade": "C2"},
        "falls": {"grade": "E3"},
        "fails": {"obligor": {"status": "past_due"}},
        "loses_score": {"grade": None},
        "overridden": {},
    }
    loans = [loan(name) for name in [*changes, "leaves"]] + [loan(n, "2024-02", **c) for n, c in changes.items()]
    adjustments = (
        "valid_from,kind,facility_id,value,reason\n2024-02-01,stage,overridden,2,x\n"
        "2024-02-01,provision,loses_score,33,x\n2024-01-01,provision,leaves,100,x\n"
    )
    home = loan_home(tmp_path, [*loans, loan("arrives", "2024-02", drawn=500)], adjustments=adjustments)
    build(home, "ecl_movements", "stage_transfers")
    found = frame(home, "FROM ecl_movements WHERE reporting_date = '2024-02-29' AND movement <> 'closing'")
    found = found.set_index(["stage", "movement"])
    assert found["amount"][found["amount"].abs() > 1e-5].to_dict() == pytest.approx(
        {
            (1, "opening"): 7 * C1 + 100,
            (1, "new"): C1 / 2,
            (1, "repaid"): -C1,
            (1, "transfers"): -4 * C1,
            (1, "exposure"): 2 * C1,
            (1, "credit_quality"): C2 - C1,
            (1, "adjustments"): C1 - 100,
            (2, "transfers"): 2 * C1,
            (2, "credit_quality"): lifetime("E3") - C1,
            (2, "adjustments"): lifetime("C1") - C1,
            (3, "transfers"): C1,
            (3, "credit_quality"): 450 - C1,
            (0, "transfers"): C1,
            (0, "credit_quality"): -C1,
            (0, "adjustments"): 33,
        },
        abs=1e-5,
    )
    gross = {"opening": 8000, "new": 500, "repaid": -1000, "transfers": -4000, "exposure": 2000}
    assert found.loc[1].query("exposure != 0")["exposure"].to_dict() == gross
    matrix = rows(home, "SELECT to_stage, facilities FROM stage_transfers WHERE from_stage = '1'")
    assert dict(matrix) == {"1": 3, "2": 2, "3": 1, "not_assessed": 1, "repaid": 1}
    first = rows(home, "SELECT sum(amount) FROM ecl_movements WHERE movement = 'opening' AND month(reporting_date) = 1")
    assert first == [(0,)]


def test_a_recalibration_is_not_credit_quality(tmp_path):
    """Of twenty equal loans, four default. The next estimate regrades the others, unchanged as they are."""
    loans = []
    for month in [f"2023-{number:02d}" for number in range(1, 13)] + ["2024-01"]:
        for number in range(20):
            status = "bad_loan" if number < 4 and month > "2023-05" else "performing"
            obligor = {"segment": "T", "status": status, "production_pd": GRADE_PD["C1"]}
            loans.append(loan(f"f{number}", month, obligor=obligor))
    home = loan_home(tmp_path, loans, more="[default]\ntechnical_rules = false\n[pd]\nmin_history_years = 1")
    build(home, "ecl_movements", first="2024-01")
    found = dict(rows(home, "SELECT movement, sum(amount) FROM ecl_movements GROUP BY ALL"))
    assert found["credit_quality"] == 0
    assert found["new_estimates"] == pytest.approx(16 * (lifetime("E1") - C1))


def test_a_release_that_waits_for_the_cure_period_keeps_its_cause(tmp_path):
    """Both loans lose their flag in February: one by its grade, and one by new curves that tell no grades apart."""
    months = ["2024-01", "2024-02", "2024-03"]
    loans = [loan("by curves", month, grade="E1") for month in months]
    loans += [loan("by grade", month, grade="E1" if month == months[0] else "C1", drawn=3000) for month in months]
    curve = {"valid_from": "2024-02-01", "segment": "S", "months": 12, "cumulative_pd": 0.1}
    home = loan_home(tmp_path, loans, "cure_months = 1", pd_curves=[curve | {"grade": grade} for grade in GRADE_PD])
    build(home, "ecl_movements")
    march = "SELECT movement, sum(amount) FROM ecl_movements WHERE month(reporting_date) = 3 GROUP BY ALL"
    found, released = dict(rows(home, march)), 0.45 * (0.1 - (1 - 0.9**5))
    assert (found["new_estimates"], found["credit_quality"]) == pytest.approx((1000 * released, 3000 * released))


def test_a_cent_astray_blocks_the_run(tmp_path, monkeypatch):
    faulty = movements._MOVEMENTS.replace("closes * due_to_scenarios", "closes * (due_to_scenarios + 0.01)")
    monkeypatch.setattr(movements, "_MOVEMENTS", Sql(faulty))
    with pytest.raises(CheckFailedError, match=r"stage 1: ECL is out by 0\.01"):
        build(loan_home(tmp_path, [loan("a")]), "ecl_movements")


def test_every_month_of_the_demo_opens_where_the_last_closed(demo_home):
    found = frame(demo_home, "FROM ecl_movements")
    booked = frame(
        demo_home,
        "SELECT reporting_date, coalesce(stage, 0) AS stage, sum(ecl) AS amount, sum(ead) AS exposure, "
        "sum(drawn) AS drawn FROM ecl GROUP BY ALL",
    )
    for column in ("amount", "exposure", "drawn"):

        def by_stage(rows, column=column):
            return rows.pivot_table(column, "reporting_date", "stage", aggfunc="sum", fill_value=0)

        closing = by_stage(booked)
        for chosen, expected in [
            (found["movement"] == "closing", closing),
            (found["movement"] != "closing", closing),
            (found["movement"] == "opening", closing.shift(fill_value=0)),
        ]:
            assert (by_stage(found[chosen]) - expected).abs().max(axis=None, skipna=False) < 0.005


def test_estimates_and_scenarios_move_ecl_only_in_their_months(demo_home):
    moved = frame(demo_home, "SELECT DISTINCT movement, reporting_date FROM ecl_movements WHERE abs(amount) > 0.005")
    months = moved.groupby("movement")["reporting_date"]
    assert set(months.get_group("new_estimates").dt.month) == {7, 12}
    assert str(months.min()["scenarios"].date()) == "2020-12-31"


def test_amounts_too_large_to_hold_a_cent_still_reconcile(tmp_path):
    drawn = {(n, month): 1e15 * n**0.5 / month for n in range(1, 9) for month in (1, 2)}
    loans = [
        loan(f"f{n}", f"2024-0{month}", drawn=amount, obligor={"status": "bad_loan" if n % 3 < month else "performing"})
        for (n, month), amount in drawn.items()
    ]
    home = loan_home(tmp_path, loans)
    build(home, "ecl_movements")
    closing = rows(home, "SELECT sum(exposure) FROM ecl_movements WHERE movement = 'closing'")
    assert closing == [(pytest.approx(sum(drawn.values()), rel=1e-14),)]
