"""Which month is reported unless one is named, and which figures a report that was written earlier shows."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from risk_pipeline.home import Home
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.warehouse.closes import Close, closes
from risk_pipeline.warehouse.manifest import Manifest, Partition

EXTRACTS = {"obligors", "facilities", "bond_positions"}
_EDITION = re.compile(rb'<meta name="edition" content="(live|close) (\d+)">')
_HEAD_BYTES = 1000


def latest_month(built: Iterable[Partition]) -> int | None:
    """The last that has results, and an extract if any has. A workout can be dated later than the last extract."""
    results, extracts = set[int](), set[int]()
    for name, month in built:
        if name not in INPUTS:
            results.add(month)
        elif name in EXTRACTS:
            extracts.add(month)
    return max(results & extracts or results, default=None)


def page_of(home: Home, month: int) -> Path:
    return home.reports / month_label(month) / "index.html"


def edition(manifest: Manifest, close: Close | None) -> str:
    """What a page says of itself, in its head."""
    return f"close {close.number}" if close else f"live {manifest.published}"


def is_as_closed(home: Home, manifest: Manifest, month: int) -> bool:
    """Whether the month's page shows the close that stands."""
    shown = _edition_of(page_of(home, month))
    return any(
        close.standing and (close.month, ("close", close.number)) == (month, shown) for close in closes(manifest)
    )


def outdated_pages(home: Home, manifest: Manifest, months: Iterable[int]) -> Iterator[tuple[int, str]]:
    """Each month whose page would now show other figures, and why."""
    changes = {(m, e.changed) for (name, m), e in manifest.entries.items() if name not in INPUTS}
    for month in months:
        match _edition_of(page_of(home, month)):
            case ("close", _) if not is_as_closed(home, manifest, month):
                yield month, "it shows a close that was reopened"
            case ("live", written):
                if since := [m for m, changed in changes if m <= month and written < changed <= manifest.published]:
                    yield month, f"figures of {describe_months(since, 3)} have changed since it was written"


def _edition_of(page: Path) -> tuple[str, int] | None:
    """None without a page, or for one of a version that did not say."""
    try:
        with page.open("rb") as file:
            found = _EDITION.search(file.read(_HEAD_BYTES))
    except OSError:
        return None
    return (found[1].decode(), int(found[2])) if found else None
