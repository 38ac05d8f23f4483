"""What can be wrong with a cell, and finding every row where it is."""

from collections.abc import Sequence
from dataclasses import dataclass

from risk_pipeline.inputs.file import InputFile
from risk_pipeline.inputs.problems import MOST_EXAMPLES, Example, Problem
from risk_pipeline.warehouse.duck import Connection, one_row


@dataclass(frozen=True)
class Fault:
    column: str
    shown: str
    """SQL for the cell as the file has it."""
    condition: str
    what: str
    remedy: str | None = None
    """None for a fault that is only warned of."""


def find_faults(
    connection: Connection, file: InputFile, relation: str, faults: Sequence[Fault]
) -> tuple[list[Problem], dict[str, int | None]]:
    """The problems and the warnings, in one pass."""
    aggregates = ", ".join(
        f"count_if({fault.condition}), "
        f"arg_min([{fault.shown}], CASE WHEN {fault.condition} THEN source_row END, {MOST_EXAMPLES}), "
        f"min(CASE WHEN {fault.condition} THEN source_row END, {MOST_EXAMPLES})"
        for fault in faults
    )
    found = one_row(connection, f"SELECT {aggregates} FROM {relation}")
    problems: list[Problem] = []
    warnings: dict[str, int | None] = {}
    for fault, count, values, rows in zip(faults, found[::3], found[1::3], found[2::3], strict=True):
        if count and fault.remedy is None:
            warnings[fault.what] = rows[0]
        elif count and fault.remedy:
            examples = [Example(file.name, row, value) for row, (value,) in zip(rows, values, strict=True)]
            problems.append(Problem(file.spec.name, fault.what, fault.remedy, fault.column, examples, count))
    return problems, warnings
