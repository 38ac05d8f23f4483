"""What a table's function is given: its month, its settings, and its upstream windows as SQL relations."""

import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from risk_pipeline.months import month_end
from risk_pipeline.settings import Settings
from risk_pipeline.settings.usage import Usage
from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.schema import Column, Concern, no_rows
from risk_pipeline.warehouse.sql import Sql, bind, identifier, lookup, read_parquet
from risk_pipeline.warehouse.usual import Usual, read_rows, select_list

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_MACROS: WeakKeyDictionary[Connection, tuple[str, dict[str, str]]] = WeakKeyDictionary()
"""Each connection's last table and its macros, which that table's next month need not define again."""


@dataclass(frozen=True)
class Upstream:
    """The data files of one window, by month. Months without rows are left out."""

    columns: Sequence[Column]
    files: Mapping[int, Sequence[Path]]
    stored: Collection[str] | None = field(default=None, kw_only=True)
    """The columns of files that an earlier version wrote. Any other is null."""
    contents: Mapping[int, str] = field(default_factory=dict, kw_only=True)
    """A hash of each month's rows."""
    usual: Mapping[int, Usual] = field(default_factory=dict, kw_only=True)
    """The rules of each month's files. Those that an earlier version wrote may have others."""
    size: int = field(default=0, kw_only=True)
    """Of all its files, in bytes."""

    def select(self, months: Sequence[int] | None = None) -> Sql:
        by_rules: dict[tuple[tuple[str, str], ...], list[Path]] = {}
        for month in self.files if months is None else months:
            by_rules.setdefault((*self.usual.get(month, {}).items(),), []).extend(self.files.get(month, ()))
        parts = [self._select(files, dict(rules)) for rules, files in by_rules.items() if files]
        return Sql(" UNION ALL ".join(parts)) if parts else no_rows(self.columns)

    def _select(self, files: Sequence[Path], usual: Usual) -> str:
        if self.stored is None:
            return f"SELECT {select_list((c.name for c in self.columns), usual)} FROM {read_parquet(files)}"
        names = (f"NULL::{c.type} AS " * (c.name not in self.stored) + identifier(c.name) for c in self.columns)
        return f"SELECT {', '.join(names)} FROM {read_rows(files, usual)}"


@dataclass(frozen=True)
class Query:
    """A month's rows as SQL that has not run yet. They go from DuckDB to the data file without touching Python."""

    sql: str


class Build:
    """One month of one table, while it is being built.

    SQL given to a build sees each declared window by name, and each step defined so far. ``$name`` is a keyword
    argument, quoted as a value; ``$month`` and ``$reporting_date`` are the month's index and last day; and a dotted
    name such as ``$pd.history_years`` is that setting.
    """

    def __init__(
        self, connection: Connection, name: str, month: int, settings: Settings, upstream: Mapping[str, Upstream]
    ) -> None:
        self.name = name
        self.month = month
        self.usage = Usage(settings)
        self.settings = self.usage.settings
        self.warnings: list[str] = []
        self.weights: dict[str, dict[str, Any]] = {}
        self.connection = connection
        self._upstream = upstream
        self._steps: dict[str, str] = {}
        self._undo: list[str] = []
        last, macros = _MACROS.get(connection, (name, {}))
        while last != name and macros:
            connection.execute(f"DROP MACRO temp.{macros.popitem()[0]}")
        _MACROS[connection], self._macros = (name, macros), macros

    def window(self, alias: str) -> Upstream:
        return self._upstream[alias]

    def months(self, alias: str) -> list[int]:
        """The months of a window that have rows."""
        return sorted(self._upstream[alias].files)

    def differs(self, *aliases: str, prefix: str = "old_") -> bool:
        """Whether any of these windows holds other rows than the one whose name has the prefix before it."""
        return any(self._upstream[alias].contents != self._upstream[prefix + alias].contents for alias in aliases)

    def part(self, alias: str, *months: int) -> Sql:
        """Some months of a window, as a relation to pass as a parameter. Other months' files are not opened."""
        return Sql(f"({self._upstream[alias].select(months)})")

    def segment_setting(self, key: str, segment: str) -> Any:
        values, default = self.usage.by_segment(key)
        return values.get(segment, default)

    def segment_setting_sql(self, key: str, segment: str = "segment") -> Sql:
        """A segment setting as an expression of the SQL column ``segment``."""
        return lookup(segment, *self.usage.by_segment(key))

    def seed(self, *parts: object) -> int:
        """A seed of this table and month's own, and of whatever else is named, such as a segment."""
        words = repr([self.settings.seed, self.name, self.month, *map(str, parts)])
        return int.from_bytes(hashlib.sha256(words.encode()).digest()[:8])

    def warn(
        self, message: str, concern: Concern | None = None, subject: str | None = None, amount: float | None = None
    ) -> None:
        """Tells the user. A run shows each distinct message once, so leave the month out of it.

        ``concern``, ``subject`` and ``amount`` are as for a ``Check``.
        """
        if message not in self.warnings:
            self.warnings.append(message)
            self.weights[message] = (vars(concern) if concern else {}) | {"subject": subject, "amount": amount}

    def define(self, name: str, rows: "str | pd.DataFrame", /, **params: Any) -> None:
        """Names a step, or a small frame, for later SQL. A step is worked out anew wherever it is used."""
        self._steps.pop(name, None)
        if isinstance(rows, str):
            self._steps[name] = self.bind(rows, **params)
        else:
            self.connection.register(f"_{name}", rows)
            self._undo.append(f"DROP VIEW IF EXISTS _{name}")
            self._steps[name] = f"FROM _{name}"

    def keep(self, name: str, sql: str, /, **params: Any) -> None:
        """As ``define``, but works the step out once, now."""
        self.connection.execute(f"CREATE OR REPLACE TEMP TABLE _kept_{name} AS {self.query(sql, **params).sql}")
        self._undo.append(f"DROP TABLE IF EXISTS _kept_{name}")
        self.define(name, f"FROM _kept_{name}")

    def macro(self, signature: str, body: str, /, **params: Any) -> None:
        """Defines a SQL function, such as ``grade_rank(p)``, for later SQL."""
        name, definition = signature.partition("(")[0], f"{signature} AS {self.bind(body, **params)}"
        if self._macros.get(name) != definition:
            self.connection.execute(f"CREATE OR REPLACE TEMP MACRO {definition}")
            self._macros[name] = definition

    def query(self, sql: str, /, **params: Any) -> Query:
        body = self.bind(sql, **params)
        wanted, steps = set(_words(body)), []
        for name, step in reversed(self._steps.items()):
            if name in wanted:
                wanted |= _words(step)
                steps.append((name, step))
        windows = [(n, window.select()) for n, window in self._upstream.items() if n in wanted and n not in self._steps]
        named = [f"{identifier(name)} AS NOT MATERIALIZED ({step})" for name, step in [*windows, *reversed(steps)]]
        return Query(f"WITH {', '.join(named)} FROM ({body})" if named else body)

    def rows(self, sql: str, /, **params: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(self.query(sql, **params).sql).fetchall()

    def frame(self, sql: str, /, **params: Any) -> "pd.DataFrame":
        """A small result. Give it an ORDER BY: a result must not depend on the order of rows in a file."""
        return self.connection.execute(self.query(sql, **params).sql).df()

    def arrays(self, sql: str, /, **params: Any) -> "dict[str, np.ndarray]":
        """A result as one array per column, masked where there are nulls. Give it an ORDER BY."""
        columns: dict[str, Any] = self.connection.execute(self.query(sql, **params).sql).fetchnumpy()
        return columns

    def bind(self, sql: str, /, **params: Any) -> str:
        known = {"month": self.month, "reporting_date": month_end(self.month)} | params
        return bind(sql, lambda name: reduce(getattr, name.split("."), self.settings) if "." in name else known[name])

    def close(self) -> None:
        if self._undo:
            self.connection.execute(";".join(dict.fromkeys(self._undo)))


@lru_cache(maxsize=256)
def _words(sql: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", re.sub(r"read_parquet\(\[.*?\], hive_partitioning", "", sql)))
