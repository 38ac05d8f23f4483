"""The ``risk-pipeline`` command. Each command imports what it needs when it runs, so that ``--help`` is instant."""

import atexit
import gc
import os
import sys
from typing import NoReturn

import typer

from risk_pipeline.cli import (
    approve,
    check,
    close,
    compare,
    demo,
    diff,
    explain,
    init,
    journal,
    lineage,
    log,
    notes,
    query,
    reopen,
    report,
    run,
    status,
    ui,
    verify,
    what_if,
)
from risk_pipeline.cli.common import version_option
from risk_pipeline.errors import BadInputError, PipelineError, plainly

app = typer.Typer(
    help="Credit risk from monthly files to IFRS 9 provisions and Basel capital.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(version_option)
for command in (
    demo.demo,
    init.init,
    check.check,
    run.run,
    status.status,
    ui.ui,
    query.query,
    report.report,
    explain.explain,
    lineage.lineage,
    verify.verify,
    approve.approve,
    close.close,
    reopen.reopen,
    journal.journal,
    notes.notes,
    log.log,
    diff.diff,
    what_if.what_if,
    compare.compare,
):
    app.command()(command)


def main() -> None:
    """Exit status 0 is success, 2 is bad input, settings or usage, and 1 is anything else."""
    # Months are built side by side, so BLAS threads would only spin; and a run makes many objects but few cycles.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Python's last search for cycles would take over a second
    try:
        app(prog_name="risk-pipeline")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if isinstance(error, RuntimeError) and str(error) == "Query interrupted":  # Ctrl-C, as DuckDB reports it
            _interrupted()
        # Faults of the disk reach here from the system, DuckDB and Dagster's database. Any other is a bug to show.
        library = type(error).__module__.lstrip("_").split(".")[0]
        if not isinstance(error, PipelineError | OSError) and library not in ("duckdb", "sqlalchemy", "sqlite3"):
            raise
        print(f"Error: {plainly(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:
            _interrupted()
        raise


def _interrupted() -> NoReturn:
    print("Interrupted. Nothing is lost: the next run finishes the work.", file=sys.stderr)
    sys.exit(1)
