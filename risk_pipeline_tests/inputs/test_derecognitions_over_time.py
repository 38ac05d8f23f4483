"""Events are checked against each month of facilities once, and again only when something that bears on it changes."""

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.warehouse.build import Upstream
from risk_pipeline_tests.kit import build, end, make_home, write_input

EVENTS = "date,facility_id,kind,amount,proceeds\n"
MONTHS = ["2024-01", "2024-02", "2024-03", "2024-04"]


def loans(months, **written_off):
    """Two loans of 100. ``written_off`` has each one's total by month."""
    fixed = {"drawn": 100, "origination_date": "2023-01-31", "segment": "S", "status": "performing"}
    return [
        fixed | {"reporting_date": end(month), "facility_id": name, "obligor_id": name, "written_off": totals[place]}
        for place, month in enumerate(months)
        for name, totals in ({"a": [0] * 4, "b": [0] * 4} | written_off).items()
    ]


def checked(home):
    build(home, "facilities")
    with survey(home) as found:
        return [warning for warning in found.warnings if warning.startswith("derecognitions")]


def test_a_new_month_reads_two_months_of_facilities_and_keeps_the_earlier_doubts(tmp_path, monkeypatch):
    totals = {"a": [0, 9, 9, 9], "b": [0, 0, 0, 9]}
    home = make_home(
        tmp_path, facilities=loans(MONTHS[:3], **totals), derecognitions=EVENTS + "2030-01-01,a,sale,1,1\n"
    )
    assert "for a, written_off in facilities rose" in checked(home)[0]
    write_input(home, "facilities", loans(MONTHS, **totals))
    parts, select = [], Upstream.select
    monkeypatch.setattr(Upstream, "select", lambda self, months=None: parts.append(months) or select(self, months))
    assert "for a and 1 more, written_off in facilities rose" in checked(home)[0]
    assert max(len(months) for months in parts if months) == 2


def test_a_late_event_is_set_against_the_months_after_it(tmp_path):
    march = "2024-03-05,a,write_off,9,\n"
    home = make_home(tmp_path, facilities=loans(MONTHS, a=[5, 5, 14, 14]), derecognitions=EVENTS + march)
    assert checked(home) == []
    write_input(home, "derecognitions", EVENTS + march + "2023-06-01,a,write_off,5,\n2024-02-01,a,write_off,0,\n")
    assert checked(home) == []
    write_input(home, "facilities", loans(MONTHS, a=[6, 6, 14, 14]))
    assert checked(home) == []
    write_input(home, "derecognitions", EVENTS + march.replace(",9,", ",4,"))
    (warning,) = checked(home)  # March's rise of 8 is twice its event, though the facilities have not changed
    assert "2024-03: for a, written_off in facilities rose" in warning


def test_a_corrected_balance_is_set_against_the_next_months_events(tmp_path):
    rows = loans(MONTHS, a=[0, 0, 40, 40])
    home = make_home(tmp_path, facilities=rows, derecognitions=EVENTS + "2024-03-05,a,write_off,40,\n")
    assert checked(home) == []
    write_input(home, "facilities", [r | {"drawn": 30} if r["reporting_date"] == end("2024-02") else r for r in rows])
    for _ in range(2):
        with pytest.raises(BadInputError, match=r"40\.00 of 30\.00"):
            checked(home)


def test_a_facility_that_comes_back_is_set_against_its_last_row(tmp_path):
    def without_a_in_february_and_march(months, totals):
        away = {end("2024-02"), end("2024-03")}
        return [r for r in loans(months, a=totals) if r["facility_id"] != "a" or r["reporting_date"] not in away]

    waiting = EVENTS + "2030-01-01,b,sale,1,1\n"
    home = make_home(tmp_path, facilities=without_a_in_february_and_march(MONTHS[:3], [0] * 4), derecognitions=waiting)
    assert checked(home) == []
    write_input(home, "facilities", without_a_in_february_and_march(MONTHS, [0, 0, 0, 9]))
    assert "for a, written_off in facilities rose" in checked(home)[0]
    write_input(home, "facilities", without_a_in_february_and_march(MONTHS, [9, 0, 0, 9]))
    assert checked(home) == []
    write_input(home, "facilities", without_a_in_february_and_march(MONTHS, [0, 0, 0, 9]))
    write_input(home, "derecognitions", waiting + "2024-02-10,a,write_off,9,\n")
    assert checked(home) == []
