import importlib
import sys

import pytest

from risk_pipeline.warehouse import code_version

MODULE = '''
from risk_pipeline.warehouse.schema import number
from risk_pipeline.warehouse.sql import sql_file

QUERY = sql_file("query.sql")
LIMIT = 30
UNUSED = 1
RATE = number("rate", "A rate.")

def helper():
    """Helps."""
    return LIMIT  # days

def compute():
    return QUERY, RATE, helper()
'''
QUERY = "SELECT 1 -- one\n"


def version(folder, name, before="", after=""):
    (folder / f"{name}.py").write_text(MODULE.replace(before, after))
    (folder / "query.sql").write_text(QUERY.replace(before, after))
    importlib.invalidate_caches()
    try:
        return code_version.function_version(importlib.import_module(name).compute)
    finally:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("number", "before", "after", "changes"),
    [
        (0, "LIMIT = 30", "LIMIT = 31", True),
        (1, "SELECT 1", "SELECT 2", True),
        (2, "return LIMIT", "return -LIMIT", True),
        (3, "UNUSED = 1", "UNUSED = 2", False),
        (4, "Helps.", "Helps more.", False),
        (5, "# days", "# whole days", False),
        (6, "-- one", "-- the first", False),
        (7, "A rate.", "The rate.", False),
    ],
)
def test_only_what_calculates_counts(tmp_path, monkeypatch, number, before, after, changes):
    monkeypatch.syspath_prepend(tmp_path)
    assert (version(tmp_path, f"old_{number}") != version(tmp_path, f"new_{number}", before, after)) == changes
