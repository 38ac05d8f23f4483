"""The one resource of the graph: a home's warehouse, held for the length of a run."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import dagster as dg

from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.orchestration.event_log import batched_events
from risk_pipeline.orchestration.instance import fail_abandoned_runs, process_tag
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.session import Session, open_session

CATCH_UP_TAG = "risk-pipeline/catch-up"
"""A run with this tag brings every month up to date, and not just the partitions that it names."""


@dataclass(frozen=True)
class Request:
    """What the ``run`` command asks of a Dagster run, with the session that it has opened already."""

    session: Session
    months: range
    needed: dict[str, list[int]]
    force: bool
    report: bool


class _RunLog(Listener):
    def __init__(self, log: dg.DagsterLogManager) -> None:
        self._log = log

    def note(self, message: str) -> None:
        self._log.info(message)

    def warn(self, message: str) -> None:
        self._log.warning(message)


class Warehouse:
    """Opens the session in the first step, so that bad input fails a step with its message; publishes in the last."""

    def __init__(self, home: Home, log: dg.DagsterLogManager, stack: ExitStack, request: Request | None) -> None:
        self.request = request
        self._home, self._log, self._stack = home, log, stack
        self._session = request.session if request else None
        self._refusal: PipelineError | None = None
        self._succeeded: set[str] = set()
        self._failed = False
        self._unpublished = False

    @contextmanager
    def step(self, name: str, steps: Sequence[str]) -> Iterator[Session]:
        """``steps`` are all the tables of the run."""
        try:
            yield self.open()
            self._succeeded.add(name)
            self._unpublished = True
            if self._succeeded.issuperset(steps):
                self.publish()
        except BaseException:
            self._failed = True
            raise

    def publish(self) -> None:
        if self._session and self._unpublished and not self._failed:
            self._session.finish()
            self._unpublished = False

    def open(self) -> Session:
        if self._session is None and self._refusal is None:
            try:
                self._session = self._stack.enter_context(open_session(self._home, _RunLog(self._log)))
            except PipelineError as error:
                self._refusal = error
        if self._session is None:
            raise dg.Failure(str(self._refusal), allow_retries=False)
        return self._session


def warehouse_resource(home: Home, request: Request | None) -> dg.ResourceDefinition:
    @dg.resource(description="The warehouse of one home, locked for the run and published at its end.")
    def warehouse(context: dg.InitResourceContext) -> Iterator[Warehouse]:
        assert context.instance and context.run and context.log
        context.instance.add_run_tags(context.run.run_id, process_tag())
        fail_abandoned_runs(context.instance)
        with batched_events(context.instance), ExitStack() as stack:
            held = Warehouse(home, context.log, stack, request)
            yield held
            held.publish()  # only where an executor gives each step a process of its own

    return warehouse
