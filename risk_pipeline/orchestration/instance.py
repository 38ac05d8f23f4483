"""The Dagster instance of a home, and keeping its list of runs true."""

import os
import socket

import dagster as dg
import psutil
from filelock import FileLock

from risk_pipeline.home import Home

PROCESS_TAG = "risk-pipeline/process"
_CONFIGURATION = """\
# Written once by risk-pipeline; edit it freely.
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
"""


def open_instance(home: Home) -> dg.DagsterInstance:
    home.dagster.mkdir(parents=True, exist_ok=True)
    with FileLock(home.dagster / ".lock"):
        file = home.dagster / "dagster.yaml"
        if not file.exists() or not file.stat().st_size:
            file.write_text(_CONFIGURATION)
        return dg.DagsterInstance.from_config(str(home.dagster))


def process_tag() -> dict[str, str]:
    return {PROCESS_TAG: _describe(os.getpid()) or ""}


def fail_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Marks as failed each unfinished run whose process on this machine is gone."""
    status = dg.DagsterRunStatus
    unfinished = [status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        tag = run.tags.get(PROCESS_TAG, "")
        if tag.startswith(f"{socket.gethostname()} ") and _describe(int(tag.split()[-2])) != tag:
            instance.report_run_failed(run, "Its process ended without a word. The next run finishes its work.")


def _describe(pid: int) -> str | None:
    """The time at which a process started tells it from a later one with the same id."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return f"{socket.gethostname()} {pid} {process.create_time() - psutil.boot_time():.0f}"
    except psutil.NoSuchProcess:
        return None
