"""Writing a file's typed rows as Parquet, a piece for each month, and reading back what was written."""

import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb

from risk_pipeline.inputs.file import InputFile, Piece
from risk_pipeline.inputs.spec import NEGATIVE_DRAWN, InputSpec
from risk_pipeline.inputs.values.dates import date_bounds
from risk_pipeline.inputs.values.numbers import bounds
from risk_pipeline.inputs.values.text import clean
from risk_pipeline.inputs.values.typed import DOUBT, Typed
from risk_pipeline.months import month_end, month_of
from risk_pipeline.warehouse.duck import Connection, hashes_differ
from risk_pipeline.warehouse.files import PARQUET_OPTIONS, content_sql
from risk_pipeline.warehouse.sql import identifier, literal, read_parquet

_BATCH_BYTES = 32_000_000
"""Pieces are read back together up to this size, which bounds the memory for counting their keys."""


@dataclass(frozen=True)
class Written:
    pieces: list[Piece]
    span: list[int]


def write_pieces(
    connection: Connection, file: InputFile, typed: Typed, month: int | None, first_month: int, scratch: Path
) -> list[Path] | None:
    """None if a row is in doubt. ``month`` is that of every row, if it is known."""
    spec, folder = file.spec, scratch / uuid.uuid4().hex
    day = typed.values.get(spec.dated_by, "NULL::DATE")
    end = f"last_day({day})"
    if spec.dated_by not in spec.sets_axis:
        end = f"greatest({end}, {literal(month_end(first_month))})"
    end = end if month is None else literal(month_end(month if spec.sets_axis else max(month, first_month)))
    values = {f.name: "false" for f in spec.fields if f.false_if_absent} | dict(typed.values)
    extras = dict(typed.extras)
    if file.settings.negative_drawn == "credit_balance" and spec.has("credit_balance"):
        drawn, deposits = values["drawn"], values.get("credit_balance", "NULL::DOUBLE")
        values["drawn"] = f"if({drawn} < 0, 0, {drawn})"
        values["credit_balance"] = f"if({drawn} < 0, coalesce({deposits}, 0) - ({drawn}), {deposits})"
        extras[NEGATIVE_DRAWN] = f"if({drawn} < 0, ({drawn})::VARCHAR, NULL)"
    values |= {"reporting_date": end} | _extra(extras)
    columns = ", ".join(f"{values.get(c.name, f'NULL::{c.type}')} AS {identifier(c.name)}" for c in spec.columns)
    row = f"CASE WHEN {typed.doubt} THEN error('{DOUBT}') ELSE source_row END" if typed.doubt else "source_row"
    select = f"SELECT {columns}, {literal(file.name)} AS source_file, {row} AS source_row FROM {typed.relation}"
    folder.mkdir()
    if month is None:
        target = f"{literal(folder)} ({PARQUET_OPTIONS}, PARTITION_BY reporting_date, WRITE_PARTITION_COLUMNS)"
    else:
        target = f"{literal(folder / 'all.parquet')} ({PARQUET_OPTIONS})"
    try:
        connection.execute(f"COPY ({select}) TO {target}")
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        shutil.rmtree(folder)
        if typed.doubt and (DOUBT in str(error) or isinstance(error, duckdb.ConversionException)):
            return None
        raise
    return sorted(folder.rglob("*.parquet"))


def read_back(connection: Connection, spec: InputSpec, files: Sequence[Path], checked: Sequence[str]) -> Written | None:
    """Counts and hashes each piece. None if a value of a ``checked`` field is out of range, or empty and required."""
    ends = "".join(f", min({identifier(name)}), max({identifier(name)})" for name in spec.sets_axis)
    counted = [f.name for f in spec.fields if f.counted]
    counts = ", ".join(f"count({identifier(name)})" for name in counted)
    aggregates = f"count(*), {_content(spec)}, {_sound(spec, checked)}, [{counts}]{ends}"
    pieces, days = [], list[date]()
    for batch in _batches(files):
        unique = bool(spec.key) and hashes_differ(connection, spec.key, read_parquet(batch))
        position, grouping = ("0", "") if len(batch) == 1 else ("file_index", " GROUP BY 1")
        source = f"SELECT {position}, min(reporting_date), {aggregates} FROM {read_parquet(batch)}{grouping}"
        for index, end, rows, hash_sum, sound, filled, *extremes in connection.execute(source).fetchall():
            if not sound:
                return None
            if rows:
                by_field = dict(zip(counted, filled, strict=True))
                pieces.append(Piece(month_of(end), str(batch[index]), rows, hash_sum, unique, by_field))
            days += filter(None, extremes)
    span = [month_of(min(days)), month_of(max(days))] if days else []
    return Written(sorted(pieces, key=lambda piece: (piece.month, piece.file)), span)


def _content(spec: InputSpec) -> str:
    added = {f.name: identifier(f.name) + ("" if f.false_if_absent else " IS NOT NULL") for f in spec.fields if f.added}
    first = content_sql([column for column in spec.columns if column.name not in added])
    if not added:
        return first
    whole = ", ".join(identifier(column.name) for column in spec.columns)
    return f"{first} + coalesce(sum(CASE WHEN {' OR '.join(added.values())} THEN hash(hash({whole})) END), 0)"


def _extra(extras: Mapping[str, str]) -> dict[str, str]:
    """Empty cells are left out, so that an empty column and an absent one give the same rows."""
    if not extras:
        return {}
    # One expression tidies them all, since DuckDB's time for planning grows with the square of their number.
    names, cells = zip(*sorted(extras.items()), strict=True)
    pairs = f"list_zip({literal(names)}, [{', '.join(cells)}])"
    entries = f"list_transform({pairs}, lambda e: {{k: e[1], v: {clean('e[2]')}}})"
    return {"extra": f"nullif(map_from_entries(list_filter({entries}, lambda e: e.v IS NOT NULL)), MAP {{}})"}


def _sound(spec: InputSpec, checked: Sequence[str]) -> str:
    tests = []
    for f in (f for f in spec.fields if f.name in checked):
        column = identifier(f.name)
        if f.required:
            tests.append(f"count({column}) = count(*)")
        if f.kind == "date":
            first, last = date_bounds(spec, f)
            tests.append(f"min({column}) >= '{first}' AND max({column}) <= '{last}'")
        elif f.kind in ("number", "rate", "integer"):
            low, high = bounds(f)  # NaN is above every number, so this finds it too.
            tests.append(f"min({column}) >= {low:.17e} AND max({column}) <= {high:.17e}")
    return f"({' AND '.join(tests) or 'true'}) IS NOT false"


def _batches(files: Sequence[Path]) -> Iterator[list[Path]]:
    batch: list[Path] = []
    size = 0
    for file in files:
        batch.append(file)
        size += file.stat().st_size
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
