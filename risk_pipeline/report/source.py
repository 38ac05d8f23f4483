"""The warehouse as one month's report may see it.

A query never names a table directly. It names a period of one, and no period reaches beyond the month:

- ``$now.T``: the month; ``$last.T``: the month before; ``$past.T``: the month and all before it
- ``$year.T``: the month and the eleven before it
- ``$latest.T``: the last month of the table, up to this one, that was built
- ``$pd.T``, ``$lgd.T``: the estimate in force; ``$new_pd.T``, ``$new_lgd.T``: the latest that awaits approval
- ``$closed.T``: the month before, as it was closed
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import duckdb

from risk_pipeline.months import describe_months, month_end, month_of
from risk_pipeline.report.blocks import Row
from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.sql import Sql, bind, identifier, literal

Read = tuple[str, list[int]]


class Source:
    def __init__(self, connection: Connection, month: int) -> None:
        self.month = month
        self.missing: list[str] = []
        """The tables that this catalog lacks, or has without a column asked for: an earlier version wrote it."""
        self._connection = connection
        self._read: list[Read] = []
        self._meta: dict[str, list[Row]] = {}

    def rows(self, sql: str, **values: Any) -> list[Row]:
        """No rows if none of the tables read has any, or if the catalog is too old for the query."""
        read: list[Read] = []

        def value_of(name: str) -> Any:
            if name in values:
                return values[name]
            period, table = name.split(".")
            read.append((table, self.months(period, table)))
            return self._select(period, *read[-1])

        query = bind(sql, value_of)
        absent = [table for table, _ in read if table not in self._tables]
        self.missing += absent
        if absent or not any(months for _, months in read):
            return []
        try:
            found = self._fetch(query)
        except duckdb.BinderException:
            self.missing += [table for table, _ in read]
            return []
        self._read += [(table, months) for table, months in read if months]
        return found

    def row(self, sql: str, **values: Any) -> Row:
        """The only row, or an empty one."""
        return next(iter(self.rows(sql, **values)), {})

    def by_segment(self, sql: str, **values: Any) -> list[Row]:
        """The rows, with the largest segments first, so that every table has them in the same order."""
        places = self._segment_places
        return sorted(self.rows(sql, **values), key=lambda row: places.get(row["segment"], len(places)))

    def earlier(self) -> "Source":
        """The same warehouse, as the report of the month before sees it."""
        return Source(self._connection, self.month - 1)

    def meta(self, table: str) -> list[Row]:
        """The rows of a provenance table that describe this catalog, up to the month."""
        if table not in self._meta:
            rows = self._fetch(f"SELECT * FROM warehouse.meta.{table} WHERE closed_month IS NULL ORDER BY ALL")
            last = month_end(self.month)
            self._meta[table] = [row for row in rows if row.get("reporting_date", last) <= last]
        return self._meta[table]

    def months(self, period: str, table: str) -> list[int]:
        """The months of the period in which the table has rows."""
        built = self.built.get(table, {})
        if period == "closed":
            return [self.month - 1] if table in self._closed_last_month else []
        if period in ("past", "year"):
            return [month for month, rows in built.items() if rows and (period == "past" or month > self.month - 12)]
        named = {"now": self.month, "last": self.month - 1, "latest": max(built, default=None)}
        month = named[period] if period in named else self.estimates.get(period)
        return [month] if month is not None and built.get(month) else []

    def changed_since_closing(self) -> list[str] | None:
        """The tables whose rows for the month are no longer those that were closed. None if it is not closed."""
        day = literal(month_end(self.month))
        rows = self._fetch(f"""
            SELECT table_name, kept.content_hash IS DISTINCT FROM live.content_hash AS changed
            FROM (FROM warehouse.meta.partitions WHERE closed_month = {day} AND reporting_date = {day}) AS kept
            LEFT JOIN (FROM warehouse.meta.partitions WHERE closed_month IS NULL AND reporting_date = {day}) AS live
                USING (table_name)
        """)
        return sorted(row["table_name"] for row in rows if row["changed"]) if rows else None

    @contextmanager
    def noting_reads(self) -> Iterator[list[str]]:
        """Gives a list that, on the way out, names each table and month that was read."""
        self._read, named = [], list[str]()
        yield named
        by_months: dict[str, list[str]] = {}
        for table in dict.fromkeys(table for table, _ in self._read):
            months = [month for name, some in self._read if name == table for month in some]
            span = range(min(months), max(months) + 1) if len(set(months)) > 2 else months
            by_months.setdefault(describe_months(span), []).append(table)
        named += [f"{', '.join(tables)} ({months})" for months, tables in by_months.items()]

    @cached_property
    def built(self) -> dict[str, dict[int, int]]:
        """By table and month, the number of rows."""
        built: dict[str, dict[int, int]] = {}
        for row in self.meta("partitions"):
            built.setdefault(row["table_name"], {})[month_of(row["reporting_date"])] = row["rows"]
        return built

    @cached_property
    def estimates(self) -> dict[str, int]:
        """The months of those of ``pd``, ``lgd``, ``new_pd`` and ``new_lgd`` that there are."""
        return {
            ("" if row["in_force"] else "new_") + row["estimate"]: month_of(row["estimated_on"])
            for row in self.meta("estimates")
            if month_of(row["reporting_date"]) == self.month
        }

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {row["name"]: json.loads(row["value"]) for row in self.meta("settings")}

    @cached_property
    def grades(self) -> list[str]:
        """The master scale, best first."""
        return [grade["grade"] for grade in self.settings.get("pd.master_scale", ())]

    @cached_property
    def _segment_places(self) -> dict[str, int]:
        """By the amount drawn; then those that only the workouts name, by their number."""
        read = list(self._read)
        rows = [
            *self.rows("SELECT segment FROM $latest.cohort_waterfall GROUP BY 1 ORDER BY money_sum(drawn) DESC, 1"),
            *self.rows("SELECT segment FROM $latest.performing_lgd ORDER BY observations DESC, 1"),
        ]
        self._read = read
        return {segment: place for place, segment in enumerate(dict.fromkeys(row["segment"] for row in rows))}

    @cached_property
    def _tables(self) -> set[str]:
        views = "SELECT view_name FROM duckdb_views() WHERE database_name = 'warehouse' AND schema_name = 'main'"
        return {row["view_name"] for row in self._fetch(views)}

    @cached_property
    def _closed_last_month(self) -> set[str]:
        last = literal(month_end(self.month - 1))
        kept = f"FROM warehouse.meta.partitions WHERE closed_month = {last} AND reporting_date = {last} AND rows > 0"
        return {row["table_name"] for row in self._fetch(kept)}

    def _select(self, period: str, table: str, months: list[int]) -> Sql:
        schema = "closed" if period == "closed" and months else "main"
        ends = [literal(month_end(month)) for month in months]
        within = f"reporting_date BETWEEN {ends[0]} AND {ends[-1]}" if ends else "false"
        return Sql(f"(FROM warehouse.{schema}.{identifier(table)} WHERE {within})")

    def _fetch(self, sql: str) -> list[Row]:
        cursor = self._connection.execute(sql)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
