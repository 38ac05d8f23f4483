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


def note_lost_closes(found: Survey) -> None:
    """Logs them before the next catalog replaces the last trace of them."""
    lost = _in_catalog(found)
    what = "\n".join(["the warehouse folder was removed or put back, and lacks these", *lost])
    if lost and what not in (logged.what for logged in read_log(found.manifest)):
        found.manifest.commit(audit=next_entry(found.manifest, "loss", [what]).record)


def lost_closes(found: Survey) -> Iterator[str]:
    """A warning of those that no close or reopening has made up for since."""
    lost = list[str]()
    for logged in read_log(found.manifest):
        if logged.action == "loss":
            lost += logged.what.splitlines()[1:]
        elif logged.action in ("close", "reopen"):
            lost = [line for line in lost if line.split()[1].rstrip(",") > logged.month]
    if lost := list(dict.fromkeys([*lost, *_in_catalog(found)])):
        yield (
            "The warehouse folder was removed, or put back from a backup, so the next journal may post months that the "
            f"ledger has already. It lacks: {'; '.join(lost)}."
        )


def _in_catalog(found: Survey) -> list[str]:
    if found.home.catalog.exists() and not has_own_catalog(found):
        with suppress(PipelineError, duckdb.Error), open_catalog(found.home) as connection:
            return list(_unknown(connection, found.manifest))
    return []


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
