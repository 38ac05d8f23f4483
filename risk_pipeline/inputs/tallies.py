"""What rules have found in each month, such as how often a value occurs. Each month is read only once."""

from collections.abc import Iterable, Mapping, MutableMapping, Sequence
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


class Memory:
    """A few rows for each month of an input, kept for as long as the month's own rows stay the same.

    ``grounds`` is a hash, by month, of whatever else they rest on.
    """

    def __init__(self, build: Build, name: str, what: str, grounds: Mapping[int, str] | None = None) -> None:
        rows = _input_rows(build, name)
        self._tallies = rows.tallies
        self._keys = {month: f"{content} {what}" for month, content in rows.contents.items()}
        self._heads = {month: [[grounds[month]]] if grounds else [] for month in self._keys}
        self._found: dict[int, list[list[Any]]] = {}
        for month, head in self._heads.items():
            if (kept := self._tallies.get(self._keys[month])) is not None and kept[: len(head)] == head:
                self._found[month] = kept[len(head) :]
        self.new = [month for month in self._keys if month not in self._found]

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        """All the rows of the ``new`` months, each with its month first."""
        self._found |= {month: [] for month in self.new}
        for month, *row in rows:
            self._found[month].append(row)
        few = [month for month in self.new if len(self._found[month]) <= _MOST_KEPT]
        self._tallies.update({self._keys[month]: self._heads[month] + self._found[month] for month in few})

    def rows(self) -> list[tuple[Any, ...]]:
        return [(month, *row) for month in sorted(self._found) for row in self._found[month]]


def tally(build: Build, name: str, value: str, stake: str = "NULL::DOUBLE") -> list[Tally]:
    """By month, for the rows of an input in which the text ``value`` is not null. Both are SQL."""
    memory = Memory(build, name, f"{value}, {stake}")
    if memory.new:
        counts = build.rows(
            "SELECT month_index(reporting_date), $value, count(*), money_sum($stake) FROM $rows "
            "WHERE $value IS NOT NULL GROUP BY reporting_date, $value",
            value=Sql(value),
            stake=Sql(stake),
            rows=build.part(name, *memory.new),
        )
        memory.add(counts)
    return [Tally(*row) for row in memory.rows()]


def values_of(build: Build, name: str, column: str) -> list[str]:
    """Those of any month, in order."""
    return sorted({found.value for found in tally(build, name, column)})


def rows_by_month(build: Build, name: str) -> Mapping[int, int]:
    return _input_rows(build, name).counts


def _input_rows(build: Build, name: str) -> InputRows:
    rows = build.window(name)
    assert isinstance(rows, InputRows)
    return rows
