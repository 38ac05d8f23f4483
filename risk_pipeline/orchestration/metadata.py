"""What Dagster shows about a table, and about each month of it."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg

from risk_pipeline.warehouse.manifest import Entry
from risk_pipeline.warehouse.table import Table

LINEAGE_FILE = Path(__file__).with_name("lineage.json")


@cache
def _lineage() -> Mapping[str, Mapping[str, list[str]]]:
    """Table, then column, then the upstream ``table.column`` names. ``make docs`` works it out from the SQL."""
    lineage: Mapping[str, Mapping[str, list[str]]] = json.loads(LINEAGE_FILE.read_text(encoding="utf-8"))
    return lineage


def table_metadata(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.type, column.description) for column in table.columns]
    metadata: dict[str, Any] = {
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/table_name": table.name,
        "key": ", ".join(["reporting_date", *(column.name for column in table.key)]),
    }
    if lineage := _lineage().get(table.name):
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(
            {
                column: [dg.TableColumnDep(dg.AssetKey(name.split(".")[0]), name.split(".")[1]) for name in sources]
                for column, sources in lineage.items()
            }
        )
        # The open-source UI does not draw column lineage.
        rows = [f"| `{column}` | {', '.join(f'`{s}`' for s in sources)} |" for column, sources in lineage.items()]
        metadata["column lineage"] = dg.MetadataValue.md("\n".join(["| column | from |", "|---|---|", *rows]))
    return metadata


def month_metadata(entry: Entry | None, rebuilt: bool) -> dict[str, Any]:
    """Warnings can quote a user's names, so they are text and never Markdown."""
    if entry is None:
        return {"dagster/partition_row_count": 0}
    metadata: dict[str, Any] = {"dagster/partition_row_count": entry.rows, **entry.figures, "rebuilt": rebuilt}
    if entry.picture:
        metadata["picture"] = dg.MetadataValue.md(entry.picture)
    if found := [*entry.warnings, *(line for lines in entry.offences.values() for line in lines)]:
        metadata["warnings"] = dg.MetadataValue.text(" | ".join(found))
    return metadata
