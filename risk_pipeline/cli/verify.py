from typing import Annotated

import typer

from risk_pipeline.cli.common import ClosedOption, HomeOption, MonthOption
from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label, parse_month


def verify(
    home: HomeOption = None,
    month: MonthOption = None,
    closed: ClosedOption = False,
    quick: Annotated[bool, typer.Option("--quick", help="Take the earlier months as they are stored.")] = False,
) -> None:
    """Check every data file, and recompute a month's built tables from the inputs, aside, and compare."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.verify import verify_month

    place, chosen = Home.locate(home), None if month is None else parse_month(month)
    if closed and quick:
        raise BadInputError("--closed always rebuilds from the input files. Leave out --quick, or use `diff`.")
    if closed:
        _verify_close(place, chosen)
        return
    with Terminal() as terminal:
        verdict = verify_month(place, chosen, terminal, quick)
    if verdict.closed:
        label = month_label(verdict.month)
        print(f"This tested the live {label}, not the closed one. For what was booked, add --closed.")
    if verdict.faults:
        print(*verdict.faults, sep="\n")
        if verdict.stale:
            raise PipelineError(f"These months are stale: {verdict.stale}. Use `risk-pipeline run`, and verify again.")
        raise PipelineError(
            "The warehouse is not what the inputs give. `risk-pipeline run --force` builds it again; a closed month's "
            "file that is still damaged after that must come from a backup."
        )
    source = "the stored inputs and earlier months" if quick else "the inputs"
    print(
        f"{month_label(verdict.month)} is verified: {verdict.files:,} data files are sound, and {verdict.compared:,} "
        f"months of tables are the same when rebuilt from {source}."
    )


def _verify_close(home: Home, month: int | None) -> None:
    from risk_pipeline.cli.changes import print_difference
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.pipeline.verify import verify_close
    from risk_pipeline.warehouse.catalog import MEND

    with Terminal() as terminal:
        verdict = verify_close(home, month, terminal)
    label, digest = month_label(verdict.close.month), verdict.close.record.get("digest")
    if not verdict.today:
        print(*verdict.faults, sep="\n")
        raise PipelineError(f"The booked {label} does not match its digests, so today's files were not tried. {MEND}")
    print(f"The booked {label} matches its digests." + (f" The digest of its close is {digest}." if digest else ""))
    if verdict.today.tables:
        print("Today's files give other figures. Since it was closed:")
        print_difference(verdict.today)
        raise PipelineError(f"The booked {label} is whole. It is today's files that differ from it.")
    print("Today's files give the same rows, when it is rebuilt from them.")
