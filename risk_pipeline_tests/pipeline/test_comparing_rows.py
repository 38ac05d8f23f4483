"""Counting the rows in which two versions of a month differ."""

from contextlib import closing

import pytest

from risk_pipeline.pipeline import compare
from risk_pipeline.tables import number, table, text
from risk_pipeline.warehouse.duck import connect
from risk_pipeline.warehouse.manifest import Entry


@table(deps=[], key=[text("id", "The key.")], columns=[number("x", "A value.")])
def own(build):
    raise AssertionError


@pytest.mark.parametrize("cells_at_once", [10**9, 50])
def test_slices_count_what_the_whole_does(tmp_path, monkeypatch, cells_at_once):
    monkeypatch.setattr(compare, "_CELLS_AT_ONCE", cells_at_once)
    versions = {"old": "1.0 AS x FROM range(100) t(i)", "new": "if(i % 10 = 0, 2.0, 1.0) AS x FROM range(5, 107) t(i)"}
    with closing(connect()) as connection:
        entries = []
        for name, rows in versions.items():
            copy = f"COPY (SELECT i::VARCHAR AS id, {rows}) TO '{tmp_path / name}' (FORMAT parquet)"
            entries.append(Entry({str(tmp_path / name): 0}, connection.execute(copy).fetchone()[0], "", "", ""))
        assert compare.row_change(connection, own, *entries) == compare.RowChange(added=7, removed=5, changed=9)
