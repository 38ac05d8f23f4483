from typing import Literal

from risk_pipeline.settings.base import Section


class CapitalSettings(Section):
    """Basel capital."""


class SegmentCapital(Section):
    asset_class: Literal["corporate", "mortgage", "revolving", "retail_other"] = "corporate"
    """The Basel asset class."""
