import csv
import json
import math
import re
import sys
from decimal import Decimal
from typing import Annotated, Any, Literal

import typer

from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.home import Home

_ROWS_AT_A_TIME = 10_000


def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement.")],
    home: HomeOption = None,
    form: Annotated[Literal["table", "csv", "json"], typer.Option("--format")] = "table",
) -> None:
    """Run read-only SQL on the warehouse."""
    import duckdb

    from risk_pipeline.warehouse.catalog import open_catalog

    with open_catalog(Home.locate(home)) as connection:
        try:
            if [statement.type for statement in connection.extract_statements(sql)] != [duckdb.StatementType.SELECT]:
                raise BadInputError("The warehouse is read-only: give one SELECT, DESCRIBE or SHOW statement.")
            result = connection.execute(sql)
            header = [column[0] for column in result.description]
            if form == "json" and len(set(header)) < len(header):
                raise BadInputError("Two columns have the same name, which JSON cannot hold. Rename one with AS.")
            rows = (row for batch in iter(lambda: result.fetchmany(_ROWS_AT_A_TIME), []) for row in batch)
            if form == "table":
                print_table(header, rows)
            elif form == "csv":
                writer = csv.writer(sys.stdout, lineterminator="\n")
                writer.writerow(header)
                writer.writerows([str(v).lower() if isinstance(v, bool) else v for v in row] for row in rows)
            else:
                print("[", end="")
                for index, row in enumerate(rows):
                    record = json.dumps(dict(zip(header, map(_plain, row), strict=True)), default=str)
                    print("," if index else "", record, sep="\n", end="")
                print("\n]")
        except duckdb.Error as error:
            if isinstance(error, duckdb.OutOfMemoryException):
                raise PipelineError(str(error)) from error
            if re.search(r"warehouse/\w+/[^/]*\.parquet|is damaged", str(error).partition("\nLINE")[0]):
                raise PipelineError(f"{error}\nThe warehouse may be damaged: see `risk-pipeline verify`.") from error
            raise BadInputError(str(error)) from error


def _plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return float(value) if isinstance(value, Decimal) else value
