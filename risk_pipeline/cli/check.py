from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months


def check(home: HomeOption = None) -> None:
    """Read the settings and all inputs, and list every problem, without running."""
    from risk_pipeline.assets import GROUPS
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.survey import survey

    with Terminal() as terminal, survey(Home.locate(home), terminal) as found:
        for warning in found.warnings:
            terminal.warn(warning)
    print_table(
        ["file", "rows", "months", "read as"],
        (
            [
                name,
                sum(p.rows for p in s.reading.pieces),
                describe_months(p.month for p in s.reading.pieces),
                s.reading.how,
            ]
            for name, s in found.scan.sources.items()
        ),
    )
    skipped = found.skipped_groups()
    print(*(skipped.get(group, f"{group} can run.") for group in GROUPS), "No problems.", sep="\n")
