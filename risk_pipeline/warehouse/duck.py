"""DuckDB connections: offline, within their share of memory, and a pool of them for work on many months."""

import os
import queue
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import duckdb

from risk_pipeline.settings.warehouse import WarehouseSettings
from risk_pipeline.warehouse.sql import identifier, sql_file

Connection = duckdb.DuckDBPyConnection
Item = TypeVar("Item")
Result = TypeVar("Result")

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
MACROS = sql_file("macros.sql")
_UNITS = {"MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40}
_LEAST_BYTES_PER_MONTH = 900e6
_SMALL_FILES = 16e6
"""Work on fewer bytes than this has too few row groups to share out, so a second thread would only cost."""


def connect(**config: Any) -> Connection:
    """An in-memory database with the project's macros, which sees no Python variable and downloads nothing."""
    connection = duckdb.connect(config=OFFLINE | {"python_enable_replacements": False} | config)
    connection.execute("SET enable_progress_bar = false; SET GLOBAL TimeZone = 'UTC';" + MACROS)
    return connection


def connect_for_work(threads: int, memory: float, spill: Path) -> Connection:
    return connect(
        threads=threads,
        memory_limit=f"{int(memory)}B",
        temp_directory=str(spill / f"spill-{uuid.uuid4().hex}"),
        enable_external_file_cache=False,
        async_threads=0,  # handing each read of a local file to another thread costs more than the read
    )


def memory_bytes(settings: WarehouseSettings) -> float:
    size = re.fullmatch(r"([0-9.]+) ?(\w+)", settings.memory_limit)
    assert size
    return float(size[1]) * _UNITS[size[2]]


def one_row(connection: Connection, sql: str) -> tuple[Any, ...]:
    (row,) = connection.execute(sql).fetchall()
    return row


def named_rows(connection: Connection, sql: str) -> list[dict[str, Any]]:
    cursor = connection.execute(sql)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def hashes_differ(connection: Connection, key: Sequence[str], rows: str) -> bool:
    """If so, no key is repeated. Sorting the keys' hashes is several times faster than counting the distinct ones."""
    sql = f"SELECT hash({', '.join(map(identifier, key))}) AS key FROM {rows}"
    hashes = connection.execute(sql).fetchnumpy()["key"]
    hashes.sort()
    return not (hashes[1:] == hashes[:-1]).any()


class Pool:
    """Runs pieces of work side by side, each in a database of its own; a lone large piece gets every core.

    DuckDB cannot spill everything, and needs more memory with more threads. So a piece that runs out of its share is
    done again alone, on one thread and with all the memory.
    """

    def __init__(self, settings: WarehouseSettings, spill: Path) -> None:
        self._bytes = memory_bytes(settings)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._threads = settings.threads or cores or 1
        self._spill = spill
        self._connections: dict[tuple[int, int], list[Connection]] = {}
        self._at_work: set[ThreadPoolExecutor] = set()

    def map(
        self,
        work: Callable[[Connection, Item], Result],
        items: Sequence[Item],
        size: Callable[[Item], int] | None = None,
    ) -> Iterator[Result]:
        """The results, in the order of the items. ``size`` gives the bytes that an item reads."""
        width = max(1, min(self._threads, len(items), int(self._bytes // _LEAST_BYTES_PER_MONTH)))
        threads = self._threads // width
        if threads > 1 and size and all(size(item) < _SMALL_FILES for item in items):
            threads = 1
        idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        for connection in self._sized(width, threads):
            idle.put(connection)
        turn = Lock()

        def borrow(item: Item) -> Result:
            with turn:
                connection = idle.get()
            try:
                return work(connection, item)
            except Exception as error:
                if width == threads == 1 or not _is_out_of_memory(error):
                    raise
            finally:
                idle.put(connection)
            with turn, ExitStack() as held:
                for _ in range(width):
                    held.callback(idle.put, idle.get())
                return work(self._sized(1, 1)[0], item)

        self._at_work.add(executor := ThreadPoolExecutor(width))
        try:
            yield from executor.map(borrow, items)
        except BaseException:
            self._stop(executor)
            raise
        finally:
            executor.shutdown()
            self._at_work.discard(executor)

    def close(self) -> None:
        """Work is still going on if whoever was taking its results has failed."""
        while self._at_work:
            self._stop(self._at_work.pop())
        while self._connections:
            for connection in self._connections.popitem()[1]:
                connection.close()

    def _stop(self, executor: ThreadPoolExecutor) -> None:
        executor.shutdown(wait=False, cancel_futures=True)
        for connection in chain(*self._connections.values()):
            connection.interrupt()
        executor.shutdown()

    def _sized(self, width: int, threads: int) -> list[Connection]:
        """Those of other sizes stay open and idle, since yearly and monthly tables take turns."""
        if (width, threads) not in self._connections:
            share = threads, self._bytes / width
            self._connections[width, threads] = [connect_for_work(*share, self._spill) for _ in range(width)]
        return self._connections[width, threads]


def _is_out_of_memory(error: BaseException) -> bool:
    return any(isinstance(each, duckdb.OutOfMemoryException) for each in (error, error.__cause__))
