"""The cost of risk: what provisions and write-offs have cost, against the exposure."""

from collections.abc import Sequence

from risk_pipeline.months import month_of
from risk_pipeline.report.blocks import Row, add_up, share
from risk_pipeline.report.source import Source

_BALANCES = """
    money_sum(if(movement = 'opening', amount, 0)) AS opening,
    money_sum(if(movement = 'closing', amount, 0)) AS closing,
    money_sum(if(movement = 'closing', exposure, 0)) AS book,
    money_sum(CASE movement WHEN 'write_offs' THEN -exposure WHEN 'sales' THEN -amount ELSE 0 END) AS used,
    money_sum(if(movement = 'foreign_exchange', -amount, 0)) AS exchange
"""
_PROCEEDS = """
    UNION ALL BY NAME
    SELECT reporting_date, movement, proceeds AS exposure FROM ${}.ecl_movements_by_entity WHERE movement = 'write_offs'
"""
_CHARGES = """
    WITH today AS ({today}), kept AS ({kept}),
    booked AS (
        FROM kept SEMI JOIN today USING (reporting_date) UNION ALL FROM today ANTI JOIN kept USING (reporting_date)
    )
    SELECT
        reporting_date, closing - opening AS change, used, exchange, book,
        round(opening - lag(closing) OVER (ORDER BY reporting_date), 2) AS correction
    FROM booked QUALIFY correction IS NOT NULL ORDER BY 1
"""
_CORRECTED = ("correction", "corrections")
"""In total, and by entity. The journal alone knows these, even of the report's own month."""


def read_charges(source: Source) -> list[Row]:
    """Each month's charge, but for the first, whose provisions all count as new. Use ``source.once``.

    What is written off, less its proceeds, is a cost. What a sale gains or loses is not. An earlier
    month has the figures that were posted, or else closed, so that a restatement is charged later, as in the journal.
    """
    rows = source.rows(_CHARGES.format(today=_balances(source, "past"), kept=_balances(source, "closed_past")))
    for row in rows:
        posted = source.posted_charges.get(month := month_of(row["reporting_date"]), {})
        row |= {name: amount for name, amount in posted.items() if month < source.month or name in _CORRECTED}
        row["charge"] = row["change"] + row["used"] + row["exchange"] + row["correction"]
        row["rate"] = share(12 * row["charge"], row["book"])
    return rows


def charges_as_shown(source: Source) -> dict[int, Row]:
    """As ``posted_charges``, for the months of a catalog as they stand in it."""
    parts = "reporting_date, closing - opening AS change, used, exchange, 0 AS correction"
    rows = source.rows(f"SELECT {parts} FROM ({_balances(source, 'past')})")
    return {month_of(row.pop("reporting_date")): row for row in rows}


def _balances(source: Source, period: str) -> str:
    """An earlier version's tables have no proceeds."""
    table = "ecl_movements_by_entity"
    known = source.months(period, table) and source.has_column(table, "proceeds")
    rows = f"FROM ${period}.ecl_movements {_PROCEEDS.format(period) if known else ''}"
    return f"SELECT reporting_date, {_BALANCES} FROM ({rows}) GROUP BY 1"


def year_to(charges: Sequence[Row], month: int) -> list[Row]:
    """The months of the year up to this one; none unless it is among them."""
    rows = [row for row in charges if month - month % 12 <= month_of(row["reporting_date"]) <= month]
    return rows if rows and month_of(rows[-1]["reporting_date"]) == month else []


def yearly_rate(months: Sequence[Row]) -> float | None:
    """Their charge at a yearly rate, over their mean exposure."""
    return share(12 * add_up(months, "charge"), add_up(months, "book")) if months else None
