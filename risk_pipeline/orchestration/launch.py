"""A Dagster run in this process, for the ``run`` command."""

from typing import Any
from uuid import uuid4

import dagster as dg

from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.orchestration.instance import naming_history, open_instance, process_tag
from risk_pipeline.orchestration.jobs import catch_up_job
from risk_pipeline.orchestration.layout import Layout
from risk_pipeline.orchestration.runs import RunFailure
from risk_pipeline.pipeline.session import Session


def launch(home: Home, opened: Session | PipelineError, options: dict[str, Any]) -> None:
    """``options`` are those of the job, so that the UI can execute the run again. The caller holds the home's lock."""
    job, run_id = catch_up_job(Layout(home), opened), str(uuid4())
    config = {
        "ops": {job.nodes[0].name: {"config": {name: value for name, value in options.items() if value is not None}}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    with naming_history(home), open_instance(home) as instance:
        home.run_marker.touch()
        try:
            job.execute_in_process(config, instance=instance, run_id=run_id, tags=process_tag(run_id))
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except RunFailure as failure:
            raise failure.error from None
        home.run_marker.unlink()
