"""The report's time and size, for one month of a small book and of a very large one."""

import tempfile
from functools import partial
from pathlib import Path

import duckdb

from benchmarks.measure import cpu_seconds, show
from risk_pipeline.home import Home
from risk_pipeline.report.write import write_report
from risk_pipeline_tests.kit import build

_SEGMENTS = 10
_COLUMNS = {
    "obligors": f"'S' || i % {_SEGMENTS} AS segment, 'performing' AS status, -7 + i % 997 / 200 AS score",
    "facilities": "i::VARCHAR AS facility_id, DATE '2022-01-01' AS origination_date, i % 4 - 6 AS origination_score",
}


def _built(folder, obligors):
    home = Home(Path(folder))
    home.inputs.mkdir()
    curves = "".join(f"[segments.S{n}]\nmethod = 'fixed'\nalpha = 0\nbeta = 1\n" for n in range(_SEGMENTS))
    home.settings_file.write_text("[sicr]\nmethod = 'fixed'\nthreshold = 1\n" + curves)
    for name, columns in _COLUMNS.items():
        duckdb.sql(f"""
            SELECT DATE '2024-01-31' AS reporting_date, i::VARCHAR AS obligor_id, 1000 + i % 9973 AS drawn, {columns}
            FROM range({obligors}) AS numbers (i)
        """).write_parquet(str(home.inputs / f"{name}.parquet"))
    build(home, "ecl_movements", "capital_totals", "cohort_waterfall")
    return home


def main():
    for obligors in (14_000, 1_400_000):
        with tempfile.TemporaryDirectory() as folder:
            home = _built(folder, obligors)
            seconds = cpu_seconds(partial(write_report, home), repeats=2)
            size = (home.reports / "2024-01" / "index.html").stat().st_size
            show(f"{obligors:,} obligors", f"{seconds:.1f} CPU seconds, a page of {size / 1000:.0f} kB")
