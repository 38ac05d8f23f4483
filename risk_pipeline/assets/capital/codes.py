"""The text of the inputs' columns for capital, read as codes."""

import re
from collections.abc import Callable, Mapping

from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.standardised import quality_step
from risk_pipeline.methods.irc import ratings
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql, literal, lookup

Reader = Callable[[str], str | int | None]
"""Gives None for a text that it does not know."""

_OTHER_NAMES = {
    "sovereign": "government",
    "bank": "credit_institution",
    "institution": "credit_institution",
    "corporate": "non_financial",
}


def _plain(text: str) -> str:
    return re.sub("[-_ ]+", "_", text.strip().lower())


def sector(text: str) -> str | None:
    name = _OTHER_NAMES.get(_plain(text), _plain(text))
    return name if name in crr3.SECTORS else None


def commitment(text: str) -> str | None:
    return _plain(text) if _plain(text) in crr3.COMMITMENTS else None


def step(text: str) -> int | None:
    """A default has the worst step."""
    if notch := ratings.notch(text):
        return quality_step(notch)
    return {ratings.NOT_RATED: crr3.UNRATED, ratings.DEFAULT: crr3.UNRATED - 1}.get(ratings.normal_form(text))


def is_default(text: str) -> bool:
    return ratings.normal_form(text) == ratings.DEFAULT


def distinct_values(build: Build, columns: Mapping[str, str]) -> dict[str, list[str]]:
    """The values of each column, which is given with the rows that have it."""
    lists = (f"(SELECT list(DISTINCT {c}) FROM {rows} WHERE {c} IS NOT NULL)" for c, rows in columns.items())
    (found,) = build.rows(f"SELECT {', '.join(lists)}")
    return {column: sorted(values or ()) for column, values in zip(columns, found, strict=True)}


def read(column: str, values: list[str], reader: Reader) -> Sql:
    """An expression for the code of a column that has these values; null where the reader does not know one."""
    return lookup(column, {value: code for value in values if (code := reader(value)) is not None})


def position(expression: str, names: tuple[str, ...], otherwise: str) -> Sql:
    """As ``methods.capital`` takes a name."""
    return lookup(expression, {name: place for place, name in enumerate(names)}, names.index(otherwise))


def is_domestic(country: str, currency: str, month: int) -> Sql:
    pairs = sorted("".join(p) for p in crr3.DOMESTIC_CURRENCIES if crr3.DOMESTIC_FROM.get(p, 0) <= month // 12)
    return Sql(f"coalesce(list_contains({literal(pairs)}, upper({country}) || {currency}), false)")


def is_business(sector: str, turnover: str) -> Sql:
    """A household is one if it has a turnover, as a sole trader does."""
    return Sql(f"({sector} IS DISTINCT FROM 'household' OR {turnover} > 0)")
