"""The tables that finance reads, and which of their months can be relied on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from risk_pipeline.errors import BadInputError
from risk_pipeline.months import describe_months, month_end, month_label, month_of
from risk_pipeline.warehouse.duck import Connection, named_rows
from risk_pipeline.warehouse.manifest import Partition
from risk_pipeline.warehouse.planner import State
from risk_pipeline.warehouse.sql import Sql, bind, literal

States = Mapping[Partition, State]
MOVEMENTS, TRANSFERS = "ecl_movements_by_entity", "entity_transfers"
_NEEDED_COLUMN = {MOVEMENTS: "amount_undrawn", TRANSFERS: "undrawn_opening_ecl"}
"""Earlier versions built these tables without what the journal needs."""
_LATER_COLUMNS = "SELECT '' AS entity, 0e0 AS ecl_drawn, 0e0 AS pd_12m, 0e0 AS netted_write_offs WHERE false"


@dataclass(frozen=True)
class Tables:
    connection: Connection
    states: States
    """A month of a table is absent from it if the inputs do not call for it."""

    @classmethod
    def published(cls, connection: Connection, states: States | None = None) -> "Tables":
        """Those of an open catalog. Without the ``states`` of a survey, it knows what was stale at the last run."""
        if states is not None:
            return cls(connection, states)
        shown = {}
        for row in named_rows(connection, "FROM warehouse.meta.partitions WHERE closed_month IS NULL"):
            name, why = row["table_name"], row.get("stale_reason")
            if _NEEDED_COLUMN.get(name, "") not in (row.get("hash_columns") or ""):
                why = "an earlier version built it"
            shown[name, month_of(row["reporting_date"])] = State("stale", why) if why else State("current")
        return cls(connection, shown)

    def months(self, table: str) -> list[int]:
        """Whatever their state."""
        return sorted(month for name, month in self.states if name == table)

    def latest(self) -> int:
        """The last month that has an ECL."""
        built = [month for month in self.months("ecl") if self.states["ecl", month].state != "missing"]
        if not built:
            remedy = "Use" if self.months("ecl") else "Add the input facilities, and use"
            raise BadInputError(f"No month has an ECL. {remedy} `risk-pipeline run`.")
        return built[-1]

    def is_current(self, table: str, month: int) -> bool:
        return (table, month) in self.states and self.states[table, month].state == "current"

    def require(self, tables: Sequence[str], months: Sequence[int], purpose: str) -> None:
        """``purpose`` names what would be made from them."""
        known = {month for table in ("ecl", *tables) for month in self.months(table)}
        if beyond := set(months) - known:
            have = describe_months(known) or "no month"
            raise BadInputError(f"For {purpose}, {describe_months(beyond)} must have an ECL. There is one for {have}.")
        if faulty := [(table, month) for month in months for table in tables if not self.is_current(table, month)]:
            state = self.states.get(faulty[0], State("missing", "never built"))
            raise BadInputError(
                f"For {purpose}, {describe_months(month for _, month in faulty)} must be up to date, and "
                f"{faulty[0][0]} of {month_label(faulty[0][1])} is {state.state}: {state.reason}. "
                "Use `risk-pipeline run`."
            )

    def rows(self, sql: str, **values: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(bind(sql, values.__getitem__)).fetchall()


def months_of(table: str, months: Iterable[int]) -> Sql:
    """Those rows of a table, to stand in a FROM."""
    return Sql(f"(FROM {table} WHERE reporting_date IN ({', '.join(literal(month_end(m)) for m in months)}))")


def ecl_of(table: str, month: int) -> Sql:
    """A month of ``ecl``, with nulls in the columns that a close of the first release lacks."""
    return Sql(f"({months_of(table, [month])} UNION ALL BY NAME {_LATER_COLUMNS})")
