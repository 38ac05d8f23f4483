"""Data files: new names, flushing, checksums and the content hash."""

import hashlib
import os
import uuid
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from risk_pipeline.months import month_label
from risk_pipeline.warehouse.schema import Column
from risk_pipeline.warehouse.sql import identifier

# Small dictionaries: trying to build large ones for ids and amounts, and giving up, is a third of the cost of a write.
# Zstandard at level 5 takes 4% less space than at 3, for a sixth more time. Higher levels cost more and save less.
PARQUET_OPTIONS = (
    "FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 5, WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 1000"
)
NO_CONTENT = "0" * 16


def new_file_name(table: str, month: int) -> str:
    """A name that was never used before, so that no reader can mix two versions of a month."""
    return f"{table}/{month_label(month)}-{uuid.uuid4().hex[:16]}.parquet"


def flush(path: Path) -> None:
    """Forces a file, or a folder's list of files, to disk."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            value = zlib.crc32(block, value)
    return value


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(file: Path) -> str:
    """Changes whenever the file is written to, replaced or removed."""
    try:
        status = file.stat()
    except OSError:
        return "absent"
    facts = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def content_sql(columns: Sequence[Column]) -> str:
    """An aggregate of the rows' hashes. It is a sum, so neither their order nor their split over files matters."""
    return f"coalesce(sum(hash(hash({', '.join(identifier(column.name) for column in columns)}))), 0)"


def content_of(sums: Iterable[int]) -> str:
    return f"{sum(sums) % 2**64:016x}"
