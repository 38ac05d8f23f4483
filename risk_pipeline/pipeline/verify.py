"""Proving the warehouse: every data file against its checksum, and a month against a rebuild from the inputs."""

from dataclasses import dataclass

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.aside import aside
from risk_pipeline.pipeline.audit import log_faults
from risk_pipeline.pipeline.closed_files import seal_faults
from risk_pipeline.pipeline.compare import comparing, row_change
from risk_pipeline.pipeline.diff import Difference, difference
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.warehouse.cleanup import corrupt_files
from risk_pipeline.warehouse.closes import Close, altered_files, closed_months, closes, find_close
from risk_pipeline.warehouse.manifest import Manifest, Partition


@dataclass(frozen=True)
class Verdict:
    month: int
    files: int
    compared: int
    """Months of tables: the month's own, and those behind them that were not taken on trust."""
    faults: list[str]
    closed: bool = False
    """Whether the month is closed. It is the live one that was tested even so."""
    stale: str | None = None
    """If the only faults are in months that a plain run would build again, why it would."""


@dataclass(frozen=True)
class CloseVerdict:
    close: Close
    faults: list[str]
    """Of the booked month against its digests."""
    today: Difference | None
    """The booked month against a rebuild from today's files. None if it has faults."""


def verify_month(
    home: Home, month: int | None = None, listener: Listener | None = None, quick: bool = False
) -> Verdict:
    """The latest built month, unless one is given. Nothing that is stored is trusted, not even the typed inputs.

    A ``quick`` one takes the typed inputs and the earlier months as they are stored, if they are sound and current.
    """
    listener = listener or Listener()
    with survey(home, listener, reread=not quick) as found, comparing(found) as connection:
        stored = found.manifest.entries
        month = max((m for _, m in stored), default=None) if month is None else month
        tables = [table for table in found.graph if (table.name, month) in stored]
        if month is None or not tables:
            raise BadInputError("Nothing is built for that month, so there is nothing to verify.")
        files, damaged = _damaged_files(found.manifest)
        faults = [*damaged.values(), *log_faults(found.manifest), *(f for one in found.approved for f in one.faults())]
        trusted = {
            partition: entry.located(home.warehouse)
            for partition, entry in stored.items()
            if quick and partition[1] < month and damaged.keys().isdisjoint(entry.files)
        }
        needed = aside(found, start=trusted).build_month(tables, month, listener.progress)
        rebuilt = {partition: entry for partition, entry in needed.items() if entry != trusted.get(partition)}
        compared = [p for p in {*rebuilt, *((table.name, month) for table in tables)} if p in stored]
        sound, differing = not faults, list[Partition]()
        for table in found.graph:
            months, rows = [], 0
            for partition in compared:
                entry, again = stored[partition], rebuilt.get(partition)
                if partition[0] != table.name or not damaged.keys().isdisjoint(entry.files):
                    continue
                # Sound files with the same hash hold the same rows. The month itself is compared row by row even so.
                if partition[1] == month or again is None or again.content != entry.content:
                    change = row_change(connection, table, entry.located(home.warehouse), again)
                    months += [partition[1]] if change else []
                    rows += change.added + change.removed + change.changed
            if months:
                faults.append(f"{table.name}, {describe_months(months)}: {rows:,} rows differ from the rebuild.")
                differing += [(table.name, m) for m in months]
        states = found.states() if sound and differing else {}
        reasons = [state.reason for p in [*differing, *states] if p in states and (state := states[p]).state == "stale"]
        # A new version may fill the columns that a file lacks otherwise, and they are no part of an input's hash.
        refilled = {p for p in differing if p[0] in INPUTS and p in rebuilt and rebuilt[p].content == stored[p].content}
        only_stale = reasons and all(p in refilled or states[p].state == "stale" for p in differing)
        stale = reasons[0] if only_stale else None
        return Verdict(month, files, len(compared), faults, month in closed_months(found.manifest), stale)


def verify_close(home: Home, month: int | None = None, listener: Listener | None = None) -> CloseVerdict:
    """The latest closed month, unless one is given. Inputs that have problems today do not stop the first check."""
    listener, manifest = listener or Listener(), Manifest(home.existing().warehouse, entries=False)
    close = find_close(manifest, month)
    if faults := [*log_faults(manifest), *seal_faults(manifest, close)]:
        return CloseVerdict(close, faults, None)
    listener.note(f"The files of {month_label(close.month)} match their digests. Rebuilding it from today's files.")
    with survey(home, listener, reread=True) as found:
        return CloseVerdict(close, [], difference(found, close, aside(found, start={}), listener))


def _damaged_files(manifest: Manifest) -> tuple[int, dict[str, str]]:
    pinned = manifest.records("pinned")
    owners = {file: partition for partition, entry in manifest.entries.items() for file in entry.files}
    checksums = {f: c for entry in manifest.entries.values() for f, c in entry.checksums.items() if f not in pinned}
    damaged = altered_files(manifest, thorough=True)
    for file in corrupt_files(manifest.folder, checksums):
        what = "damaged" if (manifest.folder / file).exists() else "missing"
        damaged[file] = f"{owners[file][0]}, {month_label(owners[file][1])}: warehouse/{file} is {what}."
    for close in closes(manifest):
        if not (manifest.folder / close.catalog).exists():
            damaged[close.catalog] = f"warehouse/{close.catalog} is missing. Restore it from a backup."
    return len(owners.keys() | pinned.keys()), damaged
