"""Comparing two versions of a month: row by row, and in the figures that a bank books."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.warehouse.duck import Connection, connect_for_work, memory_bytes, one_row
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.schema import no_rows
from risk_pipeline.warehouse.sql import identifier
from risk_pipeline.warehouse.table import Table

_CELLS_AT_ONCE = 50_000_000
"""A larger month is compared in slices by its key, since DuckDB runs out of memory when it groups many wide rows."""


@dataclass(frozen=True)
class Figure:
    name: str
    before: float | None
    after: float | None


@dataclass(frozen=True)
class Change:
    figures: Sequence[Figure]
    loans: Mapping[str, int]
    """For stage, ECL and RWA, the facilities in which it differs, those in one version only included."""


@dataclass(frozen=True)
class RowChange:
    added: int
    removed: int
    changed: int

    def __bool__(self) -> bool:
        return bool(self.added or self.removed or self.changed)


def comparing(found: Survey) -> closing[Connection]:
    settings = found.settings.warehouse
    return closing(connect_for_work(settings.threads or 2, memory_bytes(settings), found.scratch))


def headline_change(
    connection: Connection,
    graph: Graph,
    month: int,
    before: Mapping[Partition, Entry],
    after: Mapping[Partition, Entry],
) -> Change:
    """The entries have absolute paths."""
    figures, loans = [], {}
    for table, headline in ((table, table.headline) for table in graph if table.headline):
        totals, versions = headline.totals, [entries.get((table.name, month)) for entries in (before, after)]
        old, new = map(_rows, versions)
        if not old and not new:
            continue
        select, empty = f"SELECT {', '.join(totals.values())} FROM ", f"({no_rows(table.columns)})"
        values = [one_row(connection, select + (_rows(e) or empty)) if e else [None] * len(totals) for e in versions]
        figures += [Figure(*figure) for figure in zip(totals, *values, strict=True)]
        if headline.by_loan and old and new:
            label, column = headline.by_loan
            (loans[label],) = one_row(
                connection,
                f"SELECT count(*) FROM {old} a FULL JOIN {new} b ON a.facility_id = b.facility_id "
                f"WHERE a.{column} IS DISTINCT FROM b.{column} OR a.facility_id IS DISTINCT FROM b.facility_id",
            )
    return Change(figures, loans)


def row_change(connection: Connection, table: Table, before: Entry | None, after: Entry | None) -> RowChange:
    """Reads the files themselves, in the columns that both versions have."""
    old, new = _rows(before), _rows(after)
    if not (before and after and old and new):
        return RowChange(after.rows if after else 0, before.rows if before else 0, 0)
    had = {row[0] for row in connection.execute(f"DESCRIBE FROM {old}").fetchall()}
    columns = ", ".join(identifier(column.name) for column in table.columns if column.name in had)
    key = ", ".join(identifier(column.name) for column in table.key if column.name in had) or columns
    slices = 1 + (before.rows + after.rows) * len(had) // _CELLS_AT_ONCE
    counts = [
        one_row(
            connection,
            f"""
            WITH sides AS (SELECT {columns}, -1 AS _side FROM {old} UNION ALL SELECT {columns}, 1 FROM {new}),
            unmatched AS (
                SELECT {columns}, sum(_side) AS _side FROM sides WHERE hash({key}) % {slices} = {part}
                GROUP BY {columns} HAVING sum(_side) <> 0
            ),
            keys AS (SELECT bool_or(_side < 0) AS was, bool_or(_side > 0) AS now FROM unmatched GROUP BY {key})
            SELECT count(*) FILTER (now AND NOT was), count(*) FILTER (was AND NOT now), count(*) FILTER (was AND now)
            FROM keys
            """,
        )
        for part in range(slices)
    ]
    return RowChange(*map(sum, zip(*counts, strict=True)))


def _rows(entry: Entry | None) -> str | None:
    return entry.relation if entry and entry.files else None
