"""What Dagster ought to show of each month of each table, worked out from a survey. It knows nothing of Dagster."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from risk_pipeline.errors import PipelineError
from risk_pipeline.inputs.problems import InputProblemsError, grouped
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.orchestration.layout import NO_WARNINGS, REPORT, warning_checks
from risk_pipeline.pipeline.causes import causes
from risk_pipeline.pipeline.cautions import cautions
from risk_pipeline.pipeline.own_tables import OwnTablesError
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.report.editions import outdated_pages, page_of
from risk_pipeline.warehouse.code_version import code_version, digest
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.table import Table

_EMPTY = "empty by design"


class Markdown(str):
    """Metadata that the product wrote. Any other text can quote a user's names, and is shown as it is."""

    __slots__ = ()


@dataclass(frozen=True)
class Month:
    version: str | None = None
    """Changes whenever the month must be reported again. None if readers of the warehouse do not have the month."""
    code: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    has_rows: bool = False
    """False for a month that is empty by design, too."""
    findings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """What each check that applies to the month has found."""
    stale: str | None = None
    missing: str | None = None
    awaited: bool = False
    """Whether it is missing because an extract has not arrived, so that no run can build it."""


@dataclass(frozen=True)
class Picture:
    graph: Graph
    months: Mapping[str, Mapping[int, Month]]
    """By asset, every month of the axis."""


def picture_of(found: Survey) -> Picture:
    painter = _Painter(found)
    months = {table.name: painter.table(table) for table in found.graph}
    return Picture(found.graph, months | {REPORT: {month: painter.report(month) for month in found.axis}})


def places_of(refusal: PipelineError, axis: range) -> dict[Partition, str]:
    """The input and month of each problem. What belongs to no input, such as a bad setting, goes to the report."""
    if not isinstance(refusal, InputProblemsError):
        own = refusal.faults if isinstance(refusal, OwnTablesError) else {}
        return {(name, axis[-1]): why for name, why in {**own, REPORT: str(refusal)}.items()}
    places = defaultdict(list)
    for problem in refusal.ungrouped:
        for month in {_within(axis, month) for month in problem.months or [axis[-1]]}:
            places[problem.input if problem.input in INPUTS else REPORT, month].append(problem)
    return {place: "\n".join(map(str, grouped(problems))) for place, problems in places.items()}


class _Painter:
    def __init__(self, found: Survey) -> None:
        self._found, self._planner = found, found.planner
        self._states, self._causes, self._skipped = found.states(), causes(found.manifest), found.skipped_groups()
        self._awaited = found.awaited()
        self._outdated = dict(outdated_pages(found.home, found.manifest, found.axis))
        self._warnings = _warnings_outside_entries(found)

    def table(self, table: Table) -> dict[int, Month]:
        calendar, schedule = self._planner.calendar, self._planner.schedule(table)
        checks, months = warning_checks(table), {}
        for month in calendar.axis:
            state, entry = self._states.get((table.name, month)), self._published(table, month)
            if entry and state:
                shown = self._built(table, month, entry, list(checks))
            elif state:
                shown = Month()
            elif late := self._awaited.get((table.name, month)):
                shown = Month(missing=late.reason, awaited=True)
            else:
                shown = self._empty(table, month, schedule)
            if state and state.state != "current":
                shown = replace(shown, **{state.state: state.reason})  # type: ignore[arg-type]
            if warnings := self._warnings.get((table.name, month)):
                shown = _with_warnings(shown, warnings)
            months[month] = shown
        return months

    def report(self, month: int) -> Month:
        page = page_of(self._found.home, month)
        if page.exists():
            written = f"{datetime.fromtimestamp(page.stat().st_mtime, UTC):%Y-%m-%d %H:%M:%S} UTC"
            metadata = {"page": page, "workbook": page.with_name("tables.xlsx"), "written": written}
        else:
            metadata = {_EMPTY: "No report was asked for this month. To write one, materialize this month alone."}
        shown = Month(digest(metadata), "", metadata, page.exists(), {NO_WARNINGS: []} if page.exists() else {})
        shown = replace(shown, stale=self._outdated.get(month))
        return _with_warnings(shown, warnings) if (warnings := self._warnings.get((REPORT, month))) else shown

    def _published(self, table: Table, month: int) -> Entry | None:
        entry = self._found.manifest.entries.get((table.name, month))
        return entry if entry and entry.changed <= self._found.manifest.published else None

    def _built(self, table: Table, month: int, entry: Entry, checks: Sequence[str]) -> Month:
        metadata = {
            "dagster/partition_row_count": entry.rows,
            **_figures(entry),
            "why it was built": self._causes.get((table.name, month), "It had not been built before."),
        }
        if not entry.rows:
            metadata[_EMPTY] = "It was built, and the month has nothing of this kind."
        if entry.picture:
            metadata["picture"] = Markdown(entry.picture)
        findings = {name: entry.warnings if name == NO_WARNINGS else entry.offences.get(name, ()) for name in checks}
        return Month(digest(entry.content, entry.code), entry.code, metadata, True, findings)

    def _empty(self, table: Table, month: int, schedule: Sequence[int]) -> Month:
        before = schedule[: bisect_right(schedule, month)]
        metadata: dict[str, Any]
        if table.compute is None:
            metadata = {_EMPTY: f"The inputs have no {table.name}{' dated in this month' if schedule else ''}."}
        elif table.group in self._skipped:
            metadata = {_EMPTY: self._skipped[table.group]}
        elif not table.estimate:
            last = f" It was last built for {month_label(before[-1])}." if before else ""
            metadata = {_EMPTY: f"The inputs and settings do not call for it in this month.{last}"}
        elif (made := self._planner.calendar.in_force(table.estimate, month, before)) is None:
            metadata = {_EMPTY: "It is part of a yearly estimate, and none is in force in this month."}
        elif entry := self._published(table, made):
            metadata = {"estimate in force": month_label(made), "rows in force": entry.rows, **_figures(entry)}
            metadata[_EMPTY] = f"It is part of a yearly estimate. This month uses the rows of {month_label(made)}."
        else:
            return Month()
        return Month(digest(metadata, code_version(table)), code_version(table), metadata)


def _warnings_outside_entries(found: Survey) -> dict[Partition, list[str]]:
    """Those of the inputs and of approved estimates."""
    calendar, warnings = found.planner.calendar, defaultdict(list)
    for source, month, message in found.placed_warnings():
        warnings[source or REPORT, month].append(message)
    for finding in found.findings if found.axis else ():
        warnings[finding.input, _within(found.axis, finding.month)].append(str(finding))
    for name, late in calendar.awaited.items():
        for month in late:
            warnings[name, month].append(f"{name} has not arrived for {describe_months([month])}.")
    for name, month, message in cautions(found):
        warnings[name if name in found.graph else REPORT, month].append(message)
    return warnings


def _with_warnings(shown: Month, warnings: Sequence[str]) -> Month:
    every = list(dict.fromkeys([*shown.findings.get(NO_WARNINGS, ()), *warnings]))
    return replace(shown, findings={**shown.findings, NO_WARNINGS: every})


def _figures(entry: Entry) -> dict[str, Any]:
    return {name: _rounded(value) if isinstance(value, float) else value for name, value in entry.figures.items()}


def _rounded(value: float) -> float:
    """To four digits, or to whole units."""
    return float(round(value) if abs(value) >= 1000 else f"{value:.4g}")


def _within(axis: range, month: int) -> int:
    return min(max(month, axis[0]), axis[-1])
