"""The declaration of a table: a month of it is a pure function of settings and of windows of upstream months."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.calendar import Calendar, Schedule
from risk_pipeline.warehouse.schema import REPORTING_DATE, Check, Column
from risk_pipeline.warehouse.stage import Query, Stage

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = "Query | pd.DataFrame"
Span = tuple[int | None, int]
Pick = Callable[[Calendar, int, Sequence[int]], Sequence[int]]


@dataclass(frozen=True)
class Window:
    """The months of one upstream table that a stage sees, under the name ``alias``."""

    table: "Table | None"
    """None stands for the table that is being declared."""
    alias: str
    span: Callable[[Settings], Span | None]
    """First and last month as offsets from the month built; a first of None is the start of the axis."""
    pick: Pick | None = None
    """Narrows the upstream months within the span."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    group: str
    description: str
    key: Sequence[Column]
    columns: Sequence[Column]
    """All of them: the reporting date, the key, then the rest."""
    months: Schedule
    deps: Sequence[Window] = ()
    compute: Callable[[Stage], Rows] | None = None
    """None for an input, whose rows come from the user's files."""
    checks: Sequence[Check] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    picture: Callable[[Stage], str | None] | None = None
    estimate: str | None = None

    @property
    def upstream(self) -> list["Table"]:
        return list(dict.fromkeys(window.table for window in self.deps if window.table))


def table(
    *,
    deps: Sequence[Window],
    months: Schedule,
    key: Sequence[Column],
    columns: Sequence[Column],
    checks: Sequence[Check] = (),
    figures: Mapping[str, str] | None = None,
    picture: Callable[[Stage], str | None] | None = None,
    estimate: str | None = None,
) -> Callable[[Callable[[Stage], Rows]], Table]:
    """Declares a table, and with it a Dagster asset, named after the function and grouped by its folder.

    The function returns one month's rows, without ``reporting_date``. ``figures`` are SQL aggregates over those rows,
    shown in Dagster for each month, as is the Markdown that ``picture`` returns. ``estimate`` is ``pd`` or ``lgd``
    for a yearly table that is part of that estimate.
    """

    def declare(compute: Callable[[Stage], Rows]) -> Table:
        windows = list({(w.alias, w.table, w.span, w.pick): w for w in deps}.values())
        if len({window.alias for window in windows}) < len(windows):
            raise ValueError(f"{compute.__name__}: two different windows share a name; give one an alias")
        return Table(
            name=compute.__name__,
            group=compute.__module__.removeprefix("risk_pipeline.assets.").split(".")[0],
            description=inspect.cleandoc(compute.__doc__ or ""),
            key=key,
            columns=[REPORTING_DATE, *key, *columns],
            months=months,
            deps=windows,
            compute=compute,
            checks=checks,
            figures=figures or {},
            picture=picture,
            estimate=estimate,
        )

    return declare
