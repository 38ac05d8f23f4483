"""Random tables come back unchanged through every dialect, and damaged files end in rows or in a clear error."""

import csv
import gzip
import io
import os
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from risk_pipeline.inputs.problems import InputProblemsError
from risk_pipeline_tests.inputs.reading import parquet, read, workbook

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
"""Multiplies the number of seeds."""
NAMES = ["007", "NA", "Rossi, SpA", 'a "b" c', "x;y|z", "Società", "l'è", "#1", "a\nb", "1.5", "1e5", "a\tb", "$x"]
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%Y%m%d", "%Y-%m-%d %H:%M:%S"]
FLAGS = [("true", "false"), ("S", "N"), ("1", "0"), ("Y", ""), ("sì", "no")]


def random_table(chance):
    """The first row settles the decimal mark, and month ends settle the order of dates."""
    return [
        {
            "reporting_date": chance.choice([date(2023, 12, 31), date(2024, 1, 31), date(2024, 2, 29)]),
            "facility_id": chance.choice(NAMES) + str(i),
            "obligor_id": chance.choice(NAMES),
            "origination_date": date(1990, 1, 1) + timedelta(chance.randrange(12_000)),
            "maturity_date": chance.choice([None, date(2030, 1, 1) + timedelta(chance.randrange(9_000))]),
            "drawn": chance.randrange(10 ** chance.randrange(1, 12)) / chance.choice([1, 100, 1000]) if i else 0.25,
            "origination_score": chance.choice([None, round(chance.gauss(0, 3), chance.randrange(9)) + 0.0]),
            "interest_rate": chance.randrange(10_000) / 100_000,
            "amortisation": chance.choice([None, "bullet", "linear"]),
            "mortgage": chance.random() < 0.5,
            "sales_region": chance.choice([None, "Forlì", "007", "NA"]),
        }
        for i in range(chance.randrange(1, 12))
    ]


def as_text(table, names, chance):
    plain = chance.random() < 0.3

    def pick(options):
        return options[0] if plain else chance.choice(options)

    mark, thousands = pick([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")])
    date_format, flags, percent, null = pick(DATE_FORMATS), pick(FLAGS), pick([False, True]), pick(["", "NULL", "."])

    def cell(name, value):
        if value is None:
            return "" if name == "sales_region" else null
        if isinstance(value, bool):
            return flags[not value]
        if isinstance(value, float):
            scaled = percent and name == "interest_rate"
            digits = f"{Decimal(repr(value)).scaleb(2 * scaled):,f}"
            return digits.translate({ord(","): thousands, ord("."): mark}) + "%" * scaled
        return value.strftime(date_format) if isinstance(value, date) else value

    text, end = io.StringIO(), pick(["\n", "\r\n", "\r"])
    text.write(pick(["", f"Estrazione; fine mese{end}{end}"]))
    quoting = csv.QUOTE_ALL if end == "\r" else pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=pick(",;\t|"), lineterminator=end, quoting=quoting)
    writer.writerow(map(pick([str, str.upper, lambda name: name.replace("_", " ").title() + " "]), names))
    for row in table:
        writer.writerow(cell(name, row[name]) for name in names)
        text.write(pick([""] * 20 + [end]))
    return text.getvalue().encode(pick(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))


def saved(table, extension, chance):
    table, names = chance.sample(table, len(table)), chance.sample(list(table[0]), len(table[0]))
    if extension == "parquet":
        return parquet({name: [row[name] for row in table] for name in names})
    if extension == "xlsx":
        return workbook(Data=[["Title"], names, *([row[name] for name in names] for row in table)])
    content = as_text(table, names, chance)
    return gzip.compress(content, mtime=0) if extension == "csv.gz" else content


@pytest.mark.parametrize("seed", range(5 * ROUNDS))
def test_a_table_comes_back_the_same_from_every_format(seed):
    chance = random.Random(seed)
    table, hashes = random_table(chance), []
    for extension in ["parquet", "xlsx", "csv.gz", "csv", "csv", "txt"]:
        reading, rows = read(saved(table, extension, chance), extension, "facilities")
        rows = [row | {"sales_region": dict(row["extra"] or ()).get("sales_region")} for row in rows]
        assert {row["facility_id"]: {name: row[name] for name in table[0]} for row in rows} == {
            row["facility_id"]: row for row in table
        }
        hashes.append([(piece.month, piece.rows, piece.hash_sum) for piece in reading.pieces])
    assert all(found == hashes[0] for found in hashes)


def damaged(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(len(data) + 1)
        junk = chance.choice([b'"', b"\n", b"\r", b",", b";", b"\0", b"'", b"9" * 30, b"", chance.randbytes(1)])
        if chance.random() < 0.05:
            del data[at:]
        else:
            data[at : at + chance.choice([0, len(junk), len(junk), 9])] = junk
    return bytes(data)


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_a_damaged_file_ends_in_rows_or_in_a_clear_error(seed):
    chance = random.Random(seed)
    for extension in ["parquet", "parquet", "xlsx", "csv.gz", *["csv"] * 6]:
        content = damaged(saved(random_table(chance), extension, chance), chance)
        try:
            reading, rows = read(content, extension, "facilities")
        except InputProblemsError as error:
            assert all(p.what and p.remedy and p.examples for p in error.problems)
            assert f"facilities.{extension}" in str(error)
        else:
            assert sum(piece.rows for piece in reading.pieces) == len(rows)
            assert all(row["facility_id"] and row["origination_date"] and 0 <= row["drawn"] <= 1e18 for row in rows)
