"""Finding an input's files, and noticing when they change."""

from pathlib import Path

from risk_pipeline.home import Home
from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.warehouse.code_version import digest

EXTENSIONS = (".csv", ".parquet")


def files_of(home: Home, spec: InputSpec) -> list[Path]:
    single = [home.inputs / f"{spec.name}{extension}" for extension in (*EXTENSIONS, ".csv.gz")]
    return sorted(file for file in [*single, *(home.inputs / spec.name).rglob("*")] if file.is_file())


def stamp(file: Path) -> str:
    """Changes whenever the file is written to or replaced."""
    status = file.stat()
    return digest(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


def home_stamp(home: Home) -> str:
    """Changes whenever an input or the settings do."""
    files = sorted(file for file in [home.settings_file, *home.inputs.rglob("*")] if file.is_file())
    return digest([(str(file), stamp(file)) for file in files])
