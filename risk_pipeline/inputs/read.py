"""Reading one file into typed, checked Parquet pieces, one for each month."""

import csv
import gzip
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from risk_pipeline.inputs.problems import Example, InputProblemsError, Problem
from risk_pipeline.inputs.spec import Field, InputSpec
from risk_pipeline.settings.inputs import InputSettings
from risk_pipeline.warehouse.duck import Connection, one_row
from risk_pipeline.warehouse.files import PARQUET_OPTIONS, content_sql
from risk_pipeline.warehouse.sql import escape_glob, identifier, literal, lookup, read_parquet


@dataclass(frozen=True)
class Piece:
    """One file's rows of one month, in the input table's columns, plus where each row came from."""

    month: int
    file: str
    """Absolute while it is in scratch space; below the warehouse folder once it is stored."""
    rows: int
    hash_sum: int


@dataclass(frozen=True)
class Reading:
    pieces: Sequence[Piece]
    span: Sequence[int]
    """The first and last month of the fields that set the axis; empty if there are none."""
    how: str
    """How the file was read, in words."""
    warnings: Sequence[str] = field(default_factory=tuple)


@dataclass(frozen=True)
class InputFile:
    spec: InputSpec
    path: Path
    name: str
    """Its path within the home."""
    settings: InputSettings


def read_file(connection: Connection, file: InputFile, first_month: int, scratch: Path) -> Reading:
    """Raises ``InputProblemsError`` with all that is wrong with the file."""
    spec = file.spec
    try:
        relation, header = _long(file, *_open(connection, file))
        cells, extra = _match(file, header)
        values = {f.name: _value(f, cells.get(f.name, "NULL::VARCHAR")) for f in spec.fields}
        faults = {f: _fault(f, cells, values[f.name]) for f in spec.fields if f.name in cells}
        month = f"greatest(month_index({values[spec.dated_by]}), {first_month})"
        values |= {"reporting_date": f"month_end({month})", "extra": f"MAP {{{extra}}}" if extra else "NULL"}
        typed = ", ".join(f"({values[c.name]})::{c.type} AS {identifier(c.name)}" for c in spec.columns)
        folder = scratch / uuid.uuid4().hex
        connection.execute(
            f"COPY (SELECT {typed}, {literal(file.name)} AS source_file, source_row, {month} AS month, "
            f"coalesce({' OR '.join(faults.values())}, false) AS faulty FROM {relation}) "
            f"TO {literal(folder)} ({PARQUET_OPTIONS}, PARTITION_BY month)"
        )
    except (duckdb.InvalidInputException, duckdb.ConversionException, UnicodeError, csv.Error) as error:
        what = " ".join(str(error).split("Possible")[0].split())
        raise InputProblemsError([Problem(spec.name, what, "Correct the file.", None, [Example(file.name)])]) from error
    pieces, months, faulty = [], [], False
    for piece in sorted(folder.glob("*/*.parquet")):
        spans = "".join(f", month_index(min({name})), month_index(max({name}))" for name in spec.sets_axis)
        rows, hash_sum, bad, *span = one_row(
            connection,
            f"SELECT count(*), {content_sql(spec.columns)}, bool_or(faulty){spans} FROM {read_parquet([piece])}",
        )
        faulty |= bad
        months += [found for found in span if found is not None]
        pieces.append(Piece(int(piece.parent.name.removeprefix("month=")), str(piece), rows, hash_sum))
    if faulty:
        problems = []
        for f, fault in faults.items():
            sql = f"SELECT source_row, {cells[f.name]}, count(*) OVER () FROM {relation} WHERE {fault} ORDER BY 1"
            if found := connection.execute(sql + " LIMIT 3").fetchall():
                examples = [Example(file.name, row, value or "") for row, value, _ in found]
                problems.append(
                    Problem(spec.name, f"not a valid {f.kind}", "Correct it.", f.name, examples, found[0][2])
                )
        raise InputProblemsError(problems)
    return Reading(pieces, [min(months), max(months)] if months else [], file.path.suffix)


def peek_span(connection: Connection, file: InputFile) -> Sequence[int]:
    """The file's ``Reading.span``, found cheaply and with no validation, for a UI that is starting."""
    relation, header = _open(connection, file)
    cells, _ = _match(file, header)
    dates = [_value(f, cells[f.name]) for f in file.spec.fields if f.name in file.spec.sets_axis and f.name in cells]
    spans = ", ".join(f"month_index(min({date})), month_index(max({date}))" for date in dates)
    months = [found for found in one_row(connection, f"SELECT {spans} FROM {relation}") if found is not None]
    return [min(months), max(months)] if months else []


def _open(connection: Connection, file: InputFile) -> tuple[str, list[str]]:
    if file.path.suffix == ".parquet":
        relation = read_parquet([file.path])
        header = [row[0] for row in connection.execute(f"DESCRIBE FROM {relation}").fetchall()]
        cells = ", ".join(f"{identifier(name)}::VARCHAR AS c{i}" for i, name in enumerate(header))
        return f"(SELECT {cells}, file_row_number + 1 AS source_row FROM {relation})", header
    with (gzip.open if file.path.suffix == ".gz" else open)(file.path, "rt", encoding="utf-8-sig", newline="") as text:
        header = next(csv.reader(text), [])
    columns = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(header)))
    return (
        f"(SELECT *, row_number() OVER () + 1 AS source_row FROM read_csv({literal(escape_glob(file.path))}, "
        f"auto_detect = false, header = true, delim = ',', quote = '\"', escape = '\"', columns = {{{columns}}}))"
    ), header


def _long(file: InputFile, relation: str, header: list[str]) -> tuple[str, list[str]]:
    """A transition matrix as agencies print it, as one row for each cell."""
    names = [name.strip().lower() for name in header]
    if not any(f.name == "to_rating" for f in file.spec.fields) or {"to_rating", "probability"} & set(names):
        return relation, header
    sector, valid_from = (f"c{names.index(name)}" if name in names else "NULL" for name in ("sector", "valid_from"))
    first, *others = (i for i, name in enumerate(names) if name not in ("sector", "valid_from"))
    return (
        f"(SELECT coalesce({sector}, 'all') AS c0, {valid_from}::VARCHAR AS c1, c{first} AS c2, "
        f"unnest({literal([header[i] for i in others])}) AS c3, unnest([{', '.join(f'c{i}' for i in others)}]) AS c4, "
        f"source_row FROM {relation})"
    ), ["sector", "valid_from", "from_rating", "to_rating", "probability"]


def _match(file: InputFile, header: Sequence[str]) -> tuple[dict[str, str], str]:
    own = {theirs.lower(): ours for ours, theirs in file.settings.columns.items()}
    found = {own.get(n.strip().lower(), n.strip().lower()): f"nullif(trim(c{i}), '')" for i, n in enumerate(header)}
    missing = [f.name for f in file.spec.fields if f.required and f.name not in found]
    missing += [sets[0][0] for sets in file.spec.any_of if not any(set(names) <= set(found) for names in sets)]
    if missing:
        examples = [Example(file.name)]
        raise InputProblemsError([Problem(file.spec.name, "is missing", "Add it.", m, examples) for m in missing])
    cells = {f.name: found.pop(f.name) for f in file.spec.fields if f.name in found}
    return cells, ", ".join(f"{literal(name)}: {cell}" for name, cell in sorted(found.items()))


def _value(f: Field, cell: str) -> str:
    number = f"CASE WHEN isfinite(try_cast({cell} AS DOUBLE)) THEN try_cast({cell} AS DOUBLE) END"
    flags = dict.fromkeys(["true", "1", "y", "s"], True) | dict.fromkeys(["false", "0", "n", ""], False)
    return {
        "text": cell,
        "code": lookup(f"replace(lower({cell}), ' ', '_')", f.codes),
        "number": number,
        "rate": f"coalesce({number}, try_cast(replace({cell}, '%', 'e-2') AS DOUBLE))",
        "integer": f"CASE WHEN {number} % 1 = 0 THEN try_cast({number} AS BIGINT) END",
        "flag": lookup(f"coalesce(lower({cell}), '')", flags),
        "date": f"try_cast({cell} AS DATE)",
    }[f.kind]


def _fault(f: Field, cells: Mapping[str, str], value: str) -> str:
    faults = [f"({cells[f.name]} IS NOT NULL AND {value} IS NULL)"]
    if f.required:
        unless = f" AND {cells[f.blank_with]} IS NOT NULL" if f.blank_with and f.blank_with in cells else ""
        faults.append(f"({cells[f.name]} IS NULL{unless})")
    faults += [f"{value} {sign} {limit}" for sign, limit in (("<", f.low), (">", f.high)) if limit is not None]
    return f"({' OR '.join(faults)})"
