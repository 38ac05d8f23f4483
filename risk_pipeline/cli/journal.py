import sys
from typing import Annotated

import typer

from risk_pipeline.cli.common import ClosedOption, CloseNumber, HomeOption, MonthOption
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label, parse_month


def journal(
    home: HomeOption = None,
    month: MonthOption = None,
    closed: ClosedOption = False,
    close_number: CloseNumber = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Swap debits and credits, to take it out again.")] = False,
) -> None:
    """Print the postings that take the ledger from the last close to a month's provisions, as CSV."""
    from risk_pipeline.cli.finance import states_today
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.finance.journal import read_journal
    from risk_pipeline.finance.ledger import kept_file
    from risk_pipeline.pipeline.journal import journal_csv
    from risk_pipeline.warehouse.closes import find_close
    from risk_pipeline.warehouse.manifest import Manifest

    place, chosen = Home.locate(home).existing(), None if month is None else parse_month(month)
    closed = closed or close_number is not None
    found = read_journal(place, chosen, closed, close_number, None if closed else states_today(place, chosen))
    content, terminal = journal_csv(found.reversed() if reverse else found), Terminal()
    if closed:
        manifest = Manifest(place.warehouse, entries=False)
        close = find_close(manifest, found.month, close_number)
        content = content if reverse else kept_file(manifest, close, close.journal)
        if not close.standing and not reverse:
            terminal.warn(f"{month_label(close.month)} was reopened, so this journal no longer stands.")
    for remark in found.remarks:
        terminal.warn(remark)
    if len(found.movements) > 1:
        terminal.note(
            f"It posts {describe_months(found.movements)}, from the close of {month_label(found.opens_from)}."
        )
    sys.stdout.buffer.write(content)
