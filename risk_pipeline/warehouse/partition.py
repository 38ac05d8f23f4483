"""Building one month of one table: compute it, write it to a new file, and check what was written."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb

from risk_pipeline.errors import BadInputError, PipelineError, explained, plainly
from risk_pipeline.months import month_end, month_label
from risk_pipeline.settings import Settings
from risk_pipeline.versions import running
from risk_pipeline.warehouse.build import Build, Query, Upstream
from risk_pipeline.warehouse.duck import Connection, hashes_differ, named_rows
from risk_pipeline.warehouse.files import (
    NO_CONTENT,
    PARQUET_OPTIONS,
    checksum,
    content_of,
    content_sql,
    flush,
    new_file_name,
)
from risk_pipeline.warehouse.manifest import Entry
from risk_pipeline.warehouse.sql import identifier, literal
from risk_pipeline.warehouse.table import Table
from risk_pipeline.warehouse.usual import as_stored

KEY_CHECK = "key_and_numbers"
_MOST_OFFENCES = 20
_FEW_ROWS = 2000


class MonthFailedError(PipelineError):
    """A month could not be worked out, so it was not stored."""

    def __init__(self, table: str, month: int, why: str) -> None:
        super().__init__(table, month, why)
        self.table, self.month, self.why = table, month, why

    def __str__(self) -> str:
        return f"{self.table}, {month_label(self.month)}: {self.why}"


class CheckFailedError(MonthFailedError):
    """A blocking check failed."""


@dataclass(frozen=True)
class Job:
    """All that it takes to build one month, here or on another machine that sees the same folders."""

    table: Table
    month: int
    settings: Settings
    upstream: Mapping[str, Upstream]
    folder: Path

    def size(self) -> int:
        """Of the files that it may read, in bytes."""
        return sum(window.size for window in self.upstream.values())


def build_partition(connection: Connection, job: Job) -> Entry:
    """The month's entry, but for the hashes of code and upstream and the generations, which the builder adds."""
    name = new_file_name(job.table.name, job.month)
    file = job.folder / name
    try:
        with closing(Build(connection, job.table.name, job.month, job.settings, job.upstream)) as build:
            rows = _write(build, job.table, file)
            if not rows:
                file.unlink(missing_ok=True)
            written = Upstream(
                job.table.columns, {job.month: [file]} if rows else {}, usual={job.month: job.table.usual}
            )
            build.define(job.table.name, written.select())
            content, figures, offences = _audit(build, job.table, rows) if rows else (NO_CONTENT, {}, {})
            offences |= _query_offences(build, job.table)
            for check in [KEY_CHECK, *(check.name for check in job.table.checks if check.blocking)]:
                if check in offences:
                    why = f"the check {check} failed: {'; '.join(offences[check])}"
                    raise CheckFailedError(job.table.name, job.month, why)
            picture = job.table.picture(build) if job.table.picture and rows else None
            if rows:
                flush(file)
            return Entry(
                files={name: file.stat().st_size} if rows else {},
                checksums={name: checksum(file)} if rows else {},
                rows=rows,
                content=content,
                schema="",
                code="",
                settings=build.usage.read(),
                figures=figures,
                picture=picture,
                offences=offences,
                warnings=build.warnings,
                weights=build.weights,
                versions=running(),
                usual=job.table.usual,
            )
    except BaseException as error:
        file.unlink(missing_ok=True)
        if not isinstance(error, Exception | SystemExit) or isinstance(error, BadInputError | MonthFailedError):
            raise
        why = plainly(error) if isinstance(error, duckdb.Error | PipelineError | OSError) else explained(error)
        raise MonthFailedError(job.table.name, job.month, why) from error


def _write(build: Build, table: Table, file: Path) -> int:
    assert table.compute
    result = table.compute(build)
    if not isinstance(result, Query):
        if result.empty:
            return 0
        build.define("result", result)
        result = build.query("FROM result")
    casts = ", ".join(f"{identifier(c.name)}::{c.type} AS {identifier(c.name)}" for c in table.columns[1:])
    select = f"SELECT {literal(month_end(build.month))} AS reporting_date, {casts} FROM ({result.sql})"
    if stored := as_stored(table.usual):
        select = f"SELECT * REPLACE ({', '.join(f'{sql} AS {name}' for name, sql in stored.items())}) FROM ({select})"
    file.parent.mkdir(parents=True, exist_ok=True)
    ((rows,),) = build.connection.execute(f"COPY ({select}) TO {literal(file)} ({PARQUET_OPTIONS})").fetchall()
    return int(rows)


def _audit(build: Build, table: Table, rows: int) -> tuple[str, dict[str, Any], dict[str, list[str]]]:
    """The content hash, the headline figures and the row-level checks, in one pass over the new file."""
    key = [identifier(column.name) for column in table.key]
    doubles = [identifier(column.name) for column in table.columns if column.type == "DOUBLE"]
    sound = " AND ".join(["true", *(f"{c} IS NOT NULL" for c in key), *(f"isfinite({c})" for c in doubles)])
    conditions = {KEY_CHECK: sound} | {check.name: check.sql for check in table.checks if not check.is_query}
    # For a small table, a second query would take longer than all the rest of its audit.
    apart = bool(key) and rows > _FEW_ROWS
    aggregates = [
        content_sql(table.columns),
        "0" if apart else f"count(*) - list_unique(list(hash({', '.join(key) or 0})))",
        *(f"count_if(NOT ({condition}))" for condition in conditions.values()),
        *table.figures.values(),
    ]
    ((content, repeats, *values),) = build.rows(f"SELECT {', '.join(aggregates)} FROM {table.name}")
    offences = {}
    for (name, condition), count in zip(conditions.items(), values, strict=False):
        if count:
            ((example,),) = build.rows(f"SELECT min(t::VARCHAR) FROM {table.name} AS t WHERE NOT ({condition})")
            offences[name] = [f"{count:,} rows, such as {example}"]
    if apart and table.unique:
        repeats = not hashes_differ(
            build.connection, [c.name for c in table.key], f"({build.query(f'FROM {table.name}').sql})"
        )
    if repeats and table.unique:
        keys = f"({', '.join(key) or 0})"
        repeated = build.rows(f"SELECT {keys}::VARCHAR FROM {table.name} GROUP BY ALL HAVING count(*) > 1 LIMIT 3")
        if repeated:
            offences[KEY_CHECK] = [f"the key {value} is repeated" for (value,) in repeated]
    figures = {name: _plain(value) for name, value in zip(table.figures, values[len(conditions) :], strict=True)}
    return content_of([content]), {name: value for name, value in figures.items() if value is not None}, offences


def _query_offences(build: Build, table: Table) -> dict[str, list[str]]:
    """The largest amounts first. Those about segments are all kept, since only the report can tell their amounts."""
    offences = {}
    for check in (check for check in table.checks if check.is_query):
        rows = named_rows(build.connection, build.query(check.sql).sql)
        weights = {str(next(iter(row.values()))): _weight(row) for row in rows}
        found = sorted(weights, key=lambda line: (-(weights[line]["amount"] or 0), line))
        by_segment = check.concern and check.concern.stake in ("performing", "defaulted")
        if not by_segment and (rest := found[_MOST_OFFENCES:]):
            found[_MOST_OFFENCES:] = [more := f"and {len(rest):,} more"]
            amount = math.fsum(weights[line]["amount"] or 0 for line in rest)
            weights[more] = {"subject": f"{len(rest):,} more", "amount": amount}
        if found:
            offences[check.name] = found
            build.weights |= {line: weights[line] for line in found}
    return offences


def _weight(offence: Mapping[str, Any]) -> dict[str, Any]:
    subject, amount = offence.get("subject"), offence.get("amount")
    known = isinstance(amount, int | float | Decimal) and math.isfinite(amount)
    return {"subject": None if subject is None else str(subject), "amount": abs(float(amount or 0)) if known else None}


def _plain(value: Any) -> int | float | str | None:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float) else str(value)
