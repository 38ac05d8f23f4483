"""The Dagster instance of a home, and keeping its list of runs true."""

import os
import re
import socket
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import psutil
from dagster._core.definitions.repository_definition import SINGLETON_REPOSITORY_NAME
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from risk_pipeline.errors import PipelineError, plainly
from risk_pipeline.home import Home

DEFINITIONS = "risk_pipeline.definitions"
"""The module that the UI serves, and so the name of its code location."""
PROCESS_TAG = "risk-pipeline/process"
_NETWORK = re.compile("nfs|cifs|smb|sshfs|ceph|gluster|lustre|gpfs|beegfs")
_CONFIGURATION = """\
# Written once by risk-pipeline; edit it freely.
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
"""
_EVENT_LOG = """\
event_log_storage:
  module: risk_pipeline.orchestration.event_log
  class: HomeEventLog
"""


def open_instance(home: Home) -> dg.DagsterInstance:
    """The configuration names the home's own event log, unless the bank has chosen a storage."""
    home.dagster.mkdir(parents=True, exist_ok=True)
    with FileLock(home.dagster / ".lock"):
        file = home.dagster / "dagster.yaml"
        written = file.read_text(encoding="utf-8") if file.exists() else ""
        wanted = (written or _CONFIGURATION).replace(_EVENT_LOG, "")
        if not re.search(r"(?m)^(event_log_)?storage\s*:", wanted):
            wanted = written if _EVENT_LOG in written else wanted.removesuffix("\n") + "\n" + _EVENT_LOG
        if _EVENT_LOG in wanted and (kind := _network_file_system(home.dagster)):
            print(
                f"Warning: {home.dagster} is on a network file system ({kind}), where Dagster's SQLite files can be "
                "corrupted. Move that folder to a local disk and leave a symbolic link to it, or name a PostgreSQL "
                "storage in its dagster.yaml. The warehouse itself is not at risk.",
                file=sys.stderr,
            )
        if wanted != written:
            draft = file.with_suffix(".draft")
            draft.write_text(wanted, encoding="utf-8")
            draft.replace(file)
        return dg.DagsterInstance.from_config(str(home.dagster))


@contextmanager
def naming_history(home: Home) -> Iterator[None]:
    """A database's own errors name no file, and would be taken for the warehouse's."""
    try:
        yield
    except (sqlite3.Error, DBAPIError) as error:
        raise PipelineError(
            f"Dagster's history in {home.dagster} cannot be used: {plainly(error)}. See to the disk. If the history "
            "is damaged, move that folder away, and the next run starts a new one. No figure rests on it."
        ) from error


def _network_file_system(folder: Path) -> str | None:
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.resolve().is_relative_to(mount.mountpoint)]
    kind = max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype if mounts else ""
    return kind if _NETWORK.search(kind) else None


def process_tag(run_id: str) -> dict[str, str]:
    """It names its run, because a run that is executed again inherits the tags of the first."""
    return {PROCESS_TAG: _describe(os.getpid(), run_id) or ""}


def claim_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """Notes this process on the run. One of the command is given the UI's code location, which can execute it again."""
    run = instance.get_run_by_id(run_id)
    if run and run.remote_job_origin is None:
        repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(DEFINITIONS), SINGLETON_REPOSITORY_NAME)
        instance.run_storage.replace_job_origin(run, RemoteJobOrigin(repository, run.job_name))
    instance.add_run_tags(run_id, process_tag(run_id))


def fail_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Ends each unfinished run whose process on this machine is gone."""
    status = dg.DagsterRunStatus
    unfinished = [status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        tag = run.tags.get(PROCESS_TAG, "")
        here = re.fullmatch(rf"{re.escape(socket.gethostname())} (\d+) \d+ {re.escape(run.run_id[:8])}", tag)
        if here and _describe(int(here[1]), run.run_id) != tag:
            latest = instance.get_run_by_id(run.run_id)  # it may have ended well since it was listed
            if latest and not latest.is_finished:
                instance.report_run_failed(run, "Its process ended without a word. The next run finishes its work.")


def _describe(pid: int, run_id: str) -> str | None:
    """The time at which a process started tells it from a later one with the same id."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return f"{socket.gethostname()} {pid} {process.create_time() - psutil.boot_time():.0f} {run_id[:8]}"
    except psutil.NoSuchProcess:
        return None
