"""A declared table as an ordinary Dagster asset."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from risk_pipeline.assets import TABLES
from risk_pipeline.months import month_label, parse_month
from risk_pipeline.orchestration.metadata import month_metadata, table_metadata
from risk_pipeline.orchestration.resource import CATCH_UP_TAG, Warehouse
from risk_pipeline.pipeline.session import Session
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.partition import KEY_CHECK, CheckFailedError
from risk_pipeline.warehouse.schema import Check
from risk_pipeline.warehouse.table import Table

_KEY_CHECK = Check(KEY_CHECK, "The key is unique and complete, and every number is finite.", "", blocking=True)
_MOST_SHOWN = 50


def monthly_partitions(axis: range) -> dg.MonthlyPartitionsDefinition:
    """The offset lets the axis include the current month, and months that the clock has not reached."""
    return dg.MonthlyPartitionsDefinition(
        start_date=month_label(axis.start), end_date=month_label(axis.stop), fmt="%Y-%m", end_offset=len(axis) + 1200
    )


def table_asset(
    table: Table, partitions: dg.PartitionsDefinition, axis: range, settings: Settings
) -> dg.AssetsDefinition:
    checks = [_KEY_CHECK, *table.checks]

    @dg.asset(
        name=table.name,
        group_name=table.group,
        description=table.description,
        deps=_dependencies(table, axis, settings),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        metadata=table_metadata(table),
        kinds={"duckdb"},
        required_resource_keys={"warehouse"},
        check_specs=[
            dg.AssetCheckSpec(c.name, asset=table.name, description=c.description, blocking=c.blocking) for c in checks
        ],
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        warehouse: Warehouse = context.resources.warehouse
        try:
            with warehouse.step(table.name, _tables_of_run(context)) as session:
                months = _materialize(context, warehouse, session, table)
        except CheckFailedError as failed:
            if failed.table == table.name:
                yield dg.AssetCheckResult(check_name=failed.check, passed=False, description=str(failed))
            raise
        yield dg.MaterializeResult(check_results=[_check_result(session, table, check, months) for check in checks])

    return build


def _dependencies(table: Table, axis: range, settings: Settings) -> list[dg.AssetDep]:
    spans: dict[str, list[int]] = {}
    for window in table.deps:
        if span := window.span(settings):
            first = -len(axis) if span[0] is None else span[0]
            spans.setdefault((window.table or table).name, []).extend([first, span[1]])
    return [
        dg.AssetDep(
            name,
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=min(offsets), end_offset=max(offsets), allow_nonexistent_upstream_partitions=True
            ),
        )
        for name, offsets in spans.items()
    ]


def _tables_of_run(context: dg.AssetExecutionContext) -> list[str]:
    steps = context.run.step_keys_to_execute or [node.name for node in context.job_def.nodes]
    return [table.name for table in TABLES if table.name in steps]


def _materialize(context: dg.AssetExecutionContext, warehouse: Warehouse, session: Session, table: Table) -> list[int]:
    """Builds the months of the run and whatever they need upstream, and reports all of it. Returns those months."""
    named = [parse_month(key) for key in context.partition_keys]
    schedule, request = session.planner.schedule(table), warehouse.request
    others: set[int] = set()
    if request:
        others = {*request.needed[table.name], *set(request.months).difference(schedule)}
    elif CATCH_UP_TAG in context.run.tags and table in session.survey.enabled(TABLES):
        others = set(session.survey.axis)
    months = sorted({*named, *others})
    forced = request.months if request and request.force else ()
    built = session.build(session.planner.needs(TABLES, {table: months}), forced)

    own = set(built.pop(table, ()))
    entries, published = session.manifest.entries, session.manifest.published
    shown = context.instance.get_materialized_partitions(context.asset_key) if others else set()
    for month in others:
        entry = entries.get((table.name, month))
        if month_label(month) not in shown or (entry and (entry.built > published or month not in schedule)):
            own.add(month)
    for source, found in {**built, table: sorted(own.difference(named))}.items():
        for month in found:
            metadata = _metadata(session, source, month)
            context.log_event(dg.AssetMaterialization(source.name, partition=month_label(month), metadata=metadata))
    for month in named:
        context.add_asset_metadata(_metadata(session, table, month), partition_key=month_label(month))
    return months


def _metadata(session: Session, table: Table, month: int) -> dict[str, Any]:
    entry = session.manifest.entries.get((table.name, month)) if month in session.planner.schedule(table) else None
    return month_metadata(entry, rebuilt=bool(entry and entry.built > session.manifest.published))


def _check_result(session: Session, table: Table, check: Check, months: Sequence[int]) -> dg.AssetCheckResult:
    """The checks ran when each month was built; this reports them, latest month first."""
    checked = sorted(set(months).intersection(session.planner.schedule(table)), reverse=True)
    found = [
        f"{month_label(month)}: {line}"
        for month in checked
        for line in session.manifest.entries[table.name, month].offences.get(check.name, ())
    ]
    metadata: dict[str, int | dg.JsonMetadataValue] = {"months checked": len(checked)}
    if found:
        metadata |= {"findings": len(found), "latest findings": dg.MetadataValue.json(found[:_MOST_SHOWN])}
    severity = dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(check_name=check.name, passed=not found, severity=severity, metadata=metadata)
