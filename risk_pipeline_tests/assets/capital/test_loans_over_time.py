"""Loans that change currency, go missing for a month, or lose their collateral: each worked out on paper."""

import pytest

from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month
from risk_pipeline.pipeline.what_if import what_if
from risk_pipeline_tests.kit import build, end, make_home, rows, write_input
from risk_pipeline_tests.report_reader import Report

EVENTS = "date,facility_id,kind,amount\n"
BAD = {"status": "bad_loan", "non_performing_since": "2023-06-01"}


def loan(later, name="a", **facts):
    """``later`` counts the months from December 2025."""
    known = {"reporting_date": end("2025-12", later), "facility_id": name, "obligor_id": name, "segment": "S"}
    known |= {"status": "performing", "rating": "B2", "origination_rating": "B2", "origination_date": "2020-01-01"}
    return known | {"sector": "non_financial", "turnover": 1e8, "drawn": 1e6, "lgd": 0.4, "currency": "EUR"} | facts


def bank(folder, approach, loans, first="", **inputs):
    settings = f'[sicr]\nmethod = "fixed"\nthreshold = 1.0\n[segments.S]\nmethod = "rating"\napproach = "{approach}"\n'
    return make_home(folder, first + settings, facilities=loans, **inputs)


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
    loans = [loan(0, name, committed=2e6, **BAD) for name in "ab"]
    loans += [loan(2, "a", drawn=400e3, committed=2e6, **BAD)]
    loans += [loan(n, "b", drawn=400e3, committed=1400e3, **BAD) for n in (1, 2)]
    events = EVENTS + "2026-01-10,a,write_off,600000\n2026-01-10,b,write_off,600000\n"
    build(home := bank(tmp_path, "standardised", loans, derecognitions=events), "exposures")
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
    report = Report(home)
    (by_entity,), (by_approach,) = report.sheet("rwa_by_entity"), report.sheet("capital_by_approach")
    assert (by_entity["EAD"], by_entity["Not assessed"], by_approach["Unassessed"]) == (10e6, 9e6, 9e6)


def test_a_restatement_of_the_floor_and_of_minimum_cover_alone_is_in_the_next_report(tmp_path):
    """A good loan that loses its rating weighs 100% for the floor, and no longer 20%. One in default ages six years."""

    def loans(rating, since):
        bad = {"status": "bad_loan", "non_performing_since": since, "provision": 400e3, "drawn": 1e6}
        good = {"rating": "AA1", "origination_rating": "AA1", "drawn": 100e6, "external_rating": rating}
        return [one for n in (0, 1) for one in (loan(n, "good", **good), loan(n, "bad", **bad))]

    build(home := bank(tmp_path, "foundation", loans("AA", "2025-11-01")))
    close_month(home, parse_month("2025-12"))
    ((closed,),) = rows(home, "SELECT floored_rwa FROM closed.output_floor")
    write_input(home, "facilities", loans(None, "2020-01-01"))
    build(home)
    items = {text: amount for amount, text, _ in Report(home).decisions() if "is restated" in text}
    assert sorted(items.values()) == pytest.approx([600e3, 0.5 * (100e6 + 600e3) - closed])


def test_the_euro_amounts_that_a_home_in_another_currency_uses_are_named_until_they_are_set(tmp_path):
    def named(settings):
        home = bank(tmp_path, "standardised", [loan(0, currency="HUF")], f'currency = "HUF"\n{settings}')
        build(home, "input_totals")
        found = rows(home, "SELECT message FROM meta.warnings WHERE message LIKE '%count as HUF%'")
        return [message.partition(": ")[2] for (message,) in found]

    capital = "[capital]\nretail_limit = 4e8\nsmall_turnover = 2e9\nsme_turnover = 2e10\nsme_threshold = 1e9\n"
    assert named(capital) == ["default.technical_exposure, capital.large_turnover."]
    assert named(capital + "large_turnover = 500_000_000\n[default]\ntechnical_rules = false\n") == []


def test_a_government_with_two_countries_has_the_weight_of_its_rating(tmp_path):
    state = {"obligor_id": "state", "sector": "government", "external_rating": "CCC", "turnover": None}
    loans = [loan(0, "a", country="US", **state), loan(0, "b", country="IT", drawn=10, **state)]
    build(home := bank(tmp_path, "standardised", loans), "capital_totals")
    assert rows(home, "SELECT DISTINCT risk_weight, lacking FROM capital") == [(1.5, "country")]
    assert rows(home, "FROM meta.warnings WHERE message LIKE '%rows differ in country%'")


def guarantee(name, **facts):
    known = {"reporting_date": end("2025-12"), "collateral_id": name, "facility_id": name, "kind": "guarantee"}
    return known | {"value": 1e6, "guarantor_sector": "non_financial"} | facts


@pytest.mark.parametrize("approach", ["standardised", "foundation"])
def test_a_guarantor_in_default_by_its_rating_or_by_its_pd_counts_for_nothing(tmp_path, approach):
    signs = {
        "pd": {"guarantor_pd": 1, "guarantor_rating": "A"},
        "rating": {"guarantor_pd": 0.002, "guarantor_rating": "D"},
    }
    states = {"sound": {}, "bad": BAD | {"non_performing_since": "2022-06-01", "provision": 1e5}}
    loans = [loan(0, f"{state} {sign}", **facts) for state, facts in states.items() for sign in (*signs, "none")]
    items = [guarantee(f"{state} {sign}", **facts) for state in states for sign, facts in signs.items()]
    build(home := bank(tmp_path, approach, loans, collateral=items), "npe_coverage")
    figures = """
        SELECT DISTINCT status, rwa, standardised_rwa, shortfall FROM capital LEFT JOIN npe_coverage USING (facility_id)
        ORDER BY status
    """
    assert [row[2:] for row in rows(home, figures)] == [(1.5 * 900e3, 900e3), (1e6, None)]


def test_a_government_weighs_nothing_in_euros_only_once_they_are_its_currency(tmp_path):
    loans = [loan(n, sector="government", country="BG", external_rating="BBB") for n in (0, 1)]
    build(home := bank(tmp_path, "standardised", loans), "capital_totals")
    assert rows(home, "SELECT rwa FROM capital ORDER BY reporting_date") == [(500e3,), (0,)]


def test_a_sale_takes_no_rwa_of_a_limit_that_stays(tmp_path):
    """Each has 100,000 drawn and 1 million undrawn at 40%, and weighs 100%. All of b goes, and a keeps its limit."""
    loans = [loan(0, name, drawn=1e5, committed=1.1e6) for name in "ab"] + [loan(1, "a", drawn=0, committed=1e6)]
    events = "date,facility_id,kind,amount,proceeds\n" + "".join(f"2026-01-10,{n},sale,100000,100000\n" for n in "ab")
    build(home := bank(tmp_path, "standardised", loans, derecognitions=events), "rwa_movements")
    moved = "SELECT movement, amount FROM rwa_movements WHERE month(reporting_date) = 1 AND amount <> 0"
    assert dict(rows(home, moved)) == {"opening": 1e6, "sales": -600e3, "closing": 400e3}


def test_a_turnover_of_0_and_a_stage_3_from_before_the_loan_and_without_a_default_fail_checks(tmp_path):
    loans = [loan(0, "a", turnover=0, drawn=5e6), loan(0, "start-up", turnover=0, drawn=5e4), loan(0, "b")]
    decided = [{"valid_from": "2019-12-01", "kind": "stage", "facility_id": "b", "value": 3, "reason": "x"}]
    build(home := bank(tmp_path, "advanced", loans, adjustments=decided), "capital_totals", "ecl_adjustments")
    found = dict(rows(home, "SELECT check_name, amount FROM meta.warnings"))
    assert (found["small_firms_have_a_turnover"], found["impaired_loans_are_in_default"]) == (5e6, 1e6)
    assert found["decisions_are_about_these_loans"] == 0.4 * 1e6


def test_a_default_at_the_lgd_of_performing_loans_fails_a_check(tmp_path):
    loans = [loan(0, status, status=status, lgd=None) for status in ("performing", "unlikely_to_pay", "bad_loan")]
    given = "valid_from,segment,status,lgd,lgd_downturn\n2025-01-01,S,performing,.15,.2\n"
    given += "2025-01-01,S,unlikely_to_pay,.6,.7\n"
    build(home := bank(tmp_path, "advanced", loans, lgd_parameters=given), "ecl")
    failed = "SELECT subject, amount FROM meta.warnings WHERE check_name = 'defaults_have_a_loss_rate_of_default'"
    assert rows(home, failed) == [("S", 1e6)]


def test_a_date_of_default_that_is_too_late_fails_a_check(tmp_path):
    """a's date moves during its default, b's is later than its arrears, and c's is sound."""
    dates = {"a": ["2023-06-01", "2026-01-15"], "b": ["2025-11-01"] * 2, "c": ["2023-06-01"] * 2}
    loans = [
        loan(n, name, status="bad_loan", non_performing_since=day, days_past_due=1000 * (name != "a"))
        for name, days in dates.items()
        for n, day in enumerate(days)
    ]
    build(home := bank(tmp_path, "standardised", loans), "npe_coverage")
    failed = "SELECT amount FROM meta.warnings WHERE check_name = 'dates_are_those_of_the_first_default'"
    assert rows(home, failed + " ORDER BY reporting_date") == [(1e6,), (2e6,)]


def test_what_can_understate_the_floor_is_not_called_prudent(tmp_path):
    loans = [loan(0, name, external_rating=name) for name in ("plB", "huCCC", "B+")]
    loans += [loan(0, "thousands", turnover=300e3, drawn=20e6), loan(0, "owner")]
    first = "[capital]\nother_rwa = 50e6\nother_standardised_rwa = 30e6\n"
    items = [guarantee("owner", guarantor_sector=None, guarantor_pd=0.001)]
    build(home := bank(tmp_path, "foundation", loans, first, collateral=items), "output_floor")
    said = rows(home, "SELECT check_name, message, amount FROM meta.warnings WHERE table_name <> 'facilities'")
    usual = next(message for check, message, _ in said if check == "assumes_no_usual_case")
    assert "external_rating (2,000,000 of" in usual and "guarantor_sector (1,000,000 of" in usual
    assert {amount for check, _, amount in said if check == "small_firms_have_a_turnover"} == {20e6}
    assert {amount for _, message, amount in said if "is below capital.other_rwa" in message} == {20e6}
