"""Files that a command writes for the user: where they may go, the rows of a query, and the notes."""

import io
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.finance.notes import Notes
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months
from risk_pipeline.report.export import write_rows, write_text
from risk_pipeline.warehouse.duck import Connection, one_row
from risk_pipeline.warehouse.sql import identifier, literal

_AMOUNT, _WEIGHT = "#,##0.00;(#,##0.00);–", "0.0%"


def require_writable(home: Home, out: Path, *read: Path) -> None:
    """``read`` are further files that must not be written over."""
    kept = [home.inputs, home.warehouse, home.catalog, home.settings_file, home.approved, *read]
    if out.is_dir() or not out.parent.is_dir() or any(out.resolve().is_relative_to(path.resolve()) for path in kept):
        raise BadInputError(
            f"--out cannot write {out}. Name a file in a folder that exists, outside the inputs and the warehouse, and "
            "not one that the command reads."
        )


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """A draft, which takes the name only once it is whole. An earlier file keeps its permissions and its links."""
    target = out.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}{out.suffix}")
    try:
        draft.touch(0o600 if target.exists() else 0o666)
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise PipelineError(f"{out} could not be written, and is as it was: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def write_query(out: Path, connection: Connection, sql: str) -> None:
    """As ``write_rows`` would. If all text starts with a letter or a digit, DuckDB writes the CSV, which is faster."""
    columns = {name: kind for name, kind, *_ in connection.execute(f"DESCRIBE {sql}").fetchall()}
    texts = [identifier(name) for name, kind in columns.items() if kind == "VARCHAR"]
    odd = " OR ".join(f"NOT regexp_matches({text}, '^[0-9A-Za-z]')" for text in texts)
    with _replacing(out) as draft:
        if out.suffix.lower() == ".xlsx" or one_row(connection, f"SELECT count_if({odd}) FROM ({sql})")[0]:
            result = connection.execute(sql)
            write_rows(draft, list(columns), chain.from_iterable(iter(lambda: result.fetchmany(10_000), [])))
        else:
            options = f"FORMAT csv, COMPRESSION none, USE_TMP_FILE false, FORCE_QUOTE ({', '.join(texts)})"
            connection.execute(f"COPY ({sql}) TO {literal(draft)} ({options})")


def write_notes(out: Path, notes: Notes) -> None:
    """A workbook if the name ends in ``.xlsx``, and otherwise CSV with a row for each figure."""
    with _replacing(out) as draft:
        if out.suffix.lower() == ".xlsx":
            draft.write_bytes(_workbook(notes))
        else:
            figures = (
                [note.name, row["entity"], row["line"], column, row[column]]
                for note in notes.notes
                for row in note.rows
                for column in note.columns
                if row[column] is not None
            )
            write_rows(draft, ["note", "entity", "line", "column", "value"], figures)


def describe_notes(notes: Notes) -> str:
    state = "as closed" if notes.closed else "from today's tables"
    return f"{describe_months(range(notes.first, notes.last + 1))}, {state}"


def _workbook(notes: Notes) -> bytes:
    """A sheet for each note, with the headings in its first row, so that it can be filtered by entity."""
    from xlsxwriter import Workbook

    with Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"title": f"IFRS 7 notes, {describe_notes(notes)}"})
        contents, bold = book.add_worksheet("contents"), book.add_format({"bold": True})
        contents.write_row(0, 0, ["Sheet", "IFRS 7", "Title", "Months", "How to read it"], bold)
        for line, note in enumerate(notes.notes, 1):
            contents.write_row(line, 0, [note.name, note.paragraph, note.title, describe_notes(notes), note.reading])
            sheet = book.add_worksheet(note.name)
            sheet.write_row(0, 0, ["Entity", note.title], bold)
            sheet.write_row(0, 2, note.columns.values(), book.add_format({"bold": True, "align": "right"}))
            for number, row in enumerate(note.rows, 1):
                style = {"bold": row["is_total"], "top": int(row["is_total"])}
                for place, key in enumerate(("entity", "line")):
                    write_text(sheet, number, place, row[key], book.add_format(style))
                for place, key in enumerate(note.columns, 2):
                    form = book.add_format(style | {"num_format": _WEIGHT if key == "weight" else _AMOUNT})
                    sheet.write(number, place, row[key], form)
            sheet.set_column(0, 0, 14)
            sheet.set_column(1, 1, 40)
            sheet.set_column(2, 1 + len(note.columns), 21)
            sheet.freeze_panes(1, 2)
            sheet.autofilter(0, 0, len(note.rows), 0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
        contents.autofit()
    return file.getvalue()
