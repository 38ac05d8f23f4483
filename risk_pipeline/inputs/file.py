"""An input file, and what reading it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from risk_pipeline.inputs.problems import Example, InputProblemsError, Problem
from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.settings.inputs import InputSettings


@dataclass(frozen=True)
class InputFile:
    spec: InputSpec
    path: Path
    name: str
    """Its path within the home."""
    settings: InputSettings

    @property
    def own_section(self) -> str:
        """As ``section``, for a setting that may not suit the input's other files."""
        below = self.name.split("/", 2)[2:]
        return f'under [inputs.{self.spec.name}.files."{below[0]}"] in risk.toml' if below else self.section

    @property
    def section(self) -> str:
        """Where its settings go, for a message."""
        return f"under [inputs.{self.spec.name}] in risk.toml"

    def problem(
        self, what: str, remedy: str, column: str | None = None, row: int | None = None, value: str | None = None
    ) -> Problem:
        return Problem(self.spec.name, what, remedy, column, [Example(self.name, row, value)])

    def refusal(self, what: str, remedy: str, row: int | None = None, value: str | None = None) -> InputProblemsError:
        """For a fault that makes the rest of the file unreadable."""
        return InputProblemsError([self.problem(what, remedy, None, row, value)])


@dataclass(frozen=True)
class Piece:
    """One file's rows of one month, in the input table's columns, plus where each row came from."""

    month: int
    file: str
    """Absolute while it is in scratch space; below the warehouse folder once it is stored."""
    rows: int
    hash_sum: int
    unique: bool = False
    """Whether it is known that no key is repeated within it."""
    filled: Mapping[str, int] = field(default_factory=dict)
    """For each field that is ``counted``, the rows that have a value."""


@dataclass(frozen=True)
class Reading:
    pieces: Sequence[Piece]
    span: Sequence[int]
    """The first and last month of the fields that set the axis; empty if there are none."""
    how: str
    """How the file was read, in words."""
    warnings: Mapping[str, int | None] = field(default_factory=dict)
    """Each with the first row that it is about. They do not name the file, so that many files can share one."""
    mapped: Sequence[str] = ()
    """The fields that were found under the name that the settings give them."""
    found: Sequence[str] = ()
    """The fields that the file has, be they empty or not."""


class BadRowsError(InputProblemsError):
    """The reading has pieces only if every row has its key and its month, so that tests across rows can be made."""

    def __init__(self, problems: Sequence[Problem], reading: Reading) -> None:
        super().__init__(problems)
        self.reading = reading
