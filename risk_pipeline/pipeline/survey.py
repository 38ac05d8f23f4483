"""A home as it stands: its settings, its inputs read and validated, and the state of every table. Changes nothing."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from risk_pipeline.assets import BUILT_IN, GROUPS, RULES
from risk_pipeline.assets.capital import codes
from risk_pipeline.assets.inputs import FIRST_SECTOR, WITHOUT_PROVISION
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.inputs.findings import Finding, in_brief
from risk_pipeline.inputs.places import months_at
from risk_pipeline.inputs.problems import InputProblemsError, Problem
from risk_pipeline.inputs.scan import Scan, Source, scan_inputs, stored_sources
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.inputs.validate import Validation, validate
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.approvals import APPLIED, ESTIMATES
from risk_pipeline.pipeline.closed_files import require_closes_known
from risk_pipeline.pipeline.cluster import Cluster
from risk_pipeline.pipeline.frozen import Approved, read_approved
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.own_tables import load_graph
from risk_pipeline.settings import Settings, load_settings
from risk_pipeline.warehouse.builder import RunJobs
from risk_pipeline.warehouse.calendar import Approval, Calendar
from risk_pipeline.warehouse.cleanup import damaged_files
from risk_pipeline.warehouse.closes import altered_files
from risk_pipeline.warehouse.duck import Connection, Pool, connect
from risk_pipeline.warehouse.files import content_of
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Manifest, Partition
from risk_pipeline.warehouse.partition import Job, build_partition
from risk_pipeline.warehouse.planner import Planner, State
from risk_pipeline.warehouse.scratch import scratch_folder
from risk_pipeline.warehouse.soundness import require_sound
from risk_pipeline.warehouse.sql import read_parquet
from risk_pipeline.warehouse.table import Table


@dataclass(frozen=True)
class Survey:
    home: Home
    settings: Settings
    graph: Graph
    manifest: Manifest
    scan: Scan
    validation: Validation
    planner: Planner
    pool: Pool
    scratch: Path
    run_jobs: RunJobs
    problems: Sequence[Problem]
    """Empty, unless it comes from ``examine``."""
    approved: Sequence[Approved]

    @property
    def axis(self) -> range:
        return self.planner.calendar.axis

    @property
    def warnings(self) -> list[str]:
        plain = (warning.message for warning in [*self.scan.warnings, *self.validation.warnings])
        return list(dict.fromkeys([*plain, *in_brief(self.findings)]))

    @property
    def findings(self) -> list[Finding]:
        """Those that are not accepted."""
        return [finding for finding in self.validation.findings if finding.reason(self.settings.quality) is None]

    def placed_warnings(self) -> Iterator[tuple[str | None, int, str]]:
        """The input, month and message of each plain warning. One about an input as a whole goes to its last month."""
        for warning in [*self.scan.warnings, *self.validation.warnings] if self.axis else ():
            months = [warning.month] if warning.month else []
            months = months or months_at(warning.places, self.scan.sources, self.manifest.folder)
            for month in months or self.planner.calendar.months_of(warning.input or "")[-1:] or self.axis[-1:]:
                yield warning.input, min(max(month, self.axis[0]), self.axis[-1]), warning.message

    def revalidate(self, settings: Settings) -> list[str]:
        """Holds the inputs to other settings. Raises their problems, and returns the warnings that are new."""
        calendar = self.planner.calendar.with_settings(settings)
        known = self.validation.passed, self.validation.tallies
        again = validate(self.scan, RULES, calendar, self.manifest.folder, self.pool, *known)
        if again.problems:
            raise InputProblemsError(again.problems)
        return [warning for warning in replace(self, validation=again).warnings if warning not in self.warnings]

    def skipped_groups(self) -> dict[str, str]:
        """Each group that cannot run, with a line that says which file would enable it."""
        given = {problem.input for problem in self.problems}
        if "facilities" in given or self.scan.pieces("facilities"):
            given.add("obligors")  # They are there, or come from the tape.
        lacking = {g: [n for n in needs if not self.scan.pieces(n) and n not in given] for g, needs in GROUPS.items()}
        wanted = {g: " and ".join(f"inputs/{name}.csv" for name in names) for g, names in lacking.items() if names}
        if not self.planner.calendar.months_of(FIRST_SECTOR) and not self.scan.incomplete & {*GROUPS["returns"]}:
            wanted.setdefault("returns", f"the column sector to {_borrowers(self.scan)}")
        return {group: f"Skipping {group}: add {what} to enable it." for group, what in wanted.items()}

    def late_extracts(self) -> list[str]:
        """A line for each monthly extract that ends before the other inputs do."""
        return [
            f"{name} has not arrived for {describe_months(months)}, so the tables that rest on it are not built there."
            for name, months in self.planner.calendar.awaited.items()
        ]

    def awaited(self) -> dict[Partition, State]:
        """The months that no run can build until an extract has arrived."""
        calendar, states = self.planner.calendar, {}
        for table in self.graph if calendar.awaited else ():
            for month in sorted(set(calendar.complete.months(table.months)).difference(self.planner.schedule(table))):
                late = " and ".join(name for name, months in calendar.awaited.items() if month in months)
                why = f"{late or 'an extract'} has not arrived for {month_label(month)}"
                states[table.name, month] = State("missing", why)
        return states

    def require_sound_month(self, month: int | None) -> None:
        """What a month's figures are read from: it, the one before, and the small tables' past. None is the latest."""
        entries = {p: e for p, e in self.manifest.entries.items() if p[0] in self.graph and self.planner.intact(e)}
        last = max((m for name, m in entries if self.graph[name].headline), default=0) if month is None else month
        small = {table.name for table in self.graph if table.past_is_closed}
        read = (e for (name, m), e in entries.items() if m <= last and (m >= last - 1 or name in small))
        require_sound(self.manifest, read)

    def enabled(self, tables: Sequence[Table]) -> list[Table]:
        """Those that are not an absent input or in a skipped group."""
        skipped = self.skipped_groups()
        return [t for t in tables if t.group not in skipped and (t.compute or self.planner.schedule(t))]

    def months(self, first: int | None = None, last: int | None = None) -> range:
        axis = self.axis
        months = range(max(axis.start, first or 0), min(axis.stop, axis.stop if last is None else last + 1))
        if axis and not months:
            asked = " ".join(f"{w} {month_label(m)}" for w, m in (("from", first), ("to", last)) if m is not None)
            raise BadInputError(f"There is no month {asked}: the inputs cover {describe_months(axis)}.")
        return months

    def needs(
        self, tables: Sequence[Table], first: int | None = None, last: int | None = None
    ) -> dict[Table, list[int]]:
        """The months of these tables between two months, and all that they need upstream, upstream first."""
        months = self.months(first, last)
        return self.planner.needs(self.graph.tables, {self.graph[table.name]: months for table in tables})

    def states(self) -> dict[Partition, State]:
        """Every month of every table, as a reader of the warehouse would find it."""
        states = self.planner.states(self.needs(self.graph.tables))
        for partition, state in states.items():
            entry = self.manifest.entries.get(partition)
            if entry and state.state == "current" and entry.changed > self.manifest.published:
                seen = entry.created <= self.manifest.published
                states[partition] = State("stale" if seen else "missing", "built by a run that has not finished")
        for name, month in self.planner.surplus(self.graph.tables):
            why = "its inputs or settings no longer call for it" if name in self.graph else "it is no longer declared"
            states[name, month] = State("stale", f"{why}; a run removes it")
        return states


def select_tables(names: Sequence[str]) -> list[Table]:
    """Of the built-in tables, those with these names or in these groups; all of them if there is no name."""
    return BUILT_IN.select(names)


@contextmanager
def survey(home: Home, listener: Listener | None = None, reread: bool = False) -> Iterator[Survey]:
    """Raises ``BadInputError`` with every problem of the inputs. ``reread`` trusts nothing that was read before."""
    settings = load_settings(home.existing().settings_file)
    with examine(home, settings, load_graph(home, settings), listener, reread) as found:
        if found.problems:
            raise InputProblemsError(found.problems)
        yield found


@contextmanager
def examine(
    home: Home, settings: Settings, graph: Graph, listener: Listener | None = None, reread: bool = False
) -> Iterator[Survey]:
    """A survey that lists the problems of the inputs instead of raising them. Build nothing from one that has any."""
    listener = listener or Listener()
    manifest = Manifest(home.warehouse)
    require_closes_known(manifest)
    approved = read_approved(home, [table.name for table in APPLIED], manifest)
    with scratch_folder(home.root) as scratch, closing(Pool(settings.warehouse, scratch)) as pool:
        damaged = damaged_files(manifest).union(altered_files(manifest))
        known = {} if reread else stored_sources(manifest, damaged)
        while True:
            scan = scan_inputs(home, settings, known, pool, scratch, listener.progress)
            passed, tallies = ({} if reread else manifest.records(kind) for kind in ("validated", "tallies"))
            calendar = _calendar(settings, scan, manifest.folder, approved, pool)
            validation = validate(scan, RULES, calendar, manifest.folder, pool, passed, tallies, listener.progress)
            named = INPUTS if validation.problems else {f.input for f in validation.findings if f.names_rows}
            inexact = {name for name, source in scan.sources.items() if source.borrowed and source.input in named}
            if not inexact:
                break
            # Borrowed pieces may number their rows otherwise than the file does, and a message must be exact.
            known = {name: source for name, source in scan.sources.items() if name not in inexact}
        problems = [_with_months(problem, scan, manifest) for problem in [*scan.problems, *validation.problems]]
        content = {(n, m): content_of(p.hash_sum for p in found) for n in INPUTS for m, found in scan.pieces(n).items()}
        planner = Planner(calendar, manifest, content, damaged)
        with closing(Cluster(settings.warehouse.scheduler or "", scratch)) as cluster:
            run_jobs = (
                cluster.run_jobs if settings.warehouse.scheduler else partial(pool.map, build_partition, size=Job.size)
            )
            yield Survey(
                home, settings, graph, manifest, scan, validation, planner, pool, scratch, run_jobs, problems, approved
            )


def _with_months(problem: Problem, scan: Scan, manifest: Manifest) -> Problem:
    """A file that can no longer be read is placed where it was when it last could."""
    records = manifest.records("source")
    earlier = {e.file: Source.from_record(records[e.file]) for e in problem.examples if e.file in records}
    months = problem.months or months_at(problem.examples, earlier | scan.sources, manifest.folder)
    return replace(problem, months=months)


def _calendar(settings: Settings, scan: Scan, folder: Path, approved: Sequence[Approved], pool: Pool) -> Calendar:
    months = {name: [month for month in scan.pieces(name) if month in scan.axis] for name in INPUTS}
    months[FIRST_SECTOR] = _first_sector(scan, folder, pool) if months["facilities"] else []
    loans = scan.pieces("facilities")
    months[WITHOUT_PROVISION] = [m for m in loans if any(p.filled["provision"] < p.rows for p in loans[m])]
    approvals = [*([] if scan.problems else _approvals(scan, folder)), *(one.approval for one in approved)]
    extracts = [spec.name for spec in INPUTS.values() if spec.gapless]
    return Calendar(settings, scan.axis, months, approvals, extracts, ESTIMATES)


def _borrowers(scan: Scan) -> str:
    return "facilities" if scan.is_tape else "obligors"


def _first_sector(scan: Scan, folder: Path, pool: Pool) -> list[int]:
    """The first month with a sector that is known, if there is one."""

    def has_one(connection: Connection, files: Sequence[Path]) -> bool:
        found = connection.execute(f"SELECT DISTINCT sector FROM {read_parquet(files)} WHERE sector IS NOT NULL")
        return any(codes.sector(sector) for (sector,) in found.fetchall())

    for month, pieces in scan.pieces(_borrowers(scan)).items():
        files = [folder / piece.file for piece in pieces if piece.filled["sector"]]
        if files and any(list(pool.map(has_one, [files], size=lambda _: 0))):
            return [month]
    return []


def _approvals(scan: Scan, folder: Path) -> list[Approval]:
    files = [folder / piece.file for pieces in scan.pieces("approvals").values() for piece in pieces]
    if not files:
        return []
    with closing(connect()) as connection:
        sql = f"SELECT month_index(estimated_on), month_index(valid_from), estimate FROM {read_parquet(files)}"
        return sorted(Approval(*row) for row in connection.execute(sql).fetchall())
