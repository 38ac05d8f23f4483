"""Tests across rows and inputs: gaps, duplicate keys, and the declared rules."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from risk_pipeline.inputs.file import Piece
from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.problems import InputWarning, Problem
from risk_pipeline.inputs.scan import Scan
from risk_pipeline.inputs.spec import PLACE, InputSpec, Rule, offending_rows
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.inputs.specs.loans import FACILITIES, OBLIGORS
from risk_pipeline.inputs.specs.parallel_run import THEIR_RESULTS
from risk_pipeline.inputs.tallies import InputRows, Tallies
from risk_pipeline.months import describe_months
from risk_pipeline.settings import Settings
from risk_pipeline.settings.usage import setting_text
from risk_pipeline.warehouse.build import Build, Upstream
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.code_version import digest, function_version
from risk_pipeline.warehouse.duck import Connection, Pool
from risk_pipeline.warehouse.files import content_of
from risk_pipeline.warehouse.sql import Sql, identifier

Pieces = Mapping[str, Mapping[int, Sequence[Piece]]]
Found = TypeVar("Found", Problem, Finding)
Remarks = list[str | dict[str, Any]]
"""Warnings, those with their own month, and findings, as the manifest keeps them."""
_BATCH_ROWS = 1_000_000
_READ_BY_NO_RULE: dict[str, Any] = {
    "warehouse": True,
    "ledger": True,
    "quality": {"accepted"},
    "inputs": {THEIR_RESULTS.name},
}


@dataclass(frozen=True)
class Validation:
    problems: list[Problem]
    passed: dict[str, Remarks]
    """The remarks of each test that passed, by a hash of what it read, so that it need not run again."""
    warnings: list[InputWarning]
    findings: list[Finding]
    """Whether or not they are accepted. An input that has a problem has none."""
    tallies: Tallies = field(default_factory=dict)


@dataclass(frozen=True)
class _Test:
    """A rule for one month, or for all time."""

    key: str
    rule: Rule
    month: int
    read: Pieces

    @property
    def rows(self) -> int:
        return sum(piece.rows for by_month in self.read.values() for found in by_month.values() for piece in found)


def validate(
    scan: Scan,
    rules: Sequence[Rule],
    calendar: Calendar,
    folder: Path,
    pool: Pool,
    passed: Mapping[str, Remarks],
    tallies: Mapping[str, list[list[Any]]] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Validation:
    """Tests that would mislead are left out: all of an input with an unreadable file, and those of a bad column."""
    unreadable = scan.incomplete
    bad_cells = {(problem.input, problem.column) for problem in scan.problems if problem.column}
    pieces = {name: scan.pieces(name) for name in INPUTS}
    result = Validation(
        [p for s in INPUTS.values() if s.name not in unreadable for p in _gaps(s, pieces[s.name])], {}, [], []
    )
    contents = {_content(found) for by_month in pieces.values() for found in by_month.values()}
    result.tallies.update({key: rows for key, rows in (tallies or {}).items() if key.partition(" ")[0] in contents})
    keys = [
        Rule([spec], partial(_duplicates, spec), monthly=_key_is_dated(spec), own_rows=True)
        for spec in INPUTS.values()
        if spec.key
    ]
    eras = [*calendar.timeline.eras, *map(calendar.settings_in, scan.axis)]
    method = [era.model_dump(exclude=_READ_BY_NO_RULE) for era in _distinct(eras)]
    settings_hash = digest(method, scan.axis[:1])
    # On a tape, the rules about obligors judge the rows of the facilities.
    source = {name: name for name in INPUTS} | ({OBLIGORS.name: FACILITIES.name} if scan.is_tape else {})
    batches, every = [], list[_Test]()
    for rule in [*keys, *rules]:
        names = [source[name] for name in _names(rule)]
        read = pieces if rule.own_rows else {name: pieces[source[name]] for name in INPUTS}
        if unreadable.intersection(names) or not all(read[spec.name] for spec in rule.inputs):
            continue
        if rule in keys:
            tests = [t for t in _tests(rule, rule.inputs[0].key, pieces, scan.axis) if not _known_unique(t)]
        elif rule.monthly or not any(name in names for name, _ in bad_cells):
            version = [function_version(rule.find), settings_hash, None if rule.monthly else scan.axis]
            tests = list(_tests(rule, version, read, scan.axis))
        else:
            continue
        result.passed.update({test.key: passed[test.key] for test in tests if test.key in passed})
        every += tests
        batches += _batches([test for test in tests if test.key not in passed])
    run, outcomes = partial(_run, calendar, partial(_upstream, folder, result.tallies)), []
    for done, batch in enumerate(pool.map(run, batches) if batches else (), 1):
        outcomes += batch
        if progress:
            progress("checking inputs", done, len(batches))
    fresh: dict[str, Remarks] = {}
    for test, problems, remarks in outcomes:
        bad_columns = {column for name, column in bad_cells if name in map(source.get, _names(test.rule))}
        named = (_about(source.get(problem.input, problem.input), problem) for problem in problems)
        placed = (replace(problem, months=[test.month]) if test.rule.monthly else problem for problem in named)
        result.problems.extend(problem for problem in placed if problem.column not in bad_columns)
        if not problems:
            fresh[test.key] = remarks
            if not any(isinstance(remark, dict) and remark.get("names_rows") for remark in remarks):
                result.passed[test.key] = remarks
    faulty = {problem.input for problem in [*scan.problems, *result.problems]}
    for test in every:
        for remark in fresh.get(test.key, result.passed.get(test.key, [])):
            if isinstance(remark, str):
                about = None if test.rule.of_settings else source[test.rule.inputs[0].name]
                result.warnings.append(InputWarning(remark, about, test.month if test.rule.monthly else None))
            elif "message" in remark:
                result.warnings.append(InputWarning(**remark))
            elif faulty.isdisjoint(map(source.get, _names(test.rule))):
                finding = Finding(**remark)
                result.findings.append(_about(source[finding.input], finding))
    return result


def _about(name: str, found: Found) -> Found:
    section = f"[inputs.{found.input}]", f"[inputs.{name}]"
    if isinstance(found, Finding):
        return replace(found, input=name, what=found.what.replace(*section))
    return replace(found, input=name, remedy=found.remedy.replace(*section))


def _names(rule: Rule) -> list[str]:
    return [spec.name for spec in (*rule.inputs, *rule.also)]


def _key_is_dated(spec: InputSpec) -> bool:
    """Whether two rows with the same key must be in the same month, and each month is large enough to test alone."""
    return spec.dated_by in spec.key and bool(spec.sets_axis)


def _known_unique(test: _Test) -> bool:
    spec = test.rule.inputs[0]
    months = test.read[spec.name].values()
    apart = spec.dated_by in spec.key or len(months) == 1
    return apart and all(len(found) == 1 and found[0].unique for found in months)


def _tests(rule: Rule, version: object, pieces: Pieces, axis: range) -> Iterator[_Test]:
    names = _names(rule)
    months = list(pieces[names[0]])
    for place, month in enumerate(months if rule.monthly else [None]):
        seen = months[max(0, place - rule.looks_back) : place + 1]
        read = {name: pieces[name] if month is None else {m: pieces[name].get(m, []) for m in seen} for name in names}
        content = {name: {m: sum(p.hash_sum for p in found) for m, found in read[name].items()} for name in names}
        yield _Test(digest(version, content), rule, month or max(axis, default=12), read)


def _batches(tests: Sequence[_Test]) -> list[list[_Test]]:
    batches: list[list[_Test]] = []
    rows = _BATCH_ROWS
    for test in tests:
        rows += test.rows
        if rows >= _BATCH_ROWS:
            batches.append([])
            rows = test.rows
        batches[-1].append(test)
    return batches


def _content(pieces: Sequence[Piece]) -> str:
    return content_of(piece.hash_sum for piece in pieces)


def _upstream(folder: Path, tallies: Tallies, tests: Sequence[_Test]) -> dict[str, Upstream]:
    def rows(name: str) -> InputRows:
        read = {m: found for test in tests for m, found in test.read[name].items() if found}
        files = {m: [folder / piece.file for piece in found] for m, found in read.items()}
        contents = {m: _content(found) for m, found in read.items()}
        counts = {m: sum(piece.rows for piece in found) for m, found in read.items()}
        return InputRows([*INPUTS[name].columns, *PLACE], files, tallies, counts, contents=contents)

    return {name: rows(name) for name in tests[0].read}


def _run(
    calendar: Calendar,
    upstream: Callable[[Sequence[_Test]], Mapping[str, Upstream]],
    connection: Connection,
    tests: Sequence[_Test],
) -> list[tuple[_Test, list[Problem], Remarks]]:
    def ask(asked: Sequence[_Test]) -> tuple[list[Problem], list[str], list[Finding | InputWarning]]:
        """Under each of the settings that its months have, unless what the rule reads of them is the same."""
        rule, found, warnings, seen = (
            asked[0].rule,
            list[Problem | Finding | InputWarning](),
            list[str](),
            list[dict[str, str | None]](),
        )
        eras = [calendar.settings_in(test.month) for test in asked] if rule.monthly else calendar.timeline.eras
        for era in _distinct(eras):
            if not any(all(setting_text(era, path) == value for path, value in read.items()) for read in seen):
                with closing(Build(connection, "validation", asked[-1].month, era, upstream(asked))) as build:
                    found += [each for each in list(rule.find(build)) if each not in found]
                    warnings += [warning for warning in build.warnings if warning not in warnings]
                    seen.append(build.usage.read())
        return [p for p in found if isinstance(p, Problem)], warnings, [f for f in found if not isinstance(f, Problem)]

    alike = all(calendar.settings_in(t.month).quality == calendar.settings_in(tests[0].month).quality for t in tests)
    together = ask(tests) if len(tests) > 1 and tests[0].rule.by_row and alike else None
    outcomes: list[tuple[_Test, list[Problem], Remarks]] = []
    for test in tests:
        # A finding knows its month, whereas a problem or a warning is placed by asking each month alone.
        problems, warnings, findings = together if together and together[:2] == ([], []) else ask([test])
        own = [asdict(finding) for finding in findings if finding.month == test.month or not test.rule.monthly]
        outcomes.append((test, problems, [*warnings, *own]))
    return outcomes


def _distinct(eras: Sequence[Settings]) -> list[Settings]:
    return list({id(era): era for era in eras}.values())


def _gaps(spec: InputSpec, months: Collection[int]) -> Iterator[Problem]:
    if spec.gapless and months and (missing := set(range(min(months), max(months))).difference(months)):
        what = f"there are no rows for {describe_months(missing, most=20)}"
        remedy = "Add the missing extract: a gap would read as if everyone had left."
        yield Problem(spec.name, what, remedy, months=sorted(missing))


def _duplicates(spec: InputSpec, build: Build) -> list[Problem]:
    key = Sql(", ".join(map(identifier, spec.key)))
    if build.rows(f"SELECT count(*) = count(DISTINCT hash($key)) FROM {spec.name}", key=key) == [(True,)]:
        return []
    return offending_rows(
        build,
        spec,
        ", ".join(spec.key),
        "duplicate key",
        "Keep one row for each key.",
        f"SELECT source_file, source_row, concat_ws(', ', $key) AS value FROM {spec.name} "
        "QUALIFY count(*) OVER (PARTITION BY $key) > 1",
        key=key,
    )
