"""The home's folder ``approved``: the tables of each estimate as they were signed off. They count as an input."""

import json
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label, parse_month
from risk_pipeline.pipeline.audit import next_entry, read_log
from risk_pipeline.pipeline.provenance import settings_of
from risk_pipeline.warehouse.calendar import Approval, Frozen
from risk_pipeline.warehouse.files import flush, sha256
from risk_pipeline.warehouse.manifest import Entry, Manifest

_RECORD = "approval.json"
_RESTORE = "Restore it from a backup. To withdraw the approval, remove its whole folder."


@dataclass(frozen=True)
class Approved:
    """One folder of it."""

    folder: Path
    record: Mapping[str, Any]
    approval: Approval
    entries: Mapping[str, Entry]
    """By table, with paths from the warehouse folder."""

    @property
    def source(self) -> list[str]:
        """As a row of ``meta.input_files``. The record holds the hashes of the other files."""
        return ["approved", f"approved/{self.folder.name}/{_RECORD}", sha256(self.folder / _RECORD)]

    def faults(self, tables: Collection[str] | None = None) -> Iterator[str]:
        """Of the files of these tables, or of all."""
        for name, digest in self.record["sha256"].items():
            file = self.folder / f"{name}.parquet"
            if (tables is None or name in tables) and not (file.is_file() and sha256(file) == digest):
                what = "is damaged or was altered" if file.exists() else "is missing"
                yield f"approved/{self.folder.name}/{file.name} {what}. {_RESTORE}"


def folder_of(home: Home, approval: Approval) -> Path:
    months = f"{month_label(approval.estimated_on)}-from-{month_label(approval.valid_from)}"
    return home.approved / f"{approval.estimate}-{months}"


def records_of(home: Home) -> list[Path]:
    return [folder / _RECORD for folder in sorted(home.approved.glob("[!.]*/"))]


def read_approved(home: Home, used: Collection[str], manifest: Manifest) -> list[Approved]:
    """Raises ``BadInputError`` unless the files of the ``used`` tables are as they were signed off."""
    found = [_read(home, file) for file in records_of(home)]
    faults = [fault for approved in found for fault in approved.faults(used)]
    signed = [logged.what for logged in read_log(manifest) if logged.action == "approve"] if found else []
    for _, file, digest in (approved.source for approved in found):
        if (own := [what for what in signed if file in what]) and digest not in own[-1]:
            faults.append(f"{file} is not as the audit log has it. {_RESTORE}")
    if faults:
        raise BadInputError("\n".join(faults))
    return found


def freeze(home: Home, approval: Approval, entries: Mapping[str, Entry], facts: Mapping[str, Any]) -> Approved:
    """Copies the tables of an estimate. The folder takes its name only when it is whole."""
    folder = folder_of(home, approval)
    draft = folder.with_name(".draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    digests = {}
    for name, entry in entries.items():
        for file in entry.files:
            flush(copy := shutil.copyfile(home.warehouse / file, draft / f"{name}.parquet"))
            digests[name] = sha256(copy)
    record = {
        "estimate": approval.estimate,
        "estimated_on": month_label(approval.estimated_on),
        "valid_from": month_label(approval.valid_from),
        **facts,
        "sha256": digests,
        "entries": {name: vars(replace(entry, picture=None)) for name, entry in entries.items()},
    }
    (draft / _RECORD).write_text(json.dumps(record, indent=1), encoding="utf-8")
    flush(draft / _RECORD)
    draft.rename(folder)
    flush(folder.parent)
    return _read(home, folder / _RECORD)


def log_approval(manifest: Manifest, approved: Sequence[Approved]) -> None:
    """Logs the one that the manifest has as ``approving``. The next run does, if ``approve`` failed half way."""
    state = manifest.records("state")
    for one in (one for one in approved if one.folder.name == state.get("approving")):
        (_, file, digest), approval = one.source, one.approval
        made, since = month_label(approval.estimated_on), month_label(approval.valid_from)
        lines = [
            f"the {approval.estimate} estimate of {made} is approved from {since}",
            f"{len(one.entries)} tables are frozen, and listed in {file} (SHA-256 {digest})",
        ]
        logged = next_entry(manifest, "approve", lines, one.record["approved_by"], approval.estimated_on)
        seen = state["logged"] | {"input_files": [*state["logged"]["input_files"], one.source]}
        manifest.commit(audit=logged.record, state={"logged": seen, "approving": None})
    manifest.commit(state={"approving": None})


def _read(home: Home, file: Path) -> Approved:
    place = f"approved/{file.parent.name}"
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        entries = {
            name: moved(Entry(**entry), f"../{place}/{name}.parquet") for name, entry in record["entries"].items()
        }
        columns = {name: _names(record["schemas"][entry.schema]["columns"]) for name, entry in entries.items()}
        frozen = Frozen(
            settings_of(record), {name: entry.located(home.warehouse) for name, entry in entries.items()}, columns
        )
        months = parse_month(record["estimated_on"]), parse_month(record["valid_from"])
        approval = Approval(*months, record["estimate"], frozen)
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise BadInputError(f"{place}/{_RECORD} is missing or cannot be read. {_RESTORE}") from error
    if folder_of(home, approval) != file.parent:
        raise BadInputError(f"{place} holds the approval {folder_of(home, approval).name}. Give it that name again.")
    return Approved(file.parent, record, approval, entries)


def moved(entry: Entry, file: str) -> Entry:
    """With its file at this path from the warehouse folder."""
    if not entry.files:
        return entry
    ((size,), (checksum,)) = entry.files.values(), entry.checksums.values()
    return replace(entry, files={file: size}, checksums={file: checksum})


def _names(columns: Sequence[Sequence[str]]) -> list[str]:
    return [column[0] for column in columns]
