"""The one place that tells Dagster about months and checks. It sends only what differs from the picture."""

import math
import re
import time
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions import data_version
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationTargetMaterializationData

from risk_pipeline.months import describe_months, month_label, parse_month
from risk_pipeline.orchestration.history import History, Shown, Verdict
from risk_pipeline.orchestration.layout import CATCH_UP_JOB, IS_CURRENT, REPORT, Layout
from risk_pipeline.orchestration.picture import Markdown, Month, Picture
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Partition

MONTHS_TAG = "risk-pipeline/months"
_REFUSED = "No run can start. "
_REWRITE = "Materialize each alone, or write a closed month's with risk-pipeline report --closed."
_AFTER_EVERY_EVENT = str(2**62)
_MARKUP = re.compile(r"(?<=\])[(:]|(?<!\\)[<`*]")
"""Dagster shows a check's message as Markdown, and a message can quote a user's names."""
_Wanted = dict[tuple[str, str], str | None]
"""By check and partition key, the message of a failure, or None for a pass."""


class Mirror:
    """Only the holder of the home's lock may use it."""

    def __init__(self, layout: Layout, history: History) -> None:
        self._layout, self._history = layout, history
        self._run = cache(history.instance.get_run_by_id)

    def show(
        self,
        picture: Picture,
        asked: Mapping[str, Collection[int]] | None = None,
        built: Set[Partition] = frozenset(),
        failed: Mapping[Partition, str] | None = None,
        seconds: float = math.inf,
    ) -> bool:
        """Returns False if time ran out first.

        ``asked`` are the months that a run was launched for. Dagster expects to hear of them, even if current.
        """
        keys = {name: self._layout.key(name) for name in picture.months}
        self._history.forget_planned_checks(keys.values())
        verdicts, deadline = self._history.verdicts(keys.values()), time.monotonic() + seconds
        every_shown, withdrawn = self._history.shown(keys.values()), dict[Partition, str]()
        for name, months in picture.months.items():
            if time.monotonic() > deadline:
                return False
            key, own_failures = keys[name], {m: why for (table, m), why in (failed or {}).items() if table == name}
            shown = every_shown[key]
            fresh = {month for month in months if (name, month) in built}
            due = self._due(months, shown, {*fresh, *(asked or {}).get(name, ())}.difference(own_failures))
            parents = [dep.asset_key for dep in self._layout.deps(picture.graph, name)]
            self._history.materialise([_materialisation(key, m, months[m], parents, m in fresh) for m in due])
            for month in own_failures:
                self._history.attempt(key, month_label(month))
            ids = self._history.storage_ids(key) if due else shown.storage_ids
            wanted = _findings(months, ids, verdicts[key]) | self._currency(
                name, months, ids, verdicts[key], own_failures
            )
            self._check(key, wanted, ids, verdicts[key])
            if not own_failures and not any(self._is_red(shown, month) for month in months if month not in due):
                self._absolve(key, failing=failed is not None)
            green = [m for m in months if month_label(m) in ids and not self._is_red(shown, m)]
            withdrawn |= {(name, m): str(months[m].missing) for m in green if months[m].awaited}
        if withdrawn:
            why = f"These months were built once, and are now missing: {'; '.join(dict.fromkeys(withdrawn.values()))}."
            places = [(keys[name], month_label(month)) for name, month in withdrawn]
            tags = {MONTHS_TAG: describe_months(month for _, month in withdrawn)}
            self._history.fail_apart(self._layout.name("months_withdrawn"), places, why, tags)
        return True

    def show_refusal(self, graph: Graph, places: Mapping[Partition, str]) -> None:
        """Bad input fails its own months. Nothing is known of any other, so each stays as it was."""
        keys = {name: self._layout.key(name) for name in [*(table.name for table in graph), REPORT]}
        # One of the bank's tables is not in the graph while it is faulty, and a new one has no asset yet.
        faulty = {name: self._layout.key(name) for name, _ in places if name not in keys}
        keys |= {name: key for name, key in faulty.items() if self._history.storage_ids(key)}
        self._history.forget_planned_checks(keys.values())
        verdicts, every_shown = self._history.verdicts(keys.values()), self._history.shown(keys.values())
        for name, key in keys.items():
            own = {month_label(month): _REFUSED + why for (table, month), why in places.items() if table == name}
            refused = [m for (_, m), known in verdicts[key].items() if (known.failure or "").startswith(_REFUSED)]
            shown = every_shown[key]
            planned_here = [month for month, run_id in shown.attempts.items() if run_id == self._history.run_id]
            spared = {*planned_here, *shown.attempts.keys() & refused}.intersection(shown.storage_ids).difference(own)
            again = self._history.materialisations(key, [shown.storage_ids[month] for month in spared])
            self._history.materialise(
                [record.asset_materialization for record in again if record.asset_materialization]
            )
            for month in own if self._history.run_id else ():
                self._history.attempt(key, month)
            wanted: _Wanted = {(IS_CURRENT, month): own.get(month) for month in [*refused, *own]}
            ids = self._history.storage_ids(key) if spared else shown.storage_ids
            self._check(key, wanted, ids, {} if self._history.run_id else verdicts[key])
            if not own and shown.attempts.keys() <= spared:
                self._absolve(key, failing=True)

    def _absolve(self, key: dg.AssetKey, failing: bool) -> None:
        """Dagster calls every asset of a run failed if the run fails. This one has no month that did."""
        if run_id := self._history.last_planned_by(key):
            run = self._run(run_id)
            ended_badly = run is not None and run.is_finished and not run.is_success
            if ended_badly or (failing and run_id == self._history.run_id):
                self._history.part_from_last_run(key)

    def _due(self, months: Mapping[int, Month], shown: Shown, asked: Set[int]) -> list[int]:
        """The months to report. Those that are empty by design wait until the table has any other to show."""
        in_use = bool(asked or shown.storage_ids) or any(month.has_rows for month in months.values())
        due = []
        for month, now in months.items():
            label = month_label(month)
            run_id = shown.attempts.get(label)
            given_up = run_id == self._history.run_id or bool(run_id and (run := self._run(run_id)) and run.is_finished)
            if now.version is None or not in_use or (now.stale and given_up):
                continue
            if month in asked or given_up or shown.versions.get(label) != now.version:
                due.append(month)
        return due

    def _is_red(self, shown: Shown, month: int) -> bool:
        run_id = shown.attempts.get(month_label(month))
        return bool(run_id and (run := self._run(run_id)) and run.is_failure)

    def _currency(
        self,
        name: str,
        months: Mapping[int, Month],
        ids: Mapping[str, int],
        verdicts: Mapping[tuple[str, str], Verdict],
        failed: Mapping[int, str],
    ) -> _Wanted:
        """A stale month fails, and so does a missing one that looks built or that a run failed on.

        A pass is sent only for the last month, and for any that has ever failed.
        """
        faults = {
            month: f"is stale: {now.stale.removeprefix('upstream: ')}" for month, now in months.items() if now.stale
        }
        for month, now in months.items():
            known = verdicts.get((IS_CURRENT, month_label(month)))
            if now.missing and (month_label(month) in ids or known):
                faults[month] = f"is missing: {now.missing}"
        buildable = describe_months(month for month in faults if not months[month].awaited)
        how = _REWRITE if name == REPORT else f"The job {self._layout.name(CATCH_UP_JOB)} builds just those."
        remedy = f" Out of date here: {buildable}. {how}"
        last = [month for month, now in months.items() if now.version][-1:] if ids else []
        wanted: _Wanted = {(IS_CURRENT, month_label(month)): None for month in last}
        wanted |= {(check, m): None for check, m in verdicts if check == IS_CURRENT and parse_month(m) in months}
        for month, fault in faults.items():
            label, known = month_label(month), verdicts.get((IS_CURRENT, month_label(month)))
            broken = known and (known.failure or "").startswith(f"{label} failed: ")
            message = f"{label} {fault}.{'' if months[month].awaited else remedy}"
            wanted[IS_CURRENT, label] = known.failure if known and broken else message
        return wanted | {(IS_CURRENT, month_label(m)): f"{month_label(m)} failed: {why}" for m, why in failed.items()}

    def _check(
        self, key: dg.AssetKey, wanted: _Wanted, ids: Mapping[str, int], verdicts: Mapping[tuple[str, str], Verdict]
    ) -> None:
        """Dagster colours an asset by each check's latest result, so a failure comes last wherever there is one."""
        wanted = {place: why and _MARKUP.sub(r"\\\g<0>", why) for place, why in wanted.items()}
        due = [place for place, why in wanted.items() if verdicts.get(place) != Verdict(why, ids.get(place[1]))]
        failing = [place for place, why in wanted.items() if why and place[0] == IS_CURRENT]
        if any(check == IS_CURRENT for check, _ in due):
            due += failing[-1:]
        due = sorted(set(due), key=lambda place: (place in failing, place))
        records = self._history.materialisations(key, {ids[month] for _, month in due if month in ids})
        targets = {record.partition_key: record for record in records}
        self._history.evaluate([_evaluation(key, *place, wanted[place], targets.get(place[1])) for place in due])


def _findings(
    months: Mapping[int, Month], ids: Mapping[str, int], verdicts: Mapping[tuple[str, str], Verdict]
) -> _Wanted:
    """A month that is not published keeps its findings. Any other loses those that the picture no longer has."""
    wanted: _Wanted = {}
    for (check, label), known in verdicts.items():
        now = months.get(parse_month(label))
        if now and check != IS_CURRENT and known.failure and known.target == ids.get(label):
            wanted[check, label] = known.failure if now.version is None and label in ids else None
    for month, now in months.items():
        wanted |= {(check, month_label(month)): "\n".join(lines) or None for check, lines in now.findings.items()}
    return wanted


def _materialisation(
    key: dg.AssetKey, month: int, now: Month, parents: Sequence[dg.AssetKey], rebuilt: bool
) -> dg.AssetMaterialization:
    metadata = {name: _metadata_value(value) for name, value in now.metadata.items()}
    return dg.AssetMaterialization(
        key,
        partition=month_label(month),
        metadata=metadata | ({"rebuilt": rebuilt} if now.has_rows else {}),
        tags=dict(_provenance(now, parents)),
    )


def _provenance(now: Month, parents: Sequence[dg.AssetKey]) -> Iterator[tuple[str, str]]:
    """Dagster would call a month unsynced whenever the same month changes upstream, which the windows often belie.

    Pointing past every event leaves that judgement to the manifest. A new code version still shows.
    """
    yield data_version.DATA_VERSION_TAG, str(now.version)
    yield data_version.DATA_VERSION_IS_USER_PROVIDED_TAG, "true"
    yield data_version.CODE_VERSION_TAG, now.code
    for parent in parents:
        yield data_version.get_input_data_version_tag(parent), data_version.DEFAULT_DATA_VERSION.value
        yield data_version.get_input_event_pointer_tag(parent), _AFTER_EVERY_EVENT


def _metadata_value(value: Any) -> Any:
    if isinstance(value, Markdown):
        return dg.MetadataValue.md(str(value))
    return dg.MetadataValue.path(value) if isinstance(value, Path) else value


def _evaluation(
    key: dg.AssetKey, check: str, month: str, failure: str | None, target: dg.EventLogRecord | None
) -> dg.AssetCheckEvaluation:
    return dg.AssetCheckEvaluation(
        asset_key=key,
        check_name=check,
        passed=failure is None,
        partition=month,
        description=failure,
        severity=dg.AssetCheckSeverity.ERROR if check == IS_CURRENT else dg.AssetCheckSeverity.WARN,
        target_materialization_data=target
        and AssetCheckEvaluationTargetMaterializationData(
            storage_id=target.storage_id, run_id=target.run_id, timestamp=target.timestamp
        ),
    )
