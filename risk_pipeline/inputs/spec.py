"""The declaration of an input, and of the rules that its rows must meet."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.problems import MOST_EXAMPLES, Example, InputWarning, Problem
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import REPORTING_DATE, Column, integer, text

Kind = Literal["text", "code", "number", "rate", "integer", "flag", "date"]
_TYPES = {"number": "DOUBLE", "rate": "DOUBLE", "integer": "BIGINT", "flag": "BOOLEAN", "date": "DATE"}

EXTRA = Column(
    "extra",
    "MAP(VARCHAR, VARCHAR)",
    "The file's other cells that are not empty, as text, by their column's name in lower case with _ for a space.",
)
NEGATIVE_DRAWN = "negative_drawn"
"""The key in ``extra`` of a balance below zero that was read as a deposit."""
PLACE = [text("source_file", "The file that the row came from."), integer("source_row", "Its row in that file.")]


@dataclass(frozen=True, eq=False)
class Field:
    """A column of an input. A ``rate`` may carry a % sign; a ``code`` is one of ``codes``, in any case."""

    name: str
    kind: Kind
    description: str
    required: bool = False
    low: float | None = None
    high: float | None = None
    codes: Mapping[str, str] = field(default_factory=dict)
    """Each accepted spelling, in lower case with underscores, and the code that it stands for."""
    blank_with: str | None = None
    """A required cell may be empty, with a warning, where the file has this other column and it is empty too."""
    added: bool = False
    """Whether it came after the input's first release. Rows that leave it empty keep the hash that they had."""
    null_if_absent: bool = False
    """Whether a flag is null, and not false, in a file that lacks its column."""
    counted: bool = False
    """Whether each piece notes how many of its rows have it, because that decides what is built."""

    @property
    def false_if_absent(self) -> bool:
        return self.kind == "flag" and not self.null_if_absent

    @property
    def column(self) -> Column:
        return Column(self.name, _TYPES.get(self.kind, "VARCHAR"), self.description)


def codes(*names: str) -> dict[str, str]:
    return {name: name for name in names}


@dataclass(frozen=True, eq=False)
class InputSpec:
    name: str
    description: str
    fields: Sequence[Field]
    dated_by: str
    """The field that gives a row its month. Rows with no date, or dated before the axis, go in its first month."""
    key: Sequence[str] = ()
    any_of: Sequence[Sequence[Sequence[str]]] = ()
    """Each item lists alternative sets of columns, of which a file must have one."""
    sets_axis: Sequence[str] = ()
    """The date fields that the time axis spans."""
    gapless: bool = False
    """Whether a month missing from the middle is bad input."""
    unread: Sequence[str] = ()
    """Fields that are not looked for. A file's column of such a name is an extra one."""
    observed: str | None = None
    """In a series or a curve, the field that is observed."""
    across: Sequence[str] = ()
    """The fields of which a file may have a column for each value, with the observations below it."""
    periodic: str | None = None
    """The date field that ends a period, such as a quarter."""

    @property
    def sought(self) -> list[Field]:
        return [f for f in self.fields if f.name not in self.unread]

    def has(self, name: str) -> bool:
        return any(f.name == name for f in self.fields)

    @property
    def monthly(self) -> bool:
        return self.dated_by == REPORTING_DATE.name

    @property
    def columns(self) -> list[Column]:
        first = (f.column for f in self.fields if f.name != REPORTING_DATE.name and not f.added)
        return [REPORTING_DATE, *first, EXTRA, *(f.column for f in self.fields if f.added)]


@dataclass(frozen=True, eq=False)
class Rule:
    """A test across rows, inputs or settings. It runs before anything is built, if all its ``inputs`` are present.

    ``find`` gets a build that sees each of ``inputs`` and ``also`` whole, with ``source_file`` and ``source_row``;
    or one month of them at a time if the rule is ``monthly``. It is run again only when they or the settings change.
    A warning that is about one month of all of them is yielded, with that month.
    """

    inputs: Sequence[InputSpec]
    find: Callable[[Build], Iterable[Problem | Finding | InputWarning]]
    also: Sequence[InputSpec] = ()
    monthly: bool = False
    by_row: bool = False
    """Whether a monthly rule judges each row alone, or by rows of its own month that it joins on ``reporting_date``.

    Many small months are then asked at once, since planning a query costs more than running it.
    """
    of_settings: bool = False
    """Whether its warnings belong to no input's month: they are about the settings, or a table repeats them."""
    looks_back: bool = False
    """Whether a monthly rule also sees the month before: the last one in which its first input has rows."""
    own_rows: bool = False
    """Whether it sees no obligors on a tape. Other rules see the tape's rows under that name too."""


def rule(
    *inputs: InputSpec,
    also: Sequence[InputSpec] = (),
    monthly: bool = False,
    by_row: bool = False,
    of_settings: bool = False,
    looks_back: bool = False,
    own_rows: bool = False,
) -> Callable[[Callable[[Build], Iterable[Problem | Finding | InputWarning]]], Rule]:
    return lambda find: Rule(inputs, find, also, monthly, by_row, of_settings, looks_back, own_rows)


def offending_rows(
    build: Build, spec: InputSpec, column: str | None, what: str, remedy: str, sql: str, **params: object
) -> list[Problem]:
    """A problem for the rows of ``sql``, if it has any. It selects ``source_file``, ``source_row`` and ``value``."""
    found = build.rows(
        f"SELECT source_file, source_row, value::VARCHAR, count(*) OVER () FROM ({sql}) "
        f"ORDER BY source_file, source_row LIMIT {MOST_EXAMPLES}",
        **params,
    )
    return (
        [Problem(spec.name, what, remedy, column, [Example(*row[:3]) for row in found], found[0][3])] if found else []
    )
