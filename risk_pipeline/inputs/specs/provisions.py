"""The economy, its scenarios, and management's adjustments."""

from risk_pipeline.inputs.spec import Field, InputSpec, Rule

MACRO = InputSpec(
    "macro",
    "Observed economic series: one row per series and period.",
    [
        Field("date", "date", "The end of the period.", required=True),
        Field("series", "text", "The series, such as gdp_growth or unemployment.", required=True),
        Field("value", "rate", "Its value.", required=True),
    ],
    dated_by="date",
    key=["date", "series"],
)

INPUTS = [MACRO]
RULES: list[Rule] = []
