"""What the ledger holds: the journals that closes have kept, and the balances that they add up to."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.finance.movements import BALANCES, Balances, Movements, Place, rounded
from risk_pipeline.finance.tables import Tables, ecl_of
from risk_pipeline.home import Home
from risk_pipeline.months import month_end, month_label, parse_month
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import Close, closes, is_as_pinned
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline.warehouse.sql import sql_file

CHARGE = "impairment_charge"
_AS_CLOSED = sql_file("as_closed.sql")


class Posting(NamedTuple):
    month: int
    """The month that it belongs to, which for a correction is an earlier one than the journal's."""
    entity: str
    stage: int
    account: str
    cause: str
    cents: int
    """A debit is above zero."""


class Line(NamedTuple):
    entity: str
    account: str
    """The bank's code for it, if it has one."""
    cause: str
    cents: int


@dataclass(frozen=True)
class Journal:
    month: int
    opens_from: int
    """It posts the months after this one. That is its own month if a later journal has posted that already."""
    movements: Mapping[int, Movements]
    postings: Sequence[Posting]
    lines: Sequence[Line]
    """The postings, netted by entity, code and cause."""
    remarks: Sequence[str] = ()
    """What whoever posts it should know. They are not kept."""

    @property
    def opening(self) -> Balances:
        return self.movements[self.opens_from + 1].get("opening", {})

    @property
    def closing(self) -> Balances:
        return self.movements[self.month].get("closing", {})

    def reversed(self) -> "Journal":
        return replace(self, lines=[line._replace(cents=-line.cents) for line in self.lines])

    def as_json(self) -> str:
        """Amounts are in cents."""
        movements = [
            [month_label(month), name, *place, cents]
            for month, own in self.movements.items()
            for name, places in sorted(own.items())
            for place, cents in sorted(places.items())
        ]
        postings = [[month_label(posting.month), *posting[1:]] for posting in self.postings]
        return json.dumps({"movements": movements, "postings": postings, "lines": self.lines})


@dataclass(frozen=True)
class Booked:
    """The ledger after a close."""

    balances: Balances
    journals: Sequence[Journal]
    """Those that led to it, oldest first."""


def kept_file(manifest: Manifest, close: Close, file: str) -> bytes:
    """The close's journal or its workings, if the file is as it was sealed."""
    if close.journal_opens_from is None:
        opening = "opens from its ECL" if _books(close) else "does not open from it, since it has no ECL"
        raise BadInputError(
            f"The close of {month_label(close.month)} keeps no journal: it was made by an earlier version, or without "
            f"the ECL of every month to post. The next journal {opening}. Without --closed, this shows the month as it "
            "is today."
        )
    path = manifest.folder / file
    if not is_as_pinned(path, manifest.records("pinned")[file]):
        what = "is damaged or was altered" if path.exists() else "is missing"
        raise PipelineError(f"warehouse/{file} {what}. A closed month holds it. Restore it from a backup.")
    return path.read_bytes()


def kept_journal(manifest: Manifest, close: Close) -> Journal:
    record, start = json.loads(kept_file(manifest, close, close.workings)), close.journal_opens_from
    assert start is not None
    movements: dict[int, dict[str, dict[Place, int]]] = {month: {} for month in range(start + 1, close.month + 1)}
    for label, name, *place, cents in record["movements"]:
        movements[parse_month(label)].setdefault(name, {})[Place(*place)] = cents
    postings = [Posting(parse_month(label), *rest) for label, *rest in record["postings"]]
    return Journal(close.month, start, movements, postings, [Line(*line) for line in record["lines"]])


def last_booked(manifest: Manifest, before: int) -> Close | None:
    """The close from which the journal of a month opens."""
    earlier = (close for close in reversed(closes(manifest)) if close.standing and close.month < before)
    return next(filter(_books, earlier), None)


def opened_after(manifest: Manifest, month: int) -> Close | None:
    """The close of a later month that opened the ledger, unless this one was in the ledger before it was reopened."""
    made = closes(manifest)
    if any(close.month == month and not close.standing and not close.precedes_ledger for close in made):
        return None
    return next((c for c in made if c.standing and c.record.get("opens_ledger") and c.month > month), None)


def posted_by(manifest: Manifest, month: int) -> Close | None:
    """The close of a later month whose journal has posted this one, which was open at the time."""
    standing = (close for close in closes(manifest) if close.standing and close.journal_opens_from is not None)
    return next((close for close in standing if (close.journal_opens_from or 0) < month < close.month), None)


def journals_up_to(manifest: Manifest, close: Close | None, among: Sequence[Close] | None = None) -> list[Journal]:
    """A close's journal, the one from which that opened, and so on; oldest first.

    A month that was closed again counts with its new journal, and one that is still reopened with its last.
    ``among`` are the closes that count, if not all do.
    """
    latest, found = {one.month: one for one in (closes(manifest) if among is None else among)}, []
    while close and close.journal_opens_from is not None and _books(close):
        found.append(kept_journal(manifest, close))
        close = latest.get(close.journal_opens_from)
    return found[::-1]


def booked_at(home: Home, manifest: Manifest, close: Close) -> Booked:
    """What the journals add up to. That is the close's own figure, unless an earlier month was closed again since."""
    journals = journals_up_to(manifest, close)
    if not journals:
        return Booked(_as_closed(home, close), [])
    balances = Counter(journals[0].opening)
    for journal in journals:
        balances.update(journal.closing)
        balances.subtract(journal.opening)
    return Booked({place: cents for place, cents in balances.items() if cents}, journals)


def _books(close: Close) -> bool:
    has_ecl = any(name == "ecl" for name, *_ in close.record["entries"])
    return has_ecl and close.journal_opens_from != close.month and not close.precedes_ledger


def _as_closed(home: Home, close: Close) -> Balances:
    with open_catalog(home) as connection:
        rows = Tables(connection, {}).rows(
            _AS_CLOSED, closed=ecl_of("warehouse.closed.ecl", close.month), day=month_end(close.month)
        )
    amounts = {
        Place(measure, entity, stage): amount
        for entity, stage, *own in rows
        for measure, amount in zip(BALANCES, own, strict=True)
    }
    return {place: cents for place, cents in rounded(amounts).items() if cents}
