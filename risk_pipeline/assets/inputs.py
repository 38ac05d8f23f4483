"""Each input as a table: the user's rows, typed and split by month."""

from collections.abc import Sequence
from types import ModuleType

from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.inputs.specs import SUBJECTS
from risk_pipeline.warehouse.calendar import Calendar, Schedule, months_of
from risk_pipeline.warehouse.table import Table

NEEDS = {
    "pd": ["obligors"],
    "lgd": ["workouts", "workout_flows"],
    "ifrs9": ["obligors", "facilities"],
    "capital": ["obligors", "facilities"],
    "irc": ["bond_positions"],
    "returns": ["obligors", "facilities"],
}
"""Each group, with the inputs without which it is skipped. A tape of facilities stands in for the obligors."""
FIRST_SECTOR = "sector"
"""A calendar has, as if it were an input's, the first month in which a borrower has a sector. The returns need one."""
WITHOUT_PROVISION = "without provision"
"""Likewise, the months in which some facility has no provision of its own, so that capital needs the ECL."""

facility_months = months_of("facilities")


def obligor_months(calendar: Calendar) -> Sequence[int]:
    """The months of the obligors, or else of the tape."""
    return calendar.months_of("obligors") or calendar.months_of("facilities")


def facility_months_since(*inputs: str) -> Schedule:
    def months(calendar: Calendar) -> list[int]:
        firsts = [month for name in inputs for month in calendar.months_of(name)[:1]]
        return [month for month in facility_months(calendar) if firsts and month >= min(firsts)]

    months.__doc__ = f"The months of the facilities, from the first row of {' or '.join(inputs)} on."
    return months


def _input_table(module: ModuleType, spec: InputSpec) -> Table:
    key = [column for column in spec.columns[1:] if column.name in spec.key]
    group = f"inputs/{module.__name__.rpartition('.')[2]}"
    return Table(spec.name, group, spec.description, key, spec.columns, months_of(spec.name), file=module.__file__)


INPUT_TABLES = {spec.name: _input_table(module, spec) for module in SUBJECTS for spec in module.INPUTS}
