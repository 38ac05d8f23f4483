"""Two versions of a month side by side, with a row for each facility."""

from collections.abc import Mapping

from risk_pipeline.warehouse.duck import Connection
from risk_pipeline.warehouse.manifest import Entry, Partition

_COLUMNS = {"staging": "obligor_id, segment, drawn, stage", "ecl": "ecl", "capital": "rwa"}
_NO_LOANS = """
    SELECT NULL::VARCHAR AS facility_id, NULL::VARCHAR AS obligor_id, NULL::VARCHAR AS segment, NULL::DOUBLE AS drawn,
        NULL::INTEGER AS stage, NULL::DOUBLE AS ecl, NULL::DOUBLE AS rwa
    WHERE false
"""
_SIDE_BY_SIDE = """
    CREATE OR REPLACE TEMP VIEW loans AS
    SELECT
        facility_id, coalesce(b.obligor_id, a.obligor_id) AS obligor_id, coalesce(b.segment, a.segment) AS segment,
        coalesce(b.drawn, a.drawn) AS drawn, a.stage AS stage_before, b.stage AS stage_after,
        a.ecl AS ecl_before, b.ecl AS ecl_after, coalesce(b.ecl, 0) - coalesce(a.ecl, 0) AS ecl_change,
        a.rwa AS rwa_before, b.rwa AS rwa_after, coalesce(b.rwa, 0) - coalesce(a.rwa, 0) AS rwa_change
    FROM ({before}) AS a FULL JOIN ({after}) AS b USING (facility_id)
"""
LARGEST_FIRST = "ORDER BY abs(ecl_change) DESC, abs(rwa_change) DESC, facility_id"
MOVED = "abs(ecl_change) >= 0.005 OR abs(rwa_change) >= 0.005 OR stage_before IS DISTINCT FROM stage_after"


def define_loans(
    connection: Connection, month: int, before: Mapping[Partition, Entry], after: Mapping[Partition, Entry]
) -> None:
    """Defines the view ``loans``. The entries have absolute paths."""
    connection.execute(_SIDE_BY_SIDE.format(before=_loans(before, month), after=_loans(after, month)))


def _loans(entries: Mapping[Partition, Entry], month: int) -> str:
    found = {name: entry for name in _COLUMNS if (entry := entries.get((name, month))) and entry.files}
    parts = [f"SELECT facility_id, {_COLUMNS[name]} FROM {entry.relation}" for name, entry in found.items()]
    every = " UNION ALL BY NAME ".join(f"({part})" for part in [_NO_LOANS, *parts])
    return f"SELECT facility_id, any_value(COLUMNS(* EXCLUDE (facility_id))) FROM ({every}) GROUP BY facility_id"
