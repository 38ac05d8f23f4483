"""The synthetic bank's settings for its loan book."""

from typing import Any

from risk_pipeline.demo.segments import SEGMENTS


def loan_settings() -> dict[str, Any]:
    segments: dict[str, dict[str, Any]] = {}
    for segment in SEGMENTS:
        segments[segment.name] = {"asset_class": segment.asset_class, "pd_floor": 0.0013 if segment.retail else 0.0003}
    return {"segments": segments}
