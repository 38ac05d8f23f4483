"""``warehouse.duckdb``: views over explicit lists of data files, written anew and renamed into place."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label
from risk_pipeline.warehouse.closes import Close, altered_files, find_close
from risk_pipeline.warehouse.code_version import digest
from risk_pipeline.warehouse.duck import OFFLINE, Connection, connect
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import FORMAT_VERSION, Manifest
from risk_pipeline.warehouse.schema import Column, no_rows
from risk_pipeline.warehouse.sql import identifier, literal
from risk_pipeline.warehouse.usual import Usual, select_list

HOME_VARIABLE = "risk_pipeline_home"
MEND = "`risk-pipeline run --force` restores it if the inputs still give the same rows; otherwise use a backup."
_SCHEMAS = ("closed", "reopened", "approved", "meta")
_LISTED = re.compile(r"@warehouse/([^|']+\.parquet)")
MetaTable = tuple[Sequence[Column], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class Part:
    """Files with the same columns. DuckDB would silently give files of another layout the first file's types."""

    columns: Sequence[Column]
    files: Sequence[str]
    labels: Sequence[tuple[str, object]] = ()
    """Further columns, each with one value for all its rows."""
    usual: Usual = field(default_factory=dict)


@dataclass(frozen=True)
class View:
    schema: str
    name: str
    description: str
    parts: Sequence[Part]
    """The first gives the order and the descriptions of the columns."""

    def statements(self, home: Path, readable: bool) -> list[str]:
        view, columns = f"{self.schema}.{identifier(self.name)}", self.parts[0].columns
        if readable:
            select = " UNION ALL BY NAME ".join(_select(part, home) for part in self.parts)
        else:
            gone = [file for part in self.parts for file in part.files if not (home / "warehouse" / file).exists()]
            fault = f"is missing: warehouse/{gone[0]}" if gone else "is damaged"
            select = _refusal(columns, f"A data file of {self.schema}.{self.name} {fault}.")
        return [
            f"CREATE VIEW {view} AS {select}",
            f"COMMENT ON VIEW {view} IS {literal(self.description)}",
            *column_comments(view, columns),
        ]


def column_comments(view: str, columns: Sequence[Column]) -> list[str]:
    return [f"COMMENT ON COLUMN {view}.{identifier(c.name)} IS {literal(c.description)}" for c in columns]


def write_catalog(
    target: Path, home: Home, scratch: Path, views: Sequence[View], meta: Mapping[str, MetaTable]
) -> None:
    draft = scratch / "catalog.duckdb"
    mark = [f"CREATE MACRO {_mark(home.root)} AS true"]
    try:
        _write(draft, mark + [line for view in views for line in view.statements(home.root, readable=True)], meta)
    except duckdb.Error:
        # One damaged file must not keep every other table from its readers.
        with closing(duckdb.connect(config=OFFLINE)) as trial:
            sound = {id(view): _opens(trial, view, home) for view in views}
        _write(draft, mark + [line for view in views for line in view.statements(home.root, sound[id(view)])], meta)
    flush(draft)
    target.parent.mkdir(exist_ok=True)
    # A client that opened the old file for writing may have left a log, which must not be replayed on the new one.
    target.with_name(target.name + ".wal").unlink(missing_ok=True)
    draft.replace(target)
    flush(target.parent)


@contextmanager
def open_catalog(home: Home, closed: int | None = None, number: int | None = None) -> Iterator[Connection]:
    """A read-only connection to the published warehouse, or to the warehouse as it was when a month was closed.

    ``number`` chooses among the closes of a month that was reopened. A view over an altered file of a closed month
    raises an error that names the file. It opens a copy of the catalog, so no other client can lock it out.
    """
    file, altered = home.catalog, dict[str, str]()
    if closed is not None or (home.warehouse / "closed").exists():
        manifest = Manifest(home.warehouse, entries=False)
        altered = altered_files(manifest)
        file = file if closed is None else _closed_catalog(manifest, find_close(manifest, closed, number), altered)
    if not file.exists():
        raise BadInputError(f"There is no warehouse in {home.root} yet. Build it with `risk-pipeline run`.")
    with tempfile.TemporaryDirectory() as folder, closing(connect(temp_directory=f"{folder}/spill")) as connection:
        copy = shutil.copyfile(file, Path(folder, "warehouse.duckdb"))
        connection.execute(f"SET VARIABLE {HOME_VARIABLE} = {literal(home.root)}")
        try:
            if altered:
                _bar_views(connection, copy, altered)
            connection.execute(f"ATTACH {literal(copy)} AS warehouse (READ_ONLY)")
            connection.execute("SET search_path = 'warehouse.main,memory.main'")
            ((version,),) = connection.execute("SELECT max(format_version) FROM warehouse.meta.warehouse").fetchall()
        except duckdb.Error as error:
            remedy = "Restore it from a backup." if closed else "Delete it, and `risk-pipeline run` writes it anew."
            raise PipelineError(f"{file} cannot be read. {remedy}") from error
        if version > FORMAT_VERSION:
            raise BadInputError(f"The warehouse has format version {version}, newer than this risk-pipeline. Upgrade.")
        yield connection


def files_of_catalog(catalog: Path) -> set[str]:
    """The data files of the warehouse that a catalog shows, less those that it shows only as parts of other closes."""
    with closing(connect()) as connection:
        connection.execute(f"ATTACH {literal(catalog)} AS shown (READ_ONLY)")
        views = _files_of_views(connection)
    return {file for (schema, _), files in views.items() if schema in ("main", "approved") for file in files}


def _closed_catalog(manifest: Manifest, close: Close, altered: Mapping[str, str]) -> Path:
    file, label = manifest.folder / close.catalog, month_label(close.month)
    if not file.exists():
        drafted = file.with_suffix(".draft").exists()
        remedy = "`risk-pipeline run` finishes the close." if drafted else "Restore it from a backup."
        raise PipelineError(f"{file}, the catalog of a closed month, is missing. {remedy}")
    if close.catalog in altered:
        raise PipelineError(f"{altered[close.catalog]} Restore it from a backup.")
    if altered and (own := sorted(files_of_catalog(file).intersection(altered))):
        raise PipelineError("\n".join([*map(altered.__getitem__, own), f"So {label} cannot be read as closed. {MEND}"]))
    return file


def _files_of_views(connection: Connection) -> dict[tuple[str, str], list[str]]:
    views = "SELECT schema_name, view_name, sql FROM duckdb_views() WHERE database_name = 'shown' AND NOT internal"
    return {(schema, name): _LISTED.findall(sql) for schema, name, sql in connection.execute(views).fetchall()}


def _bar_views(connection: Connection, copy: Path, altered: Mapping[str, str]) -> None:
    connection.execute(f"ATTACH {literal(copy)} AS shown")
    for (schema, name), files in _files_of_views(connection).items():
        if faults := [altered[file] for file in files if file in altered]:
            described = connection.execute(
                "SELECT column_name, data_type, '' FROM duckdb_columns() "
                "WHERE database_name = 'shown' AND schema_name = ? AND table_name = ? ORDER BY column_index",
                [schema, name],
            )
            refusal = _refusal([Column(*row) for row in described.fetchall()], faults[0])
            connection.execute(f"CREATE OR REPLACE VIEW shown.{schema}.{identifier(name)} AS {refusal}")
    connection.execute("DETACH shown")


def _refusal(columns: Sequence[Column], complaint: str) -> str:
    """Each column raises the error too, or a filter on it would find the view empty without ever reaching it."""
    error = f"error({literal(f'{complaint} {MEND}')})"
    return f"SELECT {', '.join(f'{error}::{c.type} AS {identifier(c.name)}' for c in columns)} WHERE {error}"


def _write(draft: Path, statements: Sequence[str], meta: Mapping[str, MetaTable]) -> None:
    import pyarrow as pa

    draft.unlink(missing_ok=True)
    config: dict[str, Any] = OFFLINE | {
        "storage_compatibility_version": "v1.0.0",
        "threads": 1,
        "enable_optimizer": False,
    }
    with closing(duckdb.connect(draft, config=config)) as connection:
        connection.execute(";".join(["BEGIN", *(f"CREATE SCHEMA {schema}" for schema in _SCHEMAS), *statements]))
        for name, (columns, rows) in meta.items():
            connection.execute(f"CREATE TABLE meta.{name} AS {no_rows(columns)}")
            if rows:
                values = pa.table(dict(zip((c.name for c in columns), zip(*rows, strict=True), strict=True)))
                connection.from_arrow(values).insert_into(f"meta.{name}")
        connection.execute("COMMIT; CHECKPOINT")


def _opens(connection: Connection, view: View, home: Home) -> bool:
    try:
        for part in (part for part in view.parts if part.files):
            connection.execute(f"DESCRIBE {_select(part, home.root)}")
    except duckdb.Error:
        return False
    return True


def _select(part: Part, home: Path) -> str:
    labels = "".join(f", {literal(value)} AS {name}" for name, value in part.labels)
    if not part.files:
        return f"SELECT *{labels} FROM ({no_rows(part.columns)})" if labels else no_rows(part.columns)
    return f"SELECT {select_list((c.name for c in part.columns), part.usual)}{labels} FROM {_read(part.files, home)}"


def _mark(home: Path) -> str:
    """A macro that only this home's catalogs have."""
    return f"meta.home_{digest(str(home))}()"


def _read(files: Sequence[str], home: Path) -> str:
    """Reads files below the home, wherever that is now.

    A client's temporary folder defaults to the database's path plus ``.tmp``, which gives a view its home. Under
    ``ATTACH`` it does not, and then the variable does, or else the place where the catalog was written.
    The folder is another home's if the client opened that one and attached this. A query that is planned from text
    sees the database that the client opened, so it finds this home's mark only if that is this one.
    """
    suffix = "warehouse.duckdb.tmp"
    temporary = "current_setting('temp_directory')"
    is_opened = f"""starts_with(json_serialize_plan('SELECT {_mark(home)}')::VARCHAR, '{{"error":false')"""
    folder = (
        f"coalesce(getvariable({literal(f'{HOME_VARIABLE}:{home}')}) || '/', getvariable('{HOME_VARIABLE}') || '/', "
        f"CASE WHEN ends_with({temporary}, '{suffix}') AND {is_opened} THEN left({temporary}, -{len(suffix)}) END, "
        f"{literal(f'{home}/')})"
    )
    escaped = rf"regexp_replace({folder}, '([*?\[])', '[\1]', 'g')"
    listed = literal("|".join(f"@warehouse/{file}" for file in files))
    paths = f"string_split(replace(replace({listed}, '|', chr(1)), '@', {escaped}), chr(1))"
    return f"read_parquet({paths}, hive_partitioning = false)"
