"""The folder that holds everything for one bank."""

import os
from dataclasses import dataclass
from pathlib import Path

from risk_pipeline.errors import BadInputError

HOME_VARIABLE = "RISK_PIPELINE_HOME"


@dataclass(frozen=True)
class Home:
    root: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", Path(self.root).absolute())  # data files are named from other folders

    @classmethod
    def locate(cls, given: str | Path | None = None) -> "Home":
        """The given folder, else the one that ``RISK_PIPELINE_HOME`` names, else ``./data``."""
        root = Path(given or os.environ.get(HOME_VARIABLE) or "data").expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise BadInputError(f"The home {root} is a file. Give a folder.")
        return cls(root)

    def existing(self) -> "Home":
        if not self.root.is_dir():
            raise BadInputError(f"There is no home at {self.root}. Make one with `risk-pipeline init` or `demo`.")
        return self

    @property
    def settings_file(self) -> Path:
        return self.root / "risk.toml"

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def tables(self) -> Path:
        """The SQL files of the bank's own tables."""
        return self.root / "tables"

    @property
    def approved(self) -> Path:
        """The estimates that ``approve`` has frozen."""
        return self.root / "approved"

    @property
    def catalog(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def run_marker(self) -> Path:
        """Exists while the command's run lasts, and after one that failed, so that the next tells Dagster."""
        return self.dagster / "run-under-way"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"
