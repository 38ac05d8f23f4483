"""The last asset of the graph."""

import dagster as dg

from risk_pipeline.assets import TABLES
from risk_pipeline.orchestration.resource import Warehouse
from risk_pipeline.pipeline.notices import staleness_of
from risk_pipeline.settings import Settings

REPORT = "report"
_READ_BY_A_TABLE = {window.table for table in TABLES for window in table.deps if window.span(Settings())}


@dg.asset(
    name=REPORT,
    group_name="reporting",
    deps=[
        dg.AssetDep(table.name, partition_mapping=dg.LastPartitionMapping())
        for table in TABLES
        if table.compute and table not in _READ_BY_A_TABLE
    ],
    kinds={"excel"},
    required_resource_keys={"warehouse"},
)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The report and workbook of the latest built month, in the home's reports folder."""
    from risk_pipeline.report.write import write_report

    warehouse: Warehouse = context.resources.warehouse
    session = warehouse.open()
    warehouse.publish()
    page = write_report(session.survey.home, notices=staleness_of(session.survey))
    files = {"page": page, "workbook": page.with_name("tables.xlsx")}
    return dg.MaterializeResult(metadata={name: dg.MetadataValue.path(file) for name, file in files.items()})
