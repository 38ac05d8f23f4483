from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.errors import BadInputError, did_you_mean
from risk_pipeline.home import Home
from risk_pipeline.months import parse_month

if TYPE_CHECKING:
    from risk_pipeline.finance.note import Note


def notes(
    home: HomeOption = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The first month; January if absent.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="YYYY-MM", help="The last month; the latest if absent.")
    ] = None,
    closed: Annotated[bool, typer.Option("--closed", help="As the months were booked and closed.")] = False,
    entity: Annotated[
        str | None, typer.Option("--entity", metavar="NAME", help="Only this entity; all is the group.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write them as .xlsx or CSV instead.")
    ] = None,
) -> None:
    """Print the credit risk notes of IFRS 7 for a span of months, for the group and for each entity."""
    from risk_pipeline.cli.finance import states_today
    from risk_pipeline.finance.note import shown_name
    from risk_pipeline.finance.notes import read_notes
    from risk_pipeline.methods.returns.forms import GROUP
    from risk_pipeline.pipeline.outputs import describe_notes, require_writable, write_notes

    place, (start, end) = Home.locate(home).existing(), (None if m is None else parse_month(m) for m in (first, last))
    if out:
        require_writable(place, out)
    found = read_notes(place, start, end, closed, None if closed else states_today(place, end))
    if entity is not None:
        known = [GROUP, *map(shown_name, filter(None, found.entities))]
        if entity not in known:
            hint = did_you_mean(entity, known) or f" Use one of: {', '.join(known)}."
            raise BadInputError(f"The entity '{entity}' has no loans in those months.{hint}")
        own = [replace(note, rows=[row for row in note.rows if row["entity"] == entity]) for note in found.notes]
        found = replace(found, notes=own)
    if out:
        write_notes(out, found)
        print(f"Wrote the notes of {describe_notes(found)}, to {out}.")
        return
    print(f"IFRS 7 notes: {describe_notes(found)}.")
    for note in found.notes:
        _print_note(note, GROUP)


def _print_note(note: "Note", group: str) -> None:
    print(f"\n{note.title} (IFRS 7.{note.paragraph})\n{note.reading}")
    for entity, rows in groupby(note.rows, itemgetter("entity")):
        print()
        print_table(
            ["Group" if entity == group else entity or "No entity", *note.columns.values()],
            ([row["line"], *(_figure(key, row[key]) for key in note.columns)] for row in rows),
            right=range(1, len(note.columns) + 1),
        )


def _figure(column: str, value: float | None) -> str:
    return "" if value is None else f"{value:.1%}" if column == "weight" else f"{value:,.2f}" if value else "-"
