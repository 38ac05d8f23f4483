import shlex
from typing import Annotated

import typer

from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.cli.run import run
from risk_pipeline.home import Home


def demo(
    home: HomeOption = None,
    obligors: Annotated[int, typer.Option(min=10, help="Obligors in each month.")] = 6000,
    years: Annotated[int, typer.Option(min=1, max=50, help="Years of history.")] = 11,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the synthetic bank.")] = 0,
    no_run: Annotated[bool, typer.Option("--no-run", help="Only write the inputs.")] = False,
) -> None:
    """Write a synthetic bank's inputs, run everything, and print the headline results."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.demo import write_demo
    from risk_pipeline.warehouse.catalog import open_catalog

    place = Home.locate(home)
    with Terminal() as terminal:
        write_demo(place, obligors, years * 12, seed, terminal.progress)
    print(f"Wrote a synthetic bank of {obligors:,} obligors over {years} years to {place.inputs}.")
    if no_run:
        return
    run(home=place.root)
    with open_catalog(place) as connection:
        rows = connection.execute("""
            SELECT coalesce(stage::VARCHAR, 'not assessed'), count(*), round(sum(drawn))::BIGINT FROM staging
            WHERE reporting_date = (SELECT max(reporting_date) FROM staging) GROUP BY 1 ORDER BY 1
        """).fetchall()
    print_table(["stage", "facilities", "drawn"], rows)
    print(f"\nOpen the UI with: risk-pipeline ui --home {shlex.quote(str(place.root))}")
