"""The warehouse as one month's report may see it.

A query never names a table directly. It names a period of one, and no period reaches beyond the month:

- ``$now.T``: the month; ``$last.T``: the month before; ``$past.T``: the month and all before it
- ``$year.T``: the month and the eleven before it
- ``$latest.T``: the last month of the table, up to this one, that was built
- ``$pd.T``, ``$lgd.T``: the estimate in force, as it was frozen if it was
- ``$new_pd.T``, ``$new_lgd.T``: the latest that awaits approval
- ``$start.T``: the December before the month's year
- ``$closed.T``, ``$closed_now.T``, ``$closed_start.T``: the month before, the month and that December, as closed
- ``$closed_past.T``: each earlier month that is closed, as it was closed
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from typing import Any, TypeVar, cast

import duckdb

from risk_pipeline.months import describe_months, month_end, month_of
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.names import Names
from risk_pipeline.settings.usage import dotted
from risk_pipeline.warehouse.code_version import digest
from risk_pipeline.warehouse.duck import Connection, named_rows
from risk_pipeline.warehouse.sql import Sql, bind, identifier, literal

Read = tuple[str, list[int]]
Made = TypeVar("Made")
_FEW = 20_000


class Source:
    def __init__(self, connection: Connection, month: int, packs: Mapping[str, Sequence[Row]] | None = None) -> None:
        self.month = month
        self.year_start = month - month % 12 - 1
        self.packs = packs or {}
        """For ``pd`` and ``lgd``, the month under the candidate estimate and under the one in force, by segment."""
        self.posted_charges: Mapping[int, Row] = {}
        """By month, the parts of the charge as the journals have them."""
        self.missing: list[str] = []
        """The tables that this catalog lacks, or has without a column asked for: an earlier version wrote it."""
        self._connection = connection
        self._read: list[Read] = []
        self._meta: dict[str, list[Row]] = {}
        self._made: dict[object, tuple[object, list[Read]]] = {}
        self._copies: set[str] = set()
        self._closed_periods = {"closed": month - 1, "closed_now": month, "closed_start": self.year_start}

    def rows(self, sql: str, **values: Any) -> list[Row]:
        """No rows if none of the tables read has any, or if the catalog is too old for the query."""
        read: list[Read] = []

        def value_of(name: str) -> Any:
            if name in values:
                return values[name]
            period, table = name.split(".")
            read.append((table, self.months(period, table)))
            return self._held(period, *read[-1])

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
        return sorted(self.rows(sql, **values), key=lambda row: self._place(row["segment"]))

    def in_order(self, segments: Iterable[str]) -> list[str]:
        return sorted(sorted(segments), key=self._place)

    def once(self, make: Callable[["Source"], Made]) -> Made:
        """What a function makes of this source, which is worked out only the first time."""
        if make in self._made:
            self._read += self._made[make][1]
        else:
            before = len(self._read)
            self._made[make] = make(self), self._read[before:]
        return cast(Made, self._made[make][0])

    def has_column(self, table: str, column: str) -> bool:
        return any(row["column_name"] == column for row in self._fetch(f"DESCRIBE warehouse.main.{identifier(table)}"))

    def signed(self, estimate: str) -> tuple[int | None, date | None]:
        """The month of the estimate in force, and that from which it is approved if it is frozen."""
        return self.estimates.get(estimate), self._frozen.get(estimate)

    def earlier(self, month: int | None = None) -> "Source":
        """The same warehouse, as the report of an earlier month sees it; by default, of the month before."""
        return Source(self._connection, self.month - 1 if month is None else month)

    def meta(self, table: str) -> list[Row]:
        """The rows of a provenance table that describe this catalog, up to the month."""
        if table not in self._meta:
            try:
                rows = self._fetch(f"SELECT * FROM warehouse.meta.{table} WHERE closed_month IS NULL ORDER BY ALL")
            except duckdb.CatalogException:  # an earlier version wrote the catalog
                rows = []
            last = month_end(self.month)
            self._meta[table] = [row for row in rows if row.get("reporting_date", last) <= last]
        return self._meta[table]

    def leave_out_closes(self) -> None:
        """From here on, no closed month has any rows."""
        self._closed = set()

    def months(self, period: str, table: str) -> list[int]:
        """The months of the period in which the table has rows."""
        built = self.built.get(table, {})
        if (closed := self._closed_periods.get(period)) is not None:
            return [closed] if (table, closed) in self._closed else []
        if period == "closed_past":
            return sorted(month for name, month in self._closed if name == table and month < self.month)
        if period in ("past", "year"):
            return [month for month, rows in built.items() if rows and (period == "past" or month > self.month - 12)]
        if period in self._frozen and table in self._approved_tables:
            return [self.estimates[period]]
        named = {
            "now": self.month,
            "last": self.month - 1,
            "start": self.year_start,
            "latest": max(built, default=None),
        }
        month = named[period] if period in named else self.estimates.get(period)
        return [month] if month is not None and built.get(month) else []

    def changed_since_closing(self) -> list[str] | None:
        """The tables whose rows for the month are no longer those that were closed. None if it is not closed."""
        day = literal(month_end(self.month))
        kept = self._fetch(f"FROM warehouse.meta.partitions WHERE closed_month = {day} AND reporting_date = {day}")
        live = {
            row["table_name"]: row for row in self.meta("partitions") if month_of(row["reporting_date"]) == self.month
        }
        frozen = {table for table in self._approved_tables if self.month in (self.estimates[e] for e in self._frozen)}
        compared = [row for row in kept if row["table_name"] not in frozen]
        return (
            sorted(row["table_name"] for row in compared if self._differs(row, live.get(row["table_name"])))
            if kept
            else None
        )

    def _differs(self, kept: Row, live: Row | None) -> bool:
        """By the hashes, or row by row if they were not made alike."""
        if live is None or live["rows"] != kept["rows"]:
            return True
        alike = all(kept.get(name) == live.get(name) for name in ("hash_algorithm", "hash_columns"))
        if alike or kept["content_hash"] == live["content_hash"]:
            return bool(kept["content_hash"] != live["content_hash"])
        shared = [name for name in kept["hash_columns"].split(", ") if name in live["hash_columns"].split(", ")]
        columns, day = ", ".join(identifier(name) for name in shared if name != "extra"), literal(month_end(self.month))
        live_rows, kept_rows = (
            f"SELECT {columns} FROM warehouse.{schema}.{identifier(kept['table_name'])} WHERE reporting_date = {day}"
            for schema in ("main", "closed")
        )
        return bool(self._fetch(f"{live_rows} EXCEPT ALL {kept_rows} LIMIT 1"))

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
        """Those in force in the month, by their dotted names."""
        values = {row["name"]: json.loads(row["value"]) for row in self.meta("settings")}
        for change in sorted(self.meta("changes"), key=lambda row: row["reporting_date"]):
            values = {name: value for name, value in values.items() if not f"{name}.".startswith(f"{change['name']}.")}
            values |= dotted(json.loads(change["new_value"]), change["name"])
        return values

    @cached_property
    def new_settings(self) -> list[Row]:
        """The dated changes that start in the month, unless it is the first."""
        changed = [row for row in self.meta("changes") if month_of(row["reporting_date"]) == self.month]
        return changed if changed and self.month > min(min(months) for months in self.built.values()) else []

    @cached_property
    def names(self) -> Names:
        return Names(self.settings)

    def _place(self, segment: str) -> tuple[bool, int]:
        return self.names.is_pool(segment), self._segment_places.get(segment, len(self._segment_places))

    @cached_property
    def _frozen(self) -> dict[str, date]:
        """Each estimate in force that is frozen, with the month from which it is approved."""
        own = (row for row in self.meta("estimates") if month_of(row["reporting_date"]) == self.month)
        return {row["estimate"]: row["approved_from"] for row in own if row.get("approved_from")}

    @cached_property
    def _approved_tables(self) -> set[str]:
        return self._names_in("approved")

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
        return self._names_in("main")

    def _names_in(self, schema: str) -> set[str]:
        place = f"WHERE database_name = 'warehouse' AND schema_name = {literal(schema)}"
        found = self._fetch(f"SELECT view_name FROM duckdb_views() {place}")
        return {row["view_name"] for row in found}

    @cached_property
    def _closed(self) -> set[tuple[str, int]]:
        """The tables and months that closes have rows of."""
        own = "FROM warehouse.meta.partitions WHERE reporting_date = closed_month"
        kept = f'SELECT table_name, reporting_date, "rows" {own}'
        return {(row["table_name"], month_of(row["reporting_date"])) for row in self._fetch(kept) if row["rows"]}

    def _held(self, period: str, table: str, months: list[int]) -> Sql:
        """A small month is copied into memory, since opening a view of many months' files costs more than a query."""
        rows = self._select(period, table, months)
        if len(months) != 1 or table not in self._tables or self.built.get(table, {}).get(months[0], _FEW) >= _FEW:
            return rows
        if (name := f"held_{digest(rows)}") not in self._copies:
            try:
                self._connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS {name} AS {rows}")
            except duckdb.BinderException:
                return rows
            self._copies.add(name)
        return Sql(f"(FROM {name})")

    def _select(self, period: str, table: str, months: list[int]) -> Sql:
        schema = "closed" if period.startswith("closed") and months else "main"
        ends = [literal(month_end(month)) for month in months]
        within = f"reporting_date BETWEEN {ends[0]} AND {ends[-1]}" if ends else "false"
        if period in self._frozen and table in self._approved_tables:
            within += f" AND approved_from = {literal(self._frozen[period])}"
            return Sql(f"(SELECT * EXCLUDE (approved_from) FROM warehouse.approved.{identifier(table)} WHERE {within})")
        return Sql(f"(FROM warehouse.{schema}.{identifier(table)} WHERE {within})")

    def _fetch(self, sql: str) -> list[Row]:
        return named_rows(self._connection, sql)
