from risk_pipeline.settings.base import Section


class EclSettings(Section):
    """Expected credit loss."""


class SegmentEcl(Section):
    pass
