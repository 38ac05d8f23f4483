"""The stored rows about one id."""

import math
from dataclasses import dataclass, field
from typing import Literal

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label, month_of
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.book import renewed_loans
from risk_pipeline.report.source import Source
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.closes import find_close
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline.warehouse.soundness import require_sound
from risk_pipeline.warehouse.sql import Sql

_OBLIGOR_TABLES = ("group_view", "obligor_pd", "defaulted_loss_rates")
_FACILITY_TABLES = ("exposures", "lpdr", "staging", "own_lgds", "ecl", "capital", "npe_coverage")
_FACILITY_LISTS = [
    ("now", "scenario_ecl"),
    ("now", "collateral_allocation"),
    ("now", "collateral_lgd"),
    ("past", "derecognition_results"),
    ("now", "credit_protection"),
]
_TOLD = (*_OBLIGOR_TABLES, *_FACILITY_TABLES)
_SETTINGS = ("sicr.lpdr", "sicr.method", "sicr.backstops", "default.technical_rules", "currency")
_WATCHED = {
    "group_view": ("status", "days_past_due", "forborne", "watchlist"),
    "obligor_pd": ("segment", "score", "grade", "pd", "calibrated_on"),
    "staging": ("lpdr", "threshold", "stage", "reason"),
    "exposures": ("currency", "fx_rate", "drawn", "undrawn", "maturity_date", "provision"),
    "ecl": ("ead", "lgd", "ecl"),
    "capital": ("risk_weight", "rwa", "standardised_rwa"),
}


@dataclass(frozen=True)
class Subject:
    """An obligor or a facility."""

    id: str
    tables: dict[str, Row]
    """Its row in each table that has one."""
    changes: dict[str, dict[str, object]] | None
    """By column, ``last_month`` and ``now``; None if it had no row last month."""
    scenarios: list[Row]
    collateral: list[Row] = field(default_factory=list)
    """Its share of each item."""
    covers: list[Row] = field(default_factory=list)
    """Its cover at today's values, and in each scenario that moves them."""
    derecognitions: list[Row] = field(default_factory=list)
    """Its write-offs and sales so far."""
    protection: list[Row] = field(default_factory=list)
    """Each item as capital values it."""


@dataclass(frozen=True)
class Explanation:
    id: str
    kind: Literal["facility", "obligor"]
    month: str
    closed: bool
    obligor: Subject
    calibration: Row
    facilities: list[Subject]
    episodes: list[Row]
    """Each entry to a default status so far, with its review if it has had one."""
    settings: dict[str, object]
    stale: str | None
    """Why the last run left these rows out of date, if it did."""


def explain(
    home: Home, name: str, month: int | None = None, closed: bool = False, close_number: int | None = None
) -> Explanation:
    """An id that is both a facility's and an obligor's means the obligor if that is whose facility it is."""
    if closed:
        month = find_close(Manifest(home.warehouse, entries=False), month, close_number).month
    with open_catalog(home, month if closed else None, close_number) as connection:
        built = Source(connection, 9999 * 12).built.get("obligor_pd", {})
        month = max(built, default=None) if month is None else month
        if month is None or month not in built:
            has = f"There are PDs for {describe_months(built)}" if built else "No obligor has a PD yet"
            raise BadInputError(f"There is nothing to explain in that month. {has}; see `risk-pipeline status`.")
        if not closed:
            _require_sound(Manifest(home.warehouse), month)
        source = Source(connection, month)
        found = source.rows(
            "SELECT facility_id, obligor_id FROM $now.facilities WHERE $id IN (facility_id, obligor_id) ORDER BY 1",
            id=name,
        )
        obligor = next((row["obligor_id"] for row in found if row["facility_id"] == name), name)
        ids = [name] if obligor != name else [row["facility_id"] for row in found]
        (told,) = _explained(source, {name: (obligor, ids)}, closed)
        if not told.obligor.tables:
            raise BadInputError(_unknown(source, name))
        if not _is_whole(told):
            raise BadInputError(f"{month_label(month)} is only partly built for '{name}'. Use `risk-pipeline run`.")
        return told


def explain_facilities(source: Source, ids: list[str]) -> dict[str, Explanation]:
    """Those of several facilities that have an ECL, at the cost of one."""
    owners = "SELECT facility_id, obligor_id FROM $now.ecl WHERE facility_id IN $ids ORDER BY 1"
    wanted = (
        {r["facility_id"]: (r["obligor_id"], [r["facility_id"]]) for r in source.rows(owners, ids=ids)} if ids else {}
    )
    return {told.id: told for told in _explained(source, wanted) if _is_whole(told)} if wanted else {}


def _require_sound(manifest: Manifest, month: int) -> None:
    first = dict.fromkeys(("facilities", *_TOLD), month - 1)
    first |= {table: 0 if period == "past" else month - 1 for period, table in _FACILITY_LISTS}
    first |= dict.fromkeys(("pd_calibration", "status_changes", "past_due_reviews"), 0)
    read = (entry for (table, m), entry in manifest.entries.items() if table in first and first[table] <= m <= month)
    require_sound(manifest, read)


def _is_whole(told: Explanation) -> bool:
    return {"group_view", "obligor_pd"} <= told.obligor.tables.keys()


def _explained(source: Source, wanted: dict[str, tuple[str, list[str]]], closed: bool = False) -> list[Explanation]:
    """``wanted`` gives the obligor and the facilities to tell of under each name."""
    obligors = sorted({obligor for obligor, _ in wanted.values()})
    ids = [name for _, own in wanted.values() for name in own]
    people = {one.id: one for one in _subjects(source, "obligor_id", obligors, _OBLIGOR_TABLES)}
    loans = {one.id: one for one in _subjects(source, "facility_id", ids, _FACILITY_TABLES)} if ids else {}
    curves = {row["segment"]: row for row in source.rows("FROM $pd.pd_calibration")}
    episodes = _episodes(source, obligors)
    built = [row for row in source.meta("partitions") if month_of(row["reporting_date"]) == source.month]
    stale = next(filter(None, (row["stale_reason"] for row in built if row["table_name"] in _TOLD)), None)
    return [
        Explanation(
            name,
            "obligor" if obligor == name else "facility",
            month_label(source.month),
            closed,
            people[obligor],
            curves.get(people[obligor].tables.get("obligor_pd", {}).get("segment"), {}),
            [loans[loan] for loan in own],
            [entry for entry in episodes if entry["obligor_id"] == obligor],
            {key: source.settings.get(key) for key in _SETTINGS},
            stale,
        )
        for name, (obligor, own) in wanted.items()
    ]


def _subjects(source: Source, key: str, ids: list[str], tables: tuple[str, ...]) -> list[Subject]:
    def read(period: str, table: str) -> list[Row]:
        return source.rows(f"FROM ${period}.{table} WHERE $key IN $ids ORDER BY ALL", key=Sql(key), ids=ids)

    now = {table: {row[key]: row for row in read("now", table)} for table in tables}
    last = {table: {row[key]: row for row in read("last", table)} for table in tables if table in _WATCHED}
    wanted = [*_FACILITY_LISTS, ("last", "collateral_allocation")]
    lists = {source_of: read(*source_of) if key == "facility_id" else [] for source_of in wanted}
    shares = [lists[period, "collateral_allocation"] for period in ("last", "now")]
    renewed = (
        source.rows(f"FROM ({renewed_loans(source)}) WHERE facility_id IN $ids", ids=ids)
        if key == "facility_id"
        else []
    )
    subjects = []
    for name in ids:
        rows = {table: found[name] for table, found in now.items() if name in found}
        pairs = [(table, found[name], rows[table]) for table, found in last.items() if name in found and table in rows]
        changes = {
            column: {"last_month": before.get(column), "now": after.get(column)}
            for table, before, after in pairs
            for column in _WATCHED[table]
            if before.get(column) != after.get(column)
        }
        was, is_now = (math.fsum(row["allocated"] for row in held if row[key] == name) for held in shares)
        changes |= {"collateral": {"last_month": was, "now": is_now}} if abs(was - is_now) >= 0.005 else {}
        own = ([row for row in lists[source_of] if row[key] == name] for source_of in _FACILITY_LISTS)
        subjects.append(Subject(name, rows, changes if pairs and {key: name} not in renewed else None, *own))
    return subjects


def _episodes(source: Source, obligors: list[str]) -> list[Row]:
    entries = source.rows("FROM $past.status_changes WHERE obligor_id IN $ids ORDER BY reporting_date", ids=obligors)
    reviews = source.rows("FROM $past.past_due_reviews WHERE obligor_id IN $ids", ids=obligors) if entries else []
    by_entry = {(review["obligor_id"], review["entry_date"]): review for review in reviews}
    return [entry | {"review": by_entry.get((entry["obligor_id"], entry["reporting_date"]))} for entry in entries]


def _unknown(source: Source, name: str) -> str:
    message = f"There is no facility or obligor '{name}' in {month_label(source.month)}."
    seen = source.row("SELECT max(reporting_date) AS day FROM $past.facility_entries WHERE facility_id = $id", id=name)
    events = source.rows("FROM $past.derecognition_results WHERE facility_id = $id ORDER BY date, event", id=name)
    if events:
        kind = events[-1]["kind"].replace("_", "-")
        message += f" It had a {kind} on {events[-1]['date']}, which is in derecognition_results."
    if seen.get("day"):
        return f"{message} That facility entered in {month_label(month_of(seen['day']))} and has left: try --month."
    near = source.rows(
        """
        SELECT id, max(jaro_winkler_similarity(lower(id), lower($id))) AS likeness
        FROM (SELECT obligor_id AS id FROM $now.obligor_pd UNION ALL SELECT facility_id FROM $now.facilities)
        WHERE jaro_winkler_similarity(lower(id), lower($id)) > 0.75 OR ltrim(id, '0') = ltrim($id, '0')
        GROUP BY id ORDER BY ltrim(id, '0') = ltrim($id, '0') DESC, likeness DESC, id LIMIT 5
        """,
        id=name,
    )
    return message + (f" Did you mean {', '.join(repr(row['id']) for row in near)}?" if near else "")
