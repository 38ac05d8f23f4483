"""Reading and writing Dagster's record of months and checks. All that rests on its storage's internals is here."""

import logging
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dagster as dg
import sqlalchemy as db
from dagster._core.definitions.data_version import DATA_VERSION_TAG
from dagster._core.events import AssetMaterializationPlannedData, StepMaterializationData
from dagster._core.instance.utils import RUNLESS_JOB_NAME, RUNLESS_RUN_ID
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable as Checks
from dagster._core.storage.event_log.schema import AssetEventTagsTable as Tags
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable as Events
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage

from risk_pipeline.errors import PipelineError
from risk_pipeline.orchestration.event_log import HomeEventLog

_TYPES = dg.DagsterEventType
_BUILT = _TYPES.ASSET_MATERIALIZATION.value
_PLANNED, _FAILED = "PLANNED", "FAILED"


@dataclass(frozen=True)
class Shown:
    """One asset's months, by partition key."""

    versions: dict[str, str]
    storage_ids: dict[str, int]
    attempts: dict[str, str]
    """The months that a run has set out to build since, with that run."""


@dataclass(frozen=True)
class Verdict:
    failure: str | None
    target: int | None
    """The storage id of the materialisation that was checked."""


class History:
    """It writes in the name of a run's step, or of no run. It sends nothing to the console."""

    def __init__(self, instance: dg.DagsterInstance, run: dg.DagsterRun | None = None, step: str | None = None) -> None:
        if not isinstance(storage := instance.event_log_storage, SqlEventLogStorage):
            raise PipelineError("risk-pipeline needs Dagster's event log in SQLite, PostgreSQL or MySQL.")
        self.instance, self._storage, self._step = instance, storage, step
        self.run_id, self._job = (run.run_id, run.job_name) if run else (RUNLESS_RUN_ID, RUNLESS_JOB_NAME)
        self.written: list[dg.DagsterEvent] = []

    def shown(self, keys: Collection[dg.AssetKey]) -> dict[dg.AssetKey, Shown]:
        """In one query. Dagster's own methods take seven for each asset."""
        names, wanted = {key.to_string(): key for key in keys}, list(keys)
        place = Events.c.asset_key, Events.c.dagster_event_type, Events.c.partition
        latest: Any = db.select(*place, db.func.max(Events.c.id).label("id")).where(
            Events.c.asset_key.in_(names),
            Events.c.dagster_event_type.in_([_BUILT, _TYPES.ASSET_MATERIALIZATION_PLANNED.value]),
            Events.c.partition.isnot(None),
        )
        wipes = self._storage._get_assets_details(wanted)
        latest = self._storage._add_assets_wipe_filter_to_query(latest.group_by(*place), wipes, wanted).subquery()
        version = db.select(Tags.c.value).where(Tags.c.event_id == latest.c.id, Tags.c.key == DATA_VERSION_TAG)
        run = db.select(Events.c.run_id).where(Events.c.id == latest.c.id)
        detail = db.case(
            (latest.c.dagster_event_type == _BUILT, version.limit(1).scalar_subquery()), else_=run.scalar_subquery()
        )
        found = {key: Shown({}, {}, {}) for key in keys}
        with self._storage.index_connection() as connection:
            for asset, kind, month, id_, said in connection.execute(db.select(latest, detail).order_by(latest.c.id)):
                own = found[names[asset]]
                if kind != _BUILT:
                    own.attempts[month] = said
                    continue
                own.attempts.pop(month, None)
                own.storage_ids[month] = id_
                if said is not None:
                    own.versions[month] = said
        return found

    def storage_ids(self, key: dg.AssetKey) -> dict[str, int]:
        return dict(self._storage.get_latest_storage_id_by_partition(key, _TYPES.ASSET_MATERIALIZATION))

    def materialisations(self, key: dg.AssetKey, storage_ids: Collection[int]) -> Sequence[dg.EventLogRecord]:
        wanted = dg.AssetRecordsFilter(key, storage_ids=list(storage_ids))
        return (
            self.instance.fetch_materializations(wanted, len(storage_ids), ascending=True).records
            if storage_ids
            else []
        )

    def verdicts(self, keys: Iterable[dg.AssetKey]) -> dict[dg.AssetKey, dict[tuple[str, str], Verdict]]:
        """The latest result of each check in each month, by asset, then by check and partition key."""
        names = {key.to_string(): key for key in keys}
        place = Checks.c.asset_key, Checks.c.check_name, Checks.c.partition
        latest = db.select(db.func.max(Checks.c.id)).where(
            Checks.c.asset_key.in_(names), Checks.c.partition.isnot(None)
        )
        latest = latest.where(Checks.c.execution_status != _PLANNED).group_by(*place)
        event = db.case((Checks.c.execution_status == _FAILED, Checks.c.evaluation_event))
        query = db.select(*place, event, Checks.c.materialization_event_storage_id).where(Checks.c.id.in_(latest))
        found: dict[dg.AssetKey, dict[tuple[str, str], Verdict]] = {key: {} for key in names.values()}
        with self._storage.index_connection() as connection:
            for asset, check, month, failed, target in connection.execute(query).fetchall():
                entry: Any = failed and dg.deserialize_value(failed, dg.EventLogEntry)
                failure = (entry.dagster_event.event_specific_data.description or "") if entry else None
                found[names[asset]][check, month] = Verdict(failure, target)
        return found

    def forget_planned_checks(self, keys: Iterable[dg.AssetKey]) -> None:
        """Dagster plans every check for every month of a run, and then shows those that did not run as skipped or
        failed, in place of their last result. Ours run only when a month is built, so such plans mean nothing."""
        planned = [Checks.c.asset_key.in_([key.to_string() for key in keys]), Checks.c.execution_status == _PLANNED]
        with self._storage.index_transaction() as connection:
            connection.execute(Checks.delete().where(*planned))

    def materialise(self, months: Sequence[dg.AssetMaterialization]) -> None:
        """Those of one asset."""
        if entries := [self._entry(_TYPES.ASSET_MATERIALIZATION, StepMaterializationData(m)) for m in months]:
            self._storage.store_event_batch(entries)

    def evaluate(self, results: Sequence[dg.AssetCheckEvaluation]) -> None:
        """Those of one asset. Dagster takes one result for each check, month and run, and counts no run as one."""
        if not results:
            return
        with self._storage.index_transaction() as connection:
            for name in {result.check_name for result in results}:
                months = [result.partition for result in results if result.check_name == name]
                same = [Checks.c.asset_key == results[0].asset_key.to_string(), Checks.c.check_name == name]
                connection.execute(
                    Checks.delete().where(*same, Checks.c.run_id == self.run_id, Checks.c.partition.in_(months))
                )
        entries = [self._entry(_TYPES.ASSET_CHECK_EVALUATION, result) for result in results]
        if isinstance(self._storage, HomeEventLog):
            self._storage.store_event_batch(entries)
        else:  # PostgreSQL takes no batch of checks
            for entry in entries:
                self._storage.store_event(entry)

    def attempt(self, key: dg.AssetKey, month: str) -> None:
        """A month that a failed run set out to build, and did not, is the only one that Dagster shows as failed."""
        planned = AssetMaterializationPlannedData(key, partition=month)
        self._storage.store_event(self._entry(_TYPES.ASSET_MATERIALIZATION_PLANNED, planned))

    def last_planned_by(self, key: dg.AssetKey) -> str | None:
        """The run whose outcome the UI shows as that of the asset as a whole."""
        planned = self._storage.get_latest_planned_materialization_info(key)
        return planned.run_id if planned else None

    def part_from_last_run(self, key: dg.AssetKey) -> None:
        """A plan of no run and no month takes that run's place."""
        nobody = History(self.instance)
        planned = AssetMaterializationPlannedData(key)
        self._storage.store_event(nobody._entry(_TYPES.ASSET_MATERIALIZATION_PLANNED, planned))

    def fail_apart(self, job: str, months: Sequence[tuple[dg.AssetKey, str]], why: str, tags: dict[str, str]) -> None:
        """Shows months as failed, under a failed run of their own. Dagster cannot take a materialisation back."""
        run = self.instance.add_run(dg.DagsterRun(job_name=job, run_id=str(uuid4()), tags=tags))
        apart = History(self.instance, run)
        for key, month in months:
            apart.attempt(key, month)
        self.instance.report_run_failed(run, why)

    def log(self, message: str, level: int = logging.INFO) -> None:
        self._storage.store_event(self._line(message, level))

    def _entry(self, kind: dg.DagsterEventType, data: Any) -> dg.EventLogEntry:
        self.written.append(dg.DagsterEvent(kind.value, self._job, event_specific_data=data, step_key=self._step))
        return self._line("", logging.INFO, self.written[-1])

    def _line(self, message: str, level: int, event: dg.DagsterEvent | None = None) -> dg.EventLogEntry:
        return dg.EventLogEntry(None, level, message, self.run_id, time.time(), self._step, self._job, event)  # type: ignore[no-untyped-call]
