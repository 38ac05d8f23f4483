"""Showing committed work to readers, all tables at once, with a record of where it came from."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from risk_pipeline import __version__
from risk_pipeline.assets import TABLES
from risk_pipeline.home import Home
from risk_pipeline.months import month_end
from risk_pipeline.warehouse.builder import schema_record
from risk_pipeline.warehouse.catalog import MetaTable, view_statements, write_catalog
from risk_pipeline.warehouse.manifest import FORMAT_VERSION, Entry, Manifest, Partition
from risk_pipeline.warehouse.schema import REPORTING_DATE, Column, flag, integer, text

_TABLE = text("table_name", "The table.")
_CLOSED = Column("closed_month", "DATE", "The closed month that the row was kept for; null for the live warehouse.")
META: dict[str, tuple[str, list[Column]]] = {
    "warehouse": (
        "One row for the live warehouse, and one for each closed month.",
        [
            _CLOSED,
            integer("format_version", "The version of the warehouse's format."),
            text("version", "The version of risk-pipeline that wrote it."),
            text("written_at", "When, in UTC."),
        ],
    ),
    "settings": (
        "The settings of the last run, and of each closed month.",
        [_CLOSED, text("name", "The dotted name."), text("value", "The value, as JSON.")],
    ),
    "input_files": (
        "The input files of the last run, and of each closed month.",
        [_CLOSED, text("input", "The input."), text("file", "Its path in the home."), text("sha256", "Its hash.")],
    ),
    "partitions": (
        "Each built month of each table.",
        [
            _CLOSED,
            _TABLE,
            REPORTING_DATE,
            integer("rows", "Its rows."),
            text("content_hash", "A hash of the rows."),
            text("code_hash", "A hash of the code that built it."),
        ],
    ),
    "warnings": (
        "Failed checks and warnings, by table and month.",
        [
            _CLOSED,
            _TABLE,
            REPORTING_DATE,
            text("check_name", "The check that failed; null for a plain warning."),
            text("message", "What was found."),
        ],
    ),
    "estimates": (
        "The yearly estimates made up to each month, and which of them that month uses.",
        [
            _CLOSED,
            REPORTING_DATE,
            text("estimate", "pd or lgd."),
            Column("estimated_on", "DATE", "The month of the estimate."),
            flag("in_force", "True for the one in force; false for a later one that awaits approval."),
        ],
    ),
}


def publish(home: Home, manifest: Manifest, scratch: Path, provenance: Mapping[str, Any]) -> None:
    """``provenance`` has the ``settings``, ``input_files`` and ``estimates`` that the built tables rest on."""
    declared = {table.name: schema_record(table) for table in TABLES}
    manifest.commit(schema={key: value for record in declared.values() for key, value in record.items()})
    newest = {name: key for name, record in declared.items() for key in record}
    closes = {int(month): record for month, record in manifest.records("closed").items()}
    kept = {(name, int(m)): Entry(**entry) for c in closes.values() for name, m, entry in c["entries"]}
    views = [
        statement
        for schema, entries in (("main", manifest.entries), ("closed", kept))
        for name, found in _by_table(entries, list(newest) if schema == "main" or kept else []).items()
        for statement in view_statements(
            schema, name, found, manifest.records("schema"), newest.get(name) or found[-1].schema, home.root
        )
    ]
    rows = _meta_rows(None, {**provenance, **stamp_now()}, manifest.entries)
    for month, record in sorted(closes.items()):
        entries = {(name, int(m)): Entry(**entry) for name, m, entry in record["entries"]}
        for name, more in _meta_rows(month, record, entries).items():
            rows[name] += more
    meta: dict[str, MetaTable] = {name: (columns, rows[name]) for name, (_, columns) in META.items()}
    write_catalog(home, scratch, views, meta)
    manifest.commit(
        state={"published": manifest.generation, "unpublished": None, "provenance": provenance, "catalog": _place(home)}
    )


def is_published(home: Home, manifest: Manifest, provenance: Mapping[str, Any]) -> bool:
    state = manifest.records("state")
    return (
        home.catalog.exists()
        and not state.get("unpublished")
        and state.get("catalog") == _place(home)
        and state.get("provenance") == json.loads(json.dumps(provenance))
    )


def stamp_now() -> dict[str, str]:
    return {"version": __version__, "written_at": datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")}


def _place(home: Home) -> list[Any]:
    """Changes when the home moves, the program is upgraded, or something else overwrites the catalog."""
    return [str(home.root), __version__, home.catalog.stat().st_size, [table.name for table in TABLES]]


def _by_table(entries: Mapping[Partition, Entry], names: Sequence[str]) -> dict[str, list[Entry]]:
    tables: dict[str, list[Entry]] = {name: [] for name in names}
    for (name, _), entry in sorted(entries.items()):
        tables.setdefault(name, []).append(entry)
    return tables


def _meta_rows(
    closed: int | None, record: Mapping[str, Any], entries: Mapping[Partition, Entry]
) -> dict[str, list[list[Any]]]:
    rows: dict[str, list[list[Any]]] = {
        "warehouse": [[FORMAT_VERSION, record["version"], record["written_at"]]],
        "settings": [list(item) for item in record["settings"].items()],
        "input_files": record["input_files"],
        "estimates": [[month_end(m), name, month_end(made), used] for m, name, made, used in record["estimates"]],
        "partitions": [],
        "warnings": [],
    }
    for (name, month), entry in sorted(entries.items()):
        place = [name, month_end(month)]
        rows["partitions"].append([*place, entry.rows, entry.content, entry.code])
        rows["warnings"] += [[*place, None, message] for message in entry.warnings]
        rows["warnings"] += [[*place, check, line] for check, lines in entry.offences.items() for line in lines]
    first = None if closed is None else month_end(closed)
    return {name: [[first, *row] for row in found] for name, found in rows.items()}
