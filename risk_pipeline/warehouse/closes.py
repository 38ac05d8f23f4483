"""The closes that the manifest knows, and whether the files that they hold are still as they were."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from risk_pipeline.errors import BadInputError
from risk_pipeline.months import month_label
from risk_pipeline.warehouse.files import checksum, sha256, stamp
from risk_pipeline.warehouse.manifest import Entry, Manifest, Partition


@dataclass(frozen=True)
class Close:
    """One close of a month. Its paths are below the warehouse folder."""

    month: int
    record: Mapping[str, Any]
    standing: bool = True
    """False once the month has been reopened."""

    @property
    def number(self) -> int:
        return int(self.record.get("number", 1))

    @property
    def logged(self) -> int:
        """The number of its entry in the audit log, which orders the closes in time. Earlier versions kept none."""
        return int(self.record.get("logged", 0))

    @property
    def name(self) -> str:
        return f"{month_label(self.month)}-close-{self.number}"

    @property
    def catalog(self) -> str:
        """The warehouse as it was on the day."""
        return f"closed/{month_label(self.month) if self.standing else self.name}.duckdb"

    @property
    def digests(self) -> str:
        """The SHA-256 of each of its data files, as ``sha256sum`` writes them."""
        return f"closed/{self.name}.sha256"

    @property
    def journal(self) -> str:
        """As ``risk-pipeline journal --closed`` prints it."""
        return f"closed/{self.name}-journal.csv"

    @property
    def workings(self) -> str:
        """The balances, movements and postings behind the journal, from which later ones open."""
        return f"closed/{self.name}-workings.json"

    @property
    def journal_opens_from(self) -> int | None:
        """Its journal posts the months after this one, up to its own. None if it keeps no journal."""
        return self.record.get("journal_opens_from")

    @property
    def precedes_ledger(self) -> bool:
        """Whether a later month had opened the ledger already, so that its journal is not for posting."""
        return bool(self.record.get("precedes_ledger"))

    @property
    def entries(self) -> dict[Partition, Entry]:
        """The month's own, and those of the estimates in force."""
        return {(name, month): Entry(**entry) for name, month, entry in self.record["entries"]}


def closes(manifest: Manifest) -> list[Close]:
    """All that there have ever been, by month and then in the order in which they were made."""
    standing = [Close(int(month), record) for month, record in manifest.records("closed").items()]
    earlier = [Close(record["month"], record, False) for record in manifest.records("reopened").values()]
    return sorted([*standing, *earlier], key=lambda close: (close.month, close.number))


def closed_months(manifest: Manifest) -> list[int]:
    return sorted(map(int, manifest.records("closed")))


def find_close(manifest: Manifest, month: int | None, number: int | None = None) -> Close:
    """The close that stands, unless it is given by number. Without a month, that of the latest closed one."""
    if month is None and (month := max(closed_months(manifest), default=None)) is None:
        raise BadInputError("No month is closed. Close one with `risk-pipeline close --month YYYY-MM`.")
    made, label = [close for close in closes(manifest) if close.month == month], month_label(month)
    if found := [close for close in made if (close.standing if number is None else close.number == number)]:
        return found[0]
    if not made:
        raise BadInputError(f"{label} is not closed. Close it with `risk-pipeline close`.")
    numbers = ", ".join(str(close.number) for close in made)
    what = "is not closed: it was reopened" if number is None else f"has no close {number}"
    raise BadInputError(f"{label} {what}. Its closes are read with --close-number, which can be {numbers}.")


def altered_files(manifest: Manifest, thorough: bool = False) -> dict[str, str]:
    """A sentence for each file of a close that is gone or has other bytes.

    Unless ``thorough``, a file that the system has not marked as touched since it was last hashed is not read.
    """
    found = {}
    for file, facts in manifest.records("pinned").items():
        path = manifest.folder / file
        if (thorough or stamp(path) != facts.get("stamp")) and not is_as_pinned(path, facts):
            what = "is damaged or was altered" if path.exists() else "is missing"
            found[file] = f"warehouse/{file} {what}. A closed month holds it."
    return found


def is_as_pinned(path: Path, facts: Mapping[str, Any]) -> bool:
    """A close of format 1 has only a CRC-32, until the first run after the upgrade."""
    if not path.is_file():
        return False
    return bool(sha256(path) == facts["sha256"] if "sha256" in facts else checksum(path) == facts["checksum"])


def month_options(month: int, close: Close | None) -> str:
    """What makes a command read that month, live or as that close kept it."""
    kept = "" if close is None else " --closed" if close.standing else f" --close-number {close.number}"
    return f"--month {month_label(month)}{kept}"
