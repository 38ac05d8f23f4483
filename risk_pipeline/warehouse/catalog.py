"""``warehouse.duckdb``: views over explicit lists of data files, written anew and renamed into place."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import duckdb

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.warehouse.duck import OFFLINE, Connection, connect
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import FORMAT_VERSION, Entry
from risk_pipeline.warehouse.schema import Column, no_rows
from risk_pipeline.warehouse.sql import identifier, literal

HOME_VARIABLE = "risk_pipeline_home"
MetaTable = tuple[Sequence[Column], Sequence[Sequence[Any]]]


def view_statements(
    schema: str, name: str, entries: Sequence[Entry], schemas: Mapping[str, Any], newest: str, home: Path
) -> list[str]:
    """A view of the entries' files. Files of an older layout are read apart, since DuckDB would mix them silently."""
    layouts = dict.fromkeys([newest, *(entry.schema for entry in entries if entry.rows)])
    parts = []
    for layout in layouts:
        columns = [Column(*column) for column in schemas[layout]["columns"]]
        files = [file for entry in entries if entry.schema == layout for file in entry.files]
        names = ", ".join(identifier(column.name) for column in columns)
        parts.append(f"SELECT {names} FROM {_read(files, home)}" if files else no_rows(columns))
    view = f"{schema}.{identifier(name)}"
    return [
        f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(parts)}",
        f"COMMENT ON VIEW {view} IS {literal(schemas[newest]['description'])}",
        *(
            f"COMMENT ON COLUMN {view}.{identifier(c)} IS {literal(words)}"
            for c, _, words in schemas[newest]["columns"]
        ),
    ]


def write_catalog(home: Home, scratch: Path, views: Sequence[str], meta: Mapping[str, MetaTable]) -> None:
    import pyarrow as pa

    draft = scratch / "catalog.duckdb"
    draft.unlink(missing_ok=True)
    config: dict[str, Any] = OFFLINE | {"storage_compatibility_version": "v1.0.0", "threads": 1}
    with closing(duckdb.connect(draft, config=config)) as connection:
        connection.execute(";".join(["BEGIN", "CREATE SCHEMA closed", "CREATE SCHEMA meta", *views]))
        for name, (columns, rows) in meta.items():
            connection.execute(f"CREATE TABLE meta.{name} AS {no_rows(columns)}")
            if rows:
                values = pa.table(dict(zip((c.name for c in columns), zip(*rows, strict=True), strict=True)))
                connection.from_arrow(values).insert_into(f"meta.{name}")
        connection.execute("COMMIT; CHECKPOINT")
    flush(draft)
    # A client that opened the old file for writing may have left a log, which must not be replayed on the new one.
    home.catalog.with_name(home.catalog.name + ".wal").unlink(missing_ok=True)
    draft.replace(home.catalog)
    flush(home.root)


@contextmanager
def open_catalog(home: Home) -> Iterator[Connection]:
    """A read-only connection to the published warehouse. It opens a copy, so no other client can lock it out."""
    if not home.catalog.exists():
        raise BadInputError(f"There is no warehouse in {home.root} yet. Build it with `risk-pipeline run`.")
    with tempfile.TemporaryDirectory() as folder, closing(connect(temp_directory=f"{folder}/spill")) as connection:
        copy = shutil.copyfile(home.catalog, Path(folder, "warehouse.duckdb"))
        connection.execute(f"SET VARIABLE {HOME_VARIABLE} = {literal(home.root)}")
        connection.execute(f"ATTACH {literal(copy)} AS warehouse (READ_ONLY); USE warehouse")
        connection.execute("SET search_path = 'warehouse.main,memory.main'")
        ((version,),) = connection.execute("SELECT format_version FROM meta.warehouse").fetchall()
        if version > FORMAT_VERSION:
            raise BadInputError(f"The warehouse has format version {version}, newer than this risk-pipeline. Upgrade.")
        yield connection


def _read(files: Sequence[str], home: Path) -> str:
    """Reads files below the home, wherever that is now.

    A client's temporary folder defaults to the database's path plus ``.tmp``, which gives a view its home. Under
    ``ATTACH`` it does not, and then the variable does, or else the place where the catalog was written.
    """
    suffix = "warehouse.duckdb.tmp"
    temporary = "current_setting('temp_directory')"
    folder = (
        f"coalesce(getvariable('{HOME_VARIABLE}') || '/', "
        f"CASE WHEN ends_with({temporary}, '{suffix}') THEN left({temporary}, -{len(suffix)}) END, "
        f"{literal(f'{home}/')})"
    )
    escaped = rf"regexp_replace({folder}, '([*?\[])', '[\1]', 'g')"
    listed = literal("|".join(f"@warehouse/{file}" for file in files))
    paths = f"string_split(replace(replace({listed}, '|', chr(1)), '@', {escaped}), chr(1))"
    return f"read_parquet({paths}, hive_partitioning = false)"
