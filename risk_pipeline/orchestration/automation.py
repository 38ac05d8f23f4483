"""The monthly schedule, and the sensors."""

import threading
import time
from datetime import date

import dagster as dg
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.inputs.discover import home_stamp
from risk_pipeline.months import month_label, month_of
from risk_pipeline.orchestration.instance import fail_abandoned_runs
from risk_pipeline.orchestration.resource import CATCH_UP_TAG
from risk_pipeline.pipeline.axis import peek_axis
from risk_pipeline.settings import Settings, load_settings

JOB = "update"
_SECONDS_TO_SETTLE = 2


def monthly_schedule(axis: range, settings: Settings) -> dg.ScheduleDefinition:
    @dg.schedule(job_name=JOB, cron_schedule=settings.warehouse.schedule, execution_timezone="UTC")
    def monthly_update() -> dg.RunRequest:
        """Once a month, builds every month that is missing or stale."""
        return _catch_up(axis)

    return monthly_update


def input_sensor(home: Home, axis: range) -> dg.SensorDefinition:
    @dg.sensor(job_name=JOB, minimum_interval_seconds=15)
    def changed_inputs(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """When an input file or the settings change, builds every month that is missing or stale."""
        stamp = home_stamp(home)
        if stamp == context.cursor:
            return dg.SkipReason("No input file or setting has changed.")
        time.sleep(_SECONDS_TO_SETTLE)
        if stamp != home_stamp(home):
            return dg.SkipReason("A file is still being written.")
        context.update_cursor(stamp)
        return _catch_up(axis)

    return changed_inputs


def housekeeping_sensor(home: Home, loaded: tuple[range, Settings]) -> dg.SensorDefinition:
    seen: list[str] = []

    @dg.sensor(minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
    def housekeeping(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Builds nothing. Reloads the definitions when the months or settings change, and closes killed runs."""
        fail_abandoned_runs(context.instance)
        stamp = home_stamp(home)
        if seen == [stamp]:
            return dg.SkipReason("The definitions are up to date.")
        seen[:] = [stamp]
        origin = context.code_location_origin
        if current_shape(home) == loaded or not isinstance(origin, GrpcServerCodeLocationOrigin):
            return dg.SkipReason("Nothing to reload.")
        # The reload replaces this very process, so the tick must be over first.
        threading.Timer(1, origin.create_client().reload_code, kwargs={"timeout": 180}).start()
        return dg.SkipReason("The months or the settings changed: reloading the definitions.")

    return housekeeping


def current_shape(home: Home) -> tuple[range, Settings]:
    """What the definitions depend on. Bad settings or inputs must not hide the UI, where a run will explain them."""
    try:
        settings = load_settings(home.settings_file)
    except BadInputError:
        settings = Settings()
    this_month = month_of(date.today())
    return peek_axis(home, settings) or range(this_month - 1, this_month), settings


def _catch_up(axis: range) -> dg.RunRequest:
    return dg.RunRequest(partition_key=month_label(axis[-1]), tags={CATCH_UP_TAG: "true"})
