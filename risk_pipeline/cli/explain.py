import json
from dataclasses import asdict
from typing import Annotated, Literal

import typer

from risk_pipeline.cli.common import ClosedOption, HomeOption, MonthOption
from risk_pipeline.home import Home
from risk_pipeline.months import parse_month


def explain(
    name: Annotated[str, typer.Argument(metavar="ID", help="A facility or an obligor.")],
    home: HomeOption = None,
    month: MonthOption = None,
    closed: ClosedOption = False,
    form: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
) -> None:
    """Tell why a facility or obligor has its PD, stage, ECL and risk weight."""
    from risk_pipeline.report.explain import facts, story

    found = facts.explain(Home.locate(home), name, None if month is None else parse_month(month), closed)
    print(json.dumps(asdict(found), indent=1, default=str) if form == "json" else story.tell(found))
