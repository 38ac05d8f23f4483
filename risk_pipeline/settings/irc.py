from risk_pipeline.settings.base import Section


class IrcSettings(Section):
    """The Incremental Risk Charge."""
