"""Warnings about the home as a whole, which stand until their cause is gone."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from operator import attrgetter
from typing import Any

from risk_pipeline.assets.pd.calibration import ANCHORED, anchor_points
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.pipeline.approvals import restated_estimates
from risk_pipeline.pipeline.lost_log import lost_closes
from risk_pipeline.pipeline.provenance import settings_of
from risk_pipeline.pipeline.since_closing import of_the_book
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.settings.paths import SettingPath, as_toml, differences, toml_key
from risk_pipeline.settings.timeline import assignments
from risk_pipeline.settings.timing import NO_METHOD, why_undated
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.catalog import MEND
from risk_pipeline.warehouse.closes import altered_files, closed_months, closes
from risk_pipeline.warehouse.manifest import Partition
from risk_pipeline.warehouse.schema import Concern

SETTINGS, WAREHOUSE = "risk.toml", "warehouse"
"""What stands for the table, in a warning that is about none."""
_MOST_FILES = 5
_EURO_AMOUNTS = {
    "default": ["technical_exposure"],
    "pd.pools": ["small_amount", "corporate_turnover_below"],
    "lgd": ["min_exposure", "small_exposure"],
    "capital": ["retail_limit", "small_turnover", "sme_turnover", "sme_threshold", "large_turnover"],
}
_RESIGN = Concern("high", "An estimate has changed since it was signed off", "Approve it again, or undo the change.")
_UNAPPROVED = Concern("high", "No estimate is in force", "Review the latest estimate, and approve it.")
_DAMAGED = Concern("high", "Files of a closed month are damaged or missing", "Restore them from a backup.")
_LOST = Concern(
    "high", "Some closes are lost", "Restore a later backup, or repeat each of them with the inputs of its day."
)
_RESTATING = Concern(
    "high", "Settings have changed under closed months", "Date the change, as `risk-pipeline check` shows."
)
_IN_EUROS = Concern(
    "high",
    "Some thresholds are not in the reporting currency",
    "Convert them in risk.toml. They decide which past dues are defaults, and which borrowers are small or large.",
)
_TWO_DEFINITIONS = Concern(
    "medium",
    "The PDs are calibrated on two definitions of default",
    "Apply the new one to the history too, or add a margin of conservatism for the difference.",
)
_UNSIGNED = Concern("medium", "A change of settings names no approver", "Have it approved, and name the approver.")


def cautions(found: Survey) -> list[list[Any]]:
    """The table, month and message of each."""
    return [row for _, rows in cautions_by_concern(found) for row in rows]


def cautions_by_concern(found: Survey) -> list[tuple[Concern, list[list[Any]]]]:
    def of_last_month(about: str, lines: Iterable[str]) -> list[list[Any]]:
        return [[about, month, line] for month in found.axis[-1:] for line in lines]

    altered = list(altered_files(found.manifest).values())
    more = [f"{len(altered) - _MOST_FILES:,} more files of closed months are damaged or missing."]
    files = [f"{line} {MEND}" for line in altered[:_MOST_FILES]] + more * (len(altered) > _MOST_FILES)
    unsigned = [
        [SETTINGS, change.month, f"The change of settings from {change.start} names no approver. Add approved_by."]
        for change in found.settings.changes
        if not (change.approved_by or "").strip()
    ]
    return [
        (_RESIGN, restated_estimates(found.planner, found.manifest)),
        (_UNAPPROVED, of_last_month(SETTINGS, _none_in_force(found.planner.calendar, found.axis.stop - 1))),
        (_DAMAGED, of_last_month(WAREHOUSE, files)),
        (_LOST, of_last_month(WAREHOUSE, lost_closes(found))),
        (_RESTATING, of_last_month(SETTINGS, restating_settings(found))),
        (_IN_EUROS, of_last_month(SETTINGS, _left_in_euros(found.planner.calendar))),
        (_TWO_DEFINITIONS, of_last_month(SETTINGS, _mixed_definitions(found))),
        (_UNSIGNED, unsigned),
    ]


def _left_in_euros(calendar: Calendar) -> Iterator[str]:
    """The amounts that the home uses, and that the settings do not give."""
    settings = calendar.timeline.eras[-1]
    in_use = {
        "default": bool(calendar.months_of("obligors") or calendar.months_of("facilities"))
        and settings.default.technical_rules,
        "pd.pools": any(segment.pools != "none" for segment in settings.segments.values()),
        "lgd": bool(calendar.months_of("workouts")),
        "capital": bool(calendar.months_of("facilities")),
    }
    left = [
        f"{section}.{name}"
        for section, names in _EURO_AMOUNTS.items()
        for name in names
        if in_use[section] and name not in attrgetter(section)(settings).model_fields_set
    ]
    if left and settings.currency != "EUR":
        yield f"These settings default to amounts in euros, which now count as {settings.currency}: {', '.join(left)}."


def _mixed_definitions(found: Survey) -> Iterator[str]:
    """While cohorts from before a dated change of the definition can still be in a calibration."""
    settings, axis = found.settings, found.axis
    oldest = max(axis.start, axis.stop - 12 * settings.pd.history_years - settings.default.months_to_final)
    anchors = (found.manifest.entries.get((anchor_points.name, m)) for m in found.planner.schedule(anchor_points))
    for change in settings.changes if any(entry and entry.figures.get(ANCHORED) for entry in anchors) else ():
        if oldest < change.month < axis.stop and any(path[0] == "default" for path, _ in assignments(change)):
            yield f"The definition of default changed in {change.start}, and earlier default rates keep the old one."


def _none_in_force(calendar: Calendar, month: int) -> Iterator[str]:
    for name, made in calendar.estimation_months.items():
        if made and calendar.in_force(name, month, made) is None:
            yield (
                f"No {name} estimate is in force in {month_label(month)}, since require_approval is on and none is "
                f"approved. Loans that need one are {'unassessed' if name == 'pd' else 'at the default LGD'}. See "
                f"`risk-pipeline approve {name} --estimated-on {month_label(made[-1])} --from YYYY-MM`."
            )


def lost_history(found: Survey, removed: Collection[Partition]) -> Iterator[str]:
    """For the run that removes these months, since nothing tells afterwards that the book once had a longer past."""
    calendar = found.planner.calendar
    for name in calendar.extracts:
        first = min(calendar.months_of(name), default=0)
        if gone := [month for table, month in removed if table == name and month < first]:
            yield (
                f"The oldest extracts of {name}, of {describe_months(gone)}, are gone. Estimates, origination grades "
                "and times in default rest on them, so later months can change. Put them back, unless that is meant."
            )


def restating_settings(found: Survey) -> Iterator[str]:
    """A warning if the closed months now have other settings than at the last close, with the change that would not."""
    standing = [close for close in closes(found.manifest) if close.standing]
    if not standing:
        return
    record = max(standing, key=lambda close: close.record["written_at"]).record
    now = found.planner.calendar
    then, closed = now.with_settings(settings_of(record)), closed_months(found.manifest)
    read = {path.partition(".")[0] for paths in record["settings_read"].values() for path in paths}
    edits: dict[SettingPath, tuple[Any, Any]] = {}
    months: dict[SettingPath, list[int]] = {}
    for month in closed:
        for path, old, new in differences(then.settings_in(month), now.settings_in(month)):
            if path[0] not in NO_METHOD and (path[0] in read or path == ("require_approval",)):
                edits[path] = old, new
                months.setdefault(path, []).append(month)
    edits = {path: edits[path] for path in of_the_book(found, list(edits), closed[-1])}
    if edits:
        dated = {
            path for change in found.settings.changes if change.month <= closed[-1] for path, _ in assignments(change)
        }
        yield _advice(edits, dated, {month for path in edits for month in months[path]}, closed[-1] + 1)


def _advice(edits: Mapping[SettingPath, tuple[Any, Any]], dated: Set[SettingPath], months: Set[int], start: int) -> str:
    def shown(value: Any) -> str:
        return "unset" if value is None else as_toml(value)

    lines = [
        f"The settings have changed under the closed {describe_months(months)}, which restates today's figures there:"
    ]
    for path, (old, new) in edits.items():
        fixed = f" It cannot be dated, since {why}." if (why := why_undated(path)) else ""
        lines.append(f"  {toml_key(path)} was {shown(old)}, and is now {shown(new)}.{fixed}")
    if datable := {path: new for path, (_, new) in edits.items() if not why_undated(path)}:
        where = ", in [[changes]] too," if dated & datable.keys() else ""
        reset = [toml_key(path) for path, new in datable.items() if new is None]
        lines += [
            f"To leave them as they were, put the old values back{where} and add this to the end of risk.toml:",
            "",
            "[[changes]]",
            f'from = "{month_label(start)}"',
            'reason = ""',
            'approved_by = ""',
            *([f"reset = {as_toml(reset)}"] if reset else []),
            *(f"{toml_key(path)} = {as_toml(new)}" for path, new in datable.items() if new is not None),
            "",
        ]
    return "\n".join(lines)
