"""Refusing to work from a data file whose bytes have changed. Parquet alone would often read it, and be wrong."""

from collections.abc import Iterable

from risk_pipeline.errors import BadInputError
from risk_pipeline.warehouse.catalog import MEND
from risk_pipeline.warehouse.cleanup import corrupt_files
from risk_pipeline.warehouse.closes import altered_files
from risk_pipeline.warehouse.manifest import Entry, Manifest


class DamagedFileError(BadInputError):
    """A data file no longer has its checksum."""


def require_sound(manifest: Manifest, entries: Iterable[Entry]) -> None:
    """Reads every byte of those files that no close holds yet. The others are as their seals say."""
    pinned = manifest.records("pinned")
    files = {file: checksum for entry in entries for file, checksum in entry.checksums.items()}
    if altered := sorted(altered_files(manifest).keys() & files):
        raise DamagedFileError(f"warehouse/{altered[0]} is damaged. {MEND}")
    if damaged := corrupt_files(manifest.folder, {file: files[file] for file in files if file not in pinned}):
        raise DamagedFileError(
            f"warehouse/{damaged[0]} is damaged. Delete it if it is there, and `risk-pipeline run` builds it again."
        )
