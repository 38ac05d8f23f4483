"""The settings through time: those at the top of ``risk.toml``, and then each dated change."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from risk_pipeline.errors import BadInputError
from risk_pipeline.months import month_label
from risk_pipeline.settings.changes import Change
from risk_pipeline.settings.faults import describe_fault
from risk_pipeline.settings.model import Settings
from risk_pipeline.settings.paths import SettingPath, assign, is_a_setting, leaves, parse_path
from risk_pipeline.settings.timing import why_undated


class Timeline:
    """Raises ``BadInputError`` unless the settings are sound in every month."""

    def __init__(self, settings: Settings) -> None:
        self.starts = sorted({change.month for change in settings.changes})
        """The months in which a change starts."""
        self.eras = [settings.model_copy(update={"changes": []}) if self.starts else settings]
        """The settings before any change, and from each of those months on."""
        values = settings.model_dump(exclude_unset=True, exclude={"changes"}) if self.starts else {}
        for month in self.starts:
            origin, decided = f"[[changes]] from {month_label(month)}", dict[SettingPath, Any]()
            for change in (change for change in settings.changes if change.month == month):
                for path, value in assignments(change):
                    if why := why_undated(path):
                        remedy = "Set it outside [[changes]], where it applies to every month."
                        raise BadInputError(f"{origin}: {'.'.join(path)} cannot be dated, since {why}. {remedy}")
                    if decided.setdefault(path, value) != value:
                        raise BadInputError(f"{origin}: {'.'.join(path)} is given two values. Keep one.")
                    assign(values, path, value)
            try:
                self.eras.append(Settings.model_validate(values))
            except ValidationError as error:
                hint = ' To remove a setting from then on, write reset = ["its.dotted.name"].'
                faults = [describe_fault(e) + hint * (e["type"] == "value_error") for e in error.errors()]
                raise BadInputError("\n".join(f"{origin}: {fault}" for fault in faults)) from error
            if fault := _lost_meaning(self.eras):
                raise BadInputError(f"{origin}: {fault}")

    def at(self, month: int) -> Settings:
        return self.eras[bisect_right(self.starts, month)]


def _lost_meaning(eras: Sequence[Settings]) -> str | None:
    """Why the last era would misread earlier grades. A scale that keeps all its names is only recalibrated."""
    *earlier, last = eras
    scale = last.pd.master_scale
    names, old_pds = [g.grade for g in scale], {g.grade: g.pd for era in earlier for g in era.pd.master_scale}
    for name in names if names != [grade.grade for grade in earlier[-1].pd.master_scale] else ():
        if name in old_pds and (new := next(g.grade for g in scale if old_pds[name] <= g.upper_bound)) != name:
            return (
                f"'{name}' had a PD of {old_pds[name]:g}, which is '{new}' on the new pd.master_scale, so old grades "
                "would be misread. Give the new grades names of their own. If new files reuse the old names, map "
                'rating and origination_rating for them, under [inputs.NAME.files."PATTERN"].'
            )
    is_rated = any(segment.method == "rating" for era in earlier for segment in era.segments.values())
    dropped, given = {name: pd for name, pd in old_pds.items() if name not in names}, last.pd.former_grades
    if any(given.get(name, None if is_rated else pd) != pd for name, pd in dropped.items()):
        listed = ", ".join(f"{json.dumps(name, ensure_ascii=False)} = {pd!r}" for name, pd in dropped.items())
        return f"earlier ratings need the grades that pd.master_scale drops. Write: pd.former_grades = {{ {listed} }}"
    return None


def assignments(change: Change) -> Iterator[tuple[SettingPath, Any]]:
    """What a block sets. None stands for the default."""
    if not change.reset and not change.model_extra:
        raise BadInputError(f"[[changes]] from {change.start} changes nothing. Put its settings right below it.")
    for name in change.reset:
        if not (path := parse_path(name)) or not is_a_setting(path):
            raise BadInputError(f"[[changes]] from {change.start}: reset names the unknown setting '{name}'.")
        yield path, None
    yield from leaves(change.model_extra or {})


def before(settings: Settings, month: int) -> Settings:
    """As if nothing had been decided for this month or a later one."""
    return settings.model_copy(update={"changes": [change for change in settings.changes if change.month < month]})
