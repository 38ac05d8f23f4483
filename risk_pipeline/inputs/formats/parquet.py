"""Parquet files, whose columns have types of their own."""

import re

from risk_pipeline.inputs.file import InputFile
from risk_pipeline.inputs.formats.cells import Cells
from risk_pipeline.inputs.header import header_problems, header_warnings, match_header, missing_columns
from risk_pipeline.warehouse.duck import Connection, one_row
from risk_pipeline.warehouse.sql import literal, read_parquet


def open_parquet(connection: Connection, file: InputFile) -> Cells | None:
    source = read_parquet([file.path])
    described = connection.execute(f"FROM {source} LIMIT 0").description
    names, types = [column[0] for column in described], [str(column[1]) for column in described]
    header = match_header(file, None, names)
    if missing_columns(file, header) and one_row(connection, f"SELECT count(*) FROM {source}") == (0,):
        return None
    problems = list(header_problems(file, header))
    how, columns = ["Parquet"], [f"c{i}" for i in range(len(names))]
    aliases = ", ".join(columns)
    for i in header.fields.values():
        if types[i] == "TIMESTAMP WITH TIME ZONE":
            zone = _zone(file, i)
            columns[i], types[i] = f"{_local_time(columns[i], zone)} AS c{i}", "TIMESTAMP"
            how.append(f"{names[i]} in the zone {zone}")
        elif types[i] == "BLOB":
            columns[i], types[i] = f"decode(c{i}) AS c{i}", "VARCHAR"
    row = "row_number() OVER ()" if "file_row_number" in map(str.lower, names) else "file_row_number + 1"
    return Cells(
        f"(SELECT {row} AS source_row, {', '.join(columns)} FROM {source} AS stored({aliases}))",
        header,
        how,
        problems,
        list(header_warnings(file, header)),
        {i: kind for i, kind in enumerate(types) if kind != "VARCHAR"},
        point_by_default=True,
    )


def _zone(file: InputFile, position: int) -> str:
    """The zone that the writer recorded. DuckDB drops it, and midnight in Rome is the day before in UTC."""
    import pyarrow.parquet as pq

    return getattr(pq.read_schema(file.path).field(position).type, "tz", None) or "UTC"


def _local_time(column: str, zone: str) -> str:
    if offset := re.fullmatch(r"([-+])([0-9]{2}):?([0-9]{2})", zone):
        return f"timezone('UTC', {column}) {offset[1]} to_minutes({60 * int(offset[2]) + int(offset[3])})"
    return f"timezone({literal(zone)}, {column})"
