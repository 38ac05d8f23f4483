"""A hash of the code behind a table: its function, and whatever of the project's own code and SQL that reaches.

Comments, docstrings and descriptions are left out, so that rewording them rebuilds nothing.
"""

import ast
import hashlib
import importlib
import inspect
import re
from collections.abc import Callable, Iterator
from functools import cache
from types import ModuleType
from typing import Any

from risk_pipeline.settings.base import Section
from risk_pipeline.warehouse.duck import MACROS
from risk_pipeline.warehouse.schema import Column
from risk_pipeline.warehouse.sql import Sql, bind
from risk_pipeline.warehouse.table import Table

_CALCULATING = (
    *(f"risk_pipeline.{part}" for part in ("assets", "methods", "inputs", "months", "settings.default")),
    *(f"risk_pipeline.warehouse.{part}" for part in ("functions", "sql", "stage")),
)
_Name = tuple[str, str]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_version(table: Table) -> str:
    shape = [(column.name, column.type) for column in table.columns], [column.name for column in table.key]
    if table.compute is None:
        return digest(shape)
    checks = [(check.name, _plain(check.sql)) for check in table.checks]
    return digest(shape, checks, _plain(MACROS), function_version(table.compute))


@cache
def function_version(function: Callable[..., Any]) -> str:
    seen: dict[_Name, str] = {}
    waiting = [(function.__module__, function.__name__)]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen[name], reached = _definition(*name)
            waiting += reached
    return digest(sorted(filter(None, seen.values())))


def _plain(sql: str) -> str:
    return re.sub(r"\s+", " ", bind(sql, lambda name: Sql(f"${name}"))).strip()


@cache
def _definition(module_name: str, name: str) -> tuple[str, tuple[_Name, ...]]:
    """The text of one top-level name, and the names that it uses."""
    module = importlib.import_module(module_name)
    value = getattr(module, name, None)
    if isinstance(value, Sql):
        return _plain(value), ()
    if isinstance(value, Column):
        return f"{value.name} {value.type}", ()
    node = _top_level(module).get(name)
    if node is None or isinstance(value, ModuleType) or (isinstance(value, type) and issubclass(value, Section)):
        return "", ()
    if isinstance(node, ast.ImportFrom):
        return "", () if isinstance(value, Table) else tuple(_imported(node, name))
    if isinstance(value, Table) and isinstance(node, ast.FunctionDef):
        node.decorator_list = []
    reached: list[_Name] = []
    for part in ast.walk(node):
        if isinstance(part, ast.FunctionDef | ast.ClassDef):
            part.body = [line for line in part.body if not _is_docstring(line)] or [ast.Pass()]
        elif isinstance(part, ast.ImportFrom):
            reached += _imported(part)
        elif isinstance(part, ast.Name) and not isinstance(getattr(module, part.id, None), Table):
            reached.append((module_name, part.id))
        elif isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name):
            owner = getattr(module, part.value.id, None)
            if isinstance(owner, ModuleType) and owner.__name__.startswith(_CALCULATING):
                reached.append((owner.__name__, part.attr))
    return ast.unparse(node), tuple(reached)


def _imported(node: ast.ImportFrom, only: str | None = None) -> Iterator[_Name]:
    if node.module and node.module.startswith(_CALCULATING):
        yield from ((node.module, alias.name) for alias in node.names if only in (None, alias.asname or alias.name))


def _is_docstring(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _top_level(module: ModuleType) -> dict[str, ast.stmt]:
    names: dict[str, ast.stmt] = {}
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] = node
        elif isinstance(node, ast.ImportFrom):
            names |= {alias.asname or alias.name: node for alias in node.names}
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names |= {part.id: node for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)}
    return names
