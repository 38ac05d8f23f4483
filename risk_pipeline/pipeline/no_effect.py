"""Why a setting that ``what-if`` was given moves nothing."""

from collections.abc import Iterator, Mapping, Sequence

from risk_pipeline.months import month_label
from risk_pipeline.pipeline.compare import Change, comparing
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.settings.paths import SettingPath, differences, toml_key
from risk_pipeline.settings.usage import covers
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.manifest import Entry, Partition

Entries = Mapping[Partition, Entry]
_IN_VAIN = {
    "score_shift": ("obligor_pd", "pd_source = 'model'", "no PD comes from a score: they are all given, or rated"),
    "default_lgd": ("ecl", "lgd_source IN ('default', 'collateral')", "every facility has an LGD without it"),
    "ccf": ("exposures", "undrawn > 0", "nothing is undrawn"),
}
"""By the last part of a setting's name: a table, the rows of it that the setting can move, and what to say of none."""


def why_no_effect(
    found: Survey,
    variant: Calendar,
    month: int,
    paths: Sequence[SettingPath],
    before: Entries,
    after: Entries,
    change: Change,
) -> Iterator[str]:
    """Among other settings that do move something, only one that plainly cannot is named."""
    label, now = month_label(month), found.planner.calendar
    moved = any(change.loans.values()) or any(figure.before != figure.after for figure in change.figures)
    changed = [path for path, *_ in differences(now.timeline.at(month), variant.timeline.at(month))]
    for path in paths:
        readers = {
            name: None for (name, _), entry in after.items() if any(covers(read, path) for read in entry.settings)
        }
        if not any(path[: len(other)] == other[: len(path)] for other in changed):
            why = f"it has that value in {label} already"
        elif (
            path[0] == "segments"
            and path[1:]
            and not _has(found, before, "group_view", month, "? IN (segment, home_segment)", path[1])
        ):
            why = f"no obligor is in the segment {path[1]} in {label}"
        elif (vain := _IN_VAIN.get(path[-1])) and not _has(found, before, vain[0], month, vain[1]):
            why = f"in {label}, {vain[2]}"
        elif moved:
            continue
        elif not readers:
            why = f"nothing that the stages, ECL, RWA or IRC of {label} rest on reads it"
        elif differing := [
            n
            for n in readers
            if any(p[0] == n and p in before and before[p].content != e.content for p, e in after.items())
        ]:
            why = f"it changes {', '.join(differing)}, but no stage, ECL, RWA or IRC follows from that in {label}"
        else:
            why = f"{', '.join(readers)} read it, but it decides no row there"
        yield f"{toml_key(path)} moves nothing, since {why}."


def _has(found: Survey, entries: Entries, table: str, month: int, condition: str, *values: str) -> bool:
    if not (entry := entries.get((table, month))) or not entry.files:
        return False
    with comparing(found) as connection:
        sql = f"SELECT 1 FROM {entry.relation} WHERE {condition} LIMIT 1"
        return bool(connection.execute(sql, values).fetchall())
