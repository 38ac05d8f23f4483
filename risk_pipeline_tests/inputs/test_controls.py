"""Control totals, sign-offs, and the warnings for a vanished entity or a jump."""

import pytest

from risk_pipeline.months import parse_month
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline_tests.inputs.reading import obligors, places, problems_of, warnings_of
from risk_pipeline_tests.kit import build, make_home, rows

BOOK = obligors(entity=["bank", "bank", "leasing"], drawn=["0.1", "0.2", "5"])
TOTALS = "reporting_date,input,entity,rows,drawn\n"
APPROVALS = "estimate,estimated_on,valid_from,approved_by\n"


def test_totals_that_match(tmp_path):
    totals = TOTALS + "2024-01-15,Obligors,,3,5.3\n202401,obligors,bank,2,0.3\n202401,facilities,,0,\n"
    assert warnings_of(make_home(tmp_path, obligors=BOOK, control_totals=totals)) == []


@pytest.mark.parametrize(
    ("line", "column", "value"),
    [
        ("202401,obligors,,4,", "rows", "4, but 3 for obligors in 2024-01"),
        ("202401,obligors,leasing,1,5.01", "drawn", "5.01, but 5.00 for obligors of leasing in 2024-01"),
        ("202401,obligors,factoring,1,", "rows", "1, but 0 for obligors of factoring in 2024-01"),
        ("202402,obligors,,3,", "rows", "3, but 0 for obligors in 2024-02"),
        ("202401,macro,,,1", "drawn", "macro"),
    ],
)
def test_a_mismatch_is_bad_input(tmp_path, line, column, value):
    (found,) = problems_of(make_home(tmp_path, obligors=BOOK, control_totals=TOTALS + line))
    assert (found.column, places(found)) == (column, [(2, value)])


def test_an_estimate_cannot_be_in_force_before_it_is_made(tmp_path):
    (found,) = problems_of(make_home(tmp_path, obligors=BOOK, approvals=APPROVALS + "pd,2024-01-31,2023-12-31,board"))
    assert found.column == "valid_from"


def test_a_sign_off_for_a_month_without_an_estimate_gets_a_warning(tmp_path):
    approvals = APPROVALS + "pd,2024-01-31,2024-01-01,board\npd,2023-12-31,2024-01-01,board\n"
    (warning,) = warnings_of(make_home(tmp_path, obligors=BOOK, approvals=approvals))
    assert "estimate of 2023-12" in warning


def test_a_vanished_entity_and_a_jump_fail_their_checks(tmp_path):
    months = {"202401": [("a", 10), ("b", 10)], "202402": [("a", 13), ("b", 10)], "202403": [("a", 13000)]}
    months["202404"] = [("a", 6500), ("a", 6500)]
    table = [
        {"reporting_date": month, "obligor_id": i, "entity": entity, "segment": "s", "status": "utp", "drawn": drawn}
        for month, book in months.items()
        for i, (entity, drawn) in enumerate(book)
    ]
    home = make_home(tmp_path, obligors=table)
    build(home, "input_totals")
    entries = Manifest(home.warehouse).entries
    assert [entries["input_totals", parse_month("2024-01") + i].offences for i in range(4)] == [
        {},
        {},
        {
            "no_entity_vanishes": ["obligors of b vanished: no rows, after 1"],
            "no_jump": ["obligors of a jumped from 13.00 to 13,000.00 drawn"],
        },
        {"no_jump": ["obligors of a jumped from 1 to 2 rows"]},
    ]
    home.settings_file.write_text("[quality]\nrows_jump = 1\ndrawn_jump = 1000")
    build(home, "input_totals")
    assert rows(home, "SELECT entity FROM input_totals WHERE note IS NOT NULL") == [("b",)]
