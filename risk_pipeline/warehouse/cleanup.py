"""Finding damaged data files, and deleting those that nothing refers to any more."""

import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from risk_pipeline.warehouse.files import checksum
from risk_pipeline.warehouse.manifest import Manifest


def sizes_on_disk(folder: Path) -> dict[str, int]:
    sizes = {}
    for table in folder.glob("*/"):
        with os.scandir(table) as files:
            for file in files:
                try:
                    sizes[f"{table.name}/{file.name}"] = file.stat().st_size
                except FileNotFoundError:  # a run beside this one has just removed it
                    continue
    return sizes


def damaged_files(manifest: Manifest) -> set[str]:
    """Files that are gone or have another size. Damage within a file takes ``corrupt_files`` to find."""
    sizes = sizes_on_disk(manifest.folder)
    return {
        file for entry in manifest.entries.values() for file, size in entry.files.items() if sizes.get(file) != size
    }


def corrupt_files(folder: Path, checksums: Mapping[str, int]) -> list[str]:
    """Those that are gone or no longer have their checksum. It reads every byte."""
    return [f for f, known in checksums.items() if not (folder / f).exists() or checksum(folder / f) != known]


def remove_superseded(manifest: Manifest, also_used: Iterable[str], minutes: float) -> None:
    """Deletes data files that have been unused for ``minutes``. Call it only when all work is published."""
    used = {file for entry in manifest.entries.values() for file in entry.files}.union(
        also_used, manifest.records("pinned")
    )
    unused = {file for file in sizes_on_disk(manifest.folder) if file.endswith(".parquet")} - used
    now, known = time.time(), manifest.records("superseded")
    since = {file: known.get(file, now) for file in unused}
    expired = {file for file in unused if now - since[file] >= minutes * 60}
    for file in expired:
        (manifest.folder / file).unlink(missing_ok=True)
    manifest.commit(superseded=dict.fromkeys(known) | {file: since[file] for file in unused - expired})
