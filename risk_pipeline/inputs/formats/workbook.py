"""Excel workbooks: choosing the sheet, and writing each cell as the text that it stands for."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from risk_pipeline.errors import PipelineError, did_you_mean
from risk_pipeline.inputs import limits
from risk_pipeline.inputs.file import InputFile
from risk_pipeline.inputs.formats.cells import EXACT, Cells, header_notes, spool
from risk_pipeline.inputs.header import (
    Header,
    Row,
    closeness,
    find_header,
    header_problems,
    header_warnings,
    missing_columns,
    squash,
)
from risk_pipeline.inputs.problems import Problem, grouped

_MOST_ROWS = 1_048_576
_DIGITS_KEPT = 15
_SERIALS = range(10_000, 100_000)
"""Day numbers from 1927 on. Smaller numbers may be years, and larger ones are months such as 202402."""


@dataclass(frozen=True)
class _Sheet:
    sheet: Any
    header: Header
    head: Sequence[Row]

    @property
    def has_rows(self) -> bool:
        return any(number > (self.header.row or 0) and any(cells) for number, cells in self.head)


def open_workbook(file: InputFile, work: Path) -> Cells:
    # openpyxl warns of each feature that it would lose on saving, which it never does here.
    warnings.filterwarnings("ignore", module=r"openpyxl\.")
    try:
        with ExitStack() as stack:
            return _open(file, work, stack)
    except (PipelineError, PermissionError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, the XML parser or openpyxl, in any way at all.
        remedy = "Save it again as .xlsx, without a password."
        raise file.refusal("the file is not a sound workbook", remedy, value=str(error)) from error


def _open(file: InputFile, work: Path, stack: ExitStack) -> Cells:
    from openpyxl import load_workbook

    def load(values: bool) -> Any:
        data = stack.enter_context(file.path.open("rb"))
        return load_workbook(data, read_only=True, data_only=values, keep_links=False)

    has_formulas = _inspect_archive(file)
    chosen, passed_over = _choose(file, load(values=True).worksheets)
    header, title = chosen.header, chosen.sheet.title
    problems = list(header_problems(file, header, chosen.head))
    formulas = _rows(load(values=False)[title]) if has_formulas else repeat(())
    relation = spool(_body(file, chosen, formulas, problems), len(header.names), work)
    notes = [*header_warnings(file, header), *(f"the sheet '{name}' is not read" for name in passed_over)]
    return Cells(relation, header, [f"sheet '{title}'", *header_notes(header)], problems, notes, marks_exact=True)


def _inspect_archive(file: InputFile) -> bool:
    """Refuses a workbook that unpacks past the limits, and says whether any sheet has a formula."""
    with zipfile.ZipFile(file.path) as archive:
        parts = archive.infolist()
        sheets = [part for part in parts if part.filename.startswith("xl/worksheets/")]
        most = min(limits.WORKBOOK_BYTES, limits.most_unpacked(file.path.stat().st_size))
        large = any(part.file_size > limits.WORKBOOK_PART_BYTES for part in set(parts).difference(sheets))
        if large or sum(part.file_size for part in parts) > most:
            raise file.refusal("the workbook unpacks to more than the limit", "Save the sheet as CSV.")
        for part in sheets:
            with archive.open(part) as xml:
                tail = b""
                while block := xml.read(1 << 20):
                    if re.search(rb"[<:]f[ >]", tail + block):
                        return True
                    tail = block[-2:]
    return False


def _choose(file: InputFile, sheets: Sequence[Any]) -> tuple[_Sheet, list[str]]:
    """The sheet to read, and the others that could have been meant."""
    if wanted := file.settings.sheet:
        titles = [sheet.title for sheet in sheets]
        for sheet in sheets:
            if sheet.title.strip().lower() == wanted.strip().lower():
                return _peek(file, sheet), []
        hint = did_you_mean(wanted, titles) or f" Its sheets are {', '.join(titles)}."
        raise file.refusal(f"the workbook has no sheet '{wanted}'", f"Correct sheet {file.section}.{hint}")
    peeked = [_peek(file, sheet) for sheet in sheets if sheet.sheet_state == "visible"]
    fitting = [found for found in peeked if not missing_columns(file, found.header) and found.has_rows]
    named = [found for found in fitting if squash(found.sheet.title) == squash(file.spec.name)]
    if len(fitting) > 1 and not named:
        raise file.refusal(
            "several sheets have the input's columns",
            f'Name one {file.section}, such as sheet = "{fitting[0].sheet.title}", or save each as a file of its own '
            f"in inputs/{file.spec.name}/.",
            value=", ".join(found.sheet.title for found in fitting),
        )
    chosen = (named or fitting or [max(peeked, key=lambda found: closeness(found.header))])[0]
    return chosen, [found.sheet.title for found in fitting if found is not chosen]


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    # Some programs state a sheet's size wrongly, and openpyxl would stop there.
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(), _MOST_ROWS + 1)


def _peek(file: InputFile, sheet: Any) -> _Sheet:
    head: list[Row] = []
    for number, row in enumerate(islice(_rows(sheet), 2 * limits.TITLE_ROWS), start=1):
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        head.append((number, cells))
    return _Sheet(sheet, find_header(file, head[: limits.TITLE_ROWS + 2]), head)


def _body(file: InputFile, chosen: _Sheet, formulas: Iterator[Sequence[Any]], problems: list[Problem]) -> Iterator[Row]:
    header = chosen.header
    kinds = dict.fromkeys(header.others.values(), "rate" if header.matrix else "extra")
    kinds |= {header.fields[f.name]: f.kind for f in file.spec.fields if f.name in header.fields}
    names = dict(enumerate(header.names)) | {position: name for name, position in header.fields.items()}
    epoch = chosen.sheet.parent.epoch
    for number, (row, written) in enumerate(zip(_rows(chosen.sheet), formulas, strict=False), start=1):
        if number > _MOST_ROWS:
            raise file.refusal("the sheet has more rows than Excel allows", "Save it as CSV.")
        if number <= (header.row or 0) or not row:
            continue
        cells, sound = [""] * len(header.names), True
        for i, cell in enumerate(row[: len(cells)]):
            if i in kinds:
                cells[i] = _typed_text(cell, kinds[i], epoch)
                if fault := _fault(cell, written[i] if written else None, kinds[i]):
                    problems[:] = grouped([*problems, file.problem(*fault, names[i], number, cells[i] or None)])
                    sound = False
        if sound and any(cells):
            yield number, cells


def _fault(cell: Any, written: Any, kind: str) -> tuple[str, str] | None:
    if cell.data_type == "e":
        return "the cell holds a spreadsheet error", "Correct the formula, or clear the cell."
    if cell.value is None and cell.data_type != "str" and written and written.data_type == "f":
        return "a formula has no stored result", "Open the workbook in Excel and save it again."
    if kind == "text" and isinstance(cell.value, int | float) and abs(cell.value) >= 10**_DIGITS_KEPT:
        return f"Excel keeps only {_DIGITS_KEPT} digits of an id stored as a number", "Export the column as text."
    return None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _typed_text(cell: Any, kind: str, epoch: Any) -> str:
    value, text = cell.value, _text(cell)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return text
    if kind in ("number", "rate", "integer"):
        return text if text.lstrip("-").isdigit() else EXACT + text
    if kind == "date" and _SERIALS.start <= value < _SERIALS.stop:
        return date.fromordinal(epoch.toordinal() + int(value)).isoformat()
    # The number 7 in the format 000 is the id 007, as the sheet shows it and as Excel saves it to CSV.
    return text.zfill(len(cell.number_format)) if re.fullmatch("0+", cell.number_format or "") else text
