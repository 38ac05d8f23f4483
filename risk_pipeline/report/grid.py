"""A block's table as the page shows it: written out, cut to size, and with its notes as footnotes."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from risk_pipeline.report.blocks import MANY_ROWS, Block, Column, Row
from risk_pipeline.report.formats import CODE, DAY, HASH, MONTH, Format
from risk_pipeline.report.workbook import MOST_ROWS

_SPARE_ROWS = 3
"""So few rows beyond the limit are not worth cutting."""
_LONGEST_NOTE = 260
_LONG_TEXT = 32


@dataclass(frozen=True)
class Line:
    cells: Sequence[str]
    kind: str | None
    footnote: int | None = None


@dataclass(frozen=True)
class Grid:
    headings: Sequence[str]
    kinds: Sequence[str | None]
    lines: Sequence[Line]
    footnotes: Sequence[str]
    remark: str


def lay_out(block: Block) -> Grid:
    table = block.table
    shown, others = _split(table.rows, block.page_rows)
    filled = replace(table, rows=[*shown, table.total]).filled
    apart = "note" in filled and len(filled) > 3
    columns = {key: column for key, column in filled.items() if key != "note" or not apart}
    notes = [_note(row) if apart else "" for row in shown]
    footnotes = [note for note in dict.fromkeys(notes) if note]
    lines = [
        Line(
            [kind.text(row[key]) if kind.excel or row[key] is not None else "" for key, (_, kind) in columns.items()],
            "alert" if row.get("alert") else "strong" if row.get("strong") else None,
            footnotes.index(note) + 1 if note else None,
        )
        for row, note in zip(shown, notes, strict=True)
    ]
    if others and table.sums:
        lines.append(Line(_summed(f"{len(others):,} more", table.total_of(others), columns), "others"))
    if table.total:
        lines.append(Line(_summed("Total", table.total, columns), "total"))
    kept = "them all" if len(table.rows) <= MOST_ROWS else f"the first {MOST_ROWS:,}"
    remark = f"The table shows {len(shown)} of {len(table.rows):,} rows. The workbook has {kept}." if others else ""
    kinds = [_kind(kind, [line.cells[place] for line in lines]) for place, (_, kind) in enumerate(columns.values())]
    return Grid([heading for heading, _ in columns.values()], kinds, lines, footnotes, remark)


def _split(rows: Sequence[Row], most: int) -> tuple[list[Row], list[Row]]:
    """The first rows and, while there is room, any later one that is marked; and the rest."""
    shown, others = list[Row](), list[Row]()
    for row in rows:
        fits = len(rows) <= most + _SPARE_ROWS or len(shown) < (max(MANY_ROWS, most) if row.get("alert") else most)
        (shown if fits else others).append(row)
    return shown, others


def _note(row: Row) -> str:
    return textwrap.shorten(row["note"] or "", _LONGEST_NOTE, placeholder=" … (in full in the workbook)")


def _summed(label: str, total: Row, columns: Mapping[str, Column]) -> list[str]:
    return [label, *(kind.text(total[key]) if key in total else "" for key, (_, kind) in list(columns.items())[1:])]


def _kind(kind: Format, cells: Sequence[str]) -> str | None:
    """The column's class in the style sheet."""
    if kind is HASH:
        return "hash"
    if kind.excel:
        return "code" if kind in (MONTH, DAY) else "n"
    if any(len(cell) > _LONG_TEXT for cell in cells):
        return "long"
    return "code" if kind is CODE else None
