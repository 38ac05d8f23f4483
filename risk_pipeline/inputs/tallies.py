"""How often each value of a column occurs in each month. A month is counted once, however long the history grows."""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from risk_pipeline.warehouse.build import Build, Upstream
from risk_pipeline.warehouse.sql import Sql

Tallies = MutableMapping[str, list[list[Any]]]
"""By the hash of a month's rows, a space, and what was counted. The manifest keeps them."""
_MOST_KEPT = 1000


@dataclass(frozen=True)
class InputRows(Upstream):
    """An input as a rule sees it."""

    tallies: Tallies = field(default_factory=dict)
    counts: Mapping[int, int] = field(default_factory=dict)


class Tally(NamedTuple):
    month: int
    value: str
    rows: int
    stake: float | None


def tally(build: Build, name: str, value: str, stake: str = "NULL::DOUBLE") -> list[Tally]:
    """By month, for the rows of an input in which the text ``value`` is not null. Both are SQL."""
    rows = _input_rows(build, name)
    keys = {month: f"{content} {value}, {stake}" for month, content in rows.contents.items()}
    found = {month: rows.tallies[key] for month, key in keys.items() if key in rows.tallies}
    if new := [month for month in keys if month not in found]:
        found |= {month: [] for month in new}
        for month, *counts in build.rows(
            "SELECT month_index(reporting_date), $value, count(*), money_sum($stake) FROM $rows "
            "WHERE $value IS NOT NULL GROUP BY reporting_date, $value",
            value=Sql(value),
            stake=Sql(stake),
            rows=build.part(name, *new),
        ):
            found[month].append(counts)
        rows.tallies.update({keys[month]: found[month] for month in new if len(found[month]) <= _MOST_KEPT})
    return [Tally(month, *counts) for month in sorted(found) for counts in found[month]]


def values_of(build: Build, name: str, column: str) -> list[str]:
    """Those of any month, in order."""
    return sorted({found.value for found in tally(build, name, column)})


def rows_by_month(build: Build, name: str) -> Mapping[int, int]:
    return _input_rows(build, name).counts


def _input_rows(build: Build, name: str) -> InputRows:
    rows = build.window(name)
    assert isinstance(rows, InputRows)
    return rows
