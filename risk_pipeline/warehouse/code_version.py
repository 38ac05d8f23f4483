"""A hash of the code behind a table: its function, and every function, class, constant and SQL text that it reaches.

Names are followed to the values that they have now, so a constant that was changed after its definition counts, and
so does what a factory gave to a function. Comments, docstrings and descriptions are left out, so that rewording them
rebuilds nothing. Code that cannot be followed is refused.
"""

import hashlib
import inspect
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, fields, is_dataclass
from datetime import date, time, timedelta, tzinfo
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, cached_property, partial
from logging import Logger
from operator import attrgetter, itemgetter
from pathlib import Path, PurePath
from types import BuiltinFunctionType, FunctionType, GenericAlias, MethodType, ModuleType, UnionType
from typing import Any
from weakref import WeakKeyDictionary

from risk_pipeline.errors import BadInputError
from risk_pipeline.syntax import PARSING
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.duck import MACROS
from risk_pipeline.warehouse.source_code import CannotFollowError, is_followed, library_name, read_function
from risk_pipeline.warehouse.sql import Sql, bind
from risk_pipeline.warehouse.table import Table

_PLAIN = (
    *(type(None), type(...), bool, int, float, complex, str, bytes, range, slice),
    *(date, time, timedelta, tzinfo, Decimal, Fraction, PurePath, attrgetter, itemgetter, GenericAlias, UnionType),
)
_MADE_BY_PYTHON = re.compile(r"__\w+__|_abc_impl|_is_protocol|_is_runtime_protocol")
_QUERY = re.compile(r"(\s|--[^\n]*\n)*(SELECT|WITH|FROM)\s")


@dataclass(frozen=True)
class _Node:
    """A function or a class: its text, and those that it names, in the order in which the text has them."""

    text: str
    reached: tuple[Any, ...]
    texts: tuple[str, ...]
    """The strings that it names or holds."""
    owner: Any
    """Keeps the object alive, so that no other takes its id."""


_NODES: dict[int, _Node] = {}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_version(table: Table) -> str:
    shape = [(column.name, column.type) for column in table.columns], [column.name for column in table.key]
    if table.compute is None:
        return digest(shape)
    checks = [(check.name, _plain(check.sql), check.blocking) for check in table.checks]
    try:
        texts = [*(node.text for node in _reachable(table.compute).values()), *(sql for _, sql, _ in checks)]
        macros = _macros_in([*texts, *table.figures.values()])
        return digest(shape, checks, macros, table.usual, function_version(Build), function_version(table.compute))
    except CannotFollowError as error:
        raise BadInputError(
            f"The code of the table {table.name} cannot be followed, so a change to it would leave the table looking "
            f"current: {error}"
        ) from None


@cache
def function_version(function: Callable[..., Any]) -> str:
    nodes = _reachable(function)
    places = {key: place for place, key in enumerate(nodes)}
    return digest([(node.text, [places[id(value)] for value in node.reached]) for node in nodes.values()])


@cache
def can_warn(table: Table) -> bool:
    """Whether any of its code calls ``warn``."""
    return table.compute is not None and any("attr=warn" in node.text for node in _reachable(table.compute).values())


def sql_of(table: Table) -> list[str]:
    """The queries in its code, as they are written: its function's own, then those of its helpers."""
    if table.compute is None:
        return []
    if table.file:
        return [Path(table.file).read_text(encoding="utf-8-sig")]
    texts = [text for node in _reachable(table.compute).values() for text in node.texts]
    return list(dict.fromkeys(text for text in texts if _QUERY.match(text)))


def _macros_in(texts: Sequence[str]) -> list[str]:
    """The definitions of the SQL functions that these texts call, and of those that they call in turn."""
    definitions = _macro_definitions()
    used = [name for name in sorted(definitions) if any(name in _calls(text) for text in texts)]
    for name in used:
        used += sorted(_calls(definitions[name]).intersection(definitions).difference(used))
    return [definitions[name] for name in used]


@cache
def _macro_definitions() -> dict[str, str]:
    return {found[1]: found[0] for found in re.finditer(r"CREATE MACRO (\w+)[^;]*", _plain(MACROS))}


@cache
def _calls(text: str) -> frozenset[str]:
    """Every word, since the name of a function may be put into a query from elsewhere."""
    return frozenset(re.findall(r"\w+", text.replace("\\n", " ").lower()))


def _reachable(start: Any) -> dict[int, _Node]:
    found: dict[int, _Node] = {}
    waiting = deque([start])
    with PARSING:
        while waiting:
            if id(value := waiting.popleft()) not in found:
                if id(value) not in _NODES:
                    _NODES[id(value)] = _node(value)
                found[id(value)] = _NODES[id(value)]
                waiting += found[id(value)].reached
    return found


def _node(value: Any) -> _Node:
    reached: list[Any] = []
    if isinstance(value, type):
        text, named, literals = "class", dict(_members(value)), list[str]()
    elif isinstance(value, FunctionType):
        text, named, literals = read_function(value)
    else:
        return _Node(_describe(value, reached), tuple(reached), (), value)
    parts = [text]
    for name, used in named.items():
        try:
            parts.append(f"{name} = {_describe(used, reached)}")
        except (CannotFollowError, RecursionError) as error:
            why = "holds itself" if isinstance(error, RecursionError) else error
            raise CannotFollowError(f"{name}, in {value.__qualname__}, {why}. Use plain values.") from None
    texts = [*(used for used in named.values() if isinstance(used, str)), *literals]
    return _Node("\n".join(parts), tuple(reached), tuple(texts), value)


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    yield "bases", kind.__bases__
    if is_dataclass(kind):
        yield "fields", [(f.name, f.default_factory if callable(f.default_factory) else None) for f in fields(kind)]
    for name, member in vars(kind).items():
        if name.startswith("__annotate"):
            continue  # From Python 3.14 on, the annotations are a function.
        written = isinstance(member, FunctionType) and is_followed(member) and inspect.unwrap(member) is member
        if written or not (_MADE_BY_PYTHON.fullmatch(name) or type(member).__name__.endswith(("descriptor", "getter"))):
            yield name, member


def _describe(value: Any, reached: list[Any]) -> str:
    """A value as text. Functions and classes that are followed go into ``reached``."""
    inner = partial(_describe, reached=reached)
    library = type(value).__module__.partition(".")[0]
    if isinstance(value, Sql):
        return _plain(value)
    if isinstance(value, Enum):
        return f"{value.name} {inner(value.value)}"
    if isinstance(value, _PLAIN) or library == "typing":
        return repr(value)
    if isinstance(value, re.Pattern):
        return repr((value.pattern, value.flags))
    if isinstance(value, Logger | WeakKeyDictionary) or type(value) is object:
        return type(value).__name__
    if isinstance(value, FunctionType | type):
        if is_followed(value):
            reached.append(value)
            return "@"
        wrapped = isinstance(value, FunctionType) and getattr(value, "__wrapped__", None)
        return library_name(value) + (inner(wrapped) if wrapped else "")
    if isinstance(value, ModuleType):
        if is_followed(value):
            return inner({name: held for name, held in vars(value).items() if not name.startswith("__")})
        return library_name(value)
    if isinstance(value, Table):
        return inner([value.name, value.columns])
    if isinstance(value, Mapping):
        return inner([*value.items(), getattr(value, "default_factory", None)])
    if isinstance(value, Set):
        return inner(sorted(value, key=lambda item: _describe(item, [])))
    if isinstance(value, list | tuple | deque):
        return f"[{', '.join(map(inner, value))}]"
    if library == "numpy" and hasattr(value, "tolist"):
        return inner([str(value.dtype), value.tolist()])
    if library == "pandas" and hasattr(value, "to_csv"):
        return digest(value.to_csv(), str(value.dtypes))
    return inner(_parts(value))


def _parts(value: Any) -> list[Any]:
    """What any other object is made of."""
    kind = type(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, BuiltinFunctionType):
        return [value.__name__, value.__self__]
    if kind.__module__ == "numpy" and hasattr(value, "pyfunc"):
        return [value.pyfunc]
    if hasattr(value, "__wrapped__"):
        return [kind, *([] if not is_followed(kind) else [vars(value)]), value.__wrapped__]
    if kind.__name__ == "ufunc" or kind.__module__.startswith("scipy.stats._continuous_distns"):
        return [kind, getattr(value, "__name__", None)]
    if is_dataclass(value):
        ours = kind.__module__.startswith("risk_pipeline.")
        return [kind, {f.name: getattr(value, f.name) for f in fields(value) if not (ours and f.name == "description")}]
    if is_followed(kind) and hasattr(value, "__dict__"):
        return [kind, vars(value)]
    raise CannotFollowError(f"is a {kind.__module__}.{kind.__qualname__}, whose state cannot be read")


def _plain(sql: str) -> str:
    """Without comments or layout. Spaces within quotes are part of a value."""
    text = bind(sql, lambda name: Sql(f"${name}"))
    return re.sub(r"""('[^']*'|"[^"]*")|\s+""", lambda found: found[1] or " ", text).strip()
