"""What is missing or stale, and why. Pure: it reads no file and changes nothing."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal

from risk_pipeline.months import describe_months, month_label
from risk_pipeline.settings import Settings
from risk_pipeline.settings.timing import NO_METHOD
from risk_pipeline.settings.usage import setting_text
from risk_pipeline.versions import PROGRAM, running, upgrades
from risk_pipeline.warehouse.calendar import Approval, Calendar
from risk_pipeline.warehouse.code_version import code_version, digest
from risk_pipeline.warehouse.manifest import Entry, Manifest, Partition
from risk_pipeline.warehouse.table import Table, Window

_BEFORE_CHANGES = "before the changes"


@dataclass(frozen=True)
class State:
    state: Literal["current", "stale", "missing"]
    reason: str = ""


_CURRENT = State("current")


class Planner:
    """Work may be committed to the manifest while it plans."""

    def __init__(
        self,
        calendar: Calendar,
        manifest: Manifest,
        input_content: Mapping[Partition, str],
        damaged: Set[str] = frozenset(),
    ) -> None:
        self.calendar = calendar
        self.entries: Mapping[Partition, Entry] = manifest.entries
        self._manifest = manifest
        self._input_content = input_content
        self._damaged = damaged
        self._schedules: dict[Table, list[int]] = {}
        self._texts: dict[tuple[int, str], str | None] = {}
        self._before: dict[int, Planner] = {}
        self._windows: dict[tuple[Table, str, int], Sequence[int]] = {}
        self._current: dict[int, set[Table]] = {}
        self._commits_seen = 0

    def schedule(self, table: Table) -> Sequence[int]:
        if table not in self._schedules:
            self._schedules[table] = self.calendar.months(table.months)
        return self._schedules[table]

    def settings(self, table: Table, month: int) -> Settings:
        """Those under which the month is built."""
        return (self.before_changes(table, month) or self).calendar.settings_in(month, table.estimate)

    def before_changes(self, table: Table, month: int) -> "Planner | None":
        """For a month that is built as if the change that starts in it had not been made, the plan without it."""
        if not table.before_changes or not self.calendar.changes_in(month):
            return None
        if month not in self._before:
            self._before[month] = Planner(self.calendar.before_changes(month), self._manifest, self._input_content)
        return self._before[month]

    def window(self, table: Table, window: Window, month: int) -> Sequence[int]:
        """The upstream months that one month of ``table`` reads through ``window``. A frozen estimate is none."""
        if (key := (table, window.alias, month)) not in self._windows:
            self._windows[key] = self._window(table, window, month)
        return self._windows[key]

    def _window(self, table: Table, window: Window, month: int) -> Sequence[int]:
        settings = self.calendar.settings_in(month, table.estimate)
        span = window.span(settings)
        if span is None or self.frozen(table, window, month):
            return ()
        first, last = span
        if last > (0 if window.table else -1):
            raise ValueError(f"{table.name} would look ahead through {window.alias}")
        built = self.schedule(window.table or table)
        built = built[0 if first is None else bisect_left(built, month + first) : bisect_right(built, month + last)]
        return window.pick(self.calendar.under(settings), month, built) if window.pick else built

    def frozen(self, table: Table, window: Window, month: int) -> Approval | None:
        """The approval of the frozen estimate that a window reads, if it reads one."""
        if not window.in_force or not window.table or not self.calendar.approvals:
            return None
        span = window.span(self.calendar.settings_in(month, table.estimate))
        approval = self.calendar.approval_in_force(window.table.estimate or "", month + span[1]) if span else None
        return approval if approval and approval.frozen else None

    def read(self, table: Table, window: Window, month: int) -> dict[int, Entry]:
        """What a window holds, by month. A month without rows counts as no month, so a longer axis changes nothing."""
        name = (window.table or table).name
        if months := self.window(table, window, month):
            return {m: entry for m in months if (entry := self.entries.get((name, m))) and entry.rows}
        if (approval := self.frozen(table, window, month)) and approval.frozen:
            entry = approval.frozen.entries.get(name)
            return {approval.estimated_on: entry} if entry and entry.rows else {}
        return {}

    def carries_state(self, table: Table) -> bool:
        """Whether some month of it reads its own month before."""
        eras = self.calendar.timeline.eras
        return any(window.table is None and any(map(window.span, eras)) for window in table.deps)

    def needs(
        self, tables: Sequence[Table], wanted: Mapping[Table, Iterable[int]], held: Set[Partition] = frozenset()
    ) -> dict[Table, list[int]]:
        """The wanted months and all that they need upstream, short of those that are ``held`` as they are.

        ``tables`` is the whole graph, upstream first.
        """
        needed = {table: set(wanted.get(table, ())).intersection(self.schedule(table)) for table in tables}
        for table in reversed(tables):
            months = needed[table] = {month for month in needed[table] if (table.name, month) not in held}
            if months and self.carries_state(table):
                last = max(months)
                months.update(month for month in self.schedule(table) if month < last)
            for window in table.deps:
                if window.table:
                    needed[window.table].update(*(self.window(table, window, month) for month in months))
        return {table: sorted(months) for table, months in needed.items() if months}

    def upstream_hashes(self, table: Table, month: int) -> dict[str, str]:
        """A hash of each window's rows."""
        hashes = {}
        for window in table.deps:
            if contents := [(m, entry.content) for m, entry in self.read(table, window, month).items()]:
                hashes[window.alias] = digest(contents)
        if earlier := self.before_changes(table, month):
            hashes[_BEFORE_CHANGES] = earlier._recipe(table, month)
        return hashes

    def _recipe(self, table: Table, month: int) -> str:
        """A hash of all that this month's upstream would be built from: settings, code, inputs and earlier months."""
        method = [era.model_dump(exclude={*NO_METHOD}, exclude_defaults=True) for era in self.calendar.timeline.eras]
        parts: list[object] = [method]
        waiting = [table]
        for step in waiting:
            parts.append(code_version(step))
            for window in step.deps:
                source, built = window.table or step, self.window(step, window, month)
                again = month in built and source.compute is not None
                parts += [(m, e.content) for m, e in self.read(step, window, month).items() if m < month or not again]
                waiting += [source] if again and source not in waiting else []
        return digest(parts)

    def intact(self, entry: Entry) -> bool:
        return self._damaged.isdisjoint(entry.files)

    def own_state(self, table: Table, month: int) -> State:
        """The state of a month, taking its upstream as it is now.

        A run asks several times. No month looks ahead, so a current one stays so until it or an earlier one changes.
        """
        if changed := self._manifest.committed_months[self._commits_seen :]:
            self._commits_seen, first = self._commits_seen + len(changed), min(changed)
            self._current = {m: tables for m, tables in self._current.items() if m < first}
        current = self._current.setdefault(month, set())
        state = _CURRENT if table in current else self._own_state(table, month)
        if state is _CURRENT:
            current.add(table)
        return state

    def _own_state(self, table: Table, month: int) -> State:
        entry = self.entries.get((table.name, month))
        if entry is None:
            return State("missing", "never built")
        reasons = []
        if not self.intact(entry):
            reasons.append("its data file is missing or damaged")
        if recoded := entry.code != code_version(table):
            reasons.append(_why_recoded(table, entry))
        settings = self.settings(table, month)
        for path, before in entry.settings.items():
            if (now := self._setting(settings, path)) == before:
                continue
            if now is None or path.endswith("()"):
                reasons.append(_why_recoded(table, entry))
            else:
                values = f" from {before} to {now}" if len(f"{before}{now}") < 80 else ""
                reasons.append(f"setting {path} changed{values}")
        if table.compute is None and not recoded and entry.content != self._input_content[table.name, month]:
            reasons.append(f"input {table.name} changed in {describe_months([month])}")
        hashes = self.upstream_hashes(table, month)
        for window in table.deps:
            if hashes.get(window.alias) != entry.upstream.get(window.alias):
                name = (window.table or table).name
                # New code has new windows, which is no further reason.
                if why := self._upstream_change(table, window, month, entry):
                    reasons.append(why)
                elif not recoded:
                    reasons.append(f"it reads other months of {name} now")
        if hashes.get(_BEFORE_CHANGES) != entry.upstream.get(_BEFORE_CHANGES) and not reasons:
            reasons.append(
                f"{describe_months([month])} under the settings of the month before must be worked out again"
            )
        return State("stale", "; ".join(dict.fromkeys(reasons))) if reasons else _CURRENT

    def states(self, needed: Mapping[Table, Sequence[int]]) -> dict[Partition, State]:
        """The state of each needed month. One that reads a stale or missing month is stale, for the same reason."""
        states: dict[Partition, State] = {}
        causes: dict[str, dict[int, str]] = {}
        for table, months in needed.items():
            own_causes = causes.setdefault(table.name, {})
            for month in months:
                state = self.own_state(table, month)
                if state.state == "missing":
                    own_causes[month] = f"{table.name} is not built for {describe_months([month])}"
                elif state.state == "stale":
                    named = table.compute is None or state.reason.startswith(PROGRAM)
                    own_causes[month] = state.reason if named else f"{state.reason} (for {table.name})"
                elif cause := self._inherited(table, month, causes):
                    own_causes[month] = cause
                    state = State("stale", f"upstream: {cause}")
                states[table.name, month] = state
        return states

    def surplus(self, tables: Sequence[Table]) -> list[Partition]:
        """Months that were built once and that the graph, the inputs or the settings no longer call for."""
        scheduled = {(table.name, month) for table in tables for month in self.schedule(table)}
        return [partition for partition in self.entries if partition not in scheduled]

    def _setting(self, settings: Settings, path: str) -> str | None:
        key = id(settings), path  # the calendars keep their settings alive
        if key not in self._texts:
            self._texts[key] = setting_text(settings, path)
        return self._texts[key]

    def _inherited(self, table: Table, month: int, causes: Mapping[str, Mapping[int, str]]) -> str | None:
        for window in table.deps:
            if upstream := causes.get((window.table or table).name):
                for read in self.window(table, window, month):
                    if read in upstream:
                        return upstream[read]
        return None

    def _upstream_change(self, table: Table, window: Window, month: int, entry: Entry) -> str | None:
        name = (window.table or table).name
        if approval := self.frozen(table, window, month):
            made, since = month_label(approval.estimated_on), month_label(approval.valid_from)
            return f"the {approval.estimate} estimate of {made} was approved from {since}"
        if window.after_changes and bool(self.window(table, window, month)) != (window.alias in entry.upstream):
            return f"a change of settings from {month_label(month)} was added or removed"
        found = {m: self.entries.get((name, m)) for m in self.window(table, window, month)}
        if changed := [m for m, upstream in found.items() if upstream and upstream.changed > entry.built]:
            return f"{name} changed in {describe_months(changed)}"
        return None


def _why_recoded(table: Table, entry: Entry) -> str:
    upgrade = [phrase for phrase in upgrades(entry.versions, running()) if phrase.startswith(PROGRAM)]
    built_in = table.compute is None or table.compute.__module__.startswith("risk_pipeline.assets.")
    return upgrade[0] if upgrade and built_in else ", or ".join(["the code changed", *upgrade])
