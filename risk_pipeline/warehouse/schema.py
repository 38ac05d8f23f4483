"""Columns, and the checks that a table declares on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from risk_pipeline.warehouse.sql import Sql, identifier


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    description: str

    def meaning(self, description: str) -> "Column":
        """The same column, described for one table."""
        return replace(self, description=description)


def text(name: str, description: str) -> Column:
    return Column(name, "VARCHAR", description)


def number(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description)


def integer(name: str, description: str) -> Column:
    return Column(name, "BIGINT", description)


def flag(name: str, description: str) -> Column:
    return Column(name, "BOOLEAN", description)


def day(name: str, description: str) -> Column:
    return Column(name, "DATE", description)


REPORTING_DATE = day("reporting_date", "The last day of the month that the row belongs to.")


def no_rows(columns: Sequence[Column]) -> Sql:
    return Sql(f"SELECT {', '.join(f'NULL::{c.type} AS {identifier(c.name)}' for c in columns)} WHERE false")


@dataclass(frozen=True)
class Check:
    """An asset check. A blocking one that fails stops the run and publishes nothing; any other warns.

    ``sql`` is either a condition that every row must meet (null counts as met), or a query that returns one line of
    text for each offence. The query sees the month's new rows under the table's name, and the table's upstream.
    """

    name: str
    description: str
    sql: str
    blocking: bool = False

    @property
    def is_query(self) -> bool:
        return bool(re.match(r"(\s|--[^\n]*)*(SELECT|WITH|FROM)\b", self.sql))
