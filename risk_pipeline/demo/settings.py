"""The synthetic bank's ``risk.toml``."""

from typing import Any

import tomlkit

from risk_pipeline.demo.segments import SEGMENTS


def settings_text() -> str:
    segments: dict[str, dict[str, Any]] = {}
    for segment in SEGMENTS:
        segments[segment.name] = {"asset_class": segment.asset_class, "pd_floor": 0.0013 if segment.retail else 0.0003}
    return "# Settings of the synthetic demo bank.\n\n" + tomlkit.dumps({"segments": segments})
