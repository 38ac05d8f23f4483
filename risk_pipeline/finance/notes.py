"""The credit risk notes of IFRS 7 for a span of months, by entity and for the group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from risk_pipeline.errors import BadInputError
from risk_pipeline.finance import positions
from risk_pipeline.finance.ledger import booked_at, journals_up_to, last_booked
from risk_pipeline.finance.movements import ALLOWANCE, GROSS, LINES, PROVISION, Balances, Movements, joined, read_months
from risk_pipeline.finance.note import Note, NoteLine, by_stage, stage_columns
from risk_pipeline.finance.tables import MOVEMENTS, TRANSFERS, States, Tables
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import closed_months, find_close
from risk_pipeline.warehouse.manifest import Manifest

_RECONCILED = {
    ALLOWANCE: ("35H", "Loss allowance on loans"),
    PROVISION: ("35H", "Provision for undrawn commitments"),
    GROSS: ("35I", "Gross carrying amount"),
}
_READING = "A loan takes its opening balance to its new stage, and changes there. Transfers are counted each month."


@dataclass(frozen=True)
class Notes:
    first: int
    last: int
    closed: bool
    entities: Sequence[str]
    """Those that have rows beside the group's. Loans whose entity the inputs do not tell are under the empty name."""
    notes: Sequence[Note]


def read_notes(
    home: Home, first: int | None = None, last: int | None = None, closed: bool = False, states: States | None = None
) -> Notes:
    """By default, for the year to date of the latest month. Raises ``BadInputError`` if a month is not up to date.

    With ``closed`` the movements are those that the journals posted, and the balances those of the last month's close.
    """
    manifest = Manifest(home.warehouse, entries=False)
    close = find_close(manifest, last) if closed else None
    with open_catalog(home, close.month if close else None) as connection:
        tables = Tables.published(connection, states)
        last = close.month if close else tables.latest() if last is None else last
        if close and close.journal_opens_from is None:
            raise BadInputError(
                f"The close of {month_label(last)} keeps no movements by entity and account: it was made by an earlier "
                "version, or without an ECL. Leave out --closed, or reopen the month and close it again."
            )
        first = max(last - last % 12, min([last, *tables.months(MOVEMENTS)])) if first is None else first
        if first > last:
            raise BadInputError(
                f"The notes cannot start in {month_label(first)}, after their end, {month_label(last)}."
            )
        movements = _movements(home, manifest, tables, range(first, last + 1), closed)
        entities = sorted({place.entity for own in movements.values() for place, cents in own.items() if cents})
        closing = movements.get("closing", {})
        notes = [*_reconciliations(movements, entities), *positions.at_the_end(tables, last, closing, entities)]
    return Notes(first, last, closed, entities, notes)


def _movements(home: Home, manifest: Manifest, tables: Tables, months: range, closed: bool) -> Movements:
    """They open at what was booked, if the month before is closed."""
    journals = journals_up_to(manifest, last_booked(manifest, months.stop)) if closed else []
    posted = {month: own for journal in journals for month, own in journal.movements.items() if month in months}
    others = [month for month in months if month not in posted]
    try:
        tables.require([MOVEMENTS, TRANSFERS], others, f"the notes of {describe_months(months)}")
    except BadInputError as error:
        if not closed:
            raise
        raise BadInputError(
            f"No kept journal has posted {describe_months(others)}, and the close of {month_label(months[-1])} does "
            "not hold up-to-date movements of all those months. Start later, or leave out --closed."
        ) from error
    before, unposted = last_booked(manifest, months[0]), read_months(tables, others)
    opens_as_booked = before and before.month == months[0] - 1
    balances = booked_at(home, manifest, before).balances if before and opens_as_booked else None
    # The month before may have been closed again since the first of these was posted.
    found: list[Movements] = [] if balances is None else [{"opening": balances}]
    for month in months:
        found.append(posted[month] if month in posted else unposted[month].in_cents(balances))
        if month in posted and month - 1 in unposted and month - 1 in closed_months(manifest):
            _require_joined(month, balances, found[-1])
        balances = found[-1].get("closing", {})
    return joined(found)


def _require_joined(month: int, restated: Balances | None, posted: Movements) -> None:
    """A close without a journal has no movements of its own, and today's stand for it only if they end where it did."""
    opening, closing = posted.get("opening", {}), restated or {}
    if any(abs(opening.get(place, 0) - closing.get(place, 0)) > 1 for place in {*opening, *closing}):
        raise BadInputError(
            f"The close of {month_label(month - 1)} keeps no movements, and the month has been restated since. Start "
            f"in {month_label(month)}, whose notes show the correction, or leave out --closed."
        )


def _reconciliations(movements: Movements, entities: Sequence[str]) -> Iterator[Note]:
    for measure, (paragraph, title) in _RECONCILED.items():
        lines = []
        for name, label in LINES.items():
            cents = {place[1:]: amount for place, amount in movements.get(name, {}).items() if place.measure == measure}
            is_balance = name in ("opening", "closing")
            lines += [NoteLine(label, cents, is_balance)] if is_balance or any(cents.values()) else []
        yield Note(measure, paragraph, title, _READING, stage_columns(lines), by_stage(lines, entities))
