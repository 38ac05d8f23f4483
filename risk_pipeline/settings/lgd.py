from risk_pipeline.settings.base import Section


class LgdSettings(Section):
    """LGD in default and ELBE."""
