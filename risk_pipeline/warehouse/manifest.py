"""The manifest: which files make up each month of each table, and what they were made from. One SQLite file."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.versions import UNRECORDED
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.usual import Usual, read_rows

FORMAT_VERSION = 3

_SCHEMA = """
CREATE TABLE IF NOT EXISTS partitions (name TEXT, month INTEGER, entry TEXT, PRIMARY KEY (name, month));
CREATE TABLE IF NOT EXISTS records (kind TEXT, key TEXT, value TEXT, PRIMARY KEY (kind, key));
"""
Partition = tuple[str, int]


@dataclass(frozen=True)
class Entry:
    """One month of one table."""

    files: Mapping[str, int]
    """Paths below the warehouse folder, with their sizes. A month without rows has none."""
    rows: int
    content: str
    """A hash of the rows, whatever their order."""
    schema: str
    """The key of its columns among the ``schema`` records."""
    code: str
    settings: Mapping[str, str | None] = field(default_factory=dict)
    upstream: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    picture: str | None = None
    offences: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """What each failed check found."""
    warnings: Sequence[str] = ()
    weights: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)
    """By the text of an offence or a warning, its subject and amount; for a warning, the fields of its concern too."""
    checksums: Mapping[str, int] = field(default_factory=dict)
    """The CRC-32 of each file."""
    built: int = 0
    """The generation in which it was last built; ``changed`` and ``created`` likewise."""
    changed: int = 0
    created: int = 0
    versions: str = UNRECORDED
    """Of the software that built it. That of DuckDB also says how ``content`` was worked out."""
    usual: Usual = field(default_factory=dict, kw_only=True)
    """The rules by which its files leave numbers out."""

    @property
    def relation(self) -> Sql:
        """Its rows, to stand in a FROM. It must have some, and be ``located``."""
        return read_rows(map(Path, self.files), self.usual)

    def located(self, folder: Path) -> "Entry":
        """With absolute paths."""
        return replace(self, files={str(folder / file): size for file, size in self.files.items()})


class Manifest:
    """Read whole when opened. Only the holder of the warehouse's lock may write to it.

    Beside the partitions it keeps records by kind: ``state``, ``schema``, ``source`` (input files already read),
    ``validated``, ``tallies``, ``approved``, ``cause``, ``closed``, ``reopened``, ``pinned`` (the files that closes
    hold), ``audit`` and ``superseded``. Work is committed under the next generation, which readers see once it is
    published.
    """

    def __init__(self, folder: Path, entries: bool = True) -> None:
        """Without ``entries`` it reads the records alone."""
        self.folder = folder
        self.entries: dict[Partition, Entry] = {}
        self.committed_months: list[int] = []
        """The month of each entry that was written or removed since it was opened."""
        self._records: dict[str, dict[str, Any]] = {}
        self._file = folder / "manifest.sqlite"
        if self._file.exists():
            self._load(entries)

    @property
    def published(self) -> int:
        return int(self.records("state").get("published", 0))

    @property
    def generation(self) -> int:
        return self.published + 1

    def records(self, kind: str) -> Mapping[str, Any]:
        return self._records.get(kind, {})

    def commit(
        self,
        entries: Mapping[Partition, Entry | None] | None = None,
        **records: Mapping[str, Any],
    ) -> None:
        """Writes entries, and records by kind, all or nothing. None removes one."""
        if entries:
            records["state"] = {"unpublished": True, **records.get("state", {})}
        changes = [(kind, key, value) for kind, values in records.items() for key, value in values.items()]
        changes = [(kind, key, value) for kind, key, value in changes if self.records(kind).get(key) != value]
        if not entries and not changes:
            return
        self._write(entries or {}, changes)
        for partition, entry in (entries or {}).items():
            _assign(self.entries, partition, entry)
            self.committed_months.append(partition[1])
        for kind, key, value in changes:
            _assign(self._records.setdefault(kind, {}), key, value)

    def _write(self, entries: Mapping[Partition, Entry | None], records: Sequence[tuple[str, str, Any]]) -> None:
        """The data files are on disk already; their folders get there before the manifest names them."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for name in {name for (name, _), entry in entries.items() if entry and entry.files}:
            flush(self.folder / name)
        flush(self.folder)
        with self._connection() as db, db:
            db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA} PRAGMA user_version = {FORMAT_VERSION};")
            _put(db, "partitions", ("name", "month"), ((*k, v and vars(v)) for k, v in entries.items()))
            _put(db, "records", ("kind", "key"), records)

    def _load(self, entries: bool) -> None:
        with self._connection() as db:
            db.execute("BEGIN")
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise BadInputError(
                    f"The warehouse in {self.folder} has format version {version}, and this risk-pipeline reads up to "
                    f"version {FORMAT_VERSION}. Upgrade risk-pipeline; the warehouse was left as it is."
                )
            if version == 0:
                return
            for name, month, entry in db.execute("SELECT name, month, entry FROM partitions") if entries else ():
                self.entries[name, month] = Entry(**json.loads(entry))
            for kind, key, value in db.execute("SELECT kind, key, value FROM records"):
                self._records.setdefault(kind, {})[key] = json.loads(value)

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._file, timeout=120, isolation_level=None)) as db:
                yield db
        except sqlite3.Error as error:
            raise PipelineError(
                f"The manifest {self._file} cannot be used: {error}. See to the disk, or restore a backup."
            ) from error


class Overlay(Manifest):
    """A manifest in memory, whose new files go to a scratch folder. It starts from entries that it never changes."""

    def __init__(self, folder: Path, entries: Mapping[Partition, Entry]) -> None:
        super().__init__(folder)
        self.entries = dict(entries)

    def _write(self, entries: Mapping[Partition, Entry | None], records: Sequence[tuple[str, str, Any]]) -> None:
        return None


def _put(db: sqlite3.Connection, table: str, key: tuple[str, str], rows: Iterable[tuple[Any, Any, Any]]) -> None:
    for first, second, value in rows:
        if value is None:
            db.execute(f"DELETE FROM {table} WHERE {key[0]} = ? AND {key[1]} = ?", (first, second))
        else:
            db.execute(f"REPLACE INTO {table} VALUES (?, ?, ?)", (first, second, json.dumps(value)))


def _assign(values: dict[Any, Any], key: Any, value: Any) -> None:
    if value is None:
        values.pop(key, None)
    else:
        values[key] = value
