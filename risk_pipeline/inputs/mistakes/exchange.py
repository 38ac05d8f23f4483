"""Exchange rates that jump, or that are quoted the other way round."""

from collections.abc import Iterator

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.spec import rule
from risk_pipeline.inputs.specs.currencies import FX_RATES, MONTH_RATES
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import lookup

_ROUGHLY_A_EURO = {
    1: "EUR GBP CHF USD",
    1.5: "AUD CAD NZD SGD",
    2: "BAM BGN",
    4.3: "AED BRL ILS MYR PLN RON SAR",
    8: "CNY DKK HKD HRK",
    10: "NOK SEK",
    17: "MXN ZAR",
    26: "CZK",
    35: "THB TRY TWD UAH",
    70: "INR MKD PHP RUB",
    130: "ALL ISK JPY RSD",
    330: "HUF",
    1400: "KRW",
    16000: "IDR",
}
"""Only to tell a rate from its inverse. No figure is calculated from these."""
_SIZES = {currency: float(size) for size, currencies in _ROUGHLY_A_EURO.items() for currency in currencies.split()}


@rule(FACILITIES, FX_RATES, monthly=True, by_row=True)
def exchange_rates_are_the_right_way_up(build: Build) -> Iterator[Finding]:
    if (own := _SIZES.get(reporting := build.settings.currency)) is None:
        return
    for month, currency, rate, drawn in build.rows(
        f"""
        SELECT month_index(reporting_date), currency, rate, money_sum(drawn)
        FROM (SELECT *, ($size)::DOUBLE / $own AS usual FROM ({MONTH_RATES}))
        JOIN (SELECT reporting_date, upper(currency) AS currency, drawn FROM facilities)
            USING (reporting_date, currency)
        WHERE rate * usual BETWEEN 0.5 AND 2 AND rate / usual NOT BETWEEN 1 / 3 AND 3
        GROUP BY ALL ORDER BY ALL
        """,
        size=lookup("currency", _SIZES),
        own=own,
    ):
        what = (
            f"the rate of {currency} is {rate:g}, which is read as {rate:g} {currency} for 1 {reporting}. That looks "
            f"upside down: give {1 / rate:.6g}."
        )
        stake = round(abs(drawn * rate - drawn / rate), 2)
        yield Finding("plausible_units", FX_RATES.name, "rate", month, what, stake)


@rule(FACILITIES, FX_RATES, monthly=True, by_row=True, looks_back=True)
def exchange_rates_are_steady(build: Build) -> Iterator[Finding]:
    for month, currency, before, now, drawn in build.rows(f"""
        WITH rates AS ({MONTH_RATES})
        SELECT month_index(new.reporting_date), new.currency, old.rate, new.rate, money_sum(drawn)
        FROM rates AS new
        JOIN rates AS old
            ON old.currency = new.currency AND month_index(old.reporting_date) = month_index(new.reporting_date) - 1
        JOIN facilities AS f ON f.reporting_date = new.reporting_date AND upper(f.currency) = new.currency
        WHERE abs(new.rate - old.rate) > $quality.drawn_jump * least(old.rate, new.rate)
        GROUP BY ALL ORDER BY ALL
    """):
        what = (
            f"the rate of {currency} jumped from {before:g} to {now:g}. It is its units for one of the reporting one."
        )
        yield Finding("no_jump", FX_RATES.name, "rate", month, what, round(abs(drawn / now - drawn / before), 2))


RULES = [exchange_rates_are_the_right_way_up, exchange_rates_are_steady]
