"""Loans that were made in a month under the id of one that was there the month before."""

from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql

_RENEWED = """
    SELECT now.facility_id, now.reporting_date FROM exposures AS now
    JOIN $earlier AS was
        ON was.facility_id = now.facility_id AND month_index(was.reporting_date) + 1 = month_index(now.reporting_date)
    WHERE is_renewed(now.origination_date, was.origination_date, now.reporting_date)
"""
OLD_ID = Sql("CASE WHEN facility_id NOT IN (SELECT facility_id FROM renewed) THEN facility_id END")
"""What pairs a row of this month with last month's. A renewed loan has none: the old one left, and a new one came."""


def define_renewed(build: Build, earlier: str = "previous_exposures") -> None:
    """Defines the step ``renewed``, from the window ``exposures`` and one that has the month before each of its."""
    build.define("renewed", _RENEWED, earlier=Sql(earlier))
