"""Building months on an existing Dask cluster. Each worker runs the same SQL in a DuckDB of its own.

Workers only write new data files. The coordinator alone commits and publishes, so a month that a dying worker left
half written is never seen, and Dask gives it to another.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from risk_pipeline import __version__
from risk_pipeline.assets import BUILT_IN
from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.home import Home
from risk_pipeline.pipeline.own_tables import load_graph
from risk_pipeline.settings import Settings
from risk_pipeline.syntax import PARSING
from risk_pipeline.versions import running
from risk_pipeline.warehouse.code_version import code_version
from risk_pipeline.warehouse.duck import connect_for_work, memory_bytes
from risk_pipeline.warehouse.manifest import Entry
from risk_pipeline.warehouse.partition import Job, build_partition
from risk_pipeline.warehouse.table import Table

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 60
_CLIENT_LOG = logging.getLogger("distributed.client")


class Cluster:
    """Connects when it is first given work."""

    def __init__(self, scheduler: str, scratch: Path) -> None:
        self._scheduler, self._scratch = scheduler, scratch
        self._client: Any = None

    def run_jobs(self, jobs: Sequence[Job]) -> Iterator[Entry]:
        try:
            yield from self._run_jobs(jobs)
        except Exception as error:
            # Dask raises many kinds of error for this, depending on what it was doing.
            if not self._is_lost():
                raise
            raise self._lost() from error

    def close(self) -> None:
        if self._client:
            self._client.close()
            _CLIENT_LOG.removeFilter(self._is_news)

    def _is_lost(self) -> bool:
        return self._client is not None and self._client.status != "running"

    def _is_news(self, _: logging.LogRecord) -> bool:
        """Dask's attempts to reconnect end in tracebacks, which would bury the run's own message."""
        return not self._is_lost()

    def _lost(self) -> PipelineError:
        return PipelineError(
            f"The Dask scheduler at {self._scheduler} stopped answering. Start it and its workers, and run again: the "
            "run goes on from what it had committed."
        )

    def _run_jobs(self, jobs: Sequence[Job]) -> Iterator[Entry]:
        client, table = self._connected(), jobs[0].table
        # A table travels by name, and the worker proves that it has the same code and libraries behind it.
        futures = client.map(
            _build,
            [partial(Job, month=j.month, settings=j.settings, upstream=j.upstream, folder=j.folder) for j in jobs],
            name=table.name,
            code=code_version(table),
            versions=running(),
            scratch=self._scratch,
            settings=jobs[0].settings,
            pure=False,
        )
        try:
            for future in futures:
                yield self._result(future)
        finally:
            if not self._is_lost():
                client.cancel(futures)

    def _connected(self) -> Any:
        if self._client is None:
            try:
                from distributed import Client
            except ImportError as error:
                raise BadInputError("warehouse.scheduler needs the dask extra: pip install '.[dask]'.") from error
            try:
                self._client = Client(self._scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
            except (OSError, ValueError) as error:
                raise PipelineError(
                    f"The Dask scheduler at {self._scheduler} cannot be reached. Start it, or correct or remove "
                    "warehouse.scheduler in risk.toml."
                ) from error
            _CLIENT_LOG.addFilter(self._is_news)
            self._require_this_release()
        return self._client

    def _require_this_release(self) -> None:
        """A worker with another would die on reading its first task, before ``_build`` could say why."""
        for address, theirs in self._client.run(resolve_name, "risk_pipeline:__version__", on_error="return").items():
            if isinstance(theirs, ImportError) or (isinstance(theirs, str) and theirs != __version__):
                has = f"risk-pipeline {theirs}" if isinstance(theirs, str) else "no risk-pipeline"
                raise PipelineError(f"The Dask worker {address} has {has}. Install version {__version__} there.")

    def _result(self, future: Any) -> Entry:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        last_seen = time.monotonic()
        while not future.done():
            if self._is_lost():
                raise self._lost()
            with suppress(TimeoutError, FutureCancelledError):
                future.exception(timeout=2)  # unlike ``result``, it cannot raise a TimeoutError of the task's own
            if future.done() or self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                raise PipelineError(
                    f"The Dask scheduler at {self._scheduler} has no workers. If they stopped, their logs say why."
                )
        try:
            entry: Entry = future.result()
        except (KilledWorker, FutureCancelledError, OSError) as error:
            why = str(error) or type(error).__name__
            raise PipelineError(f"The Dask cluster at {self._scheduler} could not finish: {why}") from error
        return entry


def _build(
    job_of: Callable[[Table], Job], name: str, code: str, versions: str, scratch: Path, settings: Settings
) -> Entry:
    from distributed import get_worker

    worker = get_worker()
    if versions != running():
        raise PipelineError(
            f"The Dask worker {worker.address} has {running()}, but this machine has {versions}. Other libraries can "
            "give other figures, so install the same on both."
        )
    if not scratch.is_dir():
        raise PipelineError(
            f"The Dask worker {worker.address} cannot see the home {scratch.parent}. Mount it there at the same path."
        )
    with PARSING:  # A worker may have several threads.
        graph = BUILT_IN if name in BUILT_IN else load_graph(Home(scratch.parent), settings)
        same_code = name in graph and code_version(graph[name]) == code
    if not same_code:
        raise PipelineError(f"The Dask worker {worker.address} has another version of risk-pipeline. Install this one.")
    job = job_of(graph[name])
    memory = memory_bytes(job.settings.warehouse) / worker.state.nthreads
    with closing(connect_for_work(1, memory, Path(worker.local_directory))) as connection:
        return build_partition(connection, job)
