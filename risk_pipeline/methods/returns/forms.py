"""Reads the forms from the files beside this one. ``docs/methods/returns.md`` says how to read such a file."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

GROUP = "all"
"""The entity that stands for the whole group."""
NAMED_AS_GROUP, OWN_NAME = rf"{GROUP}( \(entity\))*", " (entity)"
"""The names of legal entities that could be taken for the group, and what is added to them wherever both are shown."""
OBLIGORS = "obligors"
"""The one amount that is not a sum: it counts each borrower once."""


@dataclass(frozen=True)
class Line:
    """A sheet, a row or a column, with what it takes from the line that it is under."""

    code: str
    description: str
    conditions: tuple[str, ...] = ()
    """SQL that a loan must meet, all of it, to be on the line."""
    amount: str | None = None
    per: str | None = None
    """For an average, the amount whose sum divides that of ``amount``."""
    filled: bool = True
    above: tuple[str, ...] = ()
    """The descriptions of the lines that it is under, from the top."""
    heading: str = ""
    not_in: Sequence[str] = ()
    """The rows and sheets in which a column has no cell, as codes or as ranges such as ``0140-0280``."""

    @property
    def condition(self) -> str:
        return " AND ".join(f"({condition})" for condition in self.conditions) or "true"

    @property
    def depth(self) -> int:
        return len(self.above)

    @property
    def title(self) -> str:
        return " / ".join([*self.above, self.description])

    def lacks(self, code: str) -> bool:
        return any(span.partition("-")[0] <= code <= span.rpartition("-")[2] for span in self.not_in)


@dataclass(frozen=True)
class Form:
    code: str
    description: str
    source: str
    """The name of the query of loans whose columns the lines speak of."""
    sheets: Mapping[str, Line]
    """A form without sheets has one, whose code is empty."""
    rows: Mapping[str, Line]
    columns: Mapping[str, Line]

    def fills(self, sheet: str, row: str, column: str) -> bool:
        line = self.columns[column]
        return self.rows[row].filled and line.filled and not line.lacks(row) and not line.lacks(sheet)


def _lines(given: Mapping[str, Mapping[str, Any]]) -> dict[str, Line]:
    lines: dict[str, Line] = {}
    for code, line in given.items():
        above = lines[line["under"]] if "under" in line else Line("", "")
        own = [line["loans"]] if line.get("loans", "true") != "true" else []
        lines[code] = Line(
            code,
            line["label"],
            (*above.conditions, *own),
            line.get("amount", above.amount),
            line.get("per"),
            filled="loans" in line or "amount" in line,
            above=(*above.above, above.description) if above.code else (),
            heading=line.get("heading", above.description),
            not_in=line.get("not_in", "").split(),
        )
    return lines


def _read(folder: Path) -> dict[str, Form]:
    files = {file.stem: tomllib.loads(file.read_text(encoding="utf-8")) for file in folder.glob("*.toml")}
    forms = {}
    for code in sorted(files, key=lambda code: (code[0] != "F", code)):
        given = files[code]
        sheets = _lines(files[given.get("sheets_of", code)].get("sheets", {})) or {"": Line("", "")}
        forms[code] = Form(
            code, given["title"], given["source"], sheets, _lines(given["rows"]), _lines(given["columns"])
        )
    return forms


FORMS = _read(Path(__file__).parent)
"""By the EBA's code, FINREP first."""
