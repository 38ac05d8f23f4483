"""One table of the notes, and laying out amounts by stage for the group and for each entity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from risk_pipeline.methods.returns.forms import GROUP, NAMED_AS_GROUP, OWN_NAME

_STAGES = {1: "stage_1", 2: "stage_2", 3: "stage_3", 0: "not_assessed"}


@dataclass(frozen=True)
class Note:
    name: str
    paragraph: str
    """Of IFRS 7."""
    title: str
    reading: str
    columns: Mapping[str, str]
    """The heading of each column of figures, by its key in the rows."""
    rows: Sequence[Mapping[str, Any]]
    """Each has ``entity``, ``line``, ``is_total`` and the columns. The group's come first. Amounts are in currency."""


@dataclass(frozen=True)
class NoteLine:
    label: str
    cents: Mapping[tuple[str, int], int]
    """By entity and stage."""
    is_total: bool = False
    more: Mapping[str, Any] = field(default_factory=dict)


def stage_columns(lines: Sequence[NoteLine]) -> dict[str, str]:
    used = {1, 2, 3}.union(stage for line in lines for (_, stage), cents in line.cents.items() if cents)
    keys = [key for stage, key in _STAGES.items() if stage in used]
    return {key: key.replace("_", " ").capitalize() for key in [*keys, "total"]}


def by_stage(lines: Sequence[NoteLine], entities: Sequence[str]) -> list[dict[str, Any]]:
    """The group is the sum of its entities."""
    rows = []
    for entity, members in scopes(entities):
        for line in lines:
            cents = {
                key: sum(line.cents.get((member, stage), 0) for member in members) for stage, key in _STAGES.items()
            }
            figures = {key: amount / 100 for key, amount in (cents | {"total": sum(cents.values())}).items()}
            rows.append({"entity": entity, "line": line.label, "is_total": line.is_total, **line.more, **figures})
    return rows


def scopes(entities: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
    """The group and then each entity, with the entities that it adds up. Where no loan names one, the group alone."""
    return [(GROUP, entities), *((shown_name(entity), [entity]) for entity in entities if any(entities))]


def shown_name(entity: str) -> str:
    return entity + OWN_NAME * bool(re.fullmatch(NAMED_AS_GROUP, entity))
