"""Deciding how a file writes its numbers and dates, from one pass over all its values."""

from collections.abc import Mapping
from dataclasses import dataclass

from risk_pipeline.inputs import limits
from risk_pipeline.inputs.file import InputFile
from risk_pipeline.inputs.values import numbers
from risk_pipeline.inputs.values.dates import ORDER_NAMES, Decision, decide_dates
from risk_pipeline.warehouse.duck import Connection, one_row


@dataclass(frozen=True)
class Formats:
    marks: Mapping[str, str | None]
    """The decimal mark of each column of numbers; None where nothing settles it."""
    dates: Mapping[str, Decision]
    dressed: list[str]
    """The columns with a currency, brackets or spaces in some number."""
    currency: str
    """The one currency sign that amounts may carry."""
    how: list[str]


def find_formats(
    connection: Connection,
    file: InputFile,
    relation: str,
    number_cells: list[str],
    date_cells: list[str],
    point_by_default: bool,
) -> Formats:
    """The cells are columns of tidy text in ``relation``."""
    if not number_cells and not date_cells:
        return Formats({}, {}, [], "€", [])
    bare = "".join(f", {numbers.undress(cell)} AS bare_{cell}" for cell in number_cells)
    aggregates = [
        *(f"histogram({numbers.reading_of(f'bare_{cell}')})" for cell in number_cells),
        *(f"max(CASE WHEN {c} <> bare_{c} THEN regexp_extract({c}, '{numbers.CURRENCY}') END)" for c in number_cells),
        *(f"min(DISTINCT {cell}, {limits.DATE_SPELLINGS})" for cell in date_cells),
    ]
    found = iter(one_row(connection, f"SELECT {', '.join(aggregates)} FROM (SELECT *{bare} FROM {relation})"))
    evidence = {cell: numbers.evidence_from(next(found) or {}) for cell in number_cells}
    signs = {cell: sign for cell in number_cells if (sign := next(found)) is not None}
    currency = {"$": r"\$", "£": "£"}.get(max(signs.values(), default=""), "€|EUR")
    dates = decide_dates({cell: next(found) or () for cell in date_cells}, file.settings.date_format)
    marks = numbers.decide_marks(evidence, file.settings.decimal, point_by_default)
    how = [numbers.MARK_NAMES[mark] for mark in marks.values() if mark]
    how += [f"dates {ORDER_NAMES[decision.order]}" for decision in dates.values() if decision.order]
    return Formats(marks, dates, list(signs), currency, list(dict.fromkeys(how)))
