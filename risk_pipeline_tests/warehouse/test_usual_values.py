"""Numbers that the data files leave out read back as they were worked out, whether or not their rule holds."""

from contextlib import closing

import duckdb
import pytest

from risk_pipeline.errors import PipelineError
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
