"""Numbers that the data files leave out read back as they were worked out, whether or not their rule holds."""

from contextlib import closing
from pathlib import Path

import duckdb
import pytest

from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.warehouse.build import Upstream
from risk_pipeline.warehouse.duck import OFFLINE
from risk_pipeline.warehouse.schema import number
from risk_pipeline_tests.kit import build, make_home, rows, states

MODULE = """
from risk_pipeline.tables import built_in, number, same_month, table, text

@table(
    deps=[same_month(built_in("obligors"))],
    key=[text("obligor_id", "The borrower.")],
    columns=[number("a", "Given."), number("b", "Mostly a tenth."), number("c", "Mostly their sum.")],
    usual=USUAL,
)
def own(build):
    return build.query("FROM (VALUES ROWS) AS t(obligor_id, a, b, c)")
"""
USUAL = {"b": "a * 0.1", "c": "a + b"}
ROWS = [
    ("both hold", 3.0, 3.0 * 0.1, 3.0 + 3.0 * 0.1),
    ("empty", 3.0, None, None),
    ("no basis", None, 1.0, 2.0),
    ("off by a bit", 3.0, 0.3, 3.0 + 0.3),
]


def declare(home, usual, values):
    cells = [", ".join([repr(name), *(f"'{x}'::DOUBLE" if x else "NULL" for x in rest)]) for name, *rest in values]
    text = MODULE.replace("USUAL", repr(usual)).replace("ROWS", ", ".join(f"({row})" for row in cells))
    (home.root / "mine.py").write_text(text)
    if not (home.tables / "after.sql").exists():
        home.tables.mkdir()
        (home.tables / "after.sql").write_text("SELECT obligor_id, a, b, c FROM own")


@pytest.fixture
def home(tmp_path):
    obligors = "reporting_date,obligor_id,segment,status,drawn\n2024-12-31,C1,sme,performing,1\n"
    return make_home(tmp_path, '[warehouse]\nmodules = ["mine"]', obligors=obligors)


def test_a_client_and_a_later_table_see_the_true_values_and_the_file_holds_only_the_exceptions(home):
    declare(home, USUAL, ROWS)
    build(home, "after")
    with closing(duckdb.connect(home.catalog, read_only=True)) as client:
        for name in ("own", "after"):
            assert client.execute(f"SELECT obligor_id, a, b, c FROM {name} ORDER BY 1").fetchall() == ROWS
        (file,) = home.warehouse.glob("**/own/*.parquet")
        left_out = client.execute(f"SELECT isnan(b), isnan(c) FROM '{file}' ORDER BY obligor_id").fetchall()
    assert left_out == [(True, True), (None, None), (False, False), (False, True)]


@pytest.mark.parametrize("other", [{}, {"b": "a / 10"}])
def test_another_rule_rebuilds_the_table_alone_and_changes_no_row(home, other):
    declare(home, USUAL, ROWS)
    build(home, "after")
    declare(home, other, ROWS)
    assert ("own", "2024-12") in states(home)
    assert list(build(home, "after")) == ["own"]
    assert rows(home, "SELECT obligor_id, a, b, c FROM own ORDER BY 1") == ROWS


def test_a_result_that_is_not_a_number_is_never_taken_for_the_usual_one(home):
    declare(home, USUAL, [("broken", 3.0, float("nan"), 1.0)])
    with pytest.raises(PipelineError, match="own, 2024-12: the check key_and_numbers failed"):
        build(home, "own")


def test_a_window_over_months_of_two_versions_reads_each_by_its_own_rule(tmp_path):
    files = {month: [tmp_path / f"{month}.parquet"] for month in (1, 2)}
    window = Upstream([number("a", ""), number("b", "")], files, usual={1: {"b": "a"}, 2: {"b": "a * 2"}})
    with closing(duckdb.connect(config=OFFLINE)) as client:
        for month, (file,) in files.items():
            client.execute(f"COPY (SELECT {month}::DOUBLE AS a, 'nan'::DOUBLE AS b) TO '{file}'")
        assert sorted(client.execute(window.select()).fetchall()) == [(1, 1), (2, 4)]


@pytest.mark.parametrize("count", [10, 5000])
def test_a_repeated_key_is_refused_in_a_table_of_any_size(home, count):
    many = f"SELECT (n % {count})::VARCHAR AS obligor_id, 1 AS a, 1 AS b, 1 AS c FROM range({count + 1}) AS t(n)"
    declare(home, {}, ROWS)
    module = MODULE.replace("USUAL", "{}").replace("FROM (VALUES ROWS) AS t(obligor_id, a, b, c)", many)
    (home.root / "mine.py").write_text(module)
    with pytest.raises(PipelineError, match="the key 0 is repeated"):
        build(home, "own")


def test_a_home_can_be_given_by_a_relative_path(home, monkeypatch):
    declare(home, USUAL, ROWS)
    monkeypatch.chdir(home.root.parent)
    build(Home(Path(home.root.name)), "own")
    assert rows(home, "SELECT obligor_id, a, b, c FROM own ORDER BY 1") == ROWS
