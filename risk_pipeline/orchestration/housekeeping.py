"""The sensor that keeps the UI true between runs. It builds nothing."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import dagster as dg
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin
from filelock import Timeout

from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.inputs.scan import UNFINISHED
from risk_pipeline.months import describe_months
from risk_pipeline.orchestration.automation import files_stamp
from risk_pipeline.orchestration.history import History
from risk_pipeline.orchestration.instance import fail_abandoned_runs
from risk_pipeline.orchestration.layout import CATCH_UP_JOB, REPORT, Layout
from risk_pipeline.orchestration.mirror import Mirror
from risk_pipeline.orchestration.picture import Picture, picture_of, places_of
from risk_pipeline.orchestration.shape import Shape, current_shape
from risk_pipeline.pipeline.session import home_lock
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.warehouse.cleanup import sizes_on_disk
from risk_pipeline.warehouse.code_version import digest
from risk_pipeline.warehouse.files import stamp

_CURSOR_LENGTH = 500
_SECONDS_A_STEP = 20
"""For the survey, and again for the reporting. Dagster gives a tick a minute, and the next tick goes on."""


@dataclass(frozen=True)
class _Look:
    stamp: str
    shape: Shape
    found: Picture | PipelineError


class _Housekeeper:
    def __init__(self, layout: Layout, loaded: Shape) -> None:
        self._layout, self._home, self._loaded = layout, layout.home, loaded.version
        self._looking: Future[_Look] | None = None
        self._shown: object = None

    def tick(self, context: dg.SensorEvaluationContext) -> str:
        if not self._layout.guest:
            fail_abandoned_runs(context.instance)
        if not self._home.root.is_dir():
            return f"There is no home at {self._home.root}."
        try:
            with home_lock(self._home).acquire(blocking=False):
                pass
            if (look := self._look()) is None:
                return "Reading the inputs."
            with home_lock(self._home).acquire(blocking=False):
                if look.stamp != _stamp(self._home) or not self._show(context.instance, look):
                    return "Catching up with the warehouse."
        except Timeout:
            return "A run is under way."
        return self._summary(look) + self._reload(context, look.shape)

    def _look(self) -> _Look | None:
        """The survey runs beside the ticks and without the lock, since new files can take long to read."""
        if self._looking and self._looking.done():
            failed = self._looking.exception()
            if failed or (last := self._looking.result()).stamp != _stamp(self._home) or _is_passing(last):
                self._looking = None
        if self._looking is None:
            worker = ThreadPoolExecutor(1)
            self._looking = worker.submit(_look_at, self._home)
            worker.shutdown(wait=False)
        wait([self._looking], _SECONDS_A_STEP)
        return self._looking.result() if self._looking.done() else None

    def _show(self, instance: dg.DagsterInstance, look: _Look) -> bool:
        """A run that was killed, or cancelled before it began, may have left its plans behind."""
        latest = instance.get_run_records(limit=1, order_by="update_timestamp")
        seen = look.stamp, _is_passing(look), [(r.storage_id, r.dagster_run.status) for r in latest]
        if seen != self._shown:
            mirror = Mirror(self._layout, History(instance))
            if isinstance(look.found, PipelineError):
                mirror.show_refusal(look.shape.graph, places_of(look.found, look.shape.axis))
            elif not mirror.show(look.found, seconds=_SECONDS_A_STEP):
                return False
            self._shown = seen
        return True

    def _summary(self, look: _Look) -> str:
        if isinstance(look.found, PipelineError):
            return f"No run can start. {look.found}"
        due = [
            (name, month, now.stale or "")
            for name, months in look.found.months.items()
            for month, now in months.items()
            if name != REPORT and (now.stale or (now.missing and not now.awaited))
        ]
        if not due:
            pages = describe_months(month for month, now in look.found.months[REPORT].items() if now.stale)
            return "The warehouse is up to date." + f" The report of {pages} is not." * bool(pages)
        cause = next((f" The first cause: {why}." for *_, why in due if why), "")
        tables, months = {name for name, *_ in due}, describe_months(month for _, month, _ in due)
        return (
            f"{len(tables)} tables are stale or missing, in {months}."
            f"{cause} The job {self._layout.name(CATCH_UP_JOB)} builds just those."
        )

    def _reload(self, context: dg.SensorEvaluationContext, shape: Shape) -> str:
        origin = context.code_location_origin if not self._layout.guest and shape.sound else None
        if shape.version == self._loaded or not isinstance(origin, GrpcServerCodeLocationOrigin):
            return ""
        # The reload replaces this very process, so the tick must be over first.
        threading.Timer(1, origin.create_client().reload_code, kwargs={"timeout": 180}).start()
        self._loaded = shape.version
        return " The months, settings or tables changed: reloading the definitions."


def housekeeping_sensor(layout: Layout, loaded: Shape) -> dg.SensorDefinition:
    keeper = _Housekeeper(layout, loaded)

    @dg.sensor(
        name=layout.name("housekeeping"),
        minimum_interval_seconds=30 if layout.guest else 10,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def housekeeping(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Builds nothing. It shows stale months and bad input as failed checks, and says here what is out of date."""
        summary = keeper.tick(context)
        context.update_cursor(summary[:_CURSOR_LENGTH])  # the page shows it, where a reason takes a click
        return dg.SkipReason(summary)

    return housekeeping


def _look_at(home: Home) -> _Look:
    before, shape = _stamp(home), current_shape(home)
    try:
        with survey(home) as found:
            return _Look(before, shape, picture_of(found))
    except PipelineError as refusal:
        return _Look(before, shape, refusal)


def _is_passing(look: _Look) -> bool:
    """A file may have been open only while the survey ran, which no stamp shows."""
    return isinstance(look.found, PipelineError) and UNFINISHED in str(look.found)


def _stamp(home: Home) -> str:
    reports = [stamp(page) for page in sorted(home.reports.glob("*/index.html"))]
    stored = stamp(home.warehouse / "manifest.sqlite"), sorted(sizes_on_disk(home.warehouse).items())
    return digest(files_stamp(home), stored, reports)
