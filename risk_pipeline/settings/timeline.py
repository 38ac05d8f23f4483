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
    """Why the last era would misread earlier ratings. A scale that keeps its grades is only recalibrated."""
    *earlier, last = eras
    scale = last.pd.master_scale
    names = [grade.grade for grade in scale]
    is_renamed = names != [grade.grade for grade in earlier[-1].pd.master_scale]
    for era in reversed(earlier):
        old = era.pd.master_scale
        if [grade.grade for grade in old] == names or all(one.method != "rating" for one in era.segments.values()):
            continue
        for grade in (grade for grade in old if is_renamed and grade.grade in names):
            if (new := next(new.grade for new in scale if grade.pd <= new.upper_bound)) != grade.grade:
                return (
                    f"'{grade.grade}' had a PD of {grade.pd:g}, which is '{new}' on the new pd.master_scale, so old "
                    "ratings would be misread. Give the new grades names of their own. If the files reuse the old "
                    'names, map them for those files under [inputs.NAME.files."PATTERN"], with values.rating.'
                )
        if lost := [grade for grade in old if grade.grade not in (*names, *last.pd.former_grades)]:
            listed = ", ".join(f"{json.dumps(grade.grade, ensure_ascii=False)} = {grade.pd!r}" for grade in lost)
            return f"earlier ratings need the grades that pd.master_scale drops. Add: pd.former_grades = {{ {listed} }}"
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
