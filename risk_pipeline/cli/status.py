import json
from collections import Counter
from typing import Annotated, Literal

import typer

from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label


def status(
    home: HomeOption = None, form: Annotated[Literal["table", "json"], typer.Option("--format")] = "table"
) -> None:
    """Show which months of which tables are current, stale or missing, and why."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.survey import survey

    with Terminal() as terminal, survey(Home.locate(home), terminal) as found:
        states = found.awaited() | found.states()
        order = {table.name: place for place, table in enumerate(found.graph)}
        states = dict(sorted(states.items(), key=lambda item: (order.get(item[0][0], len(order)), item[0])))
        for line in [*found.skipped_groups().values(), *found.late_extracts()]:
            terminal.note(line)
    if form == "json":
        rows = [{"table": name, "month": month_label(month), **vars(state)} for (name, month), state in states.items()]
        print(json.dumps(rows, indent=1))
        return
    alike: dict[tuple[str, str, str], dict[int, str]] = {}
    shared = Counter((name, state.reason) for (name, _), state in states.items())
    for (name, month), state in states.items():
        why = state.reason
        if shared[name, why] == 1:
            why = why.replace(month_label(month), "that month").replace(month_label(month - 1), "the month before")
        alike.setdefault((name, state.state, why), {})[month] = state.reason
    print_table(
        ["table", "state", "count", "months", "reason"],
        (
            [name, state, len(own), describe_months(own, 3), own[min(own)] if len(own) == 1 else why]
            for (name, state, why), own in alike.items()
        ),
    )
