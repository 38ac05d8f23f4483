"""The journal: double entries that take the ledger from what was booked to a month's figures."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from risk_pipeline.errors import BadInputError, PipelineError, did_you_mean
from risk_pipeline.finance.ledger import (
    CHARGE,
    Journal,
    Line,
    Posting,
    booked_at,
    kept_journal,
    last_booked,
    posted_by,
)
from risk_pipeline.finance.movements import (
    ALLOWANCE,
    BETWEEN_ENTITIES,
    CORRECTION,
    GROSS,
    LINES,
    PROCEEDS,
    PROVISION,
    Movements,
    read_months,
)
from risk_pipeline.finance.remarks import about_other_closes, before_the_ledger, events_before_the_ledger, not_as_posted
from risk_pipeline.finance.tables import MOVEMENTS, TRANSFERS, States, Tables
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.settings import load_settings
from risk_pipeline.settings.ledger import ACCOUNTS, Accounts
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import find_close
from risk_pipeline.warehouse.manifest import Manifest

_AGAINST = {"foreign_exchange": "fx_result", "sales": "sale_result"}
"""The account that balances a cause, where it is not the impairment charge."""
_DERECOGNISED = {GROSS: "loans", PROCEEDS: "cash"}
_FLOWS = (*_AGAINST.values(), *_DERECOGNISED.values())
"""The accounts whose postings no balance of ours would put right, so that they are corrected month by month."""


def read_journal(
    home: Home, month: int | None = None, closed: bool = False, number: int | None = None, states: States | None = None
) -> Journal:
    """Of the latest month unless one is given; with ``closed``, as its close kept it. Raises ``BadInputError``."""
    manifest = Manifest(home.warehouse, entries=False)
    if closed:
        kept = kept_journal(manifest, find_close(manifest, month, number))
        return replace(kept, remarks=list(before_the_ledger(manifest, kept)))
    with open_catalog(home) as connection:
        tables, accounts = Tables.published(connection, states), load_settings(home.settings_file).ledger.accounts
        return work_out(home, manifest, tables, tables.latest() if month is None else month, accounts)


def months_to_post(manifest: Manifest, month: int) -> range:
    """Those since the last close, or else the month alone. None, if a later journal has posted it."""
    if posted_by(manifest, month):
        return range(month + 1, month + 1)
    last = last_booked(manifest, month)
    return range(last.month + 1 if last else month, month + 1)


def work_out(home: Home, manifest: Manifest, tables: Tables, month: int, accounts: Accounts) -> Journal:
    if later := posted_by(manifest, month):
        remark = (
            f"The journal of {month_label(month)} is empty. That of {month_label(later.month)}, which is closed, has "
            "posted the month already, and the next one will post any correction."
        )
        return Journal(month, month, {}, [], [], [remark, *not_as_posted(tables, kept_journal(manifest, later), month)])
    months, last = months_to_post(manifest, month), last_booked(manifest, month)
    since = f", which opens from the close of {month_label(last.month)}" if last and len(months) > 1 else ""
    tables.require([MOVEMENTS, TRANSFERS], months, f"the journal of {month_label(month)}{since}")
    _require_known_entities(tables, accounts)
    booked = booked_at(home, manifest, last) if last else None
    postings, remarks = _corrected_flows(tables, booked.journals if booked else [])
    movements, balances = {}, booked.balances if booked else None
    for one, amounts in read_months(tables, months).items():
        movements[one] = amounts.in_cents(balances)
        balances = movements[one].get("closing", {})
        postings += _postings(one, movements[one])
    journal = Journal(month, months[0] - 1, movements, postings, _lines(postings, accounts))
    remarks += [*before_the_ledger(manifest, journal), *about_other_closes(manifest, journal)]
    if booked and booked.journals and any(posting.cause == CORRECTION for posting in postings):
        with suppress(PipelineError):  # a damaged close is named elsewhere, and this journal does not rest on it
            remarks += events_before_the_ledger(home, manifest, tables, booked.journals[0])
    remarks += _without_codes(postings, accounts)
    return replace(journal, remarks=remarks)


def _cause(movement: str) -> str:
    return "transfers" if movement.startswith("transfers") else movement


def _postings(month: int, movements: Movements) -> Iterator[Posting]:
    """Each amount with its other side. A move between stages is its own other side."""
    for movement, amounts in sorted(movements.items()):
        cause = _cause(movement)
        for (measure, entity, stage), cents in sorted(amounts.items()) if cause not in ("opening", "closing") else ():
            if measure in (ALLOWANCE, PROVISION):
                account, debit = measure, -cents
            elif cause in ("write_offs", "sales"):
                account, debit = _DERECOGNISED[measure], cents
            else:
                continue
            yield Posting(month, entity, stage, account, cause, debit)
            if cause != "transfers" or movement == BETWEEN_ENTITIES:
                yield Posting(month, entity, stage, _AGAINST.get(cause, CHARGE), cause, -debit)


def _corrected_flows(tables: Tables, journals: Sequence[Journal]) -> tuple[list[Posting], list[str]]:
    """What a restatement has done to the write-offs, sales and exchange differences of the months that were posted."""
    if not journals:
        return [], []
    # Where the oldest extracts were taken away, the first month that is left opens at nothing, and that is no news.
    first, oldest = tables.months("ecl")[0], journals[0]
    start = first if oldest.opens_from + 1 == first and not oldest.opening else max(first, oldest.opens_from) + 1
    posted = range(start, journals[-1].month + 1)
    current = [month for month in posted if tables.is_current(MOVEMENTS, month) and tables.is_current(TRANSFERS, month)]
    due = (p for month, amounts in read_months(tables, current).items() for p in _postings(month, amounts.in_cents()))
    gaps = _flows(due)
    gaps.subtract(_flows(p for journal in journals for p in journal.postings if p.month in current))
    postings = [
        Posting(month, entity, stage, side, CORRECTION, debit)
        for (month, entity, stage, account), cents in sorted(gaps.items())
        for side, debit in ((account, cents), (CHARGE, -cents))
        if cents
    ]
    remark = (
        f"Today's movements of the closed {describe_months(set(posted).difference(current))} are not up to date. Any "
        "correction of their write-offs, sales or exchange differences waits for a journal after `risk-pipeline run`."
    )
    return postings, [remark] * (len(current) < len(posted))


def _flows(postings: Iterable[Posting]) -> Counter[tuple[int, str, int, str]]:
    found = Counter[tuple[int, str, int, str]]()
    for posting in postings:
        if posting.account in _FLOWS:
            found[posting[:4]] += posting.cents
    return found


def _lines(postings: Sequence[Posting], accounts: Accounts) -> list[Line]:
    causes, netted = [_cause(movement) for movement in LINES], Counter[tuple[str, str, str]]()
    for p in sorted(postings, key=lambda p: (p.entity, causes.index(p.cause), ACCOUNTS.index(p.account), p.stage)):
        netted[p.entity, accounts.code(p.account, p.entity, p.stage) or p.account, p.cause] += p.cents
    return [Line(*key, cents) for key, cents in netted.items() if cents]


def _require_known_entities(tables: Tables, accounts: Accounts) -> None:
    """A misspelt entity would be posted to the general codes without a word."""
    known = (
        [e for (e,) in tables.rows(f"SELECT DISTINCT entity FROM {MOVEMENTS} ORDER BY 1")] if accounts.entities else []
    )
    for name in (name for name in accounts.entities if name not in known):
        hint = did_you_mean(name, known) or f" The entities are: {', '.join(filter(None, known)) or 'none'}."
        raise BadInputError(f"risk.toml: ledger.accounts.entities names '{name}', which has never had a loan.{hint}")


def _without_codes(postings: Sequence[Posting], accounts: Accounts) -> Iterator[str]:
    lacking = {p.account for p in postings if accounts.code(p.account, p.entity, p.stage) is None}
    if lacking and accounts != Accounts():
        yield f"[ledger.accounts] has no code for some postings to {', '.join(sorted(lacking))}, which keep that name."
