"""Tests across rows and inputs: gaps, duplicate keys, and the declared rules."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.read import Piece
from risk_pipeline.inputs.scan import Scan
from risk_pipeline.inputs.spec import PLACE, InputSpec, Rule, offending_rows
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.months import describe_months
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.code_version import digest, function_version
from risk_pipeline.warehouse.duck import Connection, Pool
from risk_pipeline.warehouse.sql import Sql, identifier
from risk_pipeline.warehouse.stage import Stage, Upstream

Pieces = Mapping[str, Mapping[int, Sequence[Piece]]]


@dataclass(frozen=True)
class Validation:
    problems: list[Problem]
    passed: dict[str, list[str]]
    """The warnings of each test that passed, by a hash of what it read, so that it need not run again."""


def validate(
    scan: Scan, rules: Sequence[Rule], settings: Settings, folder: Path, pool: Pool, passed: Mapping[str, list[str]]
) -> Validation:
    """An input with a file that could not be read is left out, since every test of it would mislead."""
    unreadable = {problem.input for problem in scan.problems}
    pieces = {name: scan.pieces(name) for name in INPUTS}
    result = Validation([p for s in INPUTS.values() if s.name not in unreadable for p in _gaps(s, pieces[s.name])], {})
    keys = [Rule([spec], partial(_duplicates, spec), monthly=spec.monthly) for spec in INPUTS.values() if spec.key]
    settings_hash = digest(settings.model_dump(exclude={"warehouse"}), scan.axis[:1])
    due = []
    for rule in [*keys, *rules]:
        names = [spec.name for spec in (*rule.inputs, *rule.also)]
        if unreadable.intersection(names) or not all(pieces[spec.name] for spec in rule.inputs):
            continue
        what = [rule.inputs[0].key] if rule in keys else [function_version(rule.find), settings_hash]
        for month in pieces[names[0]] if rule.monthly else [None]:
            read = {name: pieces[name] if month is None else {month: pieces[name].get(month, [])} for name in names}
            key = digest(
                what, {name: {m: sum(p.hash_sum for p in found) for m, found in read[name].items()} for name in names}
            )
            if key in passed:
                result.passed[key] = passed[key]
            else:
                due.append((key, rule, month or max(scan.axis, default=12), read))

    def run(connection: Connection, test: tuple[str, Rule, int, Pieces]) -> tuple[list[Problem], list[str]]:
        _, rule, month, read = test
        upstream = {
            name: Upstream(
                [*INPUTS[name].columns, *PLACE], {m: [folder / p.file for p in ps] for m, ps in by.items() if ps}
            )
            for name, by in read.items()
        }
        with closing(Stage(connection, "validation", month, settings, upstream)) as stage:
            return list(rule.find(stage)), stage.warnings

    for (key, *_), (problems, warnings) in zip(due, pool.map(run, due) if due else (), strict=True):
        result.problems.extend(problems)
        if not problems:
            result.passed[key] = warnings
    return result


def _gaps(spec: InputSpec, months: Collection[int]) -> Iterator[Problem]:
    if spec.gapless and months and (missing := set(range(min(months), max(months))).difference(months)):
        what = f"there are no rows for {describe_months(missing, most=20)}"
        yield Problem(spec.name, what, "Add the missing extract: a gap would read as if everyone had left.")


def _duplicates(spec: InputSpec, stage: Stage) -> list[Problem]:
    key = Sql(", ".join(map(identifier, spec.key)))
    if stage.rows(f"SELECT count(*) = count(DISTINCT hash($key)) FROM {spec.name}", key=key) == [(True,)]:
        return []
    return offending_rows(
        stage,
        spec,
        ", ".join(spec.key),
        "duplicate key",
        "Keep one row for each key.",
        f"SELECT source_file, source_row, concat_ws(', ', $key) AS value FROM {spec.name} "
        "QUALIFY count(*) OVER (PARTITION BY $key) > 1",
        key=key,
    )
