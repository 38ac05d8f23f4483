"""A closed month against today's rebuild of it, with the causes of any difference."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from risk_pipeline.assets import TABLES
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.aside import Aside, stored_entries
from risk_pipeline.pipeline.compare import Change, RowChange, comparing, headline_change, row_change
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.publish import closed_entries
from risk_pipeline.pipeline.survey import Survey, survey
from risk_pipeline.settings import SegmentSettings
from risk_pipeline.settings.usage import flatten
from risk_pipeline.warehouse.code_version import code_version
from risk_pipeline.warehouse.manifest import Entry, Partition
from risk_pipeline.warehouse.table import Table


@dataclass(frozen=True)
class Difference:
    tables: Mapping[str, RowChange]
    """Only those that differ."""
    change: Change
    causes: Sequence[str]


def diff_month(home: Home, month: int, listener: Listener | None = None) -> Difference:
    """What is stale is rebuilt aside, so the warehouse need not be up to date, and is left as it is."""
    listener = listener or Listener()
    with survey(home, listener) as found, comparing(found) as connection:
        record = found.manifest.records("closed").get(str(month))
        if record is None:
            raise BadInputError(f"{month_label(month)} is not closed, so there is nothing to compare it with.")
        closed = {partition: entry.located(home.warehouse) for partition, entry in closed_entries(record).items()}
        tables = [table for table in TABLES if (table.name, month) in closed]
        today = Aside(found, stored_entries(found)).build(tables, month, listener)
        changes = {t: row_change(connection, t, closed[t.name, month], today.get((t.name, month))) for t in tables}
        differing = [table for table, change in changes.items() if change]
        return Difference(
            {table.name: changes[table] for table in differing},
            headline_change(connection, month, closed, today),
            list(_causes(found, record, differing, month, today)) if differing else [],
        )


def _causes(
    found: Survey, record: Mapping[str, Any], differing: Sequence[Table], month: int, today: Mapping[Partition, Entry]
) -> Iterator[str]:
    """What changed upstream of the tables that differ."""
    needed = found.planner.needs(TABLES, {table: [month] for table in differing})
    upstream = set(differing)
    for table in reversed(TABLES):
        upstream.update(table.upstream if table in upstream else ())
    hashes = {(name, m): content for name, m, content in record["input_hashes"]}
    for table in (table for table in TABLES if table in upstream and table.compute is None):
        changed = [m for m in needed.get(table, ()) if hashes.get((table.name, m)) != today[table.name, m].content]
        changed += [m for name, m in hashes if name == table.name and m not in found.planner.schedule(table)]
        if changed:
            yield f"input {table.name} changed in {describe_months(changed)}"
    yield from _changed_settings(found, record, upstream, today)
    if recoded := [t.name for t in needed if record["code"].get(t.name, code_version(t)) != code_version(t)]:
        yield f"the code of {', '.join(recoded)} changed since version {record['version']}"
    for _, estimate, made, used in record["estimates"]:
        schedule = next(found.planner.schedule(table) for table in TABLES if table.estimate == estimate)
        now = found.planner.calendar.in_force(estimate, month, schedule)
        if used != (now == made):
            yield f"the {estimate} estimate of {month_label(made)} is {'no longer' if used else 'now'} in force"


def _changed_settings(
    found: Survey, record: Mapping[str, Any], upstream: set[Table], today: Mapping[Partition, Entry]
) -> Iterator[str]:
    """Leaves out a setting that only other tables read. One that no table reads shapes the calendar, and stays."""
    read: dict[str, set[str]] = {name: set(paths) for name, paths in record["settings_read"].items()}
    for (name, _), entry in today.items():
        read.setdefault(name, set()).update(entry.settings)
    before, now = record["settings"], flatten(found.settings)
    defaults = SegmentSettings().model_dump(mode="json")
    for key in sorted(before.keys() | now.keys()):
        forms, default = [key.rsplit(".", depth)[0] for depth in range(key.count(".") + 1)], "absent"
        if key.startswith("segments."):
            own = key.rpartition(".")[2]
            forms, default = [*forms, f"segments.*.{own}"], json.dumps(defaults.get(own))
        elif key not in before and key.count(".") < 2:
            continue  # a setting of a later version
        readers = {name for name, paths in read.items() if paths.intersection(forms)}
        matters = not readers or readers.intersection(table.name for table in upstream)
        if matters and not key.startswith("warehouse.") and before.get(key, default) != now.get(key, default):
            yield f"setting {key} changed from {before.get(key, default)} to {now.get(key, default)}"
