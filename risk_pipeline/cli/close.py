from typing import Annotated

import typer

from risk_pipeline.cli.common import HomeOption, RequiredMonth
from risk_pipeline.home import Home
from risk_pipeline.months import parse_month


def close(
    month: RequiredMonth,
    home: HomeOption = None,
    allow_unassessed: Annotated[
        bool, typer.Option("--allow-unassessed", help="Close it even if some exposure has no stage, ECL or weight.")
    ] = False,
) -> None:
    """Keep a month's built tables as they are now, for good, in the schema closed."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.close import close_month

    with Terminal() as terminal:
        kept = close_month(Home.locate(home), parse_month(month), allow_unassessed, terminal)
    print(f"Closed {month}: {len(kept)} tables are kept in the schema closed, with their settings and input hashes.")
