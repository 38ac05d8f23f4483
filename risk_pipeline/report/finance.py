"""The workbook's sheets for finance: the month's journal, and the IFRS 7 notes of the year so far, by legal entity."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.finance.journal import read_journal
from risk_pipeline.finance.ledger import CHARGE, Journal, journals_up_to, last_booked, posted_by
from risk_pipeline.finance.movements import ALLOWANCE, CORRECTION, GROSS, PROCEEDS, PROVISION
from risk_pipeline.finance.notes import read_notes
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months
from risk_pipeline.report.blocks import Block, Row, Section, table
from risk_pipeline.report.charge import charges_as_shown
from risk_pipeline.report.formats import CENTS, MONEY, SHARE, TEXT
from risk_pipeline.report.source import Source
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import Close, closes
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


def posted_charges(home: Home, month: int, close: Close | None) -> dict[int, Row]:
    """For ``Source``: the parts of each month's charge, as the journals that lead to this one have posted them."""
    manifest, journals = Manifest(home.warehouse, entries=False), []
    known = [one for one in closes(manifest) if close is None or one.logged <= close.logged]
    with suppress(PipelineError):  # the workbook says why a journal is left out
        later = posted_by(manifest, month)
        if holder := later if later in known else close:
            journals += journals_up_to(manifest, holder, known)
        elif last := last_booked(manifest, month):
            journals += journals_up_to(manifest, last)
            journals.append(read_journal(home, month))
    posted = {one: _charged(journal, one) for journal in journals for one in journal.movements}
    return (_before_the_ledger(home, month, known) if journals else {}) | posted


def _before_the_ledger(home: Home, month: int, known: Sequence[Close]) -> dict[int, Row]:
    """The months up to the first close, as it kept them. A later journal charges any restatement of them."""
    first = min(known, key=lambda close: (close.logged, close.month))
    first = [close for close in known if close.month == first.month][-1]
    if first.month < month:
        with suppress(PipelineError), open_catalog(home, first.month, first.number) as connection:
            return charges_as_shown(Source(connection, first.month))
    return {}


def _charged(journal: Journal, month: int) -> Row:
    def total(movement: str, *measures: str) -> float:
        places = journal.movements[month].get(movement, {}).items()
        return sum(cents for place, cents in places if place.measure in (measures or (ALLOWANCE, PROVISION))) / 100

    # Corrections of write-offs, sales and exchange differences are dated in the months that they put right.
    corrections = Counter[str]()
    for p in journal.postings:
        if p.account == CHARGE and p.cause == CORRECTION and max(p.month, journal.opens_from + 1) == month:
            corrections[p.entity] += p.cents
    return {
        "change": total("closing") - total("opening") - total(CORRECTION),
        "used": -total("write_offs", GROSS, PROCEEDS) - total("sales"),
        "exchange": -total("foreign_exchange"),
        "correction": corrections.total() / 100,
        "corrections": {entity: cents / 100 for entity, cents in corrections.items() if cents},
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
