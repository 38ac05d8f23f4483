import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from risk_pipeline.cli.common import ClosedOption, HomeOption, MonthOption, print_table
from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label, parse_month

if TYPE_CHECKING:
    from risk_pipeline.finance.bridge import Bridge
    from risk_pipeline.finance.parallel_run import Comparison

_LIMIT = "AMOUNT|N%"


def compare(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Their results: facility_id, and any of stage, pd, lgd, ead, ecl, rwa."),
    ],
    home: HomeOption = None,
    month: MonthOption = None,
    closed: ClosedOption = False,
    tolerance: Annotated[
        str | None, typer.Option("--tolerance", metavar=_LIMIT, help="Exit with 1 if a total differs by more.")
    ] = None,
    loan_tolerance: Annotated[
        str | None, typer.Option("--loan-tolerance", metavar=_LIMIT, help="Exit with 1 if any loan differs by more.")
    ] = None,
    parameters: Annotated[
        Literal["accounting", "capital"] | None,
        typer.Option(
            "--parameters", help="What their pd, lgd and ead are for; capital if the file has rwa and no ecl."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write every loan, as CSV or .xlsx.")
    ] = None,
    form: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
) -> None:
    """Compare a month with another engine's results, and bridge their total to ours."""
    from risk_pipeline.cli.finance import states_today
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.finance.parallel_run import Tolerance
    from risk_pipeline.pipeline.parallel_run import compare_file

    place, terminal = Home.locate(home).existing(), Terminal()
    chosen = None if month is None else parse_month(month)
    found, breaches = compare_file(
        place,
        file,
        chosen,
        closed=closed,
        parameters=parameters,
        total=None if tolerance is None else Tolerance.parse("--tolerance", tolerance),
        each=None if loan_tolerance is None else Tolerance.parse("--loan-tolerance", loan_tolerance),
        out=out,
        states=None if closed else states_today(place, chosen),
        listener=terminal,
    )
    for warning in found.warnings:
        terminal.warn(warning)
    if form == "json":
        print(json.dumps(asdict(found) | {"month": month_label(found.month), "breaches": breaches}, indent=1))
    else:
        _print_comparison(found, closed)
    if out:
        terminal.note(f"Wrote every loan to {out}.")
    if breaches:
        raise PipelineError("\n".join(breaches))
    if tolerance is not None or loan_tolerance is not None:
        measures = " and ".join(bridge.measure.upper() for bridge in found.bridges)
        terminal.note(f"The differences in {measures} are within the tolerance.")


def _amount(value: float | None, sign: str = "") -> str:
    return "" if value is None else f"{value:{sign if value else ''},.2f}"


def _print_comparison(found: "Comparison", closed: bool) -> None:
    both, theirs, ours = (f"{found.loans[side]:,}" for side in ("both", "theirs", "ours"))
    print(f"{month_label(found.month)}{' as closed' * closed}: {both} loans are on both sides, ", end="")
    print(f"{theirs} only in their file and {ours} only in our book.")
    if any(column.name in ("pd", "lgd", "ead") for column in found.columns):
        print(f"Their parameters stand beside our {found.parameters} ones.")
    for bridge in found.bridges:
        _print_bridge(bridge, found)
    print("\nWhere both sides have a figure (rates are weighted by our exposure):")
    rows = []
    for column in found.columns:
        shown = "{:.4%}".format if column.name in ("pd", "lgd") else _amount
        totals = ["" if value is None else shown(value) for value in (column.theirs, column.ours)]
        rows.append([column.name, f"{column.compared:,}", f"{column.differing:,}", *totals])
    print_table(["column", "loans", "differing", "theirs", "ours"], rows, right=range(1, 5))
    _print_stages(found)
    for measure, loans in found.largest.items():
        if loans:
            print(f"\nThe largest differences in {measure.upper()}:")
            rows = [
                [
                    *(loan["facility_id"], loan["segment"]),
                    " to ".join(dict.fromkeys(str(s) for s in (loan["their_stage"], loan["our_stage"]) if s)),
                    *(_amount(loan["theirs"]), _amount(loan["ours"]), _amount(loan["difference"], "+")),
                    loan["main_cause"],
                ]
                for loan in loans
            ]
            print_table(["facility", "segment", "stage", "theirs", "ours", "difference", "main cause"], rows, [3, 4, 5])


def _print_bridge(bridge: "Bridge", found: "Comparison") -> None:
    from risk_pipeline.finance.bridge import STEPS

    name = bridge.measure.upper()
    tested = {"exposure" if c.name == "ead" else c.name for c in found.columns if name != "EAD" or c.name == "ead"}
    shown = [s for s in bridge.steps if s.loans or s.amount or s.name in (*tested, "only_theirs", "only_ours", "rest")]
    steps = [[STEPS[step.name], _amount(step.amount, "+"), f"{step.loans:,}"] for step in shown]
    print()
    rows = [["theirs", _amount(bridge.theirs), ""], *steps, ["ours", _amount(bridge.ours), ""]]
    print_table([name, "amount", "loans"], rows, right=[1, 2])
    share = f" ({bridge.difference / bridge.theirs:+.2%})" if bridge.theirs else ""
    print(
        f"The difference is {_amount(bridge.difference, '+')}{share}, and {_amount(bridge.gross_difference)} before "
        "loans offset each other."
    )
    if name == "ECL" and abs(found.adjustments) >= 0.005:
        print(f"Ours includes {_amount(found.adjustments, '+')} from overlays and individual provisions.")


def _print_stages(found: "Comparison") -> None:
    cells = {(cell.theirs, cell.ours): cell for cell in found.stages}
    theirs, ours = (sorted({"1", "2", "3", *(place[side] for place in cells)}) for side in (0, 1))
    for title, figure, pattern in (("Loans", "loans", ",d"), ("Exposure", "exposure", ",.2f")) if cells else ():
        print(f"\n{title} by their stage (down) and ours (across):")
        rows = (
            [row, *(format(getattr(cells[row, c], figure), pattern) if (row, c) in cells else "-" for c in ours)]
            for row in theirs
        )
        print_table(["stage", *ours], rows, right=range(1, len(ours) + 1))
