"""A Dagster run in this process, for the ``run`` command."""

import dagster as dg

from risk_pipeline.months import describe_months, month_label
from risk_pipeline.orchestration.automation import JOB
from risk_pipeline.orchestration.event_log import batched_events
from risk_pipeline.orchestration.graph import build_definitions
from risk_pipeline.orchestration.instance import open_instance, process_tag
from risk_pipeline.orchestration.report_asset import REPORT
from risk_pipeline.orchestration.resource import CATCH_UP_TAG, Request


def launch(request: Request) -> None:
    """The run is filed under the last month asked for, and reports every other month that it builds."""
    home = request.session.survey.home
    job = build_definitions(home, request).resolve_job_def(JOB)
    with open_instance(home) as instance, batched_events(instance):
        home.run_marker.touch()
        try:
            job.execute_in_process(
                instance=instance,
                partition_key=month_label(request.months[-1]),
                asset_selection=[dg.AssetKey(name) for name in [*request.needed, *[REPORT] * request.report]],
                tags={CATCH_UP_TAG: describe_months(request.months)} | process_tag(),
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        home.run_marker.unlink()
