"""Column lineage of the SQL stages, from a dry run of each on empty upstream tables."""

from contextlib import closing

import sqlglot
from sqlglot import exp
from sqlglot.lineage import lineage
from sqlglot.optimizer import build_scope
from sqlglot.optimizer.qualify import qualify

from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.duck import connect
from risk_pipeline.warehouse.sql import Sql, identifier
from risk_pipeline.warehouse.stage import Query, Stage, Upstream

SOURCES = "upstream"


class _NamedUpstream(Upstream):
    """Reads an empty table of the upstream's name, where a real window reads its files."""

    def __init__(self, table):
        super().__init__(table.columns, {})
        object.__setattr__(self, "name", table.name)

    def select(self, months=None):
        return Sql(f"SELECT * FROM {SOURCES}.{self.name}")


class _DryStage(Stage):
    def keep(self, name, sql, /, **params):
        self.define(name, sql, **params)


def column_lineage(tables):
    """Table, then column, then the upstream ``table.column`` names, under the default settings."""
    found = {}
    with closing(connect()) as connection:
        connection.execute(f"CREATE SCHEMA {SOURCES}")
        for table in tables:
            columns = ", ".join(f"{identifier(c.name)} {c.type}" for c in table.columns)
            connection.execute(f"CREATE TABLE {SOURCES}.{table.name} ({columns})")
        for table in tables:
            if table.compute and table.compute.__annotations__.get("return") is Query:
                upstream = {window.alias: _NamedUpstream(window.table or table) for window in table.deps}
                with closing(_DryStage(connection, table.name, 2000 * 12, Settings(), upstream)) as stage:
                    sql = table.compute(stage).sql
                    found[table.name] = _trace(table, sql, _frames(connection))
    return found


def _frames(connection):
    """The columns of the small frames that the stage has defined."""
    frames = {}
    listed = "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = 'temp' AND NOT internal"
    for name, column in connection.execute(listed).fetchall():
        frames.setdefault(name, {})[column] = "TEXT"
    return frames


def _align_unions(query):
    """sqlglot follows a union by position, so give both sides of one by name the same columns in the same order."""
    for union in reversed(list(query.find_all(exp.Union))):
        if union.args.get("by_name"):
            names = list(dict.fromkeys(union.left.named_selects + union.right.named_selects))
            for side in ("this", "expression"):
                part = union.args[side].unnest()
                columns = [exp.column(name, "part") if name in part.named_selects else exp.null() for name in names]
                aliased = [exp.alias_(column, name) for column, name in zip(columns, names, strict=True)]
                union.set(side, exp.select(*aliased).from_(part.subquery("part")))


def _trace(table, sql, frames):
    read = {source.name: {c.name: "TEXT" for c in source.columns} for source in [table, *table.upstream]}
    schema = {SOURCES: read} | ({"frames": frames} if frames else {})
    query = sqlglot.parse_one(sql, dialect="duckdb")
    for source in query.find_all(exp.Table):
        if source.name in frames and not source.db:
            source.set("db", exp.to_identifier("frames"))
    for join in list(query.find_all(exp.Join)):
        if join.kind in ("SEMI", "ANTI"):  # they filter rows, and add no column
            join.pop()
    query = qualify(query, schema=schema, dialect="duckdb", validate_qualify_columns=False)
    _align_unions(query)
    nodes = lineage(None, query, schema=None, scope=build_scope(query), dialect="duckdb", trim_selects=False)
    traced = {}
    for column in table.columns[1:]:
        leaves = {
            f"{node.source.name}.{node.name.split('.')[-1].strip(chr(34))}"
            for node in nodes[column.name].walk()
            if isinstance(node.source, exp.Table) and node.source.db == SOURCES
        }
        if leaves:
            traced[column.name] = sorted(leaves)
    return traced
