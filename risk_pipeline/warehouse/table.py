"""The declaration of a table: a month of it is a pure function of settings and of windows of upstream months."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar, Schedule
from risk_pipeline.warehouse.schema import REPORTING_DATE, Check, Column
from risk_pipeline.warehouse.usual import Usual

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = "Query | pd.DataFrame"
Span = tuple[int | None, int]
Pick = Callable[[Calendar, int, Sequence[int]], Sequence[int]]
OWN_GROUP = "bank"
"""The group of the tables that a bank adds."""
_LOAN_IDS = {"obligor_id", "facility_id"}


@dataclass(frozen=True)
class Window:
    """The months of one upstream table that a build sees, under the name ``alias``."""

    table: "Table | None"
    """None stands for the table that is being declared."""
    alias: str
    span: Callable[[Settings], Span | None]
    """First and last month as offsets from the month built; a first of None is the start of the axis."""
    pick: Pick | None = None
    """Narrows the upstream months within the span."""
    meaning: str | None = None
    """The months that ``pick`` leaves, in words."""
    in_force: bool = False
    """Whether it is on the estimate that is in force at the end of its span, which may be a frozen one."""
    after_changes: bool = False
    """Whether it sees the real month, in a table that is built ``before_changes``."""


@dataclass(frozen=True)
class Headline:
    """The figures of a table that a bank books, which ``diff`` and ``what-if`` print."""

    totals: Mapping[str, str]
    """SQL aggregates over a month's rows, by label."""
    by_loan: tuple[str, str] | None = None
    """The label and the column in which facilities are compared one by one."""


@dataclass(frozen=True)
class Unassessed:
    """Exposure that a table leaves without a result. ``close`` refuses a month that has any."""

    lacking: str
    sql: str
    """A query of the published tables, with the columns ``reporting_date`` and ``exposure``."""


@dataclass(frozen=True, eq=False)
class Table:
    """``table`` says what the fields mean."""

    name: str
    nested_group: str
    description: str
    key: Sequence[Column]
    columns: Sequence[Column]
    """All of them: the reporting date, the key, then the rest."""
    months: Schedule
    deps: Sequence[Window] = ()
    compute: Callable[[Build], Rows] | None = None
    """None for an input, whose rows come from the user's files."""
    checks: Sequence[Check] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    picture: Callable[[Build], str | None] | None = None
    estimate: str | None = None
    chain: str | None = None
    lineage: Mapping[str, str] = field(default_factory=dict)
    headline: Headline | None = None
    unassessed: Unassessed | None = None
    close_keeps_past: bool | None = None
    before_changes: bool = False
    unique: bool = True
    """False for a table that has no key, and any number of rows."""
    file: str | None = None
    """Where it is declared, unless that is at its function."""
    usual: Usual = field(default_factory=dict)

    @property
    def group(self) -> str:
        """The name by which ``--select`` knows its group."""
        return self.nested_group.partition("/")[0]

    @property
    def upstream(self) -> list["Table"]:
        return list(dict.fromkeys(window.table for window in self.deps if window.table))

    @property
    def past_is_closed(self) -> bool:
        """Whether a close keeps all its earlier months. Those of a table by loan are too large, unless it says so."""
        by_loan = not _LOAN_IDS.isdisjoint(column.name for column in (self.key if self.unique else self.columns))
        return not by_loan if self.close_keeps_past is None else self.close_keeps_past


def months_of_tables(tables: Sequence[Table]) -> Schedule:
    """The months in which any of these tables is built, less those in which one of them waits for an extract."""

    def months(calendar: Calendar) -> set[int]:
        """The months of the tables that it reads."""
        built = {table: set(table.months(calendar)) for table in tables}
        complete = calendar.complete
        waiting = [set(table.months(complete)) - built[table] for table in tables if complete is not calendar]
        return set[int]().union(*built.values()).difference(*waiting)

    return months


def table(
    *,
    deps: Sequence[Window],
    key: Sequence[Column],
    columns: Sequence[Column],
    group: str = OWN_GROUP,
    months: Schedule | None = None,
    checks: Sequence[Check] = (),
    figures: Mapping[str, str] | None = None,
    picture: Callable[[Build], str | None] | None = None,
    estimate: str | None = None,
    chain: str | None = None,
    lineage: Mapping[str, str] | None = None,
    headline: Headline | None = None,
    unassessed: Unassessed | None = None,
    close_keeps_past: bool | None = None,
    before_changes: bool = False,
    usual: Usual | None = None,
) -> Callable[[Callable[[Build], Rows]], Table]:
    """Declares a table, and with it a Dagster asset, named after the function and described by its docstring.

    The function returns one month's rows, without ``reporting_date``.

    Args:
        deps: The windows of upstream months that the function can read.
        key: The columns that are unique and never null within a month. With none, a month has one row at most.
        columns: The other columns.
        group: Its group in Dagster, such as ``pd/calibration``. ``--select`` knows the part before the slash.
        months: The months in which it is built; by default, those of its upstream tables.
        checks: Tests of each month's rows.
        figures: SQL aggregates over a month's rows, by label, which Dagster shows and plots.
        picture: Gives Markdown that Dagster shows beside a month.
        estimate: ``pd`` or ``lgd``, for a yearly table that is part of that estimate.
        chain: The main chain that it is a link of. Each chain has a view of its own in Dagster.
        lineage: The sources of columns that Python hides from the SQL, as in ``{"a b": "ecl.ead,lgd staging.stage"}``.
            The key ``*`` stands for the columns that have no other source; of those sources, a key column takes only
            its namesakes. An empty text says that a column comes from the code or the settings alone.
        headline: What ``diff`` and ``what-if`` print of it.
        unassessed: What makes ``close`` refuse a month.
        close_keeps_past: Whether a close keeps its earlier months too; by default, unless it is by loan.
        before_changes: Whether, in a month in which a dated change starts, it sees the settings and the upstream rows
            as they would be without that change. A window made by ``after_changes`` then gives it the real ones.
        usual: SQL for what some numbers mostly are, as in ``{"ead": "drawn"}``. It saves disk, and changes no row.
    """

    def declare(compute: Callable[[Build], Rows]) -> Table:
        windows = list({(w.alias, w.table, w.span, w.pick): w for w in deps}.values())
        if len({window.alias for window in windows}) < len(windows):
            raise ValueError(f"{compute.__name__}: two different windows share a name; give one an alias")
        return Table(
            name=compute.__name__,
            nested_group=group,
            description=inspect.cleandoc(compute.__doc__ or ""),
            key=key,
            columns=[REPORTING_DATE, *key, *columns],
            months=months or months_of_tables([window.table for window in windows if window.table]),
            deps=windows,
            compute=compute,
            checks=checks,
            figures=figures or {},
            picture=picture,
            estimate=estimate,
            chain=chain,
            lineage=lineage or {},
            headline=headline,
            unassessed=unassessed,
            close_keeps_past=close_keeps_past,
            before_changes=before_changes,
            usual=usual or {},
        )

    return declare
