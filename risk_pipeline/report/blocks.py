"""What a report is made of. The page and the workbook are two renderings of the same blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from risk_pipeline.report.formats import TEXT, Format

Row = dict[str, Any]
Chart = dict[str, Any]
"""A Vega-Lite specification."""
Column = tuple[str, Format]
"""Its heading, and how its values are written."""

SEGMENT: Column = ("Segment", TEXT)
NOTE: Column = ("Note", TEXT)
MANY_ROWS, FEW_ROWS = 30, 10


@dataclass(frozen=True)
class Table:
    """Rows, the most important first wherever there can be many. A row whose ``alert`` is true is marked."""

    rows: Sequence[Row]
    columns: Mapping[str, Column]
    sums: Sequence[str] = ()
    shares: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def with_total(self, *sums: str, **shares: tuple[str, str]) -> "Table":
        """The total adds up the columns ``sums``. Each of ``shares`` is one of those sums over another."""
        return replace(self, sums=sums, shares=shares)

    def total_of(self, rows: Sequence[Row]) -> Row:
        total: Row = {name: add_up(rows, name) for name in self.sums}
        return total | {name: share(total[above], total[below]) for name, (above, below) in self.shares.items()}

    @property
    def total(self) -> Row:
        """Empty where there is nothing to add up."""
        return self.total_of(self.rows) if len(self.rows) > 1 else {}

    @property
    def filled(self) -> dict[str, Column]:
        """The columns that have a value."""
        return {key: c for key, c in self.columns.items() if any(row.get(key) not in (None, "") for row in self.rows)}


@dataclass(frozen=True)
class Block:
    title: str
    reading: str
    """How to read it, in a sentence or two."""
    table: Table
    chart: Chart | None = None
    table_on_page: bool = True
    """False where the table only lists the points of the chart, or is too long to read. The workbook has them all."""
    page_rows: int = MANY_ROWS
    """About how many rows the page has room for, besides marked ones."""
    remarks: Sequence[str] = ()
    name: str = ""
    """Its anchor on the page, and its sheet in the workbook: the name of the function that made it."""
    sources: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]


def table(rows: Sequence[Row], /, **columns: Column) -> Table:
    return Table(rows, columns)


def add_up(rows: Sequence[Row], name: str) -> Any:
    """Null if every value is."""
    values = [row[name] for row in rows if row[name] is not None]
    add: Callable[[list[Any]], Any] = sum if all(isinstance(value, int) for value in values) else math.fsum
    return add(values) if values else None


def share(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def with_shares(rows: Sequence[Row], name: str) -> list[Row]:
    """The rows, each with its ``share`` of the column's total."""
    whole = add_up(rows, name)
    return [row | {"share": share(row[name], whole)} for row in rows]


def leading(rows: Sequence[Row], key: str, most: int, what: str, which: str = "largest") -> tuple[list[Row], list[str]]:
    """The rows of the first ``most`` values of ``key``, and a remark if that leaves any out."""
    names = list(dict.fromkeys(row[key] for row in rows))
    kept = set(names[:most])
    remarks = [f"The chart shows the {which} {most} of {len(names):,} {what}."] if len(names) > most else []
    return [row for row in rows if row[key] in kept], remarks
