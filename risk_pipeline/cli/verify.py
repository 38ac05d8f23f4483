from risk_pipeline.cli.common import HomeOption, MonthOption
from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label, parse_month


def verify(home: HomeOption = None, month: MonthOption = None) -> None:
    """Check every data file, and recompute a month's built tables from the inputs, aside, and compare."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.verify import verify_month

    with Terminal() as terminal:
        verdict = verify_month(Home.locate(home), None if month is None else parse_month(month), terminal)
    if verdict.faults:
        print(*verdict.faults, sep="\n")
        raise PipelineError(
            "The warehouse is not what the inputs give. `risk-pipeline run --force` builds it again; a closed month's "
            "file that is still damaged after that must come from a backup."
        )
    print(
        f"{month_label(verdict.month)} is verified: {verdict.files:,} data files are sound, and {verdict.compared:,} "
        "months of tables are the same when rebuilt from the inputs."
    )
