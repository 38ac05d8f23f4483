import gzip
from datetime import date

import pytest

from risk_pipeline.inputs import limits
from risk_pipeline_tests.inputs.reading import HEADER, column, obligors, places, problem, problems, read

ROW = "2024-01-31,{},sme,performing,{}"


def lines(*rows, end="\n"):
    return end.join([HEADER, *rows, ""])


def test_a_late_row_is_not_retyped_to_fit_the_early_ones():
    last = read(lines(*[ROW.format(123, 100)] * 30_000, ROW.format("00123", "3999.60")))[1][-1]
    assert (last["obligor_id"], last["drawn"], last["source_row"]) == ("00123", 3999.60, 30_002)


def test_the_first_quoted_field_may_come_late():
    assert column("obligor_id", lines(*[ROW.format(1, 1)] * 30_000, ROW.format('"Rossi, SpA"', 1)))[-1] == "Rossi, SpA"


def test_a_late_row_may_be_of_another_month():
    reading, _ = read(obligors(",", reporting_date=["2024-01-31"] * 300 + ["2024-02-29"]))
    assert [piece.rows for piece in reading.pieces] == [300, 1]


def test_a_missing_date_is_refused_in_an_otherwise_plain_file():
    assert places(problem(obligors(",", reporting_date=["2024-01-31", ""]))) == [(3, None)]


def test_an_italian_row():
    (row,) = read("obligor_id;segment;status;reporting_date;drawn\n1;sme;Bonis;31/01/24;1.234,56\n")[1]
    assert (row["reporting_date"], row["drawn"], row["status"]) == (date(2024, 1, 31), 1234.56, "performing")


def test_a_row_that_starts_with_a_hash_is_data():
    assert column("obligor_id", "obligor_id,segment,status,reporting_date,drawn\n#1,a,utp,2024-01-31,1\n") == ["#1"]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (ROW.format(2, "1,5"), "too many fields"),
        (ROW.format(2, "1,"), "too many fields"),
        ("2024-01-31,2,sme,perf", "cut short"),
        (ROW.format('"Rossi" SpA', 1), "quote"),
        (ROW.format('"Rossi', 1), "quote"),
    ],
)
def test_a_malformed_row_is_refused_with_its_line(bad, words):
    found = problem(lines(ROW.format(1, 1), bad, ROW.format(3, 1)))
    assert words in found.what
    assert found.examples[0].row == 3


def test_a_long_row_does_not_make_up_for_a_short_one():
    found = problems(lines(ROW.format(1, "1,"), "2024-01-31,2,sme,performing", ROW.format(3, 1)))
    assert [p.examples[0].row for p in found] == [2, 3]


def test_two_stray_quotes_do_not_swallow_the_rows_between_them():
    found = problem(lines(ROW.format('"1', 1), ROW.format(2, 1), ROW.format('3"', 1)))
    assert "takes in the rows below" in found.what


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_row_numbers_are_lines_of_the_file(end):
    body = [ROW.format(f'"a{end}b"', 1), "", ",,,,", "  ", ROW.format(2, "x")]
    assert places(problem(f"Title{end}{end}" + lines(*body, end=end))) == [(9, "x")]


def test_an_empty_line_counts_in_an_otherwise_plain_file():
    assert column("source_row", lines(ROW.format(1, 1), "", ROW.format(2, 1))) == [2, 4]


@pytest.mark.parametrize(("header_end", "row_end"), [(",", ""), ("", ","), (",,", ",,")])
def test_a_delimiter_may_end_every_line(header_end, row_end):
    content = f"{HEADER}{header_end}\n{ROW.format(1, 5)}{row_end}\n{ROW.format(2, 6)}{row_end}\n"
    assert column("drawn", content) == [5, 6]


def test_quoted_fields_may_be_padded():
    assert column("obligor_id", lines(ROW.format('  "a, b"  ', 1), ROW.format('"c ""d"" "', 1))) == ["a, b", 'c "d"']


def test_a_row_sorted_above_the_header_is_not_taken_for_a_title():
    assert "above the header" in problem(f"{ROW.format(1, 1)}\n{lines(ROW.format(2, 1))}").what


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_the_encoding_is_decided_from_the_whole_file(encoding):
    content = obligors(",", segment=["sme"] * 300 + ["Società €"]).encode(encoding)
    assert column("segment", content)[-1] == "Società €"


def test_the_setting_names_any_other_encoding():
    assert column("segment", obligors(segment=["Società"]).encode("cp850"), encoding="cp850") == ["Società"]


def test_mixed_encodings_are_refused():
    found = problem(lines(ROW.format("è", 1)).encode() + ROW.format("à", 1).encode("cp1252"))
    assert "encoding" in found.remedy
    assert found.examples[0].row == 3


@pytest.mark.parametrize("content", [HEADER, HEADER + "\n", f"Title\n\n{HEADER}\n,,,,\n", "obligor_id\n"])
def test_a_header_alone_has_no_rows(content):
    assert read(content)[0].pieces == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "no row names"),
        (b"PK\x03\x04rest", "workbook"),
        (gzip.compress(obligors(drawn=["1"] * 500).encode())[:-20], "cut short"),
        (lines("x" * (limits.LINE_LENGTH + 1)).encode(), "longer than"),
        (lines(*[ROW.format(1, 1)] * 300, ROW.format("x" * (limits.LINE_LENGTH + 1), 1)).encode(), "longer than"),
        (HEADER.encode() + b",x" * limits.COLUMNS + b"\n1\n", "columns"),
    ],
    ids=range(7),
)
def test_what_is_not_a_table_within_the_limits_is_refused(content, words):
    assert words in problem(content).what


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_ANYWAY", 0)
    assert "unpacks to more" in problem(gzip.compress(b"\n" * 5_000_000), "csv.gz").what


def test_a_misspelt_required_column_is_offered_beside_the_other_problems():
    missing, status = problems("reporting_date,obligor_id,segment,status,drwan\n2024-01-31,1,sme,fine,1\n")
    assert "Did you mean 'drawn'?" in missing.remedy
    assert places(status) == [(2, "fine")]


@pytest.mark.parametrize(("name", "meant"), [("comitted", "committed"), ("Production PD (%)", "production_pd")])
def test_a_misspelt_optional_column_gets_a_warning(name, meant):
    (warning,) = read(obligors(**{name: ["1"]}))[0].warnings
    assert f"Did you mean '{meant}'?" in warning


def test_a_column_given_twice_is_refused():
    assert problem(obligors(DRAWN=["2"])).column == "drawn"


def test_the_banks_own_names_and_codes_are_mapped():
    content = "Data;NDG;segment;Stato;Utilizzo;drawn;Fb\n202401;7;x1;03;5;6;X\n202401;8;sme;bonis;7;8;\n"
    columns = {"reporting_date": "DATA", "obligor_id": "ndg", "status": "STATO", "drawn": "UTILIZZO", "forborne": "FB"}
    values = {"status": {"03": "Sofferenza"}, "segment": {"X1": "retail"}, "forborne": {"x": True}}
    rows = read(content, columns=columns, values=values)[1]
    assert [
        [row[name] for name in ("obligor_id", "segment", "status", "drawn", "forborne", "extra")] for row in rows
    ] == [
        ["7", "retail", "bad_loan", 5, True, [("drawn", "6")]],
        ["8", "sme", "performing", 7, False, [("drawn", "8")]],
    ]


def matrix(content, *arguments):
    rows = read(content, *arguments, name="transition_matrices")[1]
    return {(r["sector"], r["from_rating"], r["to_rating"], r["valid_from"]): r["probability"] for r in rows}


@pytest.mark.parametrize("corner", ["", "From/To", "rating", "from_rating", "da \\ a"])
def test_a_printed_matrix_becomes_cells(corner):
    assert matrix(f"One year;;;\n{corner};A;B;D\nA;90,5%;9,5%;-\nB;;80%;20%\n;;;\n") == {
        ("all", "A", "A", None): 0.905,
        ("all", "A", "B", None): 0.095,
        ("all", "A", "D", None): 0,
        ("all", "B", "A", None): 0,
        ("all", "B", "B", None): 0.8,
        ("all", "B", "D", None): 0.2,
    }


def test_a_printed_matrix_may_have_sectors_dates_totals_and_notes():
    assert matrix(
        "sector,from,valid_from,A,D,Total,source\nbanks,A,2020-01-01,0.9,0.1,1,own\n,Total,,0.9,0.1,1,\n"
    ) == {
        ("banks", "A", "A", date(2020, 1, 1)): 0.9,
        ("banks", "A", "D", date(2020, 1, 1)): 0.1,
    }
