"""All the definitions of one home."""

import dagster as dg

from risk_pipeline.assets import TABLES
from risk_pipeline.home import Home
from risk_pipeline.orchestration.assets import monthly_partitions, table_asset
from risk_pipeline.orchestration.automation import (
    JOB,
    current_shape,
    housekeeping_sensor,
    input_sensor,
    monthly_schedule,
)
from risk_pipeline.orchestration.report_asset import report
from risk_pipeline.orchestration.resource import Request, warehouse_resource


def build_definitions(home: Home, request: Request | None = None) -> dg.Definitions:
    axis, settings = (request.session.survey.axis, request.session.survey.settings) if request else current_shape(home)
    partitions = monthly_partitions(axis)
    return dg.Definitions(
        assets=[*(table_asset(table, partitions, axis, settings) for table in TABLES), report],
        jobs=[dg.define_asset_job(JOB, description="Builds the months that are missing or stale.")],
        schedules=[monthly_schedule(axis, settings)],
        sensors=[input_sensor(home, axis), housekeeping_sensor(home, (axis, settings))],
        resources={"warehouse": warehouse_resource(home, request)},
        executor=dg.in_process_executor,
    )
