"""The loss allowance from one return to the next, by FINREP's causes."""

from risk_pipeline.assets.capital.facilities import capital
from risk_pipeline.assets.columns import FACILITY_ID, STAGE
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.booked import ecl_adjustments
from risk_pipeline.assets.ifrs9.provisions.derecognitions import derecognition_results
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.ifrs9.renewals import define_renewed
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.returns.timing import at_last_return, months_with_sectors, quarter_ends, since_last_return
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import flag, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import after_changes, same_month

_MOVEMENTS = sql_file("movements.sql")
_AMOUNTS = [
    number("opening", "The allowance at the last return. It plus the six causes is closing."),
    number("origination", "That of new facilities in their first month, unless they revolve."),
    number("derecognition", "What went with sales, and with facilities that left, unless they revolve."),
    number("credit_risk", "Every other change, a move between stages included."),
    number("methodology", "The effect of dated changes of settings."),
    number("write_offs", "What write-offs used."),
    number("other", "Exchange rates, moves between entities and sectors, and facilities that are first assessed."),
    number("closing", "The allowance now."),
    number("direct_write_offs", "What was written off beyond the allowance."),
    number("gains", "The proceeds of sales less their carrying amount, and any proceeds of write-offs."),
]
AMOUNTS = [column.name for column in _AMOUNTS]


@table(
    group="returns",
    deps=[same_month(ecl), after_changes(ecl, "booked_ecl")],
    months=months_with_sectors,  # one that is scheduled only by a change would not be built before that change
    key=[FACILITY_ID],
    columns=[
        STAGE.meaning("Its stage under last month's settings."),
        number("allowance", "The ECL on its drawn amount under those settings."),
    ],
    before_changes=True,
    close_keeps_past=True,
)
def policy_effects(build: Build) -> Query:
    """The facilities whose stage or allowance a dated change of settings altered, as they would be without it.

    It has rows only in a month in which such a change starts.
    """
    return build.query("""
        SELECT e.facility_id, e.stage, coalesce(e.ecl_drawn, 0) AS allowance
        FROM ecl AS e JOIN booked_ecl AS b ON b.facility_id = e.facility_id
        WHERE e.stage IS DISTINCT FROM b.stage OR e.ecl_drawn IS DISTINCT FROM b.ecl_drawn
    """)


MOVED_BY = (ecl, capital, exposures, INPUT_TABLES["facilities"], ecl_adjustments, derecognition_results, policy_effects)
"""The tables that ``define_movements`` reads, each from the opening month on."""


def define_movements(build: Build, opening: int | None, currency: str) -> None:
    """Defines the step ``movements``, by facility. Without an opening month, the book starts within the windows."""
    define_renewed(build, earlier="exposures")
    build.define(
        "movements",
        _MOVEMENTS,
        opening=-1 if opening is None else opening,
        first=min(build.months("ecl"), default=-1),
        currency=currency,
        amounts=Sql(", ".join(f"coalesce({name}, 0) AS {name}" for name in AMOUNTS if name != "credit_risk")),
    )


@table(
    group="returns",
    deps=[*map(since_last_return, MOVED_BY), at_last_return(ecl, "opening_ecl")],
    months=quarter_ends,
    key=[
        text("entity", "The legal entity; empty for facilities whose entity the inputs do not tell."),
        text("sector", "The borrower's, as in capital."),
        STAGE.meaning("The IFRS 9 stage. Facilities without one are left out."),
        flag("individual", "Whether the facilities have an individual provision."),
    ],
    columns=_AMOUNTS,
)
def allowance_movements(build: Build) -> Query:
    """The quarter's movements of the ECL on drawn amounts. A home's first such quarter covers its year so far."""
    define_movements(build, min(build.months("opening_ecl"), default=None), build.settings.currency)
    sums = ", ".join(f"exact_sum({name}) AS {name}" for name in AMOUNTS)
    return build.query(f"SELECT entity, sector, stage, individual, {sums} FROM movements GROUP BY 1, 2, 3, 4")
