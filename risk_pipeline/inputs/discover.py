"""Finding an input's files, and noticing when they change or are still being written."""

import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from risk_pipeline.home import Home
from risk_pipeline.inputs.platforms import is_marker, not_committed, table_format
from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.warehouse.code_version import digest
from risk_pipeline.warehouse.files import stamp

EXTENSIONS = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet", ".xlsx", ".xlsm", ".sas7bdat")
QUIET_SECONDS = 0.2
"""How long a file must have been left alone to count as complete."""
UNCOMMITTED = "uncommitted"
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


def entries(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files, Excel's lock files, and what systems leave behind."""
    found = [path for path in sorted(folder.iterdir()) if not is_marker(path)] if folder.is_dir() else []
    return [path for path in found if not path.name.startswith((".", "~$")) and path.name.lower() not in _SYSTEM_FILES]


def delivered(path: Path, above: tuple[Path, ...] = ()) -> Iterator[tuple[Path, str | None]]:
    """The file itself, or all those in a folder. Links are followed, but not in a circle.

    A path that must not be read comes with what it is: ``UNCOMMITTED``, or a kind of table.
    """
    if not path.is_dir():
        yield path, None
    elif kind := table_format(path):
        yield path, kind
    elif (real := path.resolve()) not in above:
        passed_over = not_committed(list(path.iterdir()))
        for entry in entries(path):
            yield from [(entry, UNCOMMITTED)] if entry in passed_over else delivered(entry, (*above, real))


def is_readable_kind(file: Path) -> bool:
    name = file.name.lower()
    return name.endswith(EXTENSIONS) and not name.startswith("readme")


def belongs_to(entry: Path, spec: InputSpec) -> bool:
    """Whether an entry of ``inputs/`` is this input's file or folder. Case does not matter.

    Spark names a folder as if it were a file, such as ``obligors.parquet``.
    """
    name = entry.name.lower()
    if not name.startswith(spec.name):
        return False
    return (name == spec.name and entry.is_dir()) or name.removeprefix(spec.name) in EXTENSIONS


def files_of(home: Home, spec: InputSpec) -> list[Path]:
    own = [entry for entry in entries(home.inputs) if belongs_to(entry, spec)]
    return [file for entry in own for file, kind in delivered(entry) if not kind and is_readable_kind(file)]


def home_stamp(home: Home) -> str:
    """Changes whenever an input or the settings do, and when the program that writes an input closes it."""
    files, unfinished = [file for entry in entries(home.inputs) for file, _ in delivered(entry)], []
    for file in files:
        with suppress(OSError):
            unfinished += [str(file)] * (file.is_file() and is_open_for_writing(file))
    return digest([(str(file), stamp(file)) for file in [home.settings_file, *files]], unfinished)


def wait_for_quiet(files: Iterable[Path]) -> None:
    """Gives a program that has only just written to a file the time to write again, which changes its stamp."""
    with suppress(OSError):
        newest = max((file.stat().st_mtime for file in files), default=0)
        if 0 <= (age := time.time() - newest) < QUIET_SECONDS:
            time.sleep(QUIET_SECONDS - age)


def is_open_for_writing(file: Path) -> bool:
    """Linux refuses a read lease on a file that any process has open for writing. False where it cannot be told."""
    if sys.platform != "linux":
        return False
    import fcntl

    descriptor = os.open(file, os.O_RDONLY)
    try:
        # A writer that arrives meanwhile signals the lease's holder. SIGURG is ignored, whereas the default kills.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return _is_local(file)
    except OSError:
        return False
    finally:
        os.close(descriptor)
    return False


def _is_local(file: Path) -> bool:
    """NFS and SMB also refuse a lease that their server has not delegated, which says nothing about writers."""
    import psutil

    real = file.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)]
    nearest = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is None or not nearest.fstype.startswith(("nfs", "cifs", "smb"))
