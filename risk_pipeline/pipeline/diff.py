"""A closed month against today's rebuild of it, with the causes of any difference."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from risk_pipeline.errors import PipelineError
from risk_pipeline.finance.tables import MOVEMENTS
from risk_pipeline.home import Home
from risk_pipeline.pipeline.aside import aside
from risk_pipeline.pipeline.by_loan import LARGEST_FIRST, MOVED, define_loans
from risk_pipeline.pipeline.compare import Change, RowChange, comparing, headline_change, row_change
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.provenance import files_of, settings_of
from risk_pipeline.pipeline.since_closing import Causes, causes_since
from risk_pipeline.pipeline.survey import Survey, survey
from risk_pipeline.warehouse.builder import Builder
from risk_pipeline.warehouse.catalog import MEND
from risk_pipeline.warehouse.closes import Close, altered_files, find_close
from risk_pipeline.warehouse.duck import Connection, named_rows, one_row
from risk_pipeline.warehouse.manifest import Entry, Partition

_MOST_LOANS = 10
_BOOKED = """
    WITH both_versions AS (SELECT *, true AS is_closed FROM {} UNION ALL BY NAME SELECT *, false AS is_closed FROM {}),
    amounts AS (
        SELECT
            entity, is_closed,
            if(movement = 'closing' AND (SELECT count(DISTINCT entity) FROM both_versions) > 1, amount, 0) AS "ECL",
            if(movement = 'write_offs', -drawn, 0) AS "written off", if(movement = 'sales', -drawn, 0) AS "sold",
            proceeds AS "received for those"
        FROM both_versions
    )
    SELECT entity, what, money_sum(if(is_closed, amount, 0)) AS closed, money_sum(if(is_closed, 0, amount)) AS today
    FROM (UNPIVOT amounts ON COLUMNS(* EXCLUDE (entity, is_closed)) INTO NAME what VALUE amount)
    GROUP BY ALL HAVING abs(today - closed) >= 0.005 ORDER BY ALL
"""
Entries = Mapping[Partition, Entry]


@dataclass(frozen=True)
class Difference:
    tables: Mapping[str, RowChange]
    """Only those that differ."""
    change: Change
    causes: Sequence[str]
    amounts: Sequence[tuple[str, float, float]] = ()
    """Each kind of cause, with its part of the change in ECL and in RWA. Empty if it cannot be split."""
    loans: Sequence[Mapping[str, Any]] = ()
    """The facilities that moved most."""
    booked: Sequence[tuple[str, str, float, float]] = ()
    """What else the journal posts that has changed: the entity, the figure, and its closed and its present value."""


def diff_month(home: Home, month: int, listener: Listener | None = None) -> Difference:
    """What is stale is rebuilt aside, so the warehouse need not be up to date, and is left as it is."""
    listener = listener or Listener()
    with survey(home, listener) as found:
        close, altered = find_close(found.manifest, month), altered_files(found.manifest)
        if faults := [altered[file] for entry in close.entries.values() for file in entry.files if file in altered]:
            raise PipelineError("\n".join([*faults, MEND]))
        return difference(found, close, aside(found), listener)


def difference(found: Survey, close: Close, builder: Builder, listener: Listener) -> Difference:
    """``builder`` makes today's rebuild."""
    month, closed = close.month, {p: entry.located(found.manifest.folder) for p, entry in close.entries.items()}
    tables = [table for table in found.graph if (table.name, month) in closed]
    today = builder.build_month(tables, month, listener.progress)
    for estimate in found.planner.calendar.estimates:
        signed = found.planner.calendar.approval_in_force(estimate, month)
        if signed and signed.frozen and signed.estimated_on == month:
            today |= {(name, month): entry for name, entry in signed.frozen.entries.items()}
    with comparing(found) as connection:
        changes = {t: row_change(connection, t, closed[t.name, month], today.get((t.name, month))) for t in tables}
        differing = {table: change for table, change in changes.items() if change}
        change = headline_change(connection, found.graph, month, closed, today)
        if not differing:
            return Difference({}, change, [])
        causes = causes_since(found, close, list(differing), today)
        define_loans(connection, month, closed, today)
        loans = named_rows(connection, f"FROM loans WHERE {MOVED} {LARGEST_FIRST} LIMIT {_MOST_LOANS}")
        amounts: list[tuple[str, float, float]] = []
        with suppress(PipelineError):  # today's inputs may not go with the settings of the time
            steps = [("", closed), *_steps(found, close, causes, builder, today)] if loans else []
            amounts = [(name, *_totals(connection, month, a, b)) for (_, a), (name, b) in pairwise(steps)]
        names = {table.name: rows for table, rows in differing.items()}
        return Difference(names, change, causes.lines, amounts, loans, _booked(connection, month, closed, today))


def _booked(connection: Connection, month: int, *versions: Entries) -> list[tuple[str, str, float, float]]:
    rows = [entry.relation for entries in versions if (entry := entries.get((MOVEMENTS, month))) and entry.files]
    return connection.execute(_BOOKED.format(*rows)).fetchall() if len(rows) == len(versions) else []


def _steps(
    found: Survey, close: Close, causes: Causes, builder: Builder, today: Entries
) -> Iterator[tuple[str, Entries]]:
    """The month with one more kind of cause at each step: inputs and code, then approvals, then settings."""
    now, signed = found.planner.calendar, files_of(close.record)
    later = [id(one.approval) for one in found.approved if one.source[1] not in signed]
    old_settings = now.with_settings(settings_of(close.record))
    old_approvals = replace(old_settings, approvals=[a for a in now.approvals if id(a) not in later])
    first = " and ".join(name for name, there in (("inputs", causes.inputs), ("code", causes.code)) if there)
    steps = [
        (first, old_approvals),
        ("approvals" * bool(causes.approvals), old_settings),
        ("settings" * bool(causes.settings), now),
    ]
    *earlier, (last, _) = [step for step in steps if step[0]] or [("unknown", now)]
    tables = [
        table
        for table in found.graph
        if table.headline and table.headline.by_loan and (table.name, close.month) in today
    ]
    yield from ((name, builder.aside(calendar).build_month(tables, close.month)) for name, calendar in earlier)
    yield last, today


def _totals(connection: Connection, month: int, before: Entries, after: Entries) -> tuple[float, float]:
    define_loans(connection, month, before, after)
    ecl, rwa = one_row(
        connection, "SELECT coalesce(money_sum(ecl_change), 0), coalesce(money_sum(rwa_change), 0) FROM loans"
    )
    return ecl, rwa
