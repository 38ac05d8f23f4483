"""Looking after the files of closed months."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from risk_pipeline.errors import PipelineError
from risk_pipeline.months import describe_months, parse_month
from risk_pipeline.pipeline.audit import next_entry, read_log
from risk_pipeline.warehouse.catalog import files_of_catalog
from risk_pipeline.warehouse.closes import Close, altered_files, closes, is_as_pinned
from risk_pipeline.warehouse.files import flush, sha256, stamp
from risk_pipeline.warehouse.manifest import Manifest


def require_closes_known(manifest: Manifest) -> None:
    """A run that knew nothing of a closed month would delete its files as superseded."""
    catalogs = (manifest.folder / "closed").glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]*.duckdb")
    if forgotten := {parse_month(file.name[:7]) for file in catalogs} - {close.month for close in closes(manifest)}:
        # A month that was closed since the manifest was read is in it now.
        forgotten -= {close.month for close in closes(Manifest(manifest.folder, entries=False))}
    if forgotten:
        raise PipelineError(
            f"warehouse/manifest.sqlite is lost or out of date: it lacks the close of {describe_months(forgotten)}. "
            "Restore the warehouse folder from a backup. Nothing was changed."
        )


def name_closed_catalogs(manifest: Manifest) -> None:
    """A commit closes or reopens a month. Its catalog takes the right name afterwards, or else in the next run."""
    every = closes(manifest)
    for close in every:
        file = manifest.folder / close.catalog
        if close.standing:
            source = file.with_suffix(".draft")
        elif not file.exists() and not any(c.standing and c.month == close.month for c in every):
            source = manifest.folder / Close(close.month, close.record).catalog
        else:
            continue
        if source.exists():
            source.replace(file)
            flush(file.parent)


def seal(manifest: Manifest, close: Close, catalog: Path, files: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Writes a close's list of digests, and gives the ``pinned`` records of all the close's files."""
    known, folder = manifest.records("pinned"), manifest.folder
    pinned = {
        f: known[f] if "sha256" in known.get(f, ()) else {**facts, **sealed(folder / f)} for f, facts in files.items()
    }
    listed = folder / close.digests
    listed.write_text("".join(f"{pinned[file]['sha256']}  {file}\n" for file in sorted(pinned)), "utf-8", newline="\n")
    flush(listed)
    flush(listed.parent)
    return pinned | {close.digests: sealed(listed), close.catalog: sealed(catalog)}


def seal_lines(close: Close, pinned: Mapping[str, Any]) -> list[str]:
    """For the audit log, whose hashes then cover every file of the close."""
    return [
        f"its data files are listed in warehouse/{close.digests} (SHA-256 {pinned[close.digests]['sha256']})",
        f"its catalog has the SHA-256 {pinned[close.catalog]['sha256']}",
    ]


def keep_seals(manifest: Manifest) -> None:
    """Gives closes of format 1 their SHA-256s, if their files are sound; and notes touched files that are unaltered."""
    folder = manifest.folder
    for close in closes(manifest):
        pinned, catalog = manifest.records("pinned"), folder / close.catalog
        if close.digests not in pinned and catalog.exists():
            files = {file: pinned[file] for file in files_of_catalog(catalog)}
            if all(is_as_pinned(folder / file, facts) for file, facts in files.items()):
                seals = seal(manifest, close, catalog, files)
                lines = [f"{close.name} of {close.record['written_at']} is sealed", *seal_lines(close, seals)]
                manifest.commit(pinned=seals, audit=next_entry(manifest, "seal", lines, month=close.month).record)
    stamps = {file: stamp(folder / file) for file in manifest.records("pinned")}
    touched = {f: facts for f, facts in manifest.records("pinned").items() if facts.get("stamp") != stamps[f]}
    manifest.commit(pinned={f: v | {"stamp": stamps[f]} for f, v in touched.items() if is_as_pinned(folder / f, v)})


def seal_faults(manifest: Manifest, close: Close) -> Iterator[str]:
    """Follows the hashes from the audit log to the list of digests, and from there to every byte of every file."""
    pinned, catalog = manifest.records("pinned"), manifest.folder / close.catalog
    altered = altered_files(manifest, thorough=True)
    if not catalog.exists():
        yield f"warehouse/{close.catalog} is missing. Restore it from a backup."
    elif faults := [altered[file] for file in (close.catalog, close.digests) if file in altered]:
        yield from faults
    else:
        held = {*files_of_catalog(catalog), close.journal, close.workings}
        yield from (altered[file] for file in sorted(held.intersection(altered)))
        if close.digests in pinned:
            logged = "\n".join(entry.what for entry in read_log(manifest))
            listed = (manifest.folder / close.digests).read_text("utf-8").splitlines()
            digests = {file: digest for digest, _, file in (line.partition("  ") for line in listed)}
            for file in [close.digests, close.catalog, *digests]:
                digest = pinned.get(file, {}).get("sha256", "none")
                if digest != digests.get(file) and f"SHA-256 {digest}" not in logged:
                    yield f"The manifest has another SHA-256 for warehouse/{file} than the audit log."


def sealed(path: Path) -> dict[str, str]:
    return {"stamp": stamp(path), "sha256": sha256(path)}
