"""Whether two versions of a month have the same rows, even if another version of the program hashed one of them."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from risk_pipeline.versions import DUCKDB, by_name, running, upgrades
from risk_pipeline.warehouse.duck import connect, one_row
from risk_pipeline.warehouse.files import content_of, content_sql
from risk_pipeline.warehouse.manifest import Entry
from risk_pipeline.warehouse.schema import Column
from risk_pipeline.warehouse.sql import identifier, read_parquet
from risk_pipeline.warehouse.table import Table


@dataclass(frozen=True)
class Hashed:
    """What is known of some earlier rows."""

    content: str
    versions: str
    columns: Sequence[str]
    files: Sequence[Path] = ()
    """If they are still there. They are compared as stored, so this is for inputs and estimates, which store all."""


def hash_algorithm(versions: str) -> str:
    return f"sum of hash(hash(columns)) in {DUCKDB} {by_name(versions)[DUCKDB]}"


def same_rows(then: Hashed, table: Table, now: Entry, folder: Path) -> bool | None:
    """In the columns that there were then. None if it can no longer be told."""
    if then.content == now.content:
        return True
    files, names = [folder / file for file in now.files], [column.name for column in table.columns]
    rehashed = any(phrase.startswith(DUCKDB) for phrase in upgrades(then.versions, running()))
    if not files or (list(then.columns) == names and not rehashed):
        return False
    with closing(connect()) as connection:
        stored = [row[0] for row in connection.execute(f"DESCRIBE FROM {read_parquet(files)}").fetchall()]
        added = [identifier(name) for name in names if name not in then.columns and name in stored]
        # A column of an input that is now read was among its extra ones then.
        moved = table.compute is None and bool(added)
        moved = moved and any(
            one_row(connection, f"SELECT count(COLUMNS(*)) FROM (SELECT {', '.join(added)} FROM {read_parquet(files)})")
        )
        shared = [name for name in then.columns if name in stored and not (moved and name == "extra")]
        if then.files:
            old, new = (
                f"SELECT {', '.join(map(identifier, shared))} FROM {read_parquet(f)}" for f in (then.files, files)
            )
            return not connection.execute(
                f"({old} EXCEPT ALL {new}) UNION ALL ({new} EXCEPT ALL {old}) LIMIT 1"
            ).fetchall()
        total = content_sql([Column(name, "", "") for name in shared])
        if content_of(one_row(connection, f"SELECT {total} FROM {now.located(folder).relation}")) == then.content:
            return True
    return None if rehashed or moved else False
