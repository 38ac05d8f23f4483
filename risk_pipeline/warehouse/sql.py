"""SQL text: files beside their modules, and the one place where values are quoted into it."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

_TOKEN = re.compile(r"""--[^\n]*|'(?:[^']|'')*'|"(?:[^"]|"")*"|\$([a-z_][a-z0-9_]*(?:\.[a-z_][a-z0-9_]*)*)""")


class Sql(str):
    """Text that is SQL already. As a parameter it goes in as it is, whereas any other text is quoted."""

    __slots__ = ()


def sql_file(name: str) -> Sql:
    """The SQL file of this name beside the calling module. Call it at module level."""
    frame = inspect.currentframe()
    assert frame and frame.f_back
    return Sql(Path(frame.f_back.f_globals["__file__"]).with_name(name).read_text(encoding="utf-8"))


def identifier(name: str) -> Sql:
    return Sql('"' + name.replace('"', '""') + '"')


def literal(value: Any) -> str:
    if isinstance(value, Sql):
        return value
    if isinstance(value, str | Path):
        return "'" + str(value).replace("'", "''") + "'"
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Integral):
        return f"({int(value)})" if int(value) < 0 else str(int(value))
    if isinstance(value, numbers.Real):
        return "NULL::DOUBLE" if math.isnan(value) else f"'{float(value)!r}'::DOUBLE"
    if isinstance(value, date):
        return f"DATE '{value.isoformat()[:10]}'"
    if isinstance(value, Iterable) and not isinstance(value, Mapping):
        return "[" + ", ".join(map(literal, value)) + "]"
    raise TypeError(f"{value!r} has no SQL form")


def lookup(key: str, values: Mapping[Any, Any], otherwise: Any = None) -> Sql:
    """An expression that maps the SQL expression ``key`` through a small dictionary."""
    cases = " ".join(f"WHEN {literal(known)} THEN {literal(value)}" for known, value in values.items())
    return Sql(f"(CASE {key} {cases} ELSE {literal(otherwise)} END)" if values else literal(otherwise))


def bind(sql: str, value_of: Callable[[str], Any]) -> str:
    """The SQL without its comments, and with each ``$name`` replaced by its quoted value."""
    parts = _split(sql)
    return "".join(literal(value_of(part)) if index % 2 else part for index, part in enumerate(parts))


@lru_cache(maxsize=512)
def _split(sql: str) -> tuple[str, ...]:
    parts, position = [""], 0
    for token in _TOKEN.finditer(sql):
        parts[-1] += sql[position : token.start()]
        if token[1]:
            parts += [token[1], ""]
        elif not token[0].startswith("--"):
            parts[-1] += token[0]
        position = token.end()
    parts[-1] += sql[position:]
    return tuple(parts)


def escape_glob(path: str | Path) -> str:
    return re.sub(r"([*?\[])", r"[\1]", str(path))


def read_parquet(files: Iterable[Path]) -> Sql:
    return Sql(f"read_parquet([{', '.join(map(_file_literal, files))}], hive_partitioning = false)")


@lru_cache(maxsize=8192)
def _file_literal(file: Path) -> str:
    return literal(escape_glob(file))
