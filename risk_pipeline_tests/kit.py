"""What the tests share: small homes, building them, and reading them back."""

import csv
import io
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from risk_pipeline.assets import TABLES
from risk_pipeline.cli import main
from risk_pipeline.home import Home
from risk_pipeline.months import month_end, month_label, parse_month
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.own_tables import load_graph
from risk_pipeline.pipeline.session import update
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.settings import load_settings
from risk_pipeline.warehouse.catalog import open_catalog

ROOT = Path(__file__).parent.parent
OUTSIDE = ROOT.parent / "shared"


def outside(path):
    """A published table or public portfolio, which is not ours to distribute. Skips the test where it is absent."""
    if not (OUTSIDE / path).exists():
        pytest.skip(f"{path} is not beside this checkout")
    return OUTSIDE / path


def copy_home(source, target):
    """Scratch folders stay behind: another worker that only reads a shared home makes and removes them at any time."""
    shutil.copytree(source, target, ignore=shutil.ignore_patterns(".scratch-*"), copy_function=shutil.copyfile)
    for folder in [target, *target.rglob("*/")]:
        folder.chmod(0o755)
    return Home(target)


def copy_inputs(home, target):
    """A home with the same inputs, settings and approvals, and nothing built."""
    shutil.copytree(home.inputs, target / "inputs")
    shutil.copy(home.settings_file, target)
    if home.approved.exists():
        shutil.copytree(home.approved, target / "approved")
    return Home(target)


def snapshot(home):
    """Every file of the warehouse, with the time at which it was written."""
    return {file: file.stat().st_mtime_ns for file in [home.catalog, *home.warehouse.rglob("*")] if file.is_file()}


def states(home):
    """State and reason, by table and ``YYYY-MM``, of every month that is not current."""
    with survey(home) as found:
        every = found.states().items()
    return {(name, month_label(month)): (s.state, s.reason) for (name, month), s in every if s.state != "current"}


def end(label, later=0):
    """The last day of the month ``YYYY-MM``, or of a later one."""
    return month_end(parse_month(label) + later)


def write_input(home, name, rows):
    """``rows`` is CSV text, or a list of dictionaries that need not all have the same keys."""
    home.inputs.mkdir(parents=True, exist_ok=True)
    with (home.inputs / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        if isinstance(rows, str):
            file.write(rows)
        else:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)


def make_home(folder, settings="", **inputs):
    home = Home(folder)
    home.inputs.mkdir(parents=True, exist_ok=True)
    home.settings_file.write_text(settings, encoding="utf-8")
    for name, rows in inputs.items():
        write_input(home, name, rows)
    return home


def build(home, *names, first=None, last=None):
    """Builds tables or groups, or everything, without Dagster. Returns the months built, by table name."""
    bounds = [month and parse_month(month) for month in (first, last)]
    tables = load_graph(home, load_settings(home.settings_file)).select(names)
    return {table.name: months for table, months in update(home, tables, *bounds).items()}


def rows(home, sql):
    with open_catalog(home) as connection:
        return connection.execute(sql).fetchall()


def frame(home, sql):
    with open_catalog(home) as connection:
        return connection.execute(sql).df()


def contents(home, last="9999-12", inputs=False):
    """A digest of each month of each table, read through the catalog and by other means than the manifest's hash."""
    found = {}
    with open_catalog(home) as connection:
        for table in TABLES:
            if table.compute or inputs:
                digests = connection.execute(
                    f"SELECT reporting_date, md5(string_agg(t::VARCHAR, '' ORDER BY t::VARCHAR)) FROM {table.name} t "
                    f"WHERE reporting_date <= '{end(last)}' GROUP BY 1"
                )
                found |= {(table.name, str(month)): digest for month, digest in digests.fetchall()}
    return found


class Heard(Listener):
    """Keeps the warnings, as one text."""

    def __init__(self):
        self.said = ""

    def warn(self, message):
        self.said += f"{message}\n"


def command(*arguments, home=None):
    return [sys.executable, "-m", "risk_pipeline", *map(str, arguments), *(["--home", str(home.root)] if home else [])]


def cli(*arguments, home=None, status=0, apart=False):
    """Runs the command, and holds it to an exit status. A process ``apart`` costs a few seconds more."""
    line = command(*arguments, home=home)
    if apart:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(line, capture_output=True, text=True, env=environment, timeout=900)
    else:
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
        with patch("sys.argv", line[2:]), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        done = subprocess.CompletedProcess(line, stop.value.code, *(s.buffer.getvalue().decode() for s in (out, err)))
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
