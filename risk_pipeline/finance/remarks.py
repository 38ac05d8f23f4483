"""What whoever posts a journal should know of the other closes."""

from collections.abc import Iterator

from risk_pipeline.finance.cents import as_decimal
from risk_pipeline.finance.ledger import CHARGE, Journal, kept_journal, last_booked, opened_after
from risk_pipeline.finance.movements import CORRECTION, GROSS, Balances, read_months
from risk_pipeline.finance.tables import MOVEMENTS, TRANSFERS, Tables, months_of
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import closes
from risk_pipeline.warehouse.manifest import Manifest

_GONE = """
    SELECT month_index(reporting_date), -money_sum(drawn) FROM $movements
    WHERE movement IN ('write_offs', 'sales') GROUP BY 1
"""


def before_the_ledger(manifest: Manifest, journal: Journal) -> Iterator[str]:
    """The first month to be closed opened the ledger, with balances that hold all the months before it."""
    if (first := opened_after(manifest, journal.month)) and journal.lines:
        yield (
            f"{month_label(first.month)} was closed first, and opened the ledger with balances that hold "
            f"{month_label(journal.month)} already. Do not post this journal on top of them."
        )


def not_as_posted(tables: Tables, later: Journal, month: int) -> Iterator[str]:
    if tables.is_current(MOVEMENTS, month) and tables.is_current(TRANSFERS, month):
        today = read_months(tables, [month])[month].in_cents().get("closing", {})
        if abs(gap := _total(today) - _total(later.movements[month].get("closing", {}))) > len(today):
            yield (
                f"The ECL of {month_label(month)} has moved by {as_decimal(gap):+,} since it was posted. The ledger "
                f"charges that after {month_label(later.month)}, so the report and the notes of this month differ from "
                f"it. To charge it in this month, first reopen {month_label(later.month)}."
            )


def events_before_the_ledger(home: Home, manifest: Manifest, tables: Tables, oldest: Journal) -> Iterator[str]:
    """No journal has posted them, so none can tell whether the ledger has them."""
    close = [close for close in closes(manifest) if close.month == oldest.month][-1]
    with open_catalog(home, close.month, close.number) as connection:
        then = Tables.published(connection)
        months = [m for m in then.months(MOVEMENTS) if m <= oldest.opens_from and then.is_current(MOVEMENTS, m)]
        if not (months := [month for month in months if tables.is_current(MOVEMENTS, month)]):
            return
        was, now = (dict(one.rows(_GONE, movements=months_of(MOVEMENTS, months))) for one in (then, tables))
    if changed := [month for month in months if abs(now.get(month, 0) - was.get(month, 0)) >= 0.005]:
        yield (
            f"The write-offs and sales of {describe_months(changed, 3)}, before the first journal, have changed by "
            f"{sum(now.get(m, 0) - was.get(m, 0) for m in changed):+,.2f} since. This journal posts only their effect "
            f"on the provisions, to {CHARGE}. Unless the ledger has the events themselves, book them by hand."
        )


def about_other_closes(manifest: Manifest, journal: Journal) -> Iterator[str]:
    """Of the last close of each month that the journal posts, and of the one that opens from it."""
    for close in {close.month: close for close in closes(manifest)}.values():
        is_posted, follows = close.month in journal.movements, close.journal_opens_from == journal.month
        if close.journal_opens_from is None and is_posted and close == last_booked(manifest, close.month + 1):
            yield (
                f"{month_label(close.month)} was closed without a journal, and this one is of today's figures. Do not "
                "post it if the closed ones are booked: the next journal opens from those, and posts any difference."
            )
        if close.journal_opens_from in (None, close.month) or not (is_posted or (follows and close.standing)):
            continue
        label, kept = month_label(close.month), kept_journal(manifest, close)
        if (
            follows
            and not opened_after(manifest, journal.month)
            and (gap := _total(kept.opening) - _total(journal.closing))
        ):
            yield (
                f"The closed {label} opens at {as_decimal(gap):+,} from this month's ECL. Unless it is reopened too, "
                "the ledger differs from its closed figures by that. The journal of the next open month then posts "
                f"whatever still differs from today's figures, as a {CORRECTION}."
            )
        if is_posted and close.standing and kept.lines != journal.lines:
            yield f"{label} is closed, with another journal than today's tables give. Post that one: add --closed."
        if is_posted and not close.standing:
            yield (
                f"This journal replaces that of close {close.number} of {label}. If that one is in the ledger, take it "
                f"out with `risk-pipeline journal --month {label} --close-number {close.number} --reverse`."
            )
            is_first = kept.opens_from == journal.opens_from and last_booked(manifest, journal.month) is None
            if is_first and (moved := _total(journal.opening) - _total(kept.opening)):
                yield (
                    f"The ledger was opened from {month_label(kept.opens_from)}, which is not closed, and whose ECL "
                    f"has moved by {as_decimal(moved):+,} since. No journal posts that: book it by hand."
                )


def _total(balances: Balances) -> int:
    return sum(cents for place, cents in balances.items() if place.measure != GROSS)
