"""The schema ``meta``: what the warehouse, and each closed month, was built from."""

from collections.abc import Mapping
from typing import Any

from risk_pipeline.months import month_end
from risk_pipeline.pipeline.provenance import Record, versions_of
from risk_pipeline.versions import by_name
from risk_pipeline.warehouse.manifest import FORMAT_VERSION, Entry, Partition
from risk_pipeline.warehouse.sameness import hash_algorithm
from risk_pipeline.warehouse.schema import REPORTING_DATE, Column, flag, integer, number, text

_UNDER_IT = ("Python", "DuckDB", "numpy", "scipy")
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
            *(text(name.lower(), f"The version of {name} that it ran on.") for name in _UNDER_IT),
            integer("close_number", "From 1, and one more each time that the month was reopened."),
            text("closed_by", "Who closed the month."),
            text("close_digest", "The SHA-256 of the close's entry in the audit log."),
        ],
    ),
    "settings": (
        "The settings of the last run before any dated change, and those in force in each closed month.",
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
            text("stale_reason", "Why it was stale when the warehouse was published, as after a partial run."),
            text("hash_algorithm", "How the hash of the rows was worked out."),
            text("hash_columns", "The columns that it covers. Two hashes can be compared only if both of these agree."),
            text("built_with", "The versions of risk-pipeline, Python, DuckDB, numpy and scipy that built it."),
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
            text("severity", "high, medium or low; null if the check or the warning declares none."),
            text("title", "What is the matter, for a reader who does not know the tables."),
            text("action", "What to do about it."),
            text("stake", "What is at stake: exposure, performing or defaulted exposure, bonds or provisions."),
            text("subject", "The segment, facility or issuer that it is about."),
            number("amount", "How much of that; null where it is all that the subject, or else the book, has."),
            flag("mistake", "Whether the inputs or the settings are probably wrong."),
        ],
    ),
    "findings": (
        "Likely mistakes in the inputs. Those that are not accepted are in warnings too.",
        [
            _CLOSED,
            text("input", "The input."),
            REPORTING_DATE,
            text("finding", "Its name."),
            text("column_name", "The column that it is about, if it is about one."),
            number("amount", "The exposure or the cash amount that is in doubt."),
            text("message", "What was found."),
            text("accepted_because", "The reason in quality.accepted; null if it is not accepted."),
        ],
    ),
    "estimates": (
        "The yearly estimates made up to each month, and which of them that month uses.",
        [
            _CLOSED,
            REPORTING_DATE,
            text("estimate", "pd or lgd."),
            Column("estimated_on", "DATE", "The month of the estimate."),
            flag("in_force", "True for the one in force; false for a candidate, which awaits approval."),
            Column("approved_from", "DATE", "For a frozen estimate, its approved_from in the schema approved."),
            text("approved_by", "Who froze it."),
        ],
    ),
    "changes": (
        "Each setting that a month has otherwise than the month before.",
        [
            _CLOSED,
            REPORTING_DATE.meaning("The first month whose figures rest on the new value."),
            text("name", "The dotted name."),
            text("old_value", "The value before, as JSON."),
            text("new_value", "The value from then on."),
            text("reason", "Why it was decided."),
            text("approved_by", "Who approved it."),
        ],
    ),
    "audit_log": (
        "Each run that changed anything, and each approval, close and reopening.",
        [
            integer("entry", "Its number, from 1."),
            text("logged_at", "When, in UTC."),
            text("who", "The name given with --by, or else the system's user."),
            text("action", "run, approve, close or reopen; seal, repair or loss for the files of a close."),
            text("month", "The month that it is about, as YYYY-MM; empty for a run."),
            text("what", "What happened, with a line for each thing."),
            text("previous_sha256", "The sha256 of the entry before; zeros for the first."),
            text("sha256", "The SHA-256 of the columns before this one, with a line feed between each two."),
        ],
    ),
}


def meta_rows(
    closed: int | None, record: Record, entries: Mapping[Partition, Entry], layouts: Mapping[str, Any]
) -> dict[str, list[list[Any]]]:
    """``record`` is a session's provenance, with a version and a time."""
    findings, input_warnings = (
        [row for row in record.get(key, ()) if closed in (None, row[1])] for key in ("findings", "input_warnings")
    )
    under = [by_name(versions_of(record)).get(name) for name in _UNDER_IT]
    close = [None if closed is None else record.get("number", 1), record.get("by"), record.get("digest")]
    changes = [row for row in record.get("changes", ()) if closed is None or row[0] <= closed]

    def warning(name: str, month: int, check: str | None, said: str, weight: Record | None = None) -> list[Any]:
        known = {**record.get("concerns", {}).get(f"{name}.{check}" if check else said, {}), **(weight or {})}
        return [name, month_end(month), check, said, *(known.get(column.name) for column in META["warnings"][1][5:])]

    rows: dict[str, list[list[Any]]] = {
        "warehouse": [[FORMAT_VERSION, record["version"], record["written_at"], *under, *close]],
        "changes": [[month_end(month), *rest] for month, *rest in changes],
        "settings": [list(item) for item in record["settings"].items()],
        "input_files": record["input_files"],
        "estimates": [_estimate(*row) for row in record["estimates"]],
        "partitions": [],
        "warnings": [warning(name, month, None, message) for name, month, message in record["warnings"]],
        "findings": [[name, month_end(month), *rest] for name, month, *rest in findings],
    }
    rows["warnings"] += [warning(name, month, None, said) for name, month, said in input_warnings]
    rows["warnings"] += [
        warning(name, month, check, said, {"amount": amount})
        for name, month, check, _, amount, said, why in findings
        if not why
    ]
    stale = {(name, month): reason for name, month, reason in record.get("stale", ())}
    columns = {key: ", ".join(column[0] for column in layout["columns"]) for key, layout in layouts.items()}
    for (name, month), entry in sorted(entries.items()):
        place = [name, month_end(month)]
        hashed = [hash_algorithm(entry.versions), columns[entry.schema], entry.versions]
        rows["partitions"].append([*place, entry.rows, entry.content, entry.code, stale.get((name, month)), *hashed])
        for check, lines in [(None, entry.warnings), *entry.offences.items()]:
            rows["warnings"] += [warning(name, month, check, line, entry.weights.get(line)) for line in lines]
    first = None if closed is None else month_end(closed)
    return {name: [[first, *row] for row in found] for name, found in rows.items()}


def _estimate(
    month: int, name: str, made: int, used: bool, since: int | None = None, by: str | None = None
) -> list[Any]:
    return [month_end(month), name, month_end(made), used, since and month_end(since), by]
