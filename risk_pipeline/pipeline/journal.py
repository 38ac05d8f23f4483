"""The journal as a file, and its part in a close."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from risk_pipeline.finance.cents import as_decimal
from risk_pipeline.finance.journal import months_to_post, work_out
from risk_pipeline.finance.ledger import Journal
from risk_pipeline.finance.tables import MOVEMENTS, TRANSFERS, States, Tables
from risk_pipeline.inputs.scan import Scan, stored_sources
from risk_pipeline.months import describe_months
from risk_pipeline.pipeline.aside import aside
from risk_pipeline.pipeline.compare import comparing
from risk_pipeline.pipeline.session import Session
from risk_pipeline.report.export import write_safe_csv
from risk_pipeline.warehouse.build import Upstream
from risk_pipeline.warehouse.closes import Close
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.planner import State
from risk_pipeline.warehouse.soundness import require_sound

COLUMNS = ("entity", "account", "cause", "debit", "credit")


def journal_csv(journal: Journal) -> bytes:
    """In UTF-8. The header is bare, for ledgers that match it letter by letter."""
    rows = ([*line[:3], as_decimal(max(line.cents, 0)), as_decimal(max(-line.cents, 0))] for line in journal.lines)
    write_safe_csv(text := io.StringIO(), COLUMNS, rows)
    return (",".join(COLUMNS) + "\n" + text.getvalue().partition("\n")[2]).encode()


def keep_journal(folder: Path, close: Close, journal: Journal) -> list[str]:
    """Writes the close's two files, and returns their names for sealing."""
    files = {close.journal: journal_csv(journal), close.workings: journal.as_json().encode()}
    for name, content in files.items():
        (folder / name).write_bytes(content)
        flush(folder / name)
    return list(files)


def journal_of_a_close(session: Session, month: int, states: States) -> Journal | None:
    """None if the inputs no longer reach back to the last close."""
    found, months = session.survey, months_to_post(session.manifest, month)
    if lacking := [m for m in months if ("ecl", m) not in states]:
        session.listener.warn(f"No journal is kept, since {describe_months(lacking)} has no facilities to post.")
        return None
    entries = _movements(session, months, states)
    with comparing(found) as connection:
        for name in (MOVEMENTS, TRANSFERS):
            own = {m: entry for (table, m), entry in entries.items() if table == name}
            files, usual = {m: [*map(Path, e.files)] for m, e in own.items()}, {m: e.usual for m, e in own.items()}
            rows = Upstream(found.graph[name].columns, files, usual=usual)
            connection.execute(f"CREATE VIEW {name} AS {rows.select()}")
        tables = Tables(connection, {**states, **dict.fromkeys(entries, State("current"))})
        journal = work_out(found.home, session.manifest, tables, month, found.settings.ledger.accounts)
    for remark in journal.remarks:
        session.listener.warn(remark)
    return journal


def _movements(session: Session, months: range, states: States) -> Mapping[Partition, Entry]:
    """Every current month, with absolute paths. After a partial run, those to post are worked out aside."""
    found, manifest, names = session.survey, session.manifest, (MOVEMENTS, TRANSFERS)
    current = {
        p: e for p, e in manifest.entries.items() if p[0] in names and p in states and states[p].state == "current"
    }
    require_sound(session.manifest, current.values())
    entries = {partition: entry.located(manifest.folder) for partition, entry in current.items()}
    if due := [month for month in months if any((name, month) not in entries for name in names)]:
        session.listener.note(f"Working out the movements of {describe_months(due)} for the journal.")
        # The session has moved newly read inputs into the warehouse.
        builder = aside(replace(found, scan=Scan(stored_sources(manifest, frozenset()))))
        for month in due:
            built = builder.build_month([found.graph[MOVEMENTS]], month)
            entries |= {(name, month): built[name, month] for name in names}
    return entries
