"""Closing a month: keeping its tables, and what they rest on, for good. And reopening it, which keeps them too."""

import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from risk_pipeline.assets.columns import FACILITY_ID
from risk_pipeline.assets.ifrs9.provisions.ecl import TOTAL_ECL
from risk_pipeline.errors import BadInputError
from risk_pipeline.finance.ledger import last_booked, opened_after
from risk_pipeline.finance.tables import MOVEMENTS
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_end, month_label
from risk_pipeline.pipeline import format_1
from risk_pipeline.pipeline.audit import next_entry, who
from risk_pipeline.pipeline.closed_files import seal, seal_lines
from risk_pipeline.pipeline.frozen import Approved, moved
from risk_pipeline.pipeline.journal import journal_of_a_close, keep_journal
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.provenance import stamped
from risk_pipeline.pipeline.publish import write_views
from risk_pipeline.pipeline.session import Session, already_done, open_session
from risk_pipeline.report.attention import RESTATED_OPENING, restated_openings
from risk_pipeline.report.source import Source
from risk_pipeline.settings.usage import flatten
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import Close, closed_months, closes, find_close
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import Entry, Manifest, Partition
from risk_pipeline.warehouse.planner import State
from risk_pipeline.warehouse.soundness import require_sound


def close_month(
    home: Home, month: int, allow_unassessed: bool = False, listener: Listener | None = None, by: str | None = None
) -> list[str]:
    """Returns the names of the tables that it kept."""
    by = who(by)
    with open_session(home, listener) as session:
        found, manifest, calendar = session.survey, session.manifest, session.planner.calendar
        provenance = stamped(session.provenance())
        provenance["estimates"] = [row for row in provenance["estimates"] if row[0] == month]
        used = [calendar.approval_in_force(name, month) for name in calendar.estimates]
        frozen = [_copied(manifest, one) for one in found.approved if any(one.approval is a for a in used)]
        own, context = _kept(session, month, provenance["estimates"], frozen)
        live, states = {p for p, entry in own.items() if entry is manifest.entries.get(p)}, found.states()
        _require_closable(session, month, states, live, allow_unassessed)
        held = [*context.items(), *((p, e) for one in frozen for p, e in _of_approved(one).items())]
        require_sound(session.manifest, (entry for _, entry in held))
        journal = journal_of_a_close(session, month, states) if ("ecl", month) in own else None
        _say_what_is_open(session, month, own)
        session.log_changes()
        record = (
            provenance
            | _causes(session, month)
            | {
                "month": month,
                "number": 1 + sum(close.month == month for close in closes(manifest)),
                "by": by,
                "settings": flatten(calendar.settings_in(month)),
                "entries": [[*partition, vars(replace(entry, picture=None))] for partition, entry in own.items()],
                "estimate_tables": [table.name for table in found.graph if table.estimate],
                "journal_opens_from": journal and journal.opens_from,
                "opens_ledger": bool(journal) and last_booked(manifest, month) is None,
                "precedes_ledger": opened_after(manifest, month) is not None,
            }
        )
        close, kept = Close(month, record), sorted({name for name, _ in own})
        draft = (manifest.folder / close.catalog).with_suffix(".draft")
        # The notes as closed take a month that no journal posted from here, unless a partial run left it stale.
        stale = [[*p, s.reason] for p, s in states.items() if p[0] == MOVEMENTS and s.state == "stale"]
        write_views(draft, found, context, provenance | {"stale": stale}, frozen)
        files = {file: _facts(*place, entry, file) for place, entry in held for file in entry.files}
        files |= {file: {} for file in keep_journal(manifest.folder, close, journal)} if journal else {}
        pinned = seal(manifest, close, draft, files)
        lines = [f"close {close.number} of {month_label(month)} keeps {len(kept)} tables", *seal_lines(close, pinned)]
        lines += ["unassessed exposure was allowed"] * allow_unassessed
        logged = next_entry(manifest, "close", [*lines, f"made with {record['versions']}"], by, month)
        record |= {"digest": logged.sha256, "logged": logged.entry}
        manifest.commit(closed={str(month): record}, pinned=pinned, audit=logged.record)
        with already_done(session.listener, f"{month_label(month)} is closed, with the digest {logged.sha256}"):
            session.finish()
        return kept


def reopen_month(home: Home, month: int, reason: str, by: str | None = None, listener: Listener | None = None) -> int:
    """The month can then be closed again. Returns the number under which its close stays readable."""
    if not reason.strip():
        raise BadInputError("--reason is empty. Say why the month is reopened: the audit log keeps it.")
    by = who(by)
    with open_session(home, listener) as session:
        manifest = session.manifest
        close = find_close(manifest, month)
        session.require_published()
        session.log_changes()
        earlier = Close(month, {**close.record, "month": month}, standing=False)
        lines = [f"close {close.number} of {month_label(month)} no longer stands", f"reason: {reason.strip()}"]
        logged = next_entry(manifest, "reopen", lines, by, month)
        manifest.commit(
            closed={str(month): None},
            reopened={close.name: earlier.record},
            pinned={close.catalog: None, earlier.catalog: manifest.records("pinned").get(close.catalog)},
            audit=logged.record,
        )
        if later := [closed for closed in closed_months(manifest) if closed > month]:
            session.listener.warn(
                f"Later months stay closed, with the openings that they had: {describe_months(later)}."
            )
        with already_done(session.listener, f"{month_label(month)} is reopened"):
            session.finish()
        return close.number


def _copied(manifest: Manifest, approved: Approved) -> Approved:
    """With its files in the warehouse, so that a close stays whole if the approval is withdrawn."""
    if faults := list(approved.faults()):
        raise BadInputError("\n".join(faults))
    entries = dict(approved.entries)
    for name, digest in approved.record["sha256"].items():
        entries[name] = moved(entries[name], file := f"closed/{name}-{digest[:16]}.parquet")
        if file not in manifest.records("pinned"):
            (manifest.folder / "closed").mkdir(exist_ok=True)
            flush(shutil.copyfile(approved.folder / f"{name}.parquet", manifest.folder / file))
    return replace(approved, entries=entries)


def _facts(name: str, month: int, entry: Entry, file: str) -> dict[str, Any]:
    return {
        "table": name,
        "month": month,
        "content": entry.content,
        "checksum": entry.checksums[file],
        "parts": len(entry.files),
    }


def _of_approved(approved: Approved) -> dict[Partition, Entry]:
    return {(name, approved.approval.estimated_on): entry for name, entry in approved.entries.items()}


def _say_what_is_open(session: Session, month: int, own: Mapping[Partition, Entry]) -> None:
    """Whatever whoever closes the month should know, though it does not stop the close."""
    if left := _left_open(session.manifest, month):
        session.listener.warn(f"Before {month_label(month)}, this is left open: {describe_months(left)}.")
    earlier = [close.entries.get(("ecl", month)) for close in closes(session.manifest) if close.month == month][-1:]
    if month + 1 in closed_months(session.manifest) and any(earlier) and ("ecl", month) in own:
        before, now = (
            entry.figures.get(TOTAL_ECL, entry.figures.get(format_1.TOTAL_ECL, 0))
            for entry in (*earlier, own["ecl", month])
            if entry
        )
        if abs(now - before) >= 0.005:
            session.listener.warn(
                f"Its ECL is now {now:,.2f}, and was {before:,.2f} at its last close. {month_label(month + 1)} is "
                "closed with the opening that it had, so the two no longer join. Reopen that month too."
            )
    if ("templates", month) in own:
        with open_catalog(session.survey.home) as connection:
            for text, _ in restated_openings(Source(connection, month)):
                session.listener.warn(f"{text} {RESTATED_OPENING.action}")
    for table in session.survey.graph:
        if (table.name, month) in own:
            session.warn_of(table, [month])


def _left_open(manifest: Manifest, month: int) -> set[int]:
    """The months since the last close before this one, and any earlier that was reopened."""
    closed = closed_months(manifest)
    last = max((earlier for earlier in closed if earlier < month), default=month)
    return {*range(last, month), *(close.month for close in closes(manifest) if close.month < month)}.difference(closed)


def _require_closable(
    session: Session, month: int, every: Mapping[Partition, State], kept: Collection[Partition], allow_unassessed: bool
) -> None:
    found, label = session.survey, month_label(month)
    if str(month) in session.manifest.records("closed"):
        raise BadInputError(
            f"{label} is already closed. `risk-pipeline diff --month {label}` shows what changed since, and "
            "`risk-pipeline reopen` lets it be closed again."
        )
    found.months(month, month)
    states = {name: state for (name, m), state in every.items() if m == month}
    if stale := [p for p, state in every.items() if state.state == "stale" and (p[1] == month or p in kept)]:
        first = f"{stale[0][0]} of {month_label(stale[0][1])}"
        raise BadInputError(
            f"{label} is stale in {len(stale)} tables, first {first}: {every[stale[0]].reason}. "
            "Bring it up to date with `risk-pipeline run`."
        )
    missing = [name for name, state in states.items() if state.state == "missing"]
    if len(missing) == len(states):
        raise BadInputError(f"{label} is not built. Use `risk-pipeline run` first.")
    session.require_published()
    if not allow_unassessed:
        with open_catalog(found.home) as connection:
            by_facility_first = sorted(found.graph, key=lambda table: FACILITY_ID not in table.key)
            for gap in (table.unassessed for table in by_facility_first if table.unassessed):
                total = f"SELECT money_sum(exposure) FROM ({gap.sql}) WHERE reporting_date = ?"
                ((exposure,),) = connection.execute(total, [month_end(month)]).fetchall()
                if exposure:
                    raise BadInputError(
                        f"{label} has unassessed exposure: {exposure:,.2f} without {gap.lacking}. "
                        "Mend that, or close it as it is with --allow-unassessed."
                    )
    if missing:
        session.listener.warn(f"Not built, and so not kept: {', '.join(missing)}.")


def _kept(
    session: Session, month: int, estimates: Sequence[Sequence[Any]], frozen: Sequence[Approved]
) -> tuple[dict[Partition, Entry], dict[Partition, Entry]]:
    """The month's own entries with the estimates in force; and those with the past that its report and explain show."""
    own, context = {}, {}
    tables = {table.name: table for table in session.survey.graph}
    shown = {(name, made) for _, name, made, *_ in estimates}
    live = {(name, made) for _, name, made, used, approved_from, _ in estimates if used and approved_from is None}
    for (name, m), entry in session.manifest.entries.items():
        if m > month or not (table := tables.get(name)):
            continue
        estimate = (table.estimate or "", m)
        if m == month or estimate in live:
            own[name, m] = entry
        if table.past_is_closed or m >= month - 1 or estimate in shown:
            context[name, m] = entry
    for approved in frozen:
        own |= _of_approved(approved)
    return own, context


def _causes(session: Session, month: int) -> dict[str, Any]:
    """What ``diff`` needs to name a cause: the hash of each month of input, and each table's code and settings."""
    inputs, code, settings = [], {}, dict[str, dict[str, str | None]]()
    sources = {table.name for table in session.survey.graph if table.compute is None}
    for (name, m), entry in sorted(session.manifest.entries.items()):
        if m <= month:
            code[name] = entry.code
            settings.setdefault(name, {}).update(entry.settings)
            if name in sources:
                inputs.append([name, m, entry.content])
    return {"input_hashes": inputs, "code": code, "settings_read": settings}
