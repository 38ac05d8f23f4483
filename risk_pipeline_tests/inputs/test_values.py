from datetime import date

import pytest

from risk_pipeline_tests.inputs.reading import column, obligors, places, problem, problems, read


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1.234", "2,5", "1.234.567", "1 234,5", "1\u00a0234", ",5"], [1234, 2.5, 1234567, 1234.5, 1234, 0.5]),
        (["1.234", "0.5", "1,234", "1'234.5", "1.5e3", "+2", "3."], [1.234, 0.5, 1234, 1234.5, 1500, 2, 3]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "0.123"], [1.234, 0.123]),
        (["(1,5)", "1,5-", "−1,5", "- 1,5", "€ 1.000,00", "-5 €", "1,5E-2"], [-1.5] * 4 + [1000, -5, 0.015]),
        (["", "NULL", "n.d.", ".", "-", "NA", "\\N"], [None] * 7),
    ],
)
def test_numbers(texts, numbers):
    assert column("score", obligors(score=texts)) == numbers


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    "text", ["nan", "inf", "-Infinity", "1_000", "1e999", "1e30", "0x10", "+-1", "(-1)", "5%", "#N/A", "1 2", "e5"]
)
def test_what_is_not_an_amount_is_refused(text, delimiter):
    found = problem(obligors(delimiter, drawn=["1.5", text]))
    assert (found.column, places(found)) == ("drawn", [(3, text)])


@pytest.mark.parametrize("content", [obligors(drawn=["1.234", "5"]), obligors(",", drawn=['"1,234"'])])
def test_an_ambiguous_number_names_the_setting(content):
    assert 'decimal = ","' in problem(content).remedy


def test_what_settles_a_decimal_mark():
    assert column("drawn", obligors(drawn=["1.234"]), decimal=",") == [1234]
    assert column("drawn", obligors(drawn=["1.234"]), decimal=".") == [1.234]
    assert column("drawn", obligors(drawn=["1.234"], score=["0,5"])) == [1234]
    assert column("drawn", obligors(",", drawn=["1.234"])) == [1.234]
    assert column("drawn", obligors(",", drawn=["1.234"] * 3000 + ['"2,5"']))[0] == 1234


def test_one_column_has_one_decimal_mark_and_one_currency():
    assert places(problem(obligors(drawn=["1,5", "2,5", "3.5"]))) == [(4, "3.5")]
    assert places(problem(obligors(drawn=["1.5"]), decimal=",")) == [(2, "1.5")]
    assert places(problem(obligors(drawn=["€5", "$5"]))) == [(3, "$5")]


def test_a_percentage_is_exactly_its_fraction():
    assert column("production_pd", obligors(production_pd=["1,1%", "0,07 %", "12,345%"])) == [0.011, 0.0007, 0.12345]


@pytest.mark.parametrize("delimiter", ",;")
def test_ranges_and_whole_numbers(delimiter):
    found = problems(obligors(delimiter, drawn=["-1", "1"], days_past_due=["3", "1.5"], production_pd=["0.1", "5"]))
    assert {p.column: places(p) for p in found} == {
        "drawn": [(2, "-1")],
        "days_past_due": [(3, "1.5")],
        "production_pd": [(3, "5")],
    }


def test_a_problem_counts_all_its_rows_and_shows_the_first():
    found = problem(obligors(status=["utp", *"abcde"]))
    assert (found.count, places(found)) == (5, [(3, "a"), (4, "b"), (5, "c")])


def test_flags_and_codes():
    flags = ["S", "sì", "Y", "1", "TRUE", "Vero", "n", "No", "0", "False", ""]
    assert column("forborne", obligors(forborne=flags)) == [True] * 6 + [False] * 5
    assert problem(obligors(",", forborne=["2"])).column == "forborne"
    statuses = ["Inadempienza  Probabile", "Unlikely-to-pay", " UTP "]
    assert column("status", obligors(status=statuses)) == ["unlikely_to_pay"] * 3


@pytest.mark.parametrize("delimiter", ",;")
def test_a_null_marker_is_a_name_in_an_id_but_empty_in_optional_text(delimiter):
    (row,) = read(obligors(delimiter, obligor_id=["NA"], segment=["None"], exclusion=["NA"], province=["NA"]))[1]
    assert (row["obligor_id"], row["segment"], row["exclusion"]) == ("NA", "None", None)
    assert row["extra"] == [("province", "NA")]


def test_text_is_tidied_the_same_way_in_every_file():
    untidy = ["Società", "Societa\u0300", " Società\u00a0", "Società\x00"]
    assert column("segment", obligors(",", segment=untidy)) == ["Società"] * 4
    assert column("segment", obligors(",", segment=["sme\t", "s\u00a0me"])) == ["sme", "s me"]


@pytest.mark.parametrize("text", ["1.23457E+15", "#REF!", ""])
def test_an_id_that_a_spreadsheet_spoilt_is_refused(text):
    assert problem(obligors(",", obligor_id=[text])).column == "obligor_id"


def test_only_an_extra_column_of_numbers_gets_a_decimal_point():
    content = obligors(drawn=["1,5", "2"], **{"Loan To Value": ["0,5", "1.000"], "code": ["47.10", "007"]})
    assert column("extra", content) == [
        [("code", "47.10"), ("loan_to_value", "0.5")],
        [("code", "007"), ("loan_to_value", "1000")],
    ]


def test_drawn_may_be_empty_only_beside_an_empty_commitment():
    reading, rows = read(obligors(",", drawn=["1", ""], committed=["2", ""]))
    assert [row["drawn"] for row in rows] == [1, None]
    assert reading.warnings == {"drawn and committed are both empty, and are read as unknown": 3}
    assert problem(obligors(",", drawn=[""], committed=["2"])).column == "drawn"
    assert problem(obligors(",", drawn=[""])).column == "drawn"


def days(texts, **settings):
    return column("date", "date;series;value\n" + "".join(f"{text};a;1\n" for text in texts), name="macro", **settings)


def test_dates_with_one_reading():
    texts = ["2024-02-29", "2024/2/29", "29FEB2024", "29-feb-24", "29 febbraio 2024", "February 29, 2024", "20240229"]
    texts += ["202402", "2024-02", "02/2024", "Feb 2024", "2024M2", "29FEB2024:23:59:59.000", "2024-02-29-10.00.00"]
    texts += ["2024-02-29T23:30:00-05:00", "2024-02-29 00:00", "29/02/2024 1:00 PM", "29.02.24", "29022024"]
    assert days(texts) == [date(2024, 2, 29)] * len(texts)
    assert days(["2024Q1", "31/12/99"]) == [date(2024, 3, 31), date(1999, 12, 31)]


def test_what_settles_the_order_of_day_and_month():
    assert days(["03/04/2024"] * 3000 + ["13/04/2024"])[0] == date(2024, 4, 3)
    assert days(["03/04/2024", "4/13/2024"])[0] == date(2024, 3, 4)
    assert days(["01/01/2024"]) == [date(2024, 1, 1)]
    assert days(["03/04/2024", "2024-05-06"], date_format="%m/%d/%Y") == [date(2024, 3, 4), date(2024, 5, 6)]
    assert days(["03/04/2024 10:00"], date_format="dd/mm/yyyy") == [date(2024, 4, 3)]
    content = "reporting_date,facility_id,obligor_id,origination_date,drawn\n31/05/2024,1,1,03/04/2024,1\n"
    assert column("origination_date", content, name="facilities") == [date(2024, 4, 3)]


def test_the_setting_reads_day_numbers_and_years():
    assert days(["45351"], date_format="excel") == days(["23435"], date_format="SAS") == [date(2024, 2, 29)]
    assert days(["2023"], date_format="%Y") == [date(2023, 12, 31)]
    assert days(["20241101", "202412"], date_format="%Y%m%d") == [date(2024, 11, 1), date(2024, 12, 31)]


@pytest.mark.parametrize("text", ["03/04/2024", "45351", "24-01-31"])
def test_an_ambiguous_date_names_the_setting(text):
    found = problem(obligors(",", reporting_date=[text]))
    assert "ambiguous" in found.what
    assert "date_format" in found.remedy


@pytest.mark.parametrize(
    "text", ["2023-02-29", "01/31/2024", "2024-01-31 x", "epoch", "infinity", "9999-12-31", "0001-01-01", "1900-01-31"]
)
def test_what_is_not_a_reporting_date_is_refused(text):
    assert places(problem(obligors(",", reporting_date=["31/01/2024", "29/02/2024", text]))) == [(4, text)]


def test_a_placeholder_for_no_date_does_not_stretch_the_axis():
    content = "workout_id,segment,default_date,default_status,ead,close_date\n1,a,2020-01-31,bad_loan,1,9999-12-31\n"
    reading, (row,) = read(content, name="workouts")
    assert (row["close_date"], reading.span) == (None, [2020 * 12, 2020 * 12])
    assert list(reading.warnings) == ["a placeholder in close_date is read as empty"]
