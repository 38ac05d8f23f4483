"""Homes that earlier releases wrote. Never rewrite one: when the format changes, add one with tools/store_home.py.

Each archive has a tiny synthetic bank with a closed month that was restated afterwards, and ``expected.json``: the
columns, row count and a digest of the rows of every view, as a plain DuckDB client saw them when it was stored.
"""

import json
import tarfile
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from risk_pipeline.assets import TABLES
from risk_pipeline.errors import BadInputError
from risk_pipeline.finance.journal import read_journal
from risk_pipeline.finance.notes import read_notes
from risk_pipeline.home import Home
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month
from risk_pipeline.pipeline.closed_files import seal_faults
from risk_pipeline.pipeline.diff import diff_month
from risk_pipeline.pipeline.glance import changed_since_last_run
from risk_pipeline.pipeline.repair import mend_closed_files
from risk_pipeline.pipeline.session import open_session
from risk_pipeline.pipeline.verify import verify_month
from risk_pipeline.report.explain.facts import explain
from risk_pipeline.report.write import write_report
from risk_pipeline.settings import Settings
from risk_pipeline.settings.usage import flatten
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import find_close
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline_tests.kit import Heard, build, end, states

STORED = Path(__file__).with_name("stored")
CLOSED = parse_month("2015-02")


def digest(client, view, columns):
    row = ", ".join(f'"{column}"' for column in columns)
    sql = f"SELECT count(*), md5(string_agg(line, '' ORDER BY line)) FROM (SELECT row({row})::VARCHAR line FROM {view})"
    return list(client.execute(sql).fetchone())


def assert_whole(home, views):
    with closing(duckdb.connect(home.catalog, read_only=True)) as client:
        for view, stored in views.items():
            assert digest(client, view, stored["columns"]) == stored["rows"], view


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.tar.xz")), ids=lambda a: a.name)
def test_a_stored_home_opens_whole_and_goes_on(archive, tmp_path):
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    home, expected = Home(tmp_path), json.loads((tmp_path / "expected.json").read_text())
    assert_whole(home, expected["views"])

    today = {f"main.{table.name}": {column.name for column in table.columns} for table in TABLES}
    for view, stored in expected["views"].items():
        assert not view.startswith("main.") or today[view] >= set(stored["columns"]), f"{view} lost a column"
    assert set(expected["settings"]) <= set(flatten(Settings()))

    stale = [why for state, why in states(home).values() if state == "stale"]
    assert all("upgraded" in why or "setting" not in why for why in stale) and not any("input " in why for why in stale)
    assert (
        archive.name != "format-1.tar.xz"
        or "risk-pipeline was upgraded from 1.0.0" in states(home)["ecl", "2015-02"][1]
    )
    assert explain(home, "C0000001", CLOSED, closed=True).facilities
    verdict = verify_month(home)
    assert verdict.stale or not verdict.faults

    build(home)
    assert not states(home)
    assert_whole(home, {view: stored for view, stored in expected["views"].items() if not view.startswith("main.")})
    blamed = [cause for cause in diff_month(home, CLOSED).causes if cause.startswith(("input", "setting"))]
    assert blamed == ["input obligors changed in 2015-02"]
    manifest = Manifest(home.warehouse)
    assert not list(seal_faults(manifest, find_close(manifest, CLOSED)))
    assert write_report(home, CLOSED, closed=True).exists()
    assert explain(home, "C0000001", CLOSED, closed=True).facilities


def test_a_close_without_a_journal_is_neither_posted_again_nor_shown_as_restated(tmp_path):
    with tarfile.open(STORED / "format-1.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    home = Home(tmp_path)
    assert changed_since_last_run(home)
    for name in ("obligors", "facilities"):
        february = pd.read_parquet(home.inputs / name / "2015-02.parquet")
        february.assign(reporting_date=end("2015-03")).to_parquet(home.inputs / name / "2015-03.parquet")
    build(home)
    assert any("was closed without a journal" in remark for remark in read_journal(home, CLOSED).remarks)
    close_month(home, CLOSED + 1)
    with pytest.raises(BadInputError, match=r"restated since\. Start in 2015-03"):
        read_notes(home, closed=True)
    assert "Correction of earlier months" in [
        row["line"] for row in read_notes(home, CLOSED + 1, closed=True).notes[0].rows
    ]


def test_a_closed_file_of_an_earlier_format_is_restored_with_its_true_numbers(tmp_path):
    """Today's files leave out usual values, which the views of an earlier close would not put back."""
    with tarfile.open(STORED / "format-2.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    home = Home(tmp_path)

    def as_closed():
        with open_catalog(home, CLOSED) as client:
            return [client.execute(f"FROM {table} ORDER BY ALL").fetchall() for table in ("exposures", "ecl")]

    booked = as_closed()
    build(home)
    manifest = Manifest(home.warehouse)
    lost = [
        file
        for file, facts in manifest.records("pinned").items()
        if facts.get("table") in ("exposures", "ecl")
        and manifest.entries[facts["table"], facts["month"]].content == facts["content"]
    ]
    assert lost
    for file in lost:
        (home.warehouse / file).unlink()
    mend_closed_files(manifest)
    assert as_closed() == booked


def test_a_closed_file_is_restored_though_its_table_has_gained_columns_unless_its_rows_differ(tmp_path):
    with tarfile.open(STORED / "format-1.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    home = Home(tmp_path)

    def lose(table, month):
        pinned = Manifest(home.warehouse).records("pinned").items()
        (file,) = (file for file, facts in pinned if (facts.get("table"), facts.get("month")) == (table, month))
        rows = duckdb.read_parquet(str(home.warehouse / file)).order("ALL")
        kept = rows.columns, rows.fetchall()
        (home.warehouse / file).unlink()
        return file, kept

    (january, rows), (restated, _) = lose("staging", CLOSED - 1), lose("obligors", CLOSED)
    assert len(rows[0]) < len(next(table for table in TABLES if table.name == "staging").columns)
    with open_session(home, heard := Heard(), force=True) as session:
        session.build(session.survey.needs(session.survey.graph.tables), session.survey.axis)
        session.finish()
    assert lose("staging", CLOSED - 1) == (january, rows)
    assert f"This run cannot restore warehouse/{restated}: " in heard.said
