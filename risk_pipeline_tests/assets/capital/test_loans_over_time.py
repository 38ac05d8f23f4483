"""Loans that change currency, go missing for a month, or lose their collateral: each worked out on paper."""

import pytest

from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.what_if import what_if
from risk_pipeline_tests.kit import build, end, make_home, rows
from risk_pipeline_tests.report_reader import Report

EVENTS = "date,facility_id,kind,amount\n"
BAD = {"status": "bad_loan", "non_performing_since": "2023-06-01"}


def loan(later, name="a", **facts):
    """``later`` counts the months from December 2025."""
    known = {"reporting_date": end("2025-12", later), "facility_id": name, "obligor_id": name, "segment": "S"}
    known |= {"status": "performing", "rating": "B2", "origination_rating": "B2", "origination_date": "2020-01-01"}
    return known | {"sector": "non_financial", "turnover": 1e8, "drawn": 1e6, "lgd": 0.4, "currency": "EUR"} | facts


def bank(folder, approach, loans, **inputs):
    settings = f'[sicr]\nmethod = "fixed"\nthreshold = 1.0\n[segments.S]\nmethod = "rating"\napproach = "{approach}"\n'
    return make_home(folder, settings, facilities=loans, **inputs)


@pytest.mark.parametrize(("old", "new"), [("HUF", "EUR"), ("EUR", "HUF"), ("HUF", "USD")])
def test_a_change_of_currency_moves_nothing_of_a_loan_that_was_partly_written_off(tmp_path, old, new):
    rate = {"EUR": 1, "HUF": 400, "USD": 1.25}
    balances = [(old, 950e3), (old, 900e3), (new, 900e3), (new, 800e3)]
    loans = [loan(n, currency=money, drawn=euros * rate[money], **BAD) for n, (money, euros) in enumerate(balances)]
    events = [("2024-05-01", 50e3, old), ("2026-01-10", 50e3, old), ("2026-03-10", 100e3, new)]
    home = bank(
        tmp_path,
        "standardised",
        loans,
        fx_rates=[{"date": end("2025-12", n), "currency": c, "rate": rate[c]} for n in range(4) for c in rate],
        derecognitions=EVENTS + "".join(f"{day},a,write_off,{euros * rate[money]}\n" for day, euros, money in events),
    )
    build(home, "ecl")
    found = rows(home, "SELECT written_off, ecl FROM exposures JOIN ecl USING (reporting_date) ORDER BY reporting_date")
    assert found == [pytest.approx((lost, 0.4 * 1e6 - lost)) for lost in (50e3, 100e3, 100e3, 200e3)]


def test_a_write_off_that_comes_back_as_an_undrawn_limit_fails_a_check(tmp_path):
    loans = [loan(0, name, committed=1e6, **BAD) for name in "ab"]
    loans += [loan(1, "a", drawn=400e3, committed=1e6, **BAD), loan(1, "b", drawn=400e3, committed=400e3, **BAD)]
    events = EVENTS + "2026-01-10,a,write_off,600000\n2026-01-10,b,write_off,600000\n"
    build(home := bank(tmp_path, "standardised", loans, derecognitions=events), "derecognition_results")
    failed = "SELECT subject, amount FROM meta.warnings WHERE check_name = 'limits_fall_with_the_balance'"
    assert rows(home, failed) == [("a", 600e3)]


def test_a_borrower_that_misses_a_month_in_default_keeps_its_date(tmp_path):
    loans = [loan(n, name, status="bad_loan" if n else "performing") for n in range(4) for name in "ab"]
    del loans[4]
    build(home := bank(tmp_path, "standardised", loans), "npe_coverage")
    march = "SELECT non_performing_since, year, lacking FROM npe_coverage WHERE month(reporting_date) = 3 ORDER BY ALL"
    assert rows(home, march) == [(end("2026-01"), 1, "non_performing_since"), (end("2026-01"), 1, None)]


def test_cash_covers_a_limit_that_has_no_exposure_for_the_ecl(tmp_path):
    line = {"drawn": 0, "ccf": 0, "commitment": "credit_substitute", "obligor_id": "o"}
    loans = [loan(0, "a", committed=1e6, **line), loan(0, "b", committed=3e6, **line)]
    cash = {"reporting_date": end("2025-12"), "collateral_id": "k", "kind": "cash", "value": 2e6, "obligor_id": "o"}
    build(home := bank(tmp_path, "standardised", loans, collateral=[cash]), "capital_totals")
    assert rows(home, "SELECT rwa FROM capital ORDER BY facility_id") == [(500e3,), (1500e3,)]


def test_a_month_without_its_collateral_is_the_one_that_is_warned_of(tmp_path):
    cash = {"collateral_id": "k", "kind": "cash", "value": 8e5, "facility_id": "a"}
    items = [cash | {"reporting_date": end("2025-12", n)} for n in (1, 3)]
    build(home := bank(tmp_path, "foundation", [loan(n) for n in range(5)], collateral=items), "capital_totals")
    warned = "SELECT reporting_date, severity FROM meta.warnings WHERE message LIKE '%as unsecured%' ORDER BY 1"
    assert rows(home, warned) == [(end("2026-02"), "high"), (end("2026-04"), "high")]


def test_the_summary_and_what_if_show_both_deductions(tmp_path):
    """In year 7 all of the loan is required. Its expected loss is 40%, and a tenth is provided."""
    loans = [loan(0, status="bad_loan", non_performing_since="2020-01-01", provision=100e3)]
    build(home := bank(tmp_path, "foundation", loans))
    note = Report(home).figure("capital_required")[3]
    assert "CET1 also loses 300,000 for expected loss beyond the provisions and 600,000 for minimum cover" in note
    change = what_if(home, parse_month("2025-12"), ["segments.S.approach=standardised"]).change
    figures = {figure.name: (figure.before, figure.after) for figure in change.figures}
    assert figures["deducted for minimum cover"] == pytest.approx((600e3, 900e3))
    assert figures["deducted for expected loss"] == pytest.approx((300e3, 0))


def test_the_breakdowns_of_rwa_show_what_is_not_assessed(tmp_path):
    loans = [loan(0, "a", rating=None, drawn=9e6), loan(0, "b")]
    build(home := bank(tmp_path, "foundation", loans))
    (row,) = Report(home).sheet("rwa_by_entity")
    assert (row["EAD"], row["Not assessed"]) == (10e6, 9e6)
