"""One month, one domain, no calibration, odd names and many segments all give a clean page."""

import os

import duckdb
import pytest
from pytest import approx

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.months import parse_month
from risk_pipeline.report.formats import compact
from risk_pipeline.report.headline import Figure, headline
from risk_pipeline.report.write import write_report
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline_tests.kit import build, make_home, rows
from risk_pipeline_tests.report_reader import Report, reading_from, shows
from risk_pipeline_tests.small_workouts import Ledger

ODD = ["=1+1<b>", "<r>x</r>", "</svg>&\"'{{7*7}}", "constructor", "a.b[0]\\"]


def loans(folder, segments, each=1, settings="", **inputs):
    keys = [{"reporting_date": "2024-01-31", "obligor_id": f"O{n}", "drawn": 100} for n in range(len(segments) * each)]
    return make_home(
        folder,
        settings,
        obligors=[
            key | {"segment": segments[n % len(segments)], "status": "performing", "score": -5 + n % 97 / 40}
            for n, key in enumerate(keys)
        ],
        facilities=[key | {"facility_id": f"F{n}", "origination_date": "2023-01-01"} for n, key in enumerate(keys)],
        **inputs,
    )


def fixed(segments):
    quoted = (name.replace("\\", "\\\\").replace('"', '\\"') for name in segments)
    curves = "".join(f'[segments."{name}"]\nmethod = "fixed"\nalpha = 0\nbeta = 1\n' for name in quoted)
    return "[sicr]\nmethod = 'fixed'\nthreshold = 2\nlpdr = 'shift'\n" + curves


@pytest.fixture(scope="module")
def uncalibrated(tmp_path_factory):
    home = loans(tmp_path_factory.mktemp("uncalibrated"), ["S"], each=3)
    build(home)
    return home


def test_an_uncalibrated_first_month_shows_what_is_unassessed_and_no_zero_in_its_place(uncalibrated):
    report = Report(uncalibrated)
    report.assert_clean()
    for name in ("ecl", "rwa"):
        assert report.figure(name) == ["not assessed", "no figure", "no figure", "leaves 300 unassessed"]
    assert report.figure("cost_of_risk")[0] == "not assessed" and report.decisions()[0][0] == 300
    assert "300, 100.0% of the exposure, is without an ECL." in report.attention
    assert report.table("capital_by_class")[0]["Unassessed"] == "300"
    assert "ecl_waterfall" not in report.blocks


def test_odd_names_stay_text(tmp_path):
    bond = {"position_date": "2024-01-31", "sector": "s", "rating": "A", "nominal": 100, "market_value": 100}
    home = loans(
        tmp_path,
        ODD,
        each=5,
        settings=fixed(ODD) + "[irc]\ncorrelation = 0.3\n",
        bond_positions=[bond | {"position_id": name, "issuer": name, "spread_sensitivity": 0} for name in ODD],
        transition_matrices="from,A,D\nA,0.98,0.02\n",
        spread_curves="sector,rating,spread_bp\nall,A,100\n",
        recovery_rates="sector,recovery_rate\nall,0.4\n",
    )
    build(home)
    report = Report(home)
    report.assert_clean()
    assert {line["Segment"] for line in report.table("provisions_by_segment")} == {*ODD, "Total"}
    assert all("calibration_curves" in report.segment(name) for name in ODD)
    assert set(ODD) <= set(report.labels("irc_contributors"))
    assert "1+1<b>" not in report.html
    assert "2,500, 100.0% of the assessed exposure, has neither an LGD" in report.attention
    assert {line["Issuer"] for line in report.sheet("irc_contributors")} == {*ODD, "Total"}
    assert all(cell.data_type != "f" for sheet in report.book for line in sheet.iter_rows() for cell in line)


def test_the_page_has_every_segment_and_does_not_grow_with_the_loans(tmp_path):
    sizes, segments = [], [f"S{n:03}" for n in range(70)]
    for each in (20, 200):
        home = loans(tmp_path / str(each), segments, each, fixed(segments))
        build(home, "ecl")
        report = Report(home)
        sizes.append(len(report.html))
    assert sizes[1] < 1.1 * sizes[0]
    assert [line["Exposure"] for line in report.table("provisions_by_segment")] == ["20,000"] * 70 + ["1,400,000"]
    assert all("Threshold 2.000" in report.segment(name)["thresholds_in_force"] for name in segments)


def test_obligors_alone_and_then_a_month_without_them(tmp_path):
    ledger = Ledger().settled(0.4, times=12, default_date="2024-01-15", on="2024-12-01")
    home = loans(tmp_path, ["S"], 4, fixed(["S"]), workouts=ledger.workouts, workout_flows=ledger.flows)
    (home.inputs / "facilities.csv").unlink()
    build(home, "obligor_pd", "cohort_waterfall", "performing_lgd")
    with open_catalog(home) as connection:
        figures = {figure.name: figure.value for figure in headline(connection, parse_month("2024-01"))}
    ((mean,),) = rows(home, "SELECT avg(pd) FROM obligor_pd")
    assert figures == approx({"drawn": 400, "in_default": 0, "mean_pd": mean, "unassessed": 0})
    assert write_report(home).parent.name == "2024-01"
    report = Report(home, "2024-12")
    report.assert_clean()
    assert "This month has no figures for obligors. The last that has is 2024-01." in report.attention
    assert report.figure("lgd")[0] == "40.00%"


@pytest.mark.parametrize(
    ("name", "sections", "figure", "sql"),
    [
        ("bond-book", ["irc"], "irc", "SELECT arg_max(irc, position_date) FROM irc"),
        ("bank-failures", ["segments"], "lgd", "SELECT arg_max(lgd, reporting_date) FROM performing_lgd"),
        (
            "us-companies",
            ["provisions", "capital", "segments"],
            "ecl",
            "SELECT sum(ecl) FROM ecl GROUP BY reporting_date ORDER BY reporting_date DESC",
        ),
        (
            "credit-cards",
            ["provisions", "capital", "segments"],
            "rwa",
            "SELECT sum(rwa) FROM capital GROUP BY reporting_date ORDER BY reporting_date DESC",
        ),
    ],
)
def test_a_public_portfolio_has_the_sections_of_its_domains(public_home, tmp_path, name, sections, figure, sql):
    home = reading_from(public_home(name), tmp_path)
    report = Report(home)
    report.assert_clean()
    assert set(report.sections) & {"provisions", "capital", "segments", "irc"} == set(sections)
    assert shows(report.figure(figure)[0], rows(home, sql)[0][0])


def test_workouts_alone_report_any_month_after_their_first_estimate(tmp_path):
    home = Ledger().settled(0.3, times=12).settled(0.9, default_date="2016-01-15", on="2016-03-01").home(tmp_path)
    build(home, "performing_lgd")
    assert Report(home, "2016-02").figure("lgd")[:2] == ["30.00%", "30.00% no change"]
    with pytest.raises(BadInputError, match="2015-06 is not built"):
        write_report(home, parse_month("2015-06"))


def test_an_older_catalog_loses_only_the_blocks_that_it_cannot_fill(uncalibrated, tmp_path):
    home = reading_from(uncalibrated, tmp_path)
    with duckdb.connect(home.catalog) as connection:
        connection.execute("DROP VIEW capital_summary; CREATE OR REPLACE VIEW capital_shortfall AS SELECT 1 AS old")
    report = Report(home)
    assert "stages" in report.blocks and not {"capital_by_class", "shortfall"} & set(report.blocks)
    assert "left out: capital_summary, capital_shortfall." in report.attention


def test_what_cannot_be_reported_is_refused_in_words(uncalibrated, tmp_path):
    home = reading_from(uncalibrated, tmp_path)
    with pytest.raises(BadInputError, match=r"2024-02 is not built\. The warehouse has 2024-01"):
        write_report(home, parse_month("2024-02"))
    with pytest.raises(BadInputError, match="No month is closed"):
        write_report(home, closed=True)
    with pytest.raises(BadInputError, match="2024-01 is not closed"):
        write_report(home, parse_month("2024-01"), closed=True)
    assert not home.reports.exists()


def test_a_write_that_fails_leaves_the_last_report_whole(uncalibrated, tmp_path, monkeypatch):
    home = reading_from(uncalibrated, tmp_path)
    folder = write_report(home).parent
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    outcomes = iter([None, OSError(28, "No space left on device")])

    def fsync(_descriptor):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(PipelineError, match="No space left"):
        write_report(home, notices=["Another report."])
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (-0.002, "0"),
        (12.345678, "12.35"),
        (999_000, "999,000"),
        (999_999.7, "1.000 m"),
        (-25_920_000, "−25.92 m"),
        (2e15, "2,000 tn"),
    ],
)
def test_amounts_are_written_to_four_digits(value, text):
    assert compact(value) == text


@pytest.mark.parametrize(
    ("unit", "value", "previous", "text"),
    [
        ("amount", 110, 100, "+10.0%"),
        ("amount", -50, -100, "+50.0%"),
        ("amount", 5, 0, "+5"),
        ("amount", 5, None, "–"),
        ("rate", 0.02, 0.025, "−0.50 pp"),
        ("count", 3, 3, "no change"),
    ],
)
def test_a_change_is_relative_except_for_rates(unit, value, previous, text):
    assert Figure("name", "Label", unit, value, previous).change_text == text
