"""The workbook's sheets for finance: the month's journal, and the IFRS 7 notes of the year so far, by legal entity."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.finance.journal import CHARGE, read_journal
from risk_pipeline.finance.ledger import journals_up_to, last_booked
from risk_pipeline.finance.notes import read_notes
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months
from risk_pipeline.report.blocks import Block, Section, table
from risk_pipeline.report.formats import CENTS, MONEY, SHARE, TEXT
from risk_pipeline.warehouse.closes import Close, closed_months
from risk_pipeline.warehouse.manifest import Manifest


def finance_section(home: Home, month: int, close: Close | None) -> Section:
    """What cannot be worked out is named on a sheet of its own, with the reason."""
    makers: dict[str, Callable[[], Iterator[Block]]] = {"The journal": partial(_journal, home, month, close)}
    if close is None or close.standing:
        makers["The IFRS 7 notes"] = partial(_notes, home, month, close is not None)
    blocks, lacking = list[Block](), []
    for what, make in makers.items():
        try:
            blocks += make()
        except BadInputError as error:
            lacking.append({"what": what, "why": str(error)})
    left_out = table(lacking, what=("Left out", TEXT), why=("Why", TEXT))
    blocks.append(Block("What is left out", "", left_out, place="workbook", name="finance_left_out"))
    return Section("finance", "Journal and notes", "For finance", "", [block for block in blocks if block.table.rows])


def corrected_flows(home: Home, month: int, close: Close | None) -> dict[int, float]:
    """For ``Source``. Only the journals know in which month a closed one's flows were put right."""
    manifest, journals = Manifest(home.warehouse, entries=False), []
    if last := last_booked(manifest, month):
        with suppress(PipelineError):  # the workbook says why a journal is left out
            journals += journals_up_to(manifest, last)
            journals.append(read_journal(home, month, close is not None, close.number if close else None))
    closed = set(closed_months(manifest))
    return {
        journal.opens_from + 1: cents / 100
        for journal in journals
        for earlier in [{m for m in closed if m <= journal.opens_from}]
        if (cents := sum(p.cents for p in journal.postings if p.account == CHARGE and p.month in earlier))
    }


def _journal(home: Home, month: int, close: Close | None) -> Iterator[Block]:
    journal = read_journal(home, month, close is not None, close.number if close else None)
    rows = [
        line._asdict() | {"debit": max(line.cents, 0) / 100, "credit": max(-line.cents, 0) / 100}
        for line in journal.lines
    ]
    lines = table(
        rows,
        entity=("Entity", TEXT),
        account=("Account", TEXT),
        cause=("Cause", TEXT),
        debit=("Debit", CENTS),
        credit=("Credit", CENTS),
    )
    reading = " ".join(["The postings that take the ledger from what was booked to this month.", *journal.remarks])
    yield Block("The journal", reading, lines.with_total("debit", "credit"), place="workbook", name="journal")


def _notes(home: Home, month: int, closed: bool) -> Iterator[Block]:
    found = read_notes(home, last=month, closed=closed)
    span = describe_months(range(found.first, found.last + 1))
    for note in found.notes:
        figures = {key: (heading, SHARE if key == "weight" else MONEY) for key, heading in note.columns.items()}
        yield Block(
            f"{note.title} (IFRS 7.{note.paragraph})",
            f"{note.reading} It is for {span}. The entity “all” is the group.",
            table([dict(row) for row in note.rows], entity=("Entity", TEXT), line=("Line", TEXT), **figures),
            place="workbook",
            name=f"note_{note.name}",
        )
