"""A quicker way to write to Dagster's SQLite event log, for runs that report thousands of months.

Dagster opens, syncs and closes two databases for each event. While a run lasts, this keeps them open and writes each
stretch of materialisations in one transaction. The files are the same. It rests on Dagster's internals, which is one
reason why its minor version is capped.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
import sqlalchemy as db
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage


class _Batching(SqliteEventLogStorage):
    engines: dict[str, db.Engine]
    waiting: list[dg.EventLogEntry]
    tables: dict[str, bool]
    indexed: bool | None = None

    @contextmanager
    def _connect(self, shard: str) -> Iterator[db.Connection]:
        with self._db_lock:
            if shard not in self.engines:
                engine = db.create_engine(self.conn_string_for_shard(shard), connect_args={"timeout": 120})
                db.event.listen(engine, "connect", lambda sqlite, _: sqlite.execute("PRAGMA synchronous = NORMAL"))
                self._initdb(engine)
                self.engines[shard] = engine
            with self.engines[shard].begin() as connection:
                yield connection

    def has_table(self, table_name: str) -> bool:
        if table_name not in self.tables:
            self.tables[table_name] = super().has_table(table_name)
        return self.tables[table_name]

    def _has_asset_key_index_cols_on_connection(self, conn: db.Connection) -> bool:
        if self.indexed is None:
            self.indexed = super()._has_asset_key_index_cols_on_connection(conn)
        return self.indexed

    def store_event(self, event: dg.EventLogEntry) -> None:
        if event.dagster_event_type == dg.DagsterEventType.ASSET_MATERIALIZATION:
            self.waiting.append(event)
        else:
            self.flush()
            super().store_event(event)

    def flush(self) -> None:
        events, self.waiting = self.waiting, []
        if not events:
            return
        rows: list[dict[str, Any]] = [self._event_to_row(event) for event in events]
        insert = SqlEventLogStorageTable.insert()
        with self.run_connection(events[0].run_id) as connection:
            connection.execute(insert, rows)
        with self.index_transaction() as connection:
            ids = sorted(connection.execute(insert.returning(SqlEventLogStorageTable.c.id), rows).scalars())
            self._store_asset_event_tags(connection, events, ids)
            latest = {event.get_dagster_event().asset_key: (event, id_) for event, id_ in zip(events, ids, strict=True)}
            for event, id_ in latest.values():
                self._store_asset_event(connection, event, id_)


@contextmanager
def batched_events(instance: dg.DagsterInstance) -> Iterator[None]:
    """Does nothing to any other storage, such as PostgreSQL."""
    storage: Any = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    batching: Any = storage
    batching.__class__, batching.engines, batching.waiting, batching.tables = _Batching, {}, [], {}
    try:
        yield
    finally:
        batching.flush()
        batching.__class__ = SqliteEventLogStorage
        for engine in batching.engines.values():
            engine.dispose()
