"""The graph of a home: the built-in tables, and those that the bank adds in SQL files and Python modules."""

import importlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from threading import Lock

from risk_pipeline.assets import BUILT_IN, GROUPS
from risk_pipeline.errors import BadInputError, explained
from risk_pipeline.home import Home
from risk_pipeline.inputs.discover import entries
from risk_pipeline.pipeline.lineage import declared_sources
from risk_pipeline.pipeline.sql_tables import SqlFile
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.code_version import code_version
from risk_pipeline.warehouse.duck import Connection, connect
from risk_pipeline.warehouse.files import stamp
from risk_pipeline.warehouse.graph import Graph, declared_in
from risk_pipeline.warehouse.source_code import FOLLOWED_PACKAGES, is_followed
from risk_pipeline.warehouse.table import OWN_GROUP, Table

_TAKEN = {*GROUPS, OWN_GROUP, "inputs", "report", "closed", "meta", "main", "result"}
_IMPORTING = Lock()
_LOADED: dict[str, tuple[Home, Path, str]] = {}
"""The bank's modules that were imported here, each with its home, its file and that file's stamp."""


class OwnTablesError(BadInputError):
    """All that is wrong with the bank's SQL files."""

    def __init__(self, faults: Mapping[str, str], messages: Sequence[str]) -> None:
        super().__init__("\n".join(messages))
        self.faults = faults
        """By the table that a file stands for."""


def load_graph(home: Home, settings: Settings) -> Graph:
    """Raises ``BadInputError`` if one of the bank's tables cannot be used."""
    files = [file for file in entries(home.tables) if file.suffix.lower() == ".sql"]
    if not files and not settings.warehouse.modules:
        return BUILT_IN
    with closing(connect(enable_external_access=False)) as connection:
        graph = Graph([*BUILT_IN, *_python_tables(home, settings.warehouse.modules)])
        for table in graph:
            if table.name not in BUILT_IN:
                _require_usable(connection, table)
        return Graph([*graph, *_sql_tables(files, graph, connection, settings)])


def code_files(home: Home) -> list[Path]:
    """The files that the bank's tables were last loaded from."""
    return [*entries(home.tables), *(file for _, file, _ in list(_LOADED.values()))]


def _sql_tables(paths: Sequence[Path], graph: Graph, connection: Connection, settings: Settings) -> list[Table]:
    faults: dict[str, str] = {}

    @contextmanager
    def noting_fault(name: str) -> Iterator[None]:
        try:
            yield
        except BadInputError as error:
            faults[name] = str(error)

    files = {}
    for path in paths:
        with noting_fault(name := path.stem):
            file = SqlFile(path, connection, settings)
            if what := _name_fault(connection, name) or (name in graph and "another table has that name"):
                raise file.fault(f"{what}. Rename the file.")
            files[name] = file
    try:
        order = list(TopologicalSorter({name: file.reads for name, file in files.items()}).static_order())
    except CycleError as error:
        name, order = error.args[1][0], []
        faults[name] = str(files[name].fault(f"it depends on itself: {' → '.join(error.args[1])}."))
    known, unusable = {table.name: table for table in graph}, set(faults)
    for name in filter(files.__contains__, order):
        if unusable.isdisjoint(files[name].reads):
            with noting_fault(name):
                known[name] = files[name].table(known)
        if name not in known:
            unusable.add(name)
    if faults:
        raise OwnTablesError({name: why for name, why in faults.items() if name not in graph}, [*faults.values()])
    return [known[name] for name in order if name in files]


def _name_fault(connection: Connection, name: str) -> str | None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        return "a table's name has only lower-case letters, digits and underscores, and starts with a letter"
    keyword = "FROM duckdb_keywords() WHERE keyword_name = ? AND keyword_category IN ('reserved', 'type_function')"
    return f"the name {name} is reserved" if name in _TAKEN or connection.execute(keyword, [name]).fetchall() else None


def _require_usable(connection: Connection, table: Table) -> None:
    names = [column.name.lower() for column in table.columns]
    what = _name_fault(connection, table.name)
    if len(set(names)) < len(names):
        what = "two of its columns have the same name (reporting_date is added to every table)"
    elif not re.fullmatch(r"\w+(/\w+)*", table.nested_group, re.ASCII):
        what = "its group must be words of letters, digits and underscores, with slashes between them"
    elif table.estimate not in (None, "pd", "lgd"):
        what = "its estimate must be pd or lgd"
    elif table.chain and not re.fullmatch(r"\w+", table.chain, re.ASCII):
        what = "its chain must be one word"
    elif not {"is_current", "no_warnings"}.isdisjoint(check.name for check in table.checks):
        what = "the names is_current and no_warnings are those of checks that every table gets"
    list(declared_sources(table))
    if what:
        raise BadInputError(f"The table {table.name} of warehouse.modules cannot be used: {what}.")


def _python_tables(home: Home, names: Sequence[str]) -> list[Table]:
    FOLLOWED_PACKAGES.update(name.partition(".")[0] for name in names)
    tables: list[Table] = []
    with _IMPORTING, _importing_from(home):
        for name in names:
            try:
                module = importlib.import_module(name)
            except (Exception, SystemExit) as error:
                raise BadInputError(f"warehouse.modules: {name} cannot be imported: {explained(error)}") from error
            if not (own := [table for table in declared_in([module], Table) if table not in BUILT_IN.tables]):
                raise BadInputError(f"warehouse.modules: {name} declares no table at its top level.")
            tables += own
        for table in Graph(tables):
            code_version(table)  # now, before a constant can change while months are built
    return tables


@contextmanager
def _importing_from(home: Home) -> Iterator[None]:
    """A process that lasts, such as a sensor's, imports the bank's modules afresh once any of them has changed."""
    if any(place != home or stamp(file) != known for place, file, known in _LOADED.values()):
        while _LOADED:
            sys.modules.pop(_LOADED.popitem()[0], None)
    importlib.invalidate_caches()
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(home.root))
    sys.dont_write_bytecode = True  # Python would miss an edit within the same second that keeps the size
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        sys.path.remove(str(home.root))
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__file__", None)
            if file and not name.startswith("risk_pipeline.") and is_followed(sys.modules[name]):
                _LOADED[name] = home, Path(file), stamp(Path(file))
