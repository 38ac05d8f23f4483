"""Bringing a home up to date, under its lock. The command and Dagster's steps both build through a session."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from filelock import FileLock, Timeout

from risk_pipeline.assets.ifrs9.provisions.derecognitions import derecognition_results
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.approvals import estimates_by_month, note_approvals
from risk_pipeline.pipeline.audit import next_entry
from risk_pipeline.pipeline.causes import forget_old_causes, note_causes
from risk_pipeline.pipeline.cautions import cautions_by_concern, lost_history, restating_settings
from risk_pipeline.pipeline.closed_files import keep_seals, name_closed_catalogs
from risk_pipeline.pipeline.frozen import log_approval
from risk_pipeline.pipeline.intake import input_entries, store_inputs
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.lost_log import lost_closes, note_lost_closes
from risk_pipeline.pipeline.provenance import as_record, changes_in_force, what_changed
from risk_pipeline.pipeline.publish import publish
from risk_pipeline.pipeline.repair import mend_closed_files
from risk_pipeline.pipeline.survey import Survey, survey
from risk_pipeline.settings.usage import flatten
from risk_pipeline.versions import running
from risk_pipeline.warehouse.builder import Builder
from risk_pipeline.warehouse.cleanup import remove_superseded
from risk_pipeline.warehouse.closes import closes
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.planner import State
from risk_pipeline.warehouse.scratch import remove_abandoned_scratch
from risk_pipeline.warehouse.soundness import require_sound
from risk_pipeline.warehouse.table import Table


class Session:
    """Work is committed as it is done, and readers see all of it at once when the session finishes."""

    def __init__(self, found: Survey, listener: Listener, force: bool) -> None:
        self.survey = found
        self.manifest = found.manifest
        self.planner = found.planner
        self.listener = listener
        self._force = force
        self._input_warnings = [list(placed) for placed in found.placed_warnings() if placed[0]]
        self._scan = store_inputs(found, fresh=force)
        self._inputs = input_entries(self._scan, self.manifest.folder)
        self._builder = Builder(self.manifest, self.planner, self._inputs, found.run_jobs, found.scratch)
        self._said: set[str] = set()
        self._unfinished = {
            p: e.content for p, e in self.manifest.entries.items() if e.built >= self.manifest.generation
        }
        name_closed_catalogs(self.manifest)
        note_lost_closes(found)
        keep_seals(self.manifest)
        log_approval(self.manifest, found.approved)
        for message in [*lost_closes(found), *restating_settings(found)]:
            self._say(message)
        note_approvals(self.planner, self.manifest)  # a new approval is of the estimate as it stands before this run

    def due(self, needed: Mapping[Table, Sequence[int]], forced: Collection[int] = ()) -> dict[Partition, State]:
        """Those of these months that may have to be built, and why. One is spared if its upstream stays the same."""
        again = State("stale", "the run was forced")
        states = self.planner.states(needed)
        states |= {p: again for p, state in states.items() if p[1] in forced and state.state == "current"}
        return {partition: state for partition, state in states.items() if state.state != "current"}

    def build(self, needed: Mapping[Table, Sequence[int]], forced: Sequence[int] = ()) -> dict[Table, list[int]]:
        """Builds what is missing or stale of ``needed``, which lists upstream first, and returns what that was."""
        due = self.due(needed, forced)
        require_sound(self.manifest, self._read_by(due, forced))
        note_causes(
            self.manifest, {p: s.reason.removeprefix("upstream: ") for p, s in due.items() if s.state == "stale"}
        )
        built = {}
        for table, months in needed.items():
            if any((table.name, month) in due for month in months) or forced:
                built[table] = self._builder.build(table, months, forced, self.listener.progress)
                self.warn_of(table, built[table])
        return {table: months for table, months in built.items() if months}

    def finish(self) -> None:
        """Removes what is no longer called for, publishes, and deletes files that have long been superseded."""
        self._settle_unfinished()
        manifest, surplus = self.manifest, self.planner.surplus(self.survey.graph.tables)
        for message in lost_history(self.survey, surplus):
            self._say(message)
        seen = [p for p in surplus if manifest.entries[p].created <= manifest.published]
        manifest.commit(dict.fromkeys(surplus))
        self.log_changes(seen)
        note_approvals(self.planner, manifest)
        name_closed_catalogs(manifest)
        if self._force and (lost := mend_closed_files(manifest)):
            more = f" and {len(lost) - 1:,} more" * (len(lost) > 1)
            self._say(
                f"This run cannot restore warehouse/{lost[0]}{more}: the rebuild differs from what was closed. Only a "
                "backup has that."
            )
        keep_seals(manifest)
        if restated := self._restated():
            self._say(
                f"This run changed today's figures for the closed {describe_months(restated)}. What was booked stays, "
                f"and `risk-pipeline diff --month {month_label(restated[-1])}` gives the amounts and the cause."
            )
        provenance = self.provenance()
        for *_, message in provenance["warnings"]:
            self._say(message)
        publish(self.survey, provenance, self._stale)
        forget_old_causes(manifest)
        waiting = [file for entry in self._inputs.values() for file in entry.files]
        remove_superseded(manifest, waiting, self.survey.settings.warehouse.keep_superseded_minutes)

    def log_changes(self, removed: Collection[Partition] = ()) -> None:
        """Adds an entry to the audit log, if anything was built or is otherwise than when the last run was logged."""
        manifest, state, sources = self.manifest, self.manifest.records("state"), self._sources()
        lines = what_changed(state.get("logged") or state.get("provenance"), sources)
        built = {p: entry for p, entry in manifest.entries.items() if entry.built >= manifest.generation}
        for verb, partitions in (
            ("built for the first time", [p for p, entry in built.items() if entry.created == entry.built]),
            (
                "rebuilt with other rows",
                [p for p, entry in built.items() if entry.created < entry.changed == entry.built],
            ),
            ("rebuilt with the same rows", [p for p, entry in built.items() if entry.changed < entry.built]),
            ("removed", removed),
        ):
            if partitions:
                tables, months = {name for name, _ in partitions}, describe_months((m for _, m in partitions), 12)
                lines.append(f"{len(tables)} {'table' if len(tables) == 1 else 'tables'} {verb} in {months}")
        if built and self._unfinished:
            lines.append("this includes the work of the run before, which failed before readers saw any of it")
            if any(p in built and built[p].content != content for p, content in self._unfinished.items()):
                lines.append("its inputs or settings changed again, so other rows may only be other than that run's")
        manifest.commit(audit=next_entry(manifest, "run", lines).record if lines else {}, state={"logged": sources})

    def require_published(self) -> None:
        if self.manifest.records("state").get("unpublished"):
            raise BadInputError("A run has not finished. Use `risk-pipeline run` first.")

    def _settle_unfinished(self) -> None:
        """Readers must not get what an unfinished run built from settings or inputs that have changed again since."""
        graph, manifest = self.survey.graph, self.manifest

        def needs(partitions: Iterable[Partition]) -> dict[Table, list[int]]:
            wanted: dict[Table, list[int]] = {}
            for name, month in partitions:
                wanted.setdefault(graph[name], []).append(month)
            return self.planner.needs(graph.tables, wanted)

        def outdated() -> list[Partition]:
            left = (p for p in self._unfinished if p[0] in graph and p in manifest.entries)
            unseen = [p for p in left if manifest.entries[p].changed > manifest.published]
            return sorted(self.due(needs(unseen)).keys() & unseen)

        if replacing := [p for p in outdated() if manifest.entries[p].created <= manifest.published]:
            months = describe_months((month for _, month in replacing), 3)
            self.listener.note(
                f"A run that did not finish left rows of {months} that are out of date. Rebuilding them."
            )
            self.build(needs(replacing))
        manifest.commit(dict.fromkeys(outdated()))

    def _read_by(self, due: Iterable[Partition], forced: Collection[int]) -> list[Entry]:
        """What is stored of their upstream, and will not be written anew in any case."""
        graph, entries = self.survey.graph, self.manifest.entries
        read = {
            ((window.table or graph[name]).name, earlier)
            for name, month in due
            for window in graph[name].deps
            for earlier in self.planner.window(graph[name], window, month)
            if earlier not in forced
        }
        return [entries[p] for p in sorted(read & entries.keys()) if self.planner.intact(entries[p])]

    def _sources(self) -> dict[str, Any]:
        files = [[source.input, name, source.sha256] for name, source in self._scan.sources.items()]
        files += [approved.source for approved in self.survey.approved]
        return {"toml": as_record(self.survey.settings), "input_files": files, "versions": running()}

    def provenance(self) -> dict[str, Any]:
        standing = cautions_by_concern(self.survey)
        concerns = {
            f"{table.name}.{check.name}": check.concern for table in self.survey.graph for check in table.checks
        }
        concerns |= {message: concern for concern, rows in standing for *_, message in rows}
        return self._sources() | {
            "settings": flatten(self.survey.settings),
            "changes": list(changes_in_force(self.planner.calendar)),
            "estimates": estimates_by_month(self.planner, self.manifest.folder, self.survey.approved),
            "warnings": [row for _, rows in standing for row in rows],
            "concerns": {key: vars(concern) for key, concern in concerns.items() if concern},
            "input_warnings": self._input_warnings,
            "findings": [
                [f.input, f.month, f.name, f.column, f.amount, str(f), f.reason(self.survey.settings.quality)]
                for f in self.survey.validation.findings
            ],
        }

    def _restated(self) -> list[int]:
        """The closed months in which this run has given a booked table other rows than were closed."""
        manifest = self.manifest
        booked = [derecognition_results.name, *(table.name for table in self.survey.graph if table.headline)]
        return [
            close.month
            for close in closes(manifest)
            if close.standing
            and any(
                (entry := manifest.entries.get((name, close.month)))
                and entry.changed >= manifest.generation
                and (kept := close.entries.get((name, close.month)))
                and entry.content != kept.content
                and entry.schema == kept.schema
                for name in booked
            )
        ]

    def _stale(self) -> list[list[Any]]:
        """Table, month and reason of what a partial run leaves stale."""
        states = self.planner.states(self.survey.needs(self.survey.graph.tables))
        return [[*partition, state.reason] for partition, state in states.items() if state.state == "stale"]

    def _say(self, message: str, at_once: bool = True) -> None:
        if message not in self._said:
            self._said.add(message)
            (self.listener.warn if at_once else self.listener.finding)(message)

    def warn_of(self, table: Table, months: Sequence[int]) -> None:
        """Says each new warning once. Failed checks are counted: their details are in Dagster and ``meta.warnings``."""
        entries = {month: self.manifest.entries[table.name, month] for month in months}
        for entry in entries.values():
            for message in entry.warnings:
                self._say(message, entry.weights.get(message, {}).get("mistake", True))
        for check in table.checks:
            if failed := [month for month, entry in entries.items() if check.name in entry.offences]:
                example = entries[failed[-1]].offences[check.name][0]
                message = f"{table.name}, check {check.name}, {describe_months(failed, 3)}: {example}"
                self._say(message, check.concern is None or check.concern.mistake)


def home_lock(home: Home) -> FileLock:
    """One writer at a time. The system releases the lock of a process that is killed."""
    return FileLock(home.existing().root / ".lock", thread_local=False)


@contextmanager
def locked(home: Home, listener: Listener) -> Iterator[None]:
    lock = home_lock(home)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        listener.note("Waiting for another run to finish.")
        lock.acquire()
    try:
        remove_abandoned_scratch(home.root)
        yield
    finally:
        lock.release()


@contextmanager
def open_session(home: Home, listener: Listener | None = None, force: bool = False) -> Iterator[Session]:
    """Raises ``BadInputError``, with nothing changed, if the settings or inputs have a problem."""
    listener = listener or Listener()
    with locked(home, listener), session_under_lock(home, listener, force) as session:
        yield session


@contextmanager
def session_under_lock(home: Home, listener: Listener, force: bool) -> Iterator[Session]:
    """As ``open_session``, for a caller that holds the lock."""
    with survey(home, listener, reread=force) as found:
        for warning in [*found.warnings, *found.late_extracts()]:
            listener.warn(warning)
        yield Session(found, listener, force)


def update(
    home: Home, tables: Sequence[Table] | None = None, first: int | None = None, last: int | None = None
) -> dict[Table, list[int]]:
    """Brings tables up to date without Dagster, for a notebook or a test, and returns the months that it built."""
    with open_session(home) as session:
        built = session.build(
            session.survey.needs(session.survey.graph.tables if tables is None else tables, first, last)
        )
        session.finish()
        return built


@contextmanager
def already_done(listener: Listener, what: str) -> Iterator[None]:
    """Around the steps that only show readers a decision that is committed, so that their failure does not hide it."""
    try:
        yield
    except BaseException:
        listener.warn(f"{what}, but readers may not see that until `risk-pipeline run` has finished.")
        raise
