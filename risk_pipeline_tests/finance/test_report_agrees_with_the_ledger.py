"""What the report, the notes and ``diff`` say of each legal entity, on books that are worked out on paper."""

import pytest

from risk_pipeline.finance.journal import read_journal
from risk_pipeline.finance.notes import read_notes
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month, reopen_month
from risk_pipeline.pipeline.diff import diff_month
from risk_pipeline_tests.assets.ifrs9.provisions.test_lives_of_loans import BAD, life
from risk_pipeline_tests.assets.ifrs9.provisions.test_real_books import EVENTS, tape
from risk_pipeline_tests.kit import build, cli, write_input
from risk_pipeline_tests.report_reader import Report

FEBRUARY = parse_month("2024-02")


def charged(home, month):
    """By entity, if the journal and both tables of the report agree on it."""
    report, posted = Report(home, month), {}
    for line in read_journal(home, parse_month(month)).lines:
        posted[line.entity] = posted.get(line.entity, 0) + line.cents / 100 * (line.account == "impairment_charge")
    posted = {entity: amount for entity, amount in posted.items() if amount}
    for sheet, column in (("charge_by_entity", "Charge"), ("totals_by_entity", "Charge in the month")):
        *lines, total = report.sheet(sheet)
        assert {line["Entity"]: line[column] for line in lines if line[column]} == pytest.approx(posted)
        assert total[column] == pytest.approx(sum(posted.values()))
    return posted


def test_an_entity_is_charged_the_provision_of_a_loan_that_it_takes_over(tmp_path):
    """Its provision of 50 moves, and covers the write-off of 30."""
    loans = life("a", {}, {"entity": "leasing", "drawn": 70}, entity="bank", **BAD)
    build(home := tape(tmp_path, loans, derecognitions=EVENTS + "2024-02-05,a,write_off,30,\n"))
    assert charged(home, "2024-02") == {"bank": -50, "leasing": 50}


def test_a_correction_is_shown_and_charged_in_its_entity(tmp_path):
    """A sale turns out to be a write-off, which costs the 50 that were not provided. Another loan changes hands."""

    def book(owner):
        loans = life("gone", {}, entity="leasing", **BAD) + life("kept", {}, {}, {}, entity="bank", **BAD)
        return loans + life("moved", {"entity": "bank"}, {}, {}, entity=owner, drawn=40, **BAD)

    build(home := tape(tmp_path, book("bank"), derecognitions=EVENTS + "2024-02-05,gone,sale,100,70\n"))
    close_month(home, FEBRUARY)
    write_input(home, "facilities", book("factoring"))
    write_input(home, "derecognitions", EVENTS + "2024-02-05,gone,write_off,100,\n")
    assert diff_month(home, FEBRUARY).booked == [
        ("bank", "ECL", 70, 50),
        ("factoring", "ECL", 0, 20),
        ("leasing", "received for those", 70, 0),
        ("leasing", "sold", 100, 0),
        ("leasing", "written off", 0, 100),
    ]
    build(home)
    assert charged(home, "2024-03") == {"bank": -20, "factoring": 20, "leasing": 50}


def test_a_month_that_is_closed_after_a_later_one_has_the_charge_that_the_later_one_posted(tmp_path):
    """January's provision is corrected from 50 to 60, which March's journal posts in February."""
    build(home := tape(tmp_path, life("a", {}, {}, {}, **BAD)))
    close_month(home, parse_month("2024-01"))
    write_input(home, "facilities", life("a", {}, {}, {}, **BAD | {"lgd": 0.6}))
    build(home)
    close_month(home, parse_month("2024-03"))
    close_month(home, FEBRUARY)
    reports = Report(home, "2024-02", closed=True), Report(home, "2024-02"), Report(home, "2024-03")
    assert [report.sheet("charge_by_month")[0]["Charge"] for report in reports] == [10, 10, 10]


def test_an_entity_named_all_is_not_taken_for_the_group(tmp_path):
    build(home := tape(tmp_path, life("a", {}, entity="all", **BAD) + life("b", {}, entity="bank", drawn=40, **BAD)))
    closing = [row for row in read_notes(home).notes[0].rows if row["line"] == "Closing balance"]
    assert [(row["entity"], row["total"]) for row in closing] == [("all", 70), ("all (entity)", 50), ("bank", 20)]


def test_the_report_names_the_part_of_the_exposure_that_moved(tmp_path):
    facts = {
        "drew": {"drawn": 190},
        "repaid": {"drawn": 10},
        "cut": {"drawn": 110, "committed": 110},
        "raised": {"committed": 900},
        "factor": {"ccf": 0.9},
        "bare": {"lgd": 0.6},
        "longer": {"lgd": 0.6, "maturity_date": "2044-01-31"},
    }
    loans = [one for name, now in facts.items() for one in life(name, {}, now, committed=300, ccf=0.4, **BAD)]
    items = (
        "reporting_date,collateral_id,facility_id,kind,value\n2024-01-31,c,bare,cash,50\n2024-02-29,c,bare,cash,20\n"
    )
    loans, events = loans + life("gone", {}, **BAD), EVENTS + "2024-02-05,gone,write_off,1,\n"
    build(home := tape(tmp_path, loans, collateral=items, derecognitions=events))
    assert {line["Loan"]: line["This month"] for line in Report(home).sheet("largest_movers")[:-1]} == {
        "drew": "more drawn",
        "repaid": "partly repaid",
        "cut": "limit cut",
        "raised": "limit raised",
        "factor": "a higher conversion factor",
        "bare": "less collateral",
        "longer": "a new maturity date",
        "gone": "partly written off, and the rest repaid or cancelled",
    }


def test_a_restatement_from_before_the_first_close_is_charged_once(tmp_path):
    """The provision of 50 turns out to have been 60 since February, and March was the first month to be closed."""
    build(home := tape(tmp_path, life("a", {}, {}, {}, {}, **BAD)))
    close_month(home, parse_month("2024-03"))
    write_input(home, "facilities", life("a", {}, *[{"lgd": 0.6}] * 3, **BAD))
    build(home)
    live = Report(home, "2024-04").sheet("charge_by_month")
    close_month(home, parse_month("2024-04"))
    assert [row["Charge"] for row in live[:-1]] == [0, 0, 10]
    assert Report(home, "2024-04", closed=True).sheet("charge_by_month") == live


def test_a_refinanced_loan_leaves_its_write_off_behind_and_proceeds_lower_the_charge(tmp_path):
    """bank writes off 30 and gets 5 for it, and releases its provision of 50. leasing provides 35 for the new loan."""
    anew = {"entity": "leasing", "drawn": 70, "origination_date": "2024-02-10"}
    loans = life("a", {}, anew, entity="bank", **BAD) + life("b", {}, {}, entity="bank", **BAD)
    build(home := tape(tmp_path, loans, derecognitions=EVENTS + "2024-02-05,a,write_off,30,5\n"))
    assert charged(home, "2024-02") == {"bank": -25, "leasing": 35}
    assert Report(home, "2024-02").sheet("charge_by_month")[0]["Charge"] == 10
    told = cli("explain", "a", home=home).stdout
    assert "of an earlier loan with this id" in told and "it is new" in told


def test_the_closed_notes_open_where_a_month_that_was_closed_again_ends(tmp_path):
    """January's provision is corrected from 50 to 60, and February's stays."""
    build(home := tape(tmp_path, life("a", {}, {}, {}, **BAD)))
    for month in (FEBRUARY - 1, FEBRUARY):
        close_month(home, month)
    write_input(home, "facilities", life("a", {"lgd": 0.6}, {}, {}, **BAD))
    build(home)
    reopen_month(home, FEBRUARY - 1, "late")
    for month in (FEBRUARY - 1, FEBRUARY + 1):
        close_month(home, month)
    lines = read_notes(home, FEBRUARY, FEBRUARY + 1, closed=True).notes[0].rows
    totals = {row["line"]: row["total"] for row in lines if row["entity"] == "all"}
    assert totals == {"Opening balance": 60, "Correction of earlier months": -10, "Closing balance": 50}


def test_a_journal_names_what_it_cannot_post(tmp_path):
    """March opens the ledger, and May posts April too. Then a write-off of February comes to light."""
    build(home := tape(tmp_path, life("a", *[{}] * 6, **BAD)))
    for month in (FEBRUARY + 1, FEBRUARY + 3):
        close_month(home, month)
    write_input(home, "facilities", life("a", {}, *[{"drawn": 70}] * 5, **BAD))
    write_input(home, "derecognitions", EVENTS + "2024-02-05,a,write_off,30,\n")
    build(home)
    assert "The ECL of 2024-04 has moved by -30.00 since it was posted" in read_journal(home, FEBRUARY + 2).remarks[1]
    assert "sales of 2024-02, before the first journal, have changed by +30.00" in read_journal(home).remarks[0]


def test_no_journal_opens_from_a_month_that_was_closed_after_the_ledger_began(tmp_path):
    """April opens the ledger at March's 60. February and March are closed later, when March is known to be 65."""

    def book(march):
        return life("a", {}, {}, {"lgd": march}, {"lgd": 0.7}, {"lgd": 0.7}, **BAD)

    build(home := tape(tmp_path, book(0.6)))
    close_month(home, april := FEBRUARY + 2)
    close_month(home, FEBRUARY)
    reopen_month(home, april, "again")
    close_month(home, april)
    assert [line.cents for line in read_journal(home, april, closed=True).lines] == [-1000, 1000]
    write_input(home, "facilities", book(0.65))
    build(home)
    close_month(home, FEBRUARY + 1)
    assert not read_journal(home, april + 1).lines
