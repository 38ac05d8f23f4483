"""From the currency of a loan or an item to the reporting one."""

from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.inputs.specs.currencies import MONTH_RATES
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.windows import same_month

FX_RATES = same_month(INPUT_TABLES["fx_rates"])


def with_rates(build: Build, rows: str) -> Sql:
    """The rows, each with its ``currency`` filled in and the ``fx_rate`` that divides its amounts.

    The build must have a window on the same months of ``fx_rates``, such as ``FX_RATES``.
    """
    sql = f"""(
        SELECT
            given.* REPLACE (coalesce(upper(given.currency), $currency) AS currency),
            if(upper(given.currency) <> $currency, rates.rate, 1) AS fx_rate
        FROM {rows} AS given
        LEFT JOIN ({MONTH_RATES}) AS rates
            ON rates.currency = upper(given.currency) AND rates.reporting_date = given.reporting_date
    )"""
    return Sql(build.bind(sql, currency=build.settings.currency))
