from risk_pipeline.settings.base import Section


class InputSettings(Section):
    """How to read one input's files."""

    columns: dict[str, str] = {}
    """The file's own name for a column, such as { drawn = "UTILIZZO" }."""
