"""Showing committed work to readers, all tables at once."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

from risk_pipeline import __version__
from risk_pipeline.months import month_end
from risk_pipeline.pipeline.audit import read_log
from risk_pipeline.pipeline.frozen import Approved
from risk_pipeline.pipeline.meta import META, meta_rows
from risk_pipeline.pipeline.provenance import Record, stamped
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.warehouse.builder import schema_record
from risk_pipeline.warehouse.catalog import Part, View, write_catalog
from risk_pipeline.warehouse.closes import closes
from risk_pipeline.warehouse.code_version import digest
from risk_pipeline.warehouse.files import stamp
from risk_pipeline.warehouse.manifest import Entry, Manifest, Partition
from risk_pipeline.warehouse.schema import Column

_Labels = tuple[tuple[str, object], ...]
_Groups = dict[str, dict[tuple[str, _Labels, tuple[tuple[str, str], ...]], list[str]]]
"""The data files by table, then by layout, by the columns that say whose rows they are, and by usual values."""


def publish(found: Survey, provenance: Record, stale: Callable[[], list[list[Any]]]) -> None:
    """Writes the catalog, unless it already shows the manifest as it stands."""
    home, manifest = found.home, found.manifest
    state, provenance = manifest.records("state"), json.loads(json.dumps(provenance))
    same = home.catalog.exists() and state.get("catalog") == _fingerprint(found)
    if not same or state.get("unpublished") or state.get("provenance") != provenance:
        write_views(home.catalog, found, manifest.entries, stamped(provenance) | {"stale": stale()}, found.approved)
        done = {"published": manifest.generation, "unpublished": None, "provenance": provenance}
        last = next((logged.sha256 for logged in reversed(read_log(manifest))), None)
        written = {"catalog": _fingerprint(found), "catalog_stamp": stamp(home.catalog)}
        manifest.commit(state=done | written | {"last_logged": last})


def has_own_catalog(found: Survey) -> bool:
    """Whether it is the very file that this manifest last published, however much has been done since."""
    return found.manifest.records("state").get("catalog_stamp") == stamp(found.home.catalog)


def write_views(
    target: Path, found: Survey, entries: Mapping[Partition, Entry], provenance: Record, approved: Sequence[Approved]
) -> None:
    """A catalog with ``entries`` in the main schema, beside the approved estimates, the closes and the provenance."""
    manifest = found.manifest
    declared = {table.name: schema_record(table) for table in found.graph}
    layouts = [*(one.record["schemas"] for one in approved), *declared.values()]
    manifest.commit(schema={key: value for record in layouts for key, value in record.items()})
    empty: _Groups = {
        name: {(key, (), (*found.graph[name].usual.items(),)): [] for key in record}
        for name, record in declared.items()
    }
    groups: dict[str, _Groups] = {"main": {name: {key: [] for key in own} for name, own in empty.items()}}

    def show(schema: str, name: str, entry: Entry, **labels: object) -> None:
        parts = groups.setdefault(schema, {}).setdefault(name, {})
        parts.setdefault((entry.schema, (*labels.items(),), (*entry.usual.items(),)), []).extend(entry.files)

    for (name, _), entry in sorted(entries.items()):
        show("main", name, entry)
    for one in approved:
        for name, entry in one.entries.items():
            show("approved", name, entry, approved_from=month_end(one.approval.valid_from))
    rows = meta_rows(None, provenance, entries, manifest.records("schema"))
    for close in closes(manifest):
        held, day = close.entries, month_end(close.month)
        for (name, _), entry in held.items():
            if not close.standing:
                show("reopened", name, entry, closed_month=day, close_number=close.number)
            elif name in close.record["estimate_tables"]:
                # Two closed months can hold different versions of one estimate, so its rows say whose they are.
                show("closed", name, entry, closed_month=day)
            else:
                show("closed", name, entry)
        for name, more in meta_rows(close.month, close.record, held, manifest.records("schema")).items():
            rows[name] += more if close.standing else []
    if "closed" in groups or "reopened" in groups:
        groups["closed"] = empty | groups.get("closed", {})
    rows["audit_log"] = [list(astuple(logged)) for logged in read_log(manifest)]
    views = [view for schema, own in groups.items() for view in _views(schema, own, manifest)]
    meta = {name: (columns, rows[name]) for name, (_, columns) in META.items()}
    write_catalog(target, found.home, found.scratch, views, meta)


def _views(schema: str, groups: _Groups, manifest: Manifest) -> Iterator[View]:
    layouts = manifest.records("schema")
    for name, by_layout in groups.items():
        parts = [
            Part([Column(*column) for column in layouts[layout]["columns"]], files, labels, dict(usual))
            for (layout, labels, usual), files in by_layout.items()
        ]
        yield View(schema, name, layouts[next(iter(by_layout))[0]]["description"], parts)


def _fingerprint(found: Survey) -> str:
    """Changes when the home moves, the program changes, the log grows, or something else writes the catalog."""
    home, manifest = found.home, found.manifest
    layouts, file = [schema_record(table) for table in found.graph], home.catalog.stat()
    return digest(home.root, __version__, layouts, len(manifest.records("audit")), file.st_size, file.st_mtime_ns)
