"""Writing the synthetic bank into a home, without ever overwriting a user's files."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomlkit

from risk_pipeline.demo import bonds, extracts, provisions, workouts
from risk_pipeline.demo.book import Book
from risk_pipeline.demo.economy import FIRST_MONTH, macro
from risk_pipeline.demo.settings import loan_settings
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label

_DOMAINS = (workouts, bonds, provisions)
_MARKER = ".demo"
"""Lists the hash of every file that the demo wrote. A hash is listed before its file appears."""


def write_demo(
    home: Home, obligors: int, months: int, seed: int, progress: Callable[[str, int, int], None] | None = None
) -> None:
    """A month's files do not depend on how many months follow, so a longer demo extends a shorter one."""
    earlier = _own_files(home)
    written = set()

    def write(name: str, content: bytes) -> None:
        file, draft = home.root / name, home.root / f"{_MARKER}-draft"
        file.parent.mkdir(parents=True, exist_ok=True)
        with (home.root / _MARKER).open("a") as marker:
            print(sha256(content).hexdigest(), file=marker)
        draft.write_bytes(content)
        draft.replace(file)
        written.add(file)

    axis = range(FIRST_MONTH, FIRST_MONTH + months)
    book = Book(obligors, axis[0], seed)
    for done, month in enumerate(axis, start=1):
        if month > book.month:
            book.advance()
        write(f"inputs/obligors/{month_label(month)}.parquet", _parquet(extracts.obligors(book)))
        write(f"inputs/facilities/{month_label(month)}.parquet", _parquet(extracts.facilities(book)))
        if progress:
            progress("writing the synthetic bank", done, months)
    for name, frame in _small_inputs(book, axis, seed).items():
        write(f"inputs/{name}.csv", frame.to_csv(index=False, lineterminator="\n").encode())
    write(home.settings_file.name, _settings_text().encode())
    for file in earlier - written:
        file.unlink()


def _small_inputs(book: Book, axis: range, seed: int) -> dict[str, pd.DataFrame]:
    others = [domain.inputs(book, axis, seed) for domain in _DOMAINS]
    return {"macro": macro(axis, seed)} | {name: frame for inputs in others for name, frame in inputs.items()}


def _settings_text() -> str:
    """The domains each have tables of their own in the file."""
    tables = loan_settings() | {name: table for domain in _DOMAINS for name, table in domain.SETTINGS.items()}
    return "# Settings of the synthetic demo bank.\n\n" + tomlkit.dumps(tables)


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, row_group_size=122_880)
    return bytes(sink.getvalue())


def _own_files(home: Home) -> set[Path]:
    """The inputs and settings in the home, all of which the demo must have written."""
    marker = home.root / _MARKER
    own = set(marker.read_text().split()) if marker.exists() else set()
    files = {file for file in [home.settings_file, *home.inputs.rglob("*")] if file.is_file()}
    for file in sorted(files):
        if not own or sha256(file.read_bytes()).hexdigest() not in own:
            raise BadInputError(
                f"{file} was not written by the demo, or has been changed since. Choose an empty folder with --home."
            )
    return files
