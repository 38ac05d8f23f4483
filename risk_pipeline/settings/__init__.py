"""Settings: frozen models by domain, read from ``risk.toml``."""

from risk_pipeline.settings.load import load_settings, parse_settings
from risk_pipeline.settings.model import SegmentSettings, Settings

__all__ = ["SegmentSettings", "Settings", "load_settings", "parse_settings"]
