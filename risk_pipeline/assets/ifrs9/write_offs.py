"""What was written off, in the currency that each facility had at the time."""

from collections.abc import Sequence

from risk_pipeline.assets.columns import FACILITY_ID
from risk_pipeline.assets.currencies import with_rates
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import day, flag, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import window


def _months_with_events(calendar: Calendar) -> list[int]:
    """The months of the facilities that have a write-off or a sale. Earlier events count in the first."""
    months = set(facility_months(calendar))
    return sorted(months.intersection(max(m, min(months, default=m)) for m in calendar.months_of("derecognitions")))


def _counted_now(calendar: Calendar, month: int, built: Sequence[int]) -> Sequence[int]:
    return built if month == min(facility_months(calendar)) else built[-1:]


@table(
    group="ifrs9/exposures",
    deps=[
        window(
            INPUT_TABLES["derecognitions"],
            (None, 0),
            pick=_counted_now,
            meaning="this month, and earlier ones in the first month of the facilities",
        ),
        *(window(INPUT_TABLES[name], (-1, 0)) for name in ("facilities", "fx_rates")),
    ],
    months=_months_with_events,
    key=[FACILITY_ID],
    columns=[
        text("currency", "The facility's at the end of last month; for a new one, of this month."),
        number("fx_rate", "Units of it for one reporting unit, at that date."),
        number("amount", "What was written off in the month, in that currency."),
        number("sold", "What was sold in the month, likewise."),
        flag("sold_afterwards", "Whether a sale is dated on or after a write-off of the month."),
        number("committed", "Its limit at that date, likewise."),
        day("origination_date", "As it then was. A facility with a later one is another loan."),
    ],
)
def write_offs(build: Build) -> Query:
    """Each facility's write-offs of the month, in the currency that it then had, since that can change later."""
    return build.query(
        """
        WITH events AS (
            SELECT
                facility_id, money_sum(if(kind = 'write_off', amount, 0)) AS amount,
                money_sum(if(kind = 'sale', amount, 0)) AS sold,
                coalesce(max(if(kind = 'sale', date, NULL)) >= min(if(kind = 'write_off', date, NULL)), false)
                    AS sold_afterwards
            FROM derecognitions GROUP BY facility_id
        )
        SELECT facility_id, currency, fx_rate, amount, sold, sold_afterwards, committed, origination_date
        FROM events JOIN $facilities USING (facility_id)
        QUALIFY reporting_date = min(reporting_date) OVER (PARTITION BY facility_id)
        """,
        facilities=with_rates(build, "facilities"),
    )
