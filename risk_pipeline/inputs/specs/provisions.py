"""The economy, its scenarios, and management's adjustments."""

from collections.abc import Iterator

from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Field, InputSpec, codes, offending_rows, rule
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.stage import Stage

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

ADJUSTMENTS = InputSpec(
    "adjustments",
    "Management's decisions: one row per stage override, individual provision or overlay.",
    [
        Field("valid_from", "date", "Any day of the first month in which it applies.", required=True),
        Field("valid_to", "date", "Any day of the last month in which it applies; empty if it has no end."),
        Field(
            "kind",
            "code",
            "stage sets a facility's stage, provision replaces its ECL, and overlay adds to a segment's ECL.",
            required=True,
            codes=codes("stage", "provision", "overlay"),
        ),
        Field("facility_id", "text", "The facility, for a stage or a provision."),
        Field("segment", "text", "The segment or pool, for an overlay, or for the stage of all its facilities."),
        Field("value", "number", "The stage, or the amount. An overlay may be negative.", required=True),
        Field("reason", "text", "Why it was decided.", required=True),
        Field("approved_by", "text", "Who approved it."),
    ],
    dated_by="valid_from",
    any_of=[[["facility_id"], ["segment"]]],
)

# The column to blame, the condition that makes a row bad, what is wrong, and the remedy.
_BAD_ADJUSTMENTS = [
    (
        "facility_id",
        "kind = 'provision' AND facility_id IS NULL",
        "a provision names no facility",
        "Give the facility_id. To add to a segment's ECL, use the kind overlay.",
    ),
    (
        "facility_id",
        "kind = 'stage' AND facility_id IS NULL AND segment IS NULL",
        "a stage override names neither a facility nor a segment",
        "Give the facility_id, or a segment to move all its facilities.",
    ),
    ("segment", "kind = 'overlay' AND segment IS NULL", "an overlay names no segment", "Give the segment."),
    (
        "facility_id",
        "kind = 'overlay' AND facility_id IS NOT NULL",
        "an overlay names a facility",
        "Leave facility_id empty. To set one facility's ECL, use the kind provision.",
    ),
    ("value", "kind = 'stage' AND value NOT IN (1, 2, 3)", "a stage is not 1, 2 or 3", "Write 1, 2 or 3."),
    ("value", "kind = 'provision' AND value < 0", "a provision is negative", "Write it as a positive amount."),
    (
        "valid_to",
        "valid_to < valid_from",
        "an adjustment ends before it begins",
        "Correct the date, or leave it empty.",
    ),
]


@rule(ADJUSTMENTS)
def adjustments_are_sound(stage: Stage) -> Iterator[Problem]:
    for column, condition, what, remedy in _BAD_ADJUSTMENTS:
        rows = f"SELECT source_file, source_row, coalesce({column}::VARCHAR, '') AS value FROM adjustments WHERE $bad"
        yield from offending_rows(stage, ADJUSTMENTS, column, what, remedy, rows, bad=Sql(condition))
    # Overlays add up, so a segment may have several, as long as they are not the same decision entered twice.
    yield from offending_rows(
        stage,
        ADJUSTMENTS,
        "valid_from",
        "two adjustments of one kind are in force at once for the same facility or segment",
        "Give the earlier one a valid_to in a month before the later one begins. Overlays that are meant to add up "
        "need different reasons.",
        """
        SELECT source_file, source_row, concat_ws(', ', kind, coalesce(facility_id, segment), valid_from) AS value
        FROM adjustments
        QUALIFY month_index(valid_from) <= max(month_index(coalesce(valid_to, DATE '9999-12-31'))) OVER (
            PARTITION BY kind, facility_id IS NULL, coalesce(facility_id, segment), if(kind = 'overlay', reason, '')
            ORDER BY valid_from, source_file, source_row ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
        """,
    )


@rule(ADJUSTMENTS, also=[FACILITIES])
def adjusted_facilities_exist(stage: Stage) -> Iterator[Problem]:
    """An adjustment that starts after the last extract may be for a loan that is still to come, so it waits."""
    yield from offending_rows(
        stage,
        ADJUSTMENTS,
        "facility_id",
        "an adjustment is for a facility that never existed",
        "Correct the id, which must match facilities exactly, or remove the row.",
        """
        SELECT source_file, source_row, facility_id AS value
        FROM adjustments ANTI JOIN facilities USING (facility_id)
        WHERE facility_id IS NOT NULL AND month_index(valid_from) <= $last
        """,
        last=max(stage.months("facilities"), default=0),
    )


INPUTS = [MACRO, ADJUSTMENTS]
RULES = [adjustments_are_sound, adjusted_facilities_exist]
