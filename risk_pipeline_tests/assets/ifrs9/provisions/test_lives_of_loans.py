"""Loans that miss a month, outlive their maturity, change entity or pass their id on: each worked out on paper."""

import pytest

from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month, reopen_month
from risk_pipeline_tests.assets.ifrs9.provisions.test_real_books import CURVE, EVENTS, row, tape
from risk_pipeline_tests.kit import build, end, rows, write_input
from risk_pipeline_tests.report_reader import Report

BAD = {"status": "bad_loan", "lgd": 0.5}


def life(name, *changes, **facts):
    """A row for each change, from January 2024 on. None is a month without a row."""
    return [row(name, f"2024-{n:02}", **facts | change) for n, change in enumerate(changes, 1) if change is not None]


def by_month(home, column, name, table="ecl"):
    found = rows(home, f"SELECT {column} FROM {table} WHERE facility_id = '{name}' ORDER BY reporting_date")
    return [value for (value,) in found]


def test_a_cure_period_and_the_time_in_default_run_on_through_a_missing_month(tmp_path):
    late = {"days_past_due": 45}
    loans = life("cured", late, None, {}, {}, {}) + life("bad", {}, {}, None, {}, {}, status="bad_loan")
    loans += life("other", *[{}] * 5)
    lgds = "valid_from,segment,status,vintage,lgd,lgd_downturn\n"
    lgds += "2024-01-01,S,defaulted,0,0.5,0.9\n2024-01-01,S,defaulted,1,0.8,0.9\n"
    home = tape(tmp_path, loans, sicr="cure_months = 3", more="[lgd]\nvintage_months = 3", lgd_parameters=lgds)
    build(home, "ecl")
    assert by_month(home, "(month(reporting_date), stage)", "cured") == [(1, 2), (3, 2), (4, 2), (5, 1)]
    assert by_month(home, "(month(reporting_date), round(ecl))", "bad") == [(1, 50), (2, 50), (4, 80), (5, 80)]


def test_a_new_loan_with_an_old_id_has_neither_the_old_ones_write_offs_nor_its_first_grade(tmp_path):
    again = {"origination_date": "2024-03-10"}
    loans = life("reused", {}, None, again | {"obligor_id": "stranger"}, **BAD)
    loans += life("refinanced", {"rating": "A1"}, {}, again) + life("kept", {"rating": "A1"}, {}, {})
    build(home := tape(tmp_path, loans, derecognitions=EVENTS + "2024-02-05,reused,write_off,100,\n"), "ecl")
    assert by_month(home, "ecl", "reused") == [50, 50]
    march = (
        "SELECT facility_id, origination_grade FROM lpdr WHERE month(reporting_date) = 3 AND grade <> 'D' ORDER BY 1"
    )
    assert rows(home, march) == [("kept", "A1"), ("refinanced", "C1")]


def test_each_doubt_stands_in_the_months_that_it_bears_on(tmp_path):
    less = {"drawn": 80}
    loans = life("forgotten", {}, less | {"written_off": 20}, less, less, written_off=0, **BAD)
    loans += life("doubled", {}, *[less | {"written_off": 40}] * 3, written_off=0, **BAD)
    loans += life("part_sold", {}, less, {"drawn": 20}, {"drawn": 0}, **BAD)
    loans += life("matured", *[{}] * 4, maturity_date="2024-03-15")
    events = EVENTS + "".join(f"2024-02-05,{name},write_off,20,\n" for name in ("forgotten", "doubled", "part_sold"))
    events += "2024-03-05,part_sold,sale,60,9\n2024-04-05,part_sold,write_off,20,\n"
    curves = CURVE + "2024-02-01,S,C1,12,0.1\n2024-04-01,S,C2,12,0.1\n"
    build(home := tape(tmp_path, loans, derecognitions=events, pd_curves=curves), "exposures")

    def months(words):
        found = f"SELECT month(reporting_date), amount FROM meta.warnings WHERE message LIKE '%{words}%' ORDER BY 1"
        return rows(home, found)

    assert months("forgotten: written_off is below the sum") == [(3, 20), (4, 20)]
    assert months("part_sold: a part was sold after a write-off") == [(3, 20)]
    assert months("for doubled, written_off in facilities rose") == [(2, None)]
    assert months("such as matured, are past their maturity") == [(4, 100)]
    assert months("the set of 2024-02-01") == [(2, None)]


def test_the_events_of_a_loan_that_changes_entity_are_its_new_entitys_in_the_returns_too(tmp_path):
    moved = {"entity": "leasing", "drawn": 20}
    loans = life("a", {}, {}, moved, entity="bank", sector="household", origination_date="2024-01-05", **BAD)
    events = EVENTS + "2024-03-05,a,write_off,30,\n2024-03-06,a,sale,50,10\n"
    build(home := tape(tmp_path, loans, derecognitions=events))
    used = 0.5 * 100 * (1 - 50 / 100)
    assert rows(home, "SELECT DISTINCT entity FROM derecognition_results") == [("leasing",)]
    booked = "SELECT entity, amount FROM ecl_movements_by_entity WHERE movement = 'write_offs' AND amount <> 0"
    filed = "SELECT entity, sum(write_offs) FROM allowance_movements WHERE write_offs <> 0 GROUP BY 1"
    assert rows(home, booked) == rows(home, filed) == [("leasing", -used)]


@pytest.mark.parametrize("close_march", [False, True])
def test_a_write_off_that_is_added_to_a_closed_month_is_charged_as_the_journal_charges_it(tmp_path, close_march):
    """Half of the loan is provided. Writing off a fifth of it costs nothing more, and one that has left costs half."""
    loans = life("a", *[{}] * 4, **BAD) + life("b", {}, **BAD)
    build(home := tape(tmp_path, loans))
    close_month(home, parse_month("2024-02"))
    write_input(home, "facilities", [r | {"drawn": 80} if r["reporting_date"] > end("2024-01") else r for r in loans])
    write_input(home, "derecognitions", EVENTS + "2024-02-05,a,write_off,20,\n2024-02-06,b,write_off,100,\n")
    build(home)
    if close_march:
        close_month(home, parse_month("2024-03"))
    charges = [line["Charge"] for line in Report(home).sheet("charge_by_month")[:3]]
    assert charges == pytest.approx([-50, 100, 0])


def late_write_off(folder, *closed):
    """A home with these months closed, to whose February a write-off is then added that the provision covers."""
    loans = life("a", *[{}] * 4, **BAD)
    build(home := tape(folder, loans))
    for month in closed:
        close_month(home, parse_month(month))
    write_input(home, "facilities", [r | {"drawn": 80} if r["reporting_date"] > end("2024-01") else r for r in loans])
    write_input(home, "derecognitions", EVENTS + "2024-02-05,a,write_off,20,\n")
    build(home)
    return home


def charges(home, month="2024-04", **options):
    return [line["Charge"] for line in Report(home, month, **options).sheet("charge_by_month")[:-1]]


def test_a_month_that_a_later_close_has_posted_keeps_the_charge_that_was_posted(tmp_path):
    """The claim is still 100, so its provision falls from 50 to 30, and nothing is charged."""
    assert charges(late_write_off(tmp_path, "2024-01", "2024-03")) == [0, 0, 0]


def test_closing_a_month_again_moves_no_charge_of_the_closes_after_it(tmp_path):
    home = late_write_off(tmp_path, "2024-01", "2024-02", "2024-03")
    reopen_month(home, parse_month("2024-02"), "a late write-off")
    assert charges(home, "2024-03", closed=True) == [0, 0]
    close_month(home, parse_month("2024-02"))
    close_month(home, parse_month("2024-04"))
    assert charges(home, closed=True) == [0, 0, 0] and charges(home, "2024-03", closed=True) == [0, 0]


def test_an_id_that_is_used_again_at_once_passes_on_neither_write_offs_nor_a_cure_period(tmp_path):
    again = {"origination_date": "2024-02-10"}
    loans = life("bad", {}, again, **BAD) + life("late", {"days_past_due": 45}, again)
    loans += life("sold", {}, {"drawn": 0}, committed=100, **BAD) + life("moved", {}, {"obligor_id": "other"}, **BAD)
    loans += life("stale", {}, {"drawn": 90}, written_off=30, **BAD)
    events = EVENTS + "2024-02-03,bad,write_off,100,\n2024-02-03,sold,sale,100,9\n2024-02-03,stale,write_off,10,\n"
    build(home := tape(tmp_path, loans, sicr="cure_months = 3", derecognitions=events), "entity_transfers")
    assert by_month(home, "ecl", "bad") == [50, 50] and by_month(home, "stage", "late") == [2, 1]
    said = "\n".join(message for (message,) in rows(home, "SELECT message FROM meta.warnings"))
    assert "bad was in default, and now has another origination_date" in said
    assert "moved was in default, and now has another obligor_id" in said
    assert "sold: 100 was written off or sold, but its limit fell by 0" in said
    assert "for stale, written_off in facilities did not rise" in said


def test_the_days_of_a_months_events_tell_a_sale_before_a_write_off_from_one_after(tmp_path):
    loans = [one for name in ("before", "after") for one in life(name, {}, {"drawn": 20}, {"drawn": 20}, **BAD)]
    loans += life("open", {}, {"drawn": 60, "written_off": 40}, committed=100, **BAD)
    loans += life("cut", {}, {"drawn": 60, "written_off": 40, "committed": 60}, committed=100, **BAD)
    events = EVENTS + "2024-02-05,before,sale,60,9\n2024-02-25,after,sale,60,9\n"
    events += "2024-02-15,before,write_off,20,\n2024-02-15,after,write_off,20,\n"
    build(home := tape(tmp_path, loans, derecognitions=events), "exposures")
    found = "SELECT month(reporting_date), subject, amount FROM meta.warnings WHERE message LIKE '%{}%' ORDER BY 1"
    assert rows(home, found.format("sold after a write-off")) == [(2, "after", 20), (3, "after", 20)]
    assert rows(home, found.format("of its limit is undrawn")) == [(2, "open", 40)]
