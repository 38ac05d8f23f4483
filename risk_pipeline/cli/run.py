from collections.abc import Sequence
from typing import Annotated

import typer

from risk_pipeline.cli.common import HomeOption, MoreValues
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, parse_month


def run(
    more: MoreValues = None,
    home: HomeOption = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM", help="The first month to build.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last month to build.")] = None,
    select: Annotated[
        list[str] | None, typer.Option(metavar="NAME ...", help="Tables, or groups: pd, ifrs9, lgd, irc, capital.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Read the inputs again, and rebuild current months.")] = False,
) -> None:
    """Build the months that are missing or stale, and whatever they need upstream."""
    if more and not select:
        raise BadInputError(f"Unexpected argument '{more[0]}'. To build one table or group, write --select {more[0]}.")
    start, stop = (None if month is None else parse_month(month) for month in (first, last))
    bring_up_to_date(Home.locate(home), [*(select or ()), *(more or ())], start, stop, force)


def bring_up_to_date(
    home: Home,
    names: Sequence[str] = (),
    first: int | None = None,
    last: int | None = None,
    force: bool = False,
    report: bool = False,
) -> None:
    """Dagster is imported only if there is something to do. ``report`` adds the graph's last asset to the run."""
    from risk_pipeline.assets import TABLES
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.session import open_session
    from risk_pipeline.pipeline.survey import select_tables

    tables = select_tables(names)
    with Terminal() as terminal, open_session(home, terminal, force) as session:
        found = session.survey
        for group, line in found.skipped_groups().items():
            if any(table.group == group for table in tables):
                terminal.note(line)
        months, needed = found.months(first, last), found.needs(tables, first, last)
        generation, removed = session.manifest.generation, len(session.planner.surplus(TABLES))
        dagster_is_behind = not home.dagster.exists() or home.run_marker.exists()
        if needed and (force or report or dagster_is_behind or session.due(needed)):
            from risk_pipeline.orchestration.launch import launch
            from risk_pipeline.orchestration.resource import Request

            steps = {table.name: needed.get(table, []) for table in [*needed, *found.enabled(tables)]}
            launch(Request(session, months, steps, force, report))
        else:
            session.finish()
        built = [partition for partition, entry in session.manifest.entries.items() if entry.built >= generation]
    if built:
        count = len({name for name, _ in built})
        print(f"Built {len(built):,} months of {count} tables, in {describe_months(m for _, m in built)}.")
    if removed:
        print(f"Removed {removed:,} months that the inputs and settings no longer call for.")
    if not built and not removed:
        print("Nothing to do: the warehouse is up to date." if needed else "Nothing to build.")
