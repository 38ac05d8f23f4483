"""Reading the records of warehouse format 1."""

import json
from collections.abc import Mapping
from typing import Any

from risk_pipeline.settings.paths import assign

TOTAL_ECL = "ECL"
"""Its label among the figures of ``ecl``."""


def nested_settings(flat: Mapping[str, str]) -> dict[str, Any]:
    """Format 1 kept the settings under dotted names alone, in which a bank's own names can have dots too."""
    values: dict[str, Any] = {}
    for name, text in flat.items():
        path = name.split(".")
        if path[0] == "segments":
            path = [path[0], ".".join(path[1:-1]), path[-1]]
        elif path[0] == "inputs":
            path = name.split(".", 4 if path[2] == "values" else 3)
        elif path[:2] == ["lgd", "indirect_costs"]:
            path = [*path[:2], ".".join(path[2:-1]), path[-1]]
        else:
            path = name.split(".", 2)
        if (value := json.loads(text)) is not None:
            assign(values, path, value)
    return values
