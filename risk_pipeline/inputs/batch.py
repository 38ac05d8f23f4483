"""Asking a monthly rule's question of many small months at once, since planning it costs more than running it."""

import re
from collections.abc import Mapping
from typing import Any

from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.stage import Stage, Upstream

# Queries whose answer for a row depends only on that row, and on whether its month has a match in another input.
_ROW_BY_ROW = re.compile(
    r"(?P<select>SELECT (?:\*|source_file), .*?) FROM (?P<input>\w+)"
    r"(?: (?P<join>ANTI|SEMI) JOIN (?P<other>\w+) USING \((?P<key>[\w, ]+)\))?(?P<where> WHERE .*)?",
    re.DOTALL,
)
_ACROSS_ROWS = re.compile(r"(?i)\b(SELECT|FROM|JOIN|GROUP|HAVING|OVER|QUALIFY|LIMIT|OFFSET|EXCEPT|INTERSECT)\b|\$")


class Batch:
    """Some months of a rule's inputs, together. It remembers its answers."""

    def __init__(self, connection: Connection, settings: Settings, upstream: Mapping[str, Upstream]) -> None:
        self._inputs = set(upstream)
        self._stage = Stage(connection, "validation", 12, settings, upstream)
        self._empty: dict[str, bool] = {}

    def finds_nothing(self, sql: str) -> bool:
        """True only if it is sure that the query has no rows in any of the months."""
        if sql not in self._empty:
            query = self._over_months(sql)
            self._empty[sql] = query is not None and not self._stage.rows(f"{query} LIMIT 1")
        return self._empty[sql]

    def _over_months(self, sql: str) -> str | None:
        found = _ROW_BY_ROW.fullmatch(sql.strip())
        if not found or not self._inputs.issuperset(filter(None, (found["input"], found["other"]))):
            return None
        where = found["where"] or ""
        if _ACROSS_ROWS.search(found["select"].removeprefix("SELECT") + where):
            return None
        key = ", ".join(dict.fromkeys(["reporting_date", *(found["key"] or "").replace(",", " ").split()]))
        join = f" {found['join']} JOIN {found['other']} USING ({key})" if found["join"] else ""
        return f"{found['select']} FROM {found['input']}{join}{where}"


class MonthStage(Stage):
    """One month of a batch, as a monthly rule sees it."""

    def __init__(
        self, connection: Connection, month: int, settings: Settings, upstream: Mapping[str, Upstream], batch: Batch
    ) -> None:
        super().__init__(connection, "validation", month, settings, upstream)
        self._batch: Batch | None = batch

    def define(self, name: str, rows: Any, /, **params: Any) -> None:
        self._batch = None  # The step may stand in for an input, and the batch does not have it.
        super().define(name, rows, **params)

    def finds_nothing(self, sql: str, /, **params: Any) -> bool:
        return self._batch is not None and self._batch.finds_nothing(self.bind(sql, **params))
