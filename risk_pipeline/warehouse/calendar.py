"""What the inputs and settings say about time: the axis, which months have data, and which estimate is in force."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from risk_pipeline.settings import Settings


@dataclass(frozen=True, order=True)
class Approval:
    estimated_on: int
    valid_from: int
    estimate: str


@dataclass(frozen=True)
class Calendar:
    settings: Settings
    axis: range
    input_months: Mapping[str, Sequence[int]]
    approvals: Sequence[Approval] = ()

    def months_of(self, input_name: str) -> Sequence[int]:
        """The months, in order, in which an input has rows."""
        return self.input_months.get(input_name, ())

    def in_force(self, estimate: str, month: int, estimated: Sequence[int]) -> int | None:
        """Of the months in which an estimate was made, the one that ``month`` uses."""
        usable = {made for made in estimated if made <= month}
        if self.settings.require_approval:
            usable &= {a.estimated_on for a in self.approvals if a.estimate == estimate and a.valid_from <= month}
        return max(usable, default=None)


Schedule = Callable[[Calendar], Iterable[int]]
"""The months in which a table is built. It has no rows in any other. It must not depend on later inputs."""


def months_of(input_name: str) -> Schedule:
    return lambda calendar: calendar.months_of(input_name)
