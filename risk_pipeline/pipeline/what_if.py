"""A month again, aside, under other settings."""

import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label
from risk_pipeline.pipeline.aside import aside
from risk_pipeline.pipeline.by_loan import LARGEST_FIRST, define_loans
from risk_pipeline.pipeline.compare import Change, comparing, headline_change
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.no_effect import why_no_effect
from risk_pipeline.pipeline.outputs import require_writable, write_query
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.settings import Settings, parse_settings
from risk_pipeline.settings.paths import SettingPath, assign, parse_path, toml_key
from risk_pipeline.settings.timeline import before as undecided
from risk_pipeline.settings.timing import estimate_of, is_decided
from risk_pipeline.settings.usage import setting_text
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.graph import Graph
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.planner import Planner
from risk_pipeline.warehouse.table import Table


@dataclass(frozen=True)
class WhatIf:
    change: Change
    estimated_again: Sequence[str]
    """The tables of the yearly estimates that were not held."""
    idle: Sequence[str] = ()
    """Why a setting moves nothing."""


def what_if(
    home: Home,
    month: int,
    assignments: Sequence[str],
    reestimate: bool = False,
    listener: Listener | None = None,
    out: Path | None = None,
) -> WhatIf:
    """Each assignment is ``KEY=VALUE``. An estimate is held, unless ``reestimate`` or its own settings change.

    ``out`` is a file for the change by facility: a workbook if its name ends in ``.xlsx``, and otherwise CSV.
    """
    listener = listener or Listener()
    if out:
        require_writable(home, out)
    with survey(home, listener) as found, comparing(found) as connection:
        found.months(month, month)
        settings = changed_settings(undecided(found.settings, month + 1), assignments)
        for warning in found.revalidate(settings):
            listener.warn(warning)
        tables = [t for t in found.graph if t.headline and month in found.planner.schedule(t)]
        if not tables:
            raise BadInputError(f"{month_label(month)} has neither facilities nor bond positions to work out again.")
        now, paths = aside(found), [path for path, _ in map(_assignment, assignments)]
        before = now.build_month(tables, month, listener.progress)
        thawed = {"pd", "lgd"} if reestimate else {estimate_of(path) for path in paths if not is_decided(path)}
        variant = now.aside(_thaw(found.planner.calendar.with_settings(settings), thawed))
        held = set() if reestimate else _held(found.graph, found.planner, variant.planner, tables, month, before)
        after = variant.build_month(tables, month, listener.progress, held)
        estimates = {table.name for table in found.graph if table.estimate}
        known = {**found.manifest.entries, **before}
        again = [n for (n, m), e in after.items() if n in estimates and e.content != _content(known.get((n, m)))]
        for warning in sorted(_warnings(after) - _warnings(known)):
            listener.warn(warning)
        change = headline_change(connection, found.graph, month, before, after)
        idle = list(why_no_effect(found, variant.planner.calendar, month, paths, before, after, change))
        if out:
            define_loans(connection, month, before, after)
            write_query(out, connection, f"FROM loans {LARGEST_FIRST}")
        return WhatIf(change, list(dict.fromkeys(again)), idle)


def _warnings(entries: Mapping[Partition, Entry]) -> set[str]:
    return {warning for entry in entries.values() for warning in entry.warnings}


def changed_settings(settings: Settings, assignments: Sequence[str]) -> Settings:
    """A value is TOML, or else plain text, so that ``capital.regime=crr2`` needs no quotes. Empty is the default.

    It holds in every month, whatever was dated. Where the settings before a dated change would not go with it, it
    holds from that change on.
    """
    wanted, refusal = dict(map(_assignment, assignments)), None
    for start in [None, *sorted({change.start for change in settings.changes})]:
        values = settings.model_dump(exclude_unset=True)
        later = [change for change in values.get("changes", ()) if change["from"] >= (start or "")]
        for place in later if start else [values, *later]:
            for path, value in wanted.items():
                assign(place, path, value)
                if place is not values:
                    others = [name for name in place.get("reset", ()) if parse_path(name) != path]
                    place["reset"] = others + [toml_key(path)] * (value is None)
        try:
            return parse_settings(values, "--set")
        except BadInputError as error:
            refusal = refusal or error
    raise refusal or AssertionError


def _assignment(text: str) -> tuple[SettingPath, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not (path := parse_path(key)):
        raise BadInputError(f"--set takes KEY=VALUE, such as capital.regime=crr2, and not '{text}'.")
    if path[0] in ("changes", "inputs", "warehouse"):
        raise BadInputError(f"{key} is no setting of the method, so what-if does not change it.")
    return path, _value(value) if value else None


def _thaw(calendar: Calendar, estimates: Collection[str | None]) -> Calendar:
    """With these estimates as they come out now, wherever they are frozen."""
    return replace(
        calendar, approvals=[replace(a, frozen=None) if a.estimate in estimates else a for a in calendar.approvals]
    )


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _content(entry: Entry | None) -> str | None:
    return entry.content if entry else None


def _held(
    graph: Graph, now: Planner, variant: Planner, tables: Sequence[Table], month: int, before: Mapping[Partition, Entry]
) -> set[Partition]:
    """The estimates that read no changed setting, no other months, and no estimate that does.

    Holding any other would give nonsense, such as a ratio under ``shift`` against a threshold under ``forward``.
    """
    held: set[Partition] = set()
    for table, months in variant.needs(graph.tables, {table: [month] for table in tables}).items():
        for m in months if table.estimate else ():
            entry = before.get((table.name, m))
            windows = [(window, variant.window(table, window, m)) for window in table.deps]
            if (
                entry
                and all(setting_text(variant.settings(table, m), p) == value for p, value in entry.settings.items())
                and all(list(read) == list(now.window(table, window, m)) for window, read in windows)
                and all((w.table.name, r) in held for w, read in windows if w.table and w.table.estimate for r in read)
            ):
                held.add((table.name, m))
    return held
