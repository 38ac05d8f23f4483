"""What a Dagster run does: build under the home's lock, publish all at once, and only then tell Dagster."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass

import dagster as dg
from dagster._core.storage.tags import (
    ASSET_PARTITION_RANGE_END_TAG,
    ASSET_PARTITION_RANGE_START_TAG,
    PARTITION_NAME_TAG,
)

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.orchestration.history import History
from risk_pipeline.orchestration.instance import claim_run, fail_abandoned_runs
from risk_pipeline.orchestration.layout import REPORT, Layout
from risk_pipeline.orchestration.mirror import MONTHS_TAG, Mirror
from risk_pipeline.orchestration.picture import Picture, picture_of, places_of
from risk_pipeline.orchestration.shape import current_shape
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.session import Session, locked, session_under_lock
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.report.editions import is_as_closed, latest_month
from risk_pipeline.warehouse.manifest import Partition
from risk_pipeline.warehouse.partition import MonthFailedError
from risk_pipeline.warehouse.table import Table


@dataclass(frozen=True)
class Order:
    """What a run is asked for."""

    names: Sequence[str]
    """Tables and groups, as for ``--select``; or just tables, if it is ``of_assets``."""
    first: int | None = None
    last: int | None = None
    force: bool = False
    report: bool = False
    of_assets: bool = False
    """Whether Dagster launched it for these very assets and months, and so expects to hear of each."""


class RunFailure(dg.Failure):
    """Shows the message without the causes behind it, and keeps the error for the command's exit status."""

    def __init__(self, error: PipelineError) -> None:
        super().__init__(str(error), allow_retries=False)
        self.error = error


class _RunLog(Listener):
    def __init__(self, history: History) -> None:
        self._history = history

    def progress(self, what: str, done: int, total: int) -> None:
        if done == total:
            self.note(f"{what}: {done} of {total}")

    def note(self, message: str) -> None:
        self._history.log(message)

    def warn(self, message: str) -> None:
        self._history.log(message, logging.WARNING)


def carry_out(
    context: dg.OpExecutionContext, layout: Layout, order: Order, opened: Session | PipelineError | None = None
) -> tuple[Picture, list[dg.DagsterEvent]]:
    """Gives the picture after the run, and the events that it stored.

    The ``run`` command holds the lock itself, and passes its session, or the reason why it has none, as ``opened``.
    """
    history = History(context.instance, context.run, context.get_step_execution_context().step.key)
    mirror, log = Mirror(layout, history), _RunLog(history)
    if not layout.guest:
        claim_run(context.instance, context.run.run_id)
        fail_abandoned_runs(context.instance)
    with ExitStack() as stack:
        try:
            stack.enter_context(nullcontext() if opened else locked(layout.home, log))
            session = stack.enter_context(_session(layout, log, order, opened))
        except PipelineError as refusal:
            shape = current_shape(layout.home)
            places = places_of(refusal, shape.axis)
            _name_months(context, order, [month for name, month in places if name != REPORT])
            mirror.show_refusal(shape.graph, places)
            raise RunFailure(refusal) from None
        found, manifest = session.survey, session.manifest
        generation, failed = manifest.generation, dict[Partition, str]()
        removed = {name for name, _ in manifest.entries if name not in found.graph}
        try:
            asked = _build(context, session, order)
            _name_months(context, order, (m for (_, m), entry in manifest.entries.items() if entry.built >= generation))
            if order.report:
                _write_report(session, order, failed.__setitem__)
        except BaseException as error:
            if isinstance(error, MonthFailedError):
                failed[error.table, error.month] = error.why
            with suppress(Exception):  # whatever stopped the run matters more, and the sensor catches up
                mirror.show(picture_of(found), failed=failed)
            if isinstance(error, PipelineError):
                raise RunFailure(error) from None
            raise
        picture = picture_of(found)
        mirror.show(picture, asked, {p for p, entry in manifest.entries.items() if entry.built >= generation})
        context.instance.wipe_assets([layout.key(name) for name in removed])
    return picture, history.written


def _session(
    layout: Layout, log: Listener, order: Order, opened: Session | PipelineError | None
) -> AbstractContextManager[Session]:
    if isinstance(opened, PipelineError):
        raise opened
    return nullcontext(opened) if opened else session_under_lock(layout.home, log, order.force)


def _build(context: dg.OpExecutionContext, session: Session, order: Order) -> dict[str, range]:
    """Builds and publishes. Gives the months that Dagster expects to hear of."""
    found = session.survey
    months = _months(found, order)
    tables = [found.graph[name] for name in order.names] if order.of_assets else found.graph.select(order.names)
    wanted = {table: _with_estimates(found, table, months) if order.of_assets else [*months] for table in tables}
    for table in found.graph if order.report and order.of_assets else ():
        wanted[table] = [*wanted.get(table, ()), *_with_estimates(found, table, months[-1:])]
    needed, forced = session.planner.needs(found.graph.tables, wanted), months if order.force else ()
    _name_months(context, order, (month for _, month in session.due(needed, forced)))
    session.build(needed, forced)
    session.finish()
    names = [*(table.name for table in tables), *[REPORT] * order.report]
    return dict.fromkeys(names, months) if order.of_assets else {}


def _months(found: Survey, order: Order) -> range:
    """Dagster may ask for months that no input has reached yet. They stay missing."""
    axis = found.axis
    if order.of_assets and order.first is not None and order.last is not None:
        if not (months := range(max(order.first, axis.start), min(order.last + 1, axis.stop))):
            has = f"cover {describe_months(axis)}" if axis else "are empty"
            raise BadInputError(f"No input has arrived for {describe_months([order.first, order.last])}: they {has}.")
        return months
    return found.months(order.first, order.last)


def _with_estimates(found: Survey, table: Table, months: range) -> list[int]:
    """In the months between its own, a yearly table shows the estimate in force."""
    calendar, made = found.planner.calendar, found.planner.schedule(table)
    used = [calendar.in_force(table.estimate, month, made) for month in months] if table.estimate else []
    return [*months, *(month for month in used if month is not None)]


def _write_report(session: Session, order: Order, fail: Callable[[Partition, str], None]) -> None:
    """That of the run's latest month. Only the command ``report`` writes over the report of a close."""
    from risk_pipeline.pipeline.reporting import report_of

    found, months = session.survey, _months(session.survey, order)
    if (month := latest_month(p for p in found.manifest.entries if p[1] in months)) is None:
        return
    if is_as_closed(found.home, found.manifest, month):
        session.listener.note(f"The report of {month_label(month)} shows the month as closed, and is left as it is.")
        return
    try:
        report_of(found, month)
    except Exception as error:
        fail((REPORT, month), str(error))
        raise


def _name_months(context: dg.OpExecutionContext, order: Order, months: Iterable[int]) -> None:
    """Files the run under its months, unless Dagster has. A tag cannot be removed, so one that is there is kept up."""
    named, run = sorted(set(months)), context.instance.get_run_by_id(context.run.run_id) or context.run
    tags = {MONTHS_TAG: describe_months(named, 8) or "none"}
    if named and not order.of_assets:
        if PARTITION_NAME_TAG in run.tags or (len(named) == 1 and ASSET_PARTITION_RANGE_START_TAG not in run.tags):
            tags[PARTITION_NAME_TAG] = tags[MONTHS_TAG]
        else:
            tags[ASSET_PARTITION_RANGE_START_TAG] = month_label(named[0])
            tags[ASSET_PARTITION_RANGE_END_TAG] = month_label(named[-1])
    context.instance.add_run_tags(run.run_id, tags)
