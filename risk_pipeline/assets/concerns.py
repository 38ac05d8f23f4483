"""What the warnings that several tables give mean for a reader."""

from risk_pipeline.warehouse.schema import Concern

IDLE_SETTING = Concern("low", "A setting has no effect", "Correct the setting, or remove it.", mistake=True)
DOUBTFUL_SCENARIOS = Concern(
    "high",
    "The scenarios are not applied as they were given",
    "Check the names, units and dates in the scenarios, and run again.",
    mistake=True,
)
THIN_MARKET_DATA = Concern(
    "medium",
    "The bond book rests on thin or doubtful market data",
    "Complete or correct the market data, and run again.",
    "bonds",
    mistake=True,
)
UNBOOKED_OVERLAY = Concern(
    "high",
    "An overlay is not booked in full",
    "Correct its segment or its amount in the adjustments, or end it.",
    "provisions",
    mistake=True,
)
NO_COLLATERAL = Concern(
    "high",
    "The month has no collateral, so secured loans count as unsecured",
    "Add the month's collateral, and run again.",
    mistake=True,
)
RENAMED_SEGMENT = Concern(
    "high",
    "A segment seems to have a new name, and has lost its history and its settings",
    'If it is the same segment, map it back under [inputs.NAME] in risk.toml: values.segment = { NEW = "OLD" }.',
    "performing",
    mistake=True,
)
