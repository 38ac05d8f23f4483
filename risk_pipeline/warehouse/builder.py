"""Brings the months of one table up to date, and commits them to the manifest."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from risk_pipeline.versions import running
from risk_pipeline.warehouse.build import Upstream
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.code_version import code_version, digest
from risk_pipeline.warehouse.files import checksum
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Entry, Manifest, Overlay, Partition
from risk_pipeline.warehouse.partition import Job
from risk_pipeline.warehouse.planner import Planner
from risk_pipeline.warehouse.schema import Column
from risk_pipeline.warehouse.table import Table, Window

RunJobs = Callable[[Sequence[Job]], Iterator[Entry]]
Progress = Callable[[str, int, int], None]
_SECONDS_BETWEEN_COMMITS = 5


def schema_record(table: Table) -> dict[str, Any]:
    """A table's columns under their key in the manifest, which lets its files open whatever the code becomes."""
    columns = [[column.name, column.type, column.description] for column in table.columns]
    record = {"description": table.description, "key": [c.name for c in table.key], "columns": columns}
    return {_schema_key(table.name, columns): record}


def layouts_of(name: str, manifest: Manifest) -> list[list[Column]]:
    """Each list of columns that a table has had in this warehouse."""
    known = {key: record["columns"] for key, record in manifest.records("schema").items()}
    return [[Column(*c) for c in columns] for key, columns in known.items() if key == _schema_key(name, columns)]


def _schema_key(name: str, columns: Sequence[Sequence[str]]) -> str:
    return digest(name, [column[:2] for column in columns])


class Builder:
    def __init__(
        self, manifest: Manifest, planner: Planner, inputs: Mapping[Partition, Entry], run_jobs: RunJobs, scratch: Path
    ) -> None:
        self.planner = planner
        self._manifest = manifest
        self._inputs = inputs
        self._run_jobs = run_jobs
        self._scratch = scratch
        self._path = cache(manifest.folder.joinpath)

    def aside(self, calendar: Calendar, start: Mapping[Partition, Entry] | None = None) -> "Builder":
        """One that builds in scratch space, from entries with absolute paths or else from the sound ones of this."""
        folder = self._manifest.folder
        if start is None:
            start = {p: e.located(folder) for p, e in self._manifest.entries.items() if self.planner.intact(e)}
        inputs = {partition: entry.located(folder) for partition, entry in self._inputs.items()}
        manifest = Overlay(self._scratch / uuid.uuid4().hex, start)
        planner = Planner(calendar, manifest, {partition: entry.content for partition, entry in inputs.items()})
        return Builder(manifest, planner, inputs, self._run_jobs, self._scratch)

    def build_month(
        self, tables: Sequence[Table], month: int, progress: Progress | None = None, held: Set[Partition] = frozenset()
    ) -> dict[Partition, Entry]:
        """The entries, with absolute paths, of these tables in this month and of all that they needed."""
        needed = self.planner.needs(Graph(tables).tables, {table: [month] for table in tables}, held)
        for table, months in needed.items():
            self.build(table, months, progress=progress)
        entries, folder = self._manifest.entries, self._manifest.folder
        return {(t.name, m): entries[t.name, m].located(folder) for t, months in needed.items() for m in months}

    def build(
        self, table: Table, months: Sequence[int], forced: Sequence[int] = (), progress: Progress | None = None
    ) -> list[int]:
        """Builds those of the months that need it, and returns them. Their upstream must be up to date."""
        built: list[int] = []
        total = len(months)
        for batch in [[month] for month in months] if self.planner.carries_state(table) else [months]:
            due = [m for m in batch if m in forced or self.planner.own_state(table, m).state != "current"]
            total -= len(batch) - len(due)
            for month in self._build_all(table, due, forced) if due else ():
                built.append(month)
                if progress:
                    progress(table.name, len(built), total)
        return built

    def _build_all(self, table: Table, months: Sequence[int], forced: Sequence[int]) -> Iterator[int]:
        if table.compute is None:
            results = (self._input(table, month) for month in months)
        else:
            results = (entry for entry in self._run_jobs([self._job(table, month) for month in months]))
        pending: dict[Partition, Entry] = {}
        committed_at = time.monotonic()
        for month, entry in zip(months, results, strict=True):
            pending[table.name, month] = self._complete(table, month, entry, month in forced)
            if month == months[-1] or time.monotonic() - committed_at > _SECONDS_BETWEEN_COMMITS:
                self._manifest.commit(pending, schema=schema_record(table))
                pending, committed_at = {}, time.monotonic()
            yield month

    def _input(self, table: Table, month: int) -> Entry:
        entry = self._inputs[table.name, month]
        checksums = {file: checksum(self._manifest.folder / file) for file in entry.files}
        return replace(entry, checksums=checksums, versions=running())

    def _job(self, table: Table, month: int) -> Job:
        source = self
        if earlier := self.planner.before_changes(table, month):
            source = self.aside(earlier.calendar)
            for upstream, months in earlier.needs(Graph([table]).tables, {table: [month]}).items():
                source.build(upstream, [] if upstream is table else months)
        windows = {w.alias: (self if w.after_changes else source)._upstream(table, w, month) for w in table.deps}
        return Job(table, month, self.planner.settings(table, month), windows, self._manifest.folder)

    def _upstream(self, table: Table, window: Window, month: int) -> Upstream:
        source, read = window.table or table, self.planner.read(table, window, month)
        files = {m: [self._path(file) for file in entry.files] for m, entry in read.items()}
        approval = self.planner.frozen(table, window, month)
        stored = approval.frozen.columns.get(source.name) if approval and approval.frozen else None
        contents, usual = {m: entry.content for m, entry in read.items()}, {m: e.usual for m, e in read.items()}
        size = sum(sum(entry.files.values()) for entry in read.values())
        return Upstream(source.columns, files, stored=stored, contents=contents, usual=usual, size=size)

    def _complete(self, table: Table, month: int, entry: Entry, forced: bool) -> Entry:
        now = self._manifest.generation
        (schema,) = schema_record(table)
        entry = replace(
            entry,
            schema=schema,
            code=code_version(table),
            upstream=self.planner.upstream_hashes(table, month),
            built=now,
            changed=now,
            created=now,
        )
        old = self._manifest.entries.get((table.name, month))
        if old is None:
            return entry
        if (old.content, old.schema) != (entry.content, schema):
            return replace(entry, created=old.created)
        if table.compute and not forced and self.planner.intact(old) and old.usual == entry.usual:
            for file in entry.files:
                (self._manifest.folder / file).unlink()
            entry = replace(entry, files=old.files, checksums=old.checksums)
        return replace(entry, changed=old.changed, created=old.created)
