"""The economy, its scenarios, and management's adjustments."""

from collections.abc import Iterator

from risk_pipeline.errors import did_you_mean
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Field, InputSpec, codes, offending_rows, rule
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.inputs.specs.models import PD_CURVES, WEIGHT_TOLERANCE
from risk_pipeline.settings.ecl import EclSettings
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql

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
    observed="value",
    across=["series", "date"],
    periodic="date",
)

MACRO_SCENARIOS = InputSpec(
    "macro_scenarios",
    "Forecasts: one row per scenario, series and period. Those with one valid_from are a set, which replaces the last.",
    [
        Field("valid_from", "date", "Any day of the first month in which the set is used.", required=True),
        Field("scenario", "text", "The scenario's name.", required=True),
        Field("weight", "rate", "Its probability. Those of a set sum to 1.", required=True, low=0, high=1),
        Field("date", "date", "The end of the period.", required=True),
        Field("series", "text", "A series of macro, in the same units.", required=True),
        Field("value", "rate", "Its forecast value.", required=True),
    ],
    dated_by="valid_from",
    key=["valid_from", "scenario", "series", "date"],
    observed="value",
    across=["series", "date"],
    periodic="date",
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
        Field("approved_by", "text", "Who approved it. A decision without one needs attention."),
        Field("stage", "integer", "For an overlay, the only stage that it falls on.", low=1, high=3, added=True),
        Field("entity", "text", "For an overlay, the only legal entity that it falls on.", added=True),
    ],
    dated_by="valid_from",
    any_of=[[["facility_id"], ["segment"], ["stage"], ["entity"]]],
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
    (
        "segment",
        "kind = 'overlay' AND segment IS NULL AND stage IS NULL AND entity IS NULL",
        "an overlay names no segment, stage or entity",
        "Give at least one of them.",
    ),
    (
        "segment",
        "kind = 'stage' AND facility_id IS NULL AND (stage IS NOT NULL OR entity IS NOT NULL)",
        "the stage of a segment is set for one stage or entity, which only an overlay can name",
        "Leave stage and entity empty and give the new stage as the value, or list the facilities one by one.",
    ),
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


@rule(MACRO_SCENARIOS)
def scenarios_are_sound(build: Build) -> Iterator[Problem]:
    build.define(
        "scenarios",
        """
        SELECT
            valid_from, scenario, min(weight) AS weight, max(weight) AS highest, list(DISTINCT series) AS series,
            min(source_file) AS source_file, arg_min(source_row, (source_file, source_row)) AS source_row
        FROM macro_scenarios
        GROUP BY ALL
        """,
    )
    uneven = offending_rows(
        build,
        MACRO_SCENARIOS,
        "weight",
        "a scenario has more than one weight",
        "Give every row of a scenario the same weight. To change it, add a set with a later valid_from.",
        "SELECT *, format('{}: {} and {}', scenario, weight, highest) AS value FROM scenarios WHERE weight < highest",
    )
    yield from uneven or offending_rows(
        build,
        MACRO_SCENARIOS,
        "weight",
        "the weights of a set of scenarios do not sum to 1",
        "Correct the weights: each scenario with that valid_from counts once.",
        """
        SELECT
            min(source_file) AS source_file, arg_min(source_row, (source_file, source_row)) AS source_row,
            format('valid from {}: the sum is {}', valid_from::VARCHAR, exact_sum(weight)) AS value
        FROM scenarios GROUP BY valid_from HAVING abs(exact_sum(weight) - 1) > $tolerance
        """,
        tolerance=WEIGHT_TOLERANCE,
    )
    yield from offending_rows(
        build,
        MACRO_SCENARIOS,
        "series",
        "a scenario lacks a series that another of its set has",
        "Forecast the same series in every scenario with that valid_from.",
        """
        SELECT source_file, source_row, scenario || ' lacks ' || wanted AS value
        FROM scenarios JOIN (SELECT DISTINCT valid_from, series AS wanted FROM macro_scenarios) USING (valid_from)
        WHERE NOT list_contains(series, wanted)
        """,
    )


@rule(MACRO_SCENARIOS, MACRO)
def scenarios_forecast_known_series(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        MACRO_SCENARIOS,
        "series",
        "a scenario forecasts a series that is not in macro",
        "Correct the name, which must match exactly, or add the series' history to macro.",
        "SELECT source_file, source_row, series AS value FROM macro_scenarios ANTI JOIN macro USING (series)",
    )
    known = [name for (name,) in build.rows("SELECT DISTINCT series FROM macro ORDER BY 1")]
    for name in sorted(set(build.settings.ecl.worse_when).difference(known, EclSettings().worse_when)):
        what = f"the setting ecl.worse_when names the series '{name}', which is not here"
        yield Problem(MACRO.name, what, f"Correct the setting.{did_you_mean(name, known)}", "series")


@rule(FACILITIES, also=[MACRO_SCENARIOS, PD_CURVES])
def chosen_scenario_exists(build: Build) -> Iterator[Problem]:
    if (name := build.settings.ecl.scenario) is not None:
        named = "SELECT scenario FROM macro_scenarios UNION SELECT scenario FROM pd_curves ORDER BY 1"
        known = [found for (found,) in build.rows(named) if found]
        if name not in known:
            remedy = f"Choose one of: {', '.join(known)}." if known else "Add macro_scenarios, or remove the setting."
            what = f"the setting ecl.scenario names '{name}', and there is no such scenario"
            yield Problem(MACRO_SCENARIOS.name, what, remedy, "scenario")


@rule(ADJUSTMENTS)
def adjustments_are_sound(build: Build) -> Iterator[Problem]:
    for column, condition, what, remedy in _BAD_ADJUSTMENTS:
        rows = f"SELECT source_file, source_row, coalesce({column}::VARCHAR, '') AS value FROM adjustments WHERE $bad"
        yield from offending_rows(build, ADJUSTMENTS, column, what, remedy, rows, bad=Sql(condition))
    build.define(
        "decisions",
        """
        SELECT
            *, value AS amount, month_index(valid_from) AS first_month,
            kind || ' for ' || coalesce(
                'facility ' || facility_id,
                concat_ws(', ', 'segment ' || segment, 'stage ' || stage, 'entity ' || entity)
            ) AS subject
        FROM adjustments
        """,
    )
    yield from offending_rows(
        build,
        ADJUSTMENTS,
        "valid_from",
        "two adjustments of one kind begin in the same month for the same facility or segment",
        "Remove one. Equal overlays that are meant to add up need different reasons.",
        """
        SELECT source_file, source_row, concat_ws(', ', subject, valid_from) AS value
        FROM decisions
        QUALIFY row_number() OVER (
            PARTITION BY subject, first_month, if(kind = 'overlay', (reason, amount), NULL)
            ORDER BY valid_from, source_file, source_row
        ) > 1
        """,
    )
    for subject, reason in build.rows("""
        SELECT DISTINCT subject, reason
        FROM decisions
        WHERE kind = 'overlay'
        QUALIFY first_month <= max(month_index(coalesce(valid_to, DATE '9999-12-31'))) OVER (
            PARTITION BY subject, reason ORDER BY valid_from ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
        ORDER BY ALL
    """):
        build.warn(
            f"adjustments: more than one {subject} has the reason {reason!r}, and they add up. "
            "If the later is to replace the earlier, give the earlier a valid_to."
        )


def define_adjusted_months(build: Build) -> None:
    """Defines the step ``lately``: the facilities from the month before the first adjustment on, or the last ones."""
    months = build.months("facilities")
    ((first,),) = build.rows("SELECT month_index(min(valid_from)) - 1 FROM adjustments")
    wanted = [month for month in months if month >= first or month == months[-1]]
    build.define("lately", "FROM $rows", rows=build.part("facilities", *wanted))


@rule(ADJUSTMENTS, also=[FACILITIES])
def adjusted_facilities_exist(build: Build) -> Iterator[Problem]:
    """An adjustment that starts after the last extract may be for a loan that is still to come, so it waits."""
    define_adjusted_months(build)
    build.keep(
        "absent",
        "FROM adjustments ANTI JOIN lately USING (facility_id) "
        "WHERE facility_id IS NOT NULL AND month_index(valid_from) <= $last",
        last=max(build.months("facilities"), default=0),
    )
    if not build.rows("SELECT 1 FROM absent LIMIT 1"):
        return
    yield from offending_rows(
        build,
        ADJUSTMENTS,
        "facility_id",
        "an adjustment is for a facility that never existed",
        "Correct the id, which must match facilities exactly, or remove the row.",
        "SELECT source_file, source_row, facility_id AS value FROM absent ANTI JOIN facilities USING (facility_id)",
    )


INPUTS = [MACRO, MACRO_SCENARIOS, ADJUSTMENTS]
RULES = [
    scenarios_are_sound,
    scenarios_forecast_known_series,
    chosen_scenario_exists,
    adjustments_are_sound,
    adjusted_facilities_exist,
]
