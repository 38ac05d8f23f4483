"""The month's loans beside last month's, read once: added up by entity, segment and stage, and the largest of them."""

from dataclasses import dataclass, field
from typing import Any

from risk_pipeline.report.blocks import Row, add_up, grouped
from risk_pipeline.report.source import Source
from risk_pipeline.warehouse.sql import Sql, sql_file

_BOOK = sql_file("book.sql")
_NO_EVENTS = "(SELECT '' AS facility_id, '' AS kind, 0 AS amount, 0 AS proceeds, 0 AS provision_used WHERE false)"
_RENEWED = """
    SELECT facility_id FROM $now.exposures AS now JOIN $last.exposures AS was USING (facility_id)
    WHERE is_renewed(now.origination_date, was.origination_date, now.reporting_date)
"""
_KEYS = ("entity", "segment", "home_segment", "stage")


@dataclass(frozen=True)
class Book:
    """A loan that has left counts where it was, and any other where it is now. The net changes count moves too."""

    cells: list[Row] = field(default_factory=list)
    largest_provisions: list[Row] = field(default_factory=list)
    largest_movers: list[Row] = field(default_factory=list)
    largest_rwa: list[Row] = field(default_factory=list)
    largest_rwa_movers: list[Row] = field(default_factory=list)

    @property
    def loans(self) -> dict[str, Row]:
        """All that are named, by their ids."""
        lists = self.largest_provisions, self.largest_movers, self.largest_rwa, self.largest_rwa_movers
        return {row["facility_id"]: row for rows in lists for row in rows}

    def by(self, key: str) -> list[Row]:
        """The totals for each value of one of the cells' keys: stages in order, and otherwise the largest first."""
        rows = [
            {key: value} | {name: add_up(cells, name) for name in cells[0] if name not in _KEYS}
            for value, cells in grouped(self.cells, key).items()
        ]
        return sorted(rows, key=lambda row: (row[key] or 4,) if key == "stage" else (-row["exposure"], row[key]))


def renewed_loans(source: Source) -> str:
    """A query of the ids under which a new loan has taken the place of last month's."""
    return _RENEWED if source.months("last", "exposures") else "SELECT '' AS facility_id WHERE false"


def read_book(source: Source) -> Book:
    """Use ``source.once``. An earlier version's tables have neither entities nor write-offs."""
    if not source.months("now", "ecl"):
        return Book()
    compared = bool(source.months("last", "ecl"))
    values: dict[str, Any] = {
        "entity": Sql("entity" if source.has_column("ecl", "entity") else "NULL::VARCHAR"),
        "compared": compared,
        "rwa_compared": compared and bool(source.months("now", "capital") and source.months("last", "capital")),
    }
    events = "$now.derecognition_results" if source.months("now", "derecognition_results") else _NO_EVENTS
    found = source.row(_BOOK.replace("$events", events).replace("$renewed", renewed_loans(source)), **values)
    return Book(**{name: rows or [] for name, rows in found.items()})
