"""Numbers that usually follow from others in their row take no room on disk.

A table may declare the usual value of a number, such as ``rwa = ead * risk_weight``. Wherever a row has exactly that
value, its file holds NaN, which no table may contain and which compresses to nothing. Whoever reads the file works the
value out again. Any other value is stored as it is, so a rule that does not hold loses space and never a number.

A rule may only copy, choose, add, subtract, multiply and divide: those give the same bits in every DuckDB client.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from risk_pipeline.warehouse.sql import Sql, identifier, read_parquet

Usual = Mapping[str, str]
"""SQL by column. A rule may use columns that have earlier rules."""


def as_stored(usual: Usual) -> dict[str, str]:
    """What is written in place of each column. A true NaN becomes infinite, so that the check of numbers finds it."""
    return {
        name: f"CASE WHEN isnan({name}) THEN 'inf' WHEN {name} = ({rule}) THEN 'nan' ELSE {name} END"
        for name, rule in usual.items()
    }


def select_list(names: Iterable[str], usual: Usual) -> str:
    """The true values of these columns of a file."""
    values = _restored(*usual.items())
    return ", ".join(f"{values[name]} AS " + identifier(name) if name in values else identifier(name) for name in names)


def read_rows(files: Iterable[Path], usual: Usual) -> Sql:
    """The files' true rows, to stand in a FROM."""
    rows = read_parquet(files)
    return Sql(f"(SELECT * REPLACE ({select_list(usual, usual)}) FROM {rows})") if usual else rows


@cache
def _restored(*rules: tuple[str, str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, rule in rules:
        restored = re.sub(r"\w+", lambda word: values.get(word[0], word[0]), rule)
        values[name] = f"(CASE WHEN isnan({name}) THEN {restored} ELSE {name} END)"
    return values
