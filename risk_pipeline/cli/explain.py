import json
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from risk_pipeline.cli.common import ClosedOption, CloseNumber, HomeOption, MonthOption, print_table
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import month_label, parse_month

if TYPE_CHECKING:
    from risk_pipeline.pipeline.cell import Explained

_ID_HELP = "A facility, an obligor, or a cell of the templates such as F_18.00.a/r0070/c0060."
_CHANGED = (
    "Warning: The program, inputs or settings have changed since the last run, so these figures may be out of date. "
    "See `risk-pipeline status`."
)


def explain(
    name: Annotated[str, typer.Argument(metavar="ID", help=_ID_HELP)],
    home: HomeOption = None,
    month: MonthOption = None,
    closed: ClosedOption = False,
    form: Annotated[Literal["text", "json", "csv"], typer.Option("--format", help="csv is for a cell.")] = "text",
    close_number: CloseNumber = None,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="For a cell, whose; else the group's.")] = None,
    top: Annotated[int | None, typer.Option(metavar="N", min=0, help="For a cell, show the N largest loans.")] = None,
) -> None:
    """Tell why a facility or obligor has its PD, stage, ECL and risk weight, or list the loans behind a cell."""
    from risk_pipeline.methods.returns.cells import find_cell
    from risk_pipeline.methods.returns.forms import GROUP
    from risk_pipeline.pipeline.glance import changed_since_last_run

    place, chosen = Home.locate(home), None if month is None else parse_month(month)
    closed = closed or close_number is not None
    if cell := find_cell(name):
        from risk_pipeline.pipeline.cell import explain_cell

        if top is not None and form != "text":
            raise BadInputError("--top shortens the text. The other formats always have every loan.")
        _print_cell(
            explain_cell(place, cell, GROUP if entity is None else entity, chosen, closed, close_number), form, top
        )
    elif entity is not None or top is not None or form == "csv":
        raise BadInputError(f"--entity, --top and --format csv are for a cell of the templates, and '{name}' is none.")
    else:
        from risk_pipeline.report.explain import facts, story

        found = facts.explain(place, name, chosen, closed, close_number)
        print(json.dumps(asdict(found), indent=1, default=str) if form == "json" else story.tell(found))
    if not closed and changed_since_last_run(place):
        sys.stdout.flush()
        print(_CHANGED, file=sys.stderr)


def _print_cell(found: "Explained", form: str, top: int | None) -> None:
    from risk_pipeline.report.export import write_safe_csv

    cell = found.cell
    header = ["facility_id", "obligor_id", "entity", "amount", *(["own_value", "weight"] if cell.column.per else [])]
    rows = [[getattr(loan, name) for name in header] for loan in found.loans]
    if found.stale:
        print(f"These figures are stale: {found.stale}. Run again.", file=sys.stderr)
    if form == "csv":
        write_safe_csv(sys.stdout, header, rows)
    elif form == "json":
        place = {"template": cell.form.code, "sheet": cell.sheet.code, "row": cell.row.code, "column": cell.column.code}
        about = {
            "entity": found.entity,
            "month": month_label(found.month),
            "closed": found.closed,
            "value": found.value,
        }
        print(json.dumps(place | about | {"loans": [dict(zip(header, row, strict=True)) for row in rows]}, indent=1))
    else:
        _tell(found, header, rows, len(rows) if top is None else top)


def _tell(found: "Explained", header: list[str], rows: list[list[object]], top: int) -> None:
    cell, per = found.cell, found.cell.column.per
    digits = ",.6f" if per else ",.2f"
    print(f"{cell}, entity {found.entity}, {month_label(found.month)}{', as closed' * found.closed}")
    for label, text in [
        ("form", cell.form.description),
        ("sheet", cell.sheet.title),
        ("row", cell.row.title),
        ("column", cell.column.title),
        ("loans", cell.form.source + f" where {cell.condition}" * bool(cell.condition)),
        ("amount", cell.amount + f" per {per}" * bool(per)),
        ("value", "empty" if found.value is None else f"{found.value:{digits}}"),
    ]:
        print(f"  {label:<8}{text}\n" if text else "", end="")
    shown = [[format(x, digits) if isinstance(x, float) else x for x in row] for row in rows[:top]]
    blank = [None] * (len(header) - 4)
    for label, loans in ((f"{len(rows) - top:,} more", found.loans[top:]), (f"all {len(rows):,}", found.loans)):
        shown += [[label, None, None, format(sum(loan.amount for loan in loans), digits), *blank]] if loans else []
    print()
    if rows:
        print_table(header, shown, right=range(3, len(header)))
    else:
        print("No loan adds to it.")
