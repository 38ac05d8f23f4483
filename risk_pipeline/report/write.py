"""Writing a month's report and workbook."""

import resource
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.home import Home
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.months import describe_months, month_label, month_of
from risk_pipeline.report.attention import REOPENED, STALE
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.contents import gather
from risk_pipeline.report.editions import EXTRACTS, edition, latest_month
from risk_pipeline.report.finance import finance_section, posted_charges
from risk_pipeline.report.page import render_page
from risk_pipeline.report.returns import write_returns
from risk_pipeline.report.source import Source
from risk_pipeline.report.workbook import render_workbook
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import Close, find_close, month_options
from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import Manifest

_RETURNS = "returns.xlsx"
_FEW_OBLIGORS = 50_000
"""In a smaller book, handing work between threads costs more than the work."""


def write_report(
    home: Home,
    month: int | None = None,
    closed: bool = False,
    notices: Sequence[str] = (),
    packs: Mapping[str, Sequence[Row]] | None = None,
    close_number: int | None = None,
) -> Path:
    """Writes ``reports/YYYY-MM/index.html``, whose path it returns, and ``tables.xlsx`` beside it.

    At a quarter end that has supervisory templates it also writes ``returns.xlsx``.

    With ``closed`` they show the month as it was closed. The month defaults to the latest built, or the latest closed.
    ``notices`` say why the figures may be out of date, and ``packs`` are those of ``pipeline.pack``. The report of a
    close that no longer stands goes to a folder of its own, such as ``reports/YYYY-MM-close-1``.
    """
    manifest = Manifest(home.warehouse, entries=False)
    close = find_close(manifest, month, close_number) if closed else None
    reopened = close is not None and not close.standing
    if close and reopened:
        notices = [f"This is close {close.number} of the month. It was reopened, so these figures no longer stand."]
    with open_catalog(home, close.month if close else None, close_number) as connection, _within_limits(connection):
        month = _built_month(connection, close.month if close else month)
        source = Source(connection, month, packs)
        source.posted_charges = posted_charges(home, month, close)
        connection.execute("SET parquet_metadata_cache = true")
        if source.built.get("group_view", {}).get(month, 0) < _FEW_OBLIGORS:
            connection.execute("SET threads = 1")
        contents = gather(source, closed, notices, REOPENED if reopened else STALE)
        finance = [finance_section(home, month, close)] if source.months("now", "ecl_movements_by_entity") else []
        returns = _returns(connection, month, close) if source.months("now", "templates") else {}
    folder = home.reports / (close.name if close and reopened else month_label(month))
    options = month_options(month, close)
    files = {"tables.xlsx": render_workbook(replace(contents, sections=[*contents.sections, *finance]))} | returns
    page = render_page(contents, list(files), options, edition(manifest, close))
    _replace(folder, files | {"index.html": page.encode()})
    if not returns:
        (folder / _RETURNS).unlink(missing_ok=True)
    return folder / "index.html"


def _returns(connection: Connection, month: int, close: Close | None) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, _RETURNS)
        return {_RETURNS: draft.read_bytes()} if write_returns(connection, month, draft, close) else {}


@contextmanager
def _within_limits(connection: Connection) -> Iterator[None]:
    """DuckDB sizes itself by the machine, and knows nothing of the limit that a batch scheduler sets on a process."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit != resource.RLIM_INFINITY:
        connection.execute(f"SET memory_limit = '{limit // 4}B'; SET threads = 2")
    try:
        yield
    except (duckdb.OutOfMemoryException, MemoryError) as error:
        remedy = "Give it a machine with more."
        if limit != resource.RLIM_INFINITY:
            remedy = f"Its address space is limited to {limit / 2**30:.1f} GB: raise `ulimit -v`, or the job's limit."
        raise PipelineError(f"The report has run out of memory. {remedy}") from error


def _built_month(connection: Connection, month: int | None) -> int:
    partitions = "SELECT table_name, reporting_date FROM warehouse.meta.partitions WHERE closed_month IS NULL"
    found = [(table, month_of(day)) for table, day in connection.execute(partitions).fetchall()]
    built, latest = {one for table, one in found if table not in INPUTS}, latest_month(found)
    if latest is None:
        raise BadInputError("Nothing is built yet. Build it with `risk-pipeline run`.")
    if month is None or month in built:
        return latest if month is None else month
    # A home with workouts alone has rows only once a year. Its other months show the estimate that they use.
    source = Source(connection, month)
    monthly = EXTRACTS.intersection(row["input"] for row in source.meta("input_files"))
    if not monthly and source.estimates and built.issuperset(source.estimates.values()):
        return month
    raise BadInputError(
        f"{month_label(month)} is not built. The warehouse has {describe_months(built)}; "
        "`risk-pipeline run` builds every month that has inputs."
    )


def _replace(folder: Path, files: Mapping[str, bytes]) -> None:
    """No file takes its name until all are written, so a reader never sees part of one."""
    drafts = {name: folder / f".{uuid.uuid4().hex}.draft" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, draft in drafts.items():
                draft.write_bytes(files[name])
                flush(draft)
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise PipelineError(
            f"The report cannot be written to {folder}: {error.strerror}. "
            "Check that the folder can be written to, and close the workbook if it is open."
        ) from error
