"""What each write-off and sale did to the provisions and to the result."""

from risk_pipeline.assets.columns import ENTITY, FACILITY_ID, STAGE
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.ifrs9.renewals import define_renewed
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import day, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import previous_month, same_month

_RESULTS = sql_file("derecognitions.sql")


def _months_with_events(calendar: Calendar) -> list[int]:
    """The months of the facilities that have a write-off or a sale."""
    return sorted(set(calendar.months_of("derecognitions")).intersection(facility_months(calendar)))


@table(
    group="ifrs9/provisions",
    deps=[
        same_month(INPUT_TABLES["derecognitions"]),
        same_month(exposures),
        previous_month(exposures),
        previous_month(ecl),
    ],
    months=_months_with_events,
    key=[FACILITY_ID, integer("event", "Its place among the facility's events of the month, from 1.")],
    columns=[
        day("date", "The day of the event."),
        text("kind", "write_off or sale."),
        ENTITY,
        STAGE.meaning("The facility's stage at the end of last month."),
        number("amount", "The gross carrying amount that left the books, at last month's exchange rate."),
        number("proceeds", "What was received for it, at the same rate."),
        number("share_sold", "For a sale, the amount over last month's balance; else 0."),
        number("provision_used", "The part of last month's booked ECL that went with it."),
        number("gain", "Proceeds plus the provision used, less the amount. Below zero it is a direct loss."),
    ],
    figures={"provision used (currency)": "money_sum(provision_used)", "gain (currency)": "money_sum(gain)"},
    close_keeps_past=True,
    lineage={"event": "derecognitions.date,kind,amount,proceeds"},
)
def derecognition_results(build: Build) -> Query:
    """Each write-off and sale of the month in the reporting currency, with the provision that it used and its gain."""
    define_renewed(build)
    return build.query(_RESULTS)
