"""Noticing that the warehouse folder was removed, or put back from a backup, while its catalog still tells of more."""

from collections.abc import Iterator
from contextlib import suppress

import duckdb

from risk_pipeline.errors import PipelineError
from risk_pipeline.pipeline.audit import next_entry, read_log
from risk_pipeline.pipeline.publish import has_own_catalog
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import closes
from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.manifest import Manifest

_DECISIONS = "SELECT action, month, who, logged_at, sha256 FROM meta.audit_log WHERE action IN ('close', 'reopen')"
_CLOSED = "SELECT strftime(closed_month, '%Y-%m'), month_index(closed_month) FROM meta.warehouse"


def note_lost_closes(found: Survey) -> str | None:
    """Logs them before the next catalog replaces the last trace of them, and gives a warning."""
    if not found.home.catalog.exists() or has_own_catalog(found):
        return None
    manifest, lost = found.manifest, []
    with suppress(PipelineError, duckdb.Error), open_catalog(found.home) as connection:
        lost = list(_unknown(connection, manifest))
    if not lost:
        return None
    lines = ["the warehouse folder was removed or put back, and lacks these", *lost]
    if "\n".join(lines) not in (logged.what for logged in read_log(manifest)):
        manifest.commit(audit=next_entry(manifest, "loss", lines).record)
    return "\n  ".join(["The warehouse folder is gone, or older than its catalog. It lacks:", *lost]) + (
        "\nRestore a later backup, or do each again with the inputs of that day. Until then, the next journal does not "
        "open from what the ledger has."
    )


def _unknown(connection: Connection, manifest: Manifest) -> Iterator[str]:
    known, told = {logged.sha256 for logged in read_log(manifest)}, set()
    with suppress(duckdb.CatalogException):  # format 1 has no log
        for action, month, who, time, digest in connection.execute(f"{_DECISIONS} ORDER BY entry").fetchall():
            if digest not in known:
                told.add(month)
                yield f"{action} {month}, by {who} at {time} UTC (digest {digest})"
    for label, month in connection.execute(f"{_CLOSED} WHERE closed_month IS NOT NULL ORDER BY ALL").fetchall():
        if label not in told and all(close.month != month for close in closes(manifest)):
            yield f"close {label}"
