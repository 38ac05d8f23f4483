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
_CHARGES = f"""
    WITH today AS (SELECT reporting_date, {_BALANCES} FROM $past.ecl_movements GROUP BY 1),
    kept AS (SELECT reporting_date, {_BALANCES} FROM $closed_past.ecl_movements GROUP BY 1),
    booked AS (
        FROM kept SEMI JOIN today USING (reporting_date) UNION ALL FROM today ANTI JOIN kept USING (reporting_date)
    )
    SELECT
        reporting_date, closing - opening AS change, used, exchange, book,
        round(opening - lag(closing) OVER (ORDER BY reporting_date), 2) AS correction
    FROM booked QUALIFY correction IS NOT NULL ORDER BY 1
"""
KEPT_CHARGES = f"""
    SELECT month_index(reporting_date) AS month, closing - opening AS change, used, exchange, 0 AS correction
    FROM (SELECT reporting_date, {_BALANCES} FROM ecl_movements GROUP BY 1)
"""
"""Of each month that the catalog of a close shows."""
_CORRECTED = ("correction", "corrections")
"""In total, and by entity. The journal alone knows these, even of the report's own month."""


def read_charges(source: Source) -> list[Row]:
    """Each month's charge, but for the first, whose provisions all count as new. Use ``source.once``.

    What is written off is a cost, whether or not it was provided for. What a sale gains or loses is not. An earlier
    month has the figures that were posted, or else closed, so that a restatement is charged later, as in the journal.
    """
    rows = source.rows(_CHARGES)
    for row in rows:
        posted = source.posted_charges.get(month := month_of(row["reporting_date"]), {})
        row |= {name: amount for name, amount in posted.items() if month < source.month or name in _CORRECTED}
        row["charge"] = row["change"] + row["used"] + row["exchange"] + row["correction"]
        row["rate"] = share(12 * row["charge"], row["book"])
    return rows


def year_to(charges: Sequence[Row], month: int) -> list[Row]:
    """The months of the year up to this one; none unless it is among them."""
    rows = [row for row in charges if month - month % 12 <= month_of(row["reporting_date"]) <= month]
    return rows if rows and month_of(rows[-1]["reporting_date"]) == month else []


def yearly_rate(months: Sequence[Row]) -> float | None:
    """Their charge at a yearly rate, over their mean exposure."""
    return share(12 * add_up(months, "charge"), add_up(months, "book")) if months else None
