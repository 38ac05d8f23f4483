"""Which estimate each month uses, and whether an approved one has changed since it was signed off."""

from typing import Any

from risk_pipeline.assets import TABLES
from risk_pipeline.months import month_label
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline.warehouse.planner import Planner

_APPLIED = list(
    dict.fromkeys(read for table in TABLES if not table.estimate for read in table.upstream if read.estimate)
)
"""The tables of the estimates that monthly figures rest on, as against their samples and validation."""


def estimates_by_month(planner: Planner) -> list[list[Any]]:
    """Month, estimate, month estimated and whether in force: the one in force, and any later that awaits approval."""
    calendar, rows = planner.calendar, []
    for name, table in {table.estimate: table for table in reversed(TABLES) if table.estimate}.items():
        made = planner.schedule(table)
        for month in calendar.axis:
            used = calendar.in_force(name, month, made)
            rows += [[month, name, m, m == used] for m in made if (used or 0) <= m <= month]
    return rows


def restated_estimates(planner: Planner, manifest: Manifest) -> list[list[Any]]:
    """Table, month and message for each. It notes the rows of an estimate when it first sees a new approval of it."""
    approvals: dict[tuple[str, int], list[int]] = {}
    for approval in planner.calendar.approvals if planner.calendar.settings.require_approval else ():
        approvals.setdefault((approval.estimate, approval.estimated_on), []).append(approval.valid_from)
    found = []
    for (estimate, month), valid_from in approvals.items():
        key = f"{estimate} {month_label(month)}"
        entries = {t.name: manifest.entries.get((t.name, month)) for t in _APPLIED if t.estimate == estimate}
        now = {name: entry.content for name, entry in entries.items() if entry}
        noted = manifest.records("approved").get(key)
        signed = now | noted["content"] if noted and set(valid_from) <= set(noted["valid_from"]) else now
        manifest.commit(approved={key: {"valid_from": valid_from, "content": signed}})
        if changed := [name for name in now if now[name] != signed[name]]:
            message = (
                f"The approved {estimate} estimate of {month_label(month)} has changed since it was signed off "
                f"({', '.join(changed)}). To sign it off again, add a row to approvals with a later valid_from."
            )
            found.append([changed[0], month, message])
    return found
