"""The bank's own models, which come before the pipeline's estimates."""

from collections.abc import Iterator

from risk_pipeline.errors import did_you_mean
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Field, InputSpec, offending_rows, rule
from risk_pipeline.inputs.specs.loans import FACILITIES, STATUSES, unknown_grades
from risk_pipeline.inputs.tallies import values_of
from risk_pipeline.warehouse.build import Build

WEIGHT_TOLERANCE = 1.5e-6
"""Three times 0.333333 will do."""
_VALID_FROM = Field("valid_from", "date", "Any day of the first month in which it is used.", required=True)

PD_CURVES = InputSpec(
    "pd_curves",
    "The bank's lifetime PD curves: one row per point. A segment's rows with one valid_from replace its earlier ones.",
    [
        _VALID_FROM,
        Field("segment", "text", "The segment or pool.", required=True),
        Field("grade", "text", "A grade of the master scale.", required=True),
        Field("months", "integer", "The horizon.", required=True, low=1, high=600),
        Field("cumulative_pd", "rate", "The probability of default within it.", required=True, low=0, high=1),
        Field("scenario", "text", "The scenario, for curves that are point-in-time already."),
        Field("weight", "rate", "The scenario's probability. Those of a segment sum to 1.", low=0, high=1),
    ],
    dated_by="valid_from",
    key=["valid_from", "segment", "grade", "months", "scenario"],
    observed="cumulative_pd",
    across=["months", "grade"],
)

LGD_PARAMETERS = InputSpec(
    "lgd_parameters",
    "The bank's LGDs. The rows of a segment and status with one valid_from replace their earlier ones.",
    [
        _VALID_FROM,
        Field("segment", "text", "The segment, outside any pool.", required=True),
        Field(
            "status",
            "code",
            "The obligor's status; defaulted stands for any status of default that has no row of its own.",
            required=True,
            codes=STATUSES | {"defaulted": "defaulted", "default": "defaulted"},
        ),
        Field("lgd", "rate", "The LGD without downturn; in default, the ELBE.", required=True, low=0, high=2),
        Field("lgd_downturn", "rate", "The downturn LGD; in default, the LGD DA.", required=True, low=0, high=2),
        Field("vintage", "integer", "In default, from how many periods of lgd.vintage_months in the status.", low=0),
        Field("product", "text", "The facility's product; empty for any other."),
    ],
    dated_by="valid_from",
    key=["valid_from", "segment", "status", "vintage", "product"],
)

# The column to blame, what is wrong, the remedy, and the query of the rows.
_BAD_CURVES = [
    (
        "cumulative_pd",
        "a cumulative PD falls as the horizon grows",
        "Give the probability of default within the whole horizon, not that of one period.",
        """
        SELECT *, format('{} {}: {} at {} months', segment, grade, cumulative_pd, months) AS value FROM pd_curves
        QUALIFY cumulative_pd
            < lag(cumulative_pd) OVER (PARTITION BY valid_from, segment, grade, scenario ORDER BY months)
        """,
    ),
    (
        "scenario",
        "only some of a segment's rows have a scenario and a weight",
        "Give both in every row of the segment with that valid_from, or in none.",
        """
        SELECT *, segment AS value FROM pd_curves
        QUALIFY (scenario IS NULL OR weight IS NULL)
            AND bool_or(scenario IS NOT NULL OR weight IS NOT NULL) OVER (PARTITION BY valid_from, segment)
        """,
    ),
    (
        "weight",
        "a scenario has more than one weight",
        "Give every row of a segment's scenario the same weight.",
        """
        SELECT *, format('{} {}: {}', segment, scenario, weight) AS value FROM pd_curves
        QUALIFY weight > min(weight) OVER (PARTITION BY valid_from, segment, scenario)
        """,
    ),
    (
        "weight",
        "the weights of a grade's scenarios do not sum to 1",
        "Give each grade a curve in every scenario of its segment. Each scenario's weight counts once.",
        """
        SELECT
            min(source_file) AS source_file, min(source_row) AS source_row,
            format('{} {}: the sum is {}', segment, grade, exact_sum(weight)) AS value
        FROM (FROM pd_curves QUALIFY months = min(months) OVER (PARTITION BY valid_from, segment, grade, scenario))
        GROUP BY valid_from, segment, grade
        HAVING abs(exact_sum(weight) - 1) > $tolerance
        """,
    ),
]


@rule(PD_CURVES)
def curves_are_sound(build: Build) -> Iterator[Problem]:
    for column, what, remedy, rows in _BAD_CURVES:
        yield from offending_rows(build, PD_CURVES, column, what, remedy, rows, tolerance=WEIGHT_TOLERANCE)


@rule(PD_CURVES, monthly=True)
def curves_fit_the_scale(build: Build) -> Iterator[Problem]:
    yield from unknown_grades(build, PD_CURVES, "grade")
    scale = [grade.grade for grade in build.settings.pd.master_scale]
    sets = "SELECT segment, valid_from, list(DISTINCT grade) FROM pd_curves GROUP BY ALL ORDER BY 1, 2"
    for segment, day, grades in build.rows(sets):
        if lacking := [grade for grade in scale if grade not in grades]:
            build.warn(
                f"pd_curves: the set of {day} for {segment!r} lacks {', '.join(lacking)}. Those grades keep the "
                "estimate's curves, so a lifetime PD ratio can compare curves of two models."
            )


@rule(LGD_PARAMETERS)
def parameters_are_sound(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        LGD_PARAMETERS,
        "vintage",
        "a row for performing loans has a vintage",
        "Leave it empty. A vintage counts the time in a status of default.",
        "SELECT *, vintage AS value FROM lgd_parameters WHERE status = 'performing' AND vintage > 0",
    )
    yield from offending_rows(
        build,
        LGD_PARAMETERS,
        "vintage",
        "two rows differ only in that one has the vintage 0 and the other none",
        "Keep one of them.",
        """
        SELECT *, segment || ' ' || status AS value FROM lgd_parameters
        QUALIFY vintage = 0 AND bool_or(vintage IS NULL) OVER (PARTITION BY valid_from, segment, status, product)
        """,
    )
    if build.rows("SELECT 1 FROM lgd_parameters WHERE lgd_downturn < lgd LIMIT 1"):
        build.warn("lgd_parameters: some lgd_downturn is below its lgd. Are the two columns swapped?")


@rule(LGD_PARAMETERS, FACILITIES)
def products_exist(build: Build) -> list[Problem]:
    """Only warns, since a product may be still to come."""
    named = [name for (name,) in build.rows("SELECT DISTINCT product FROM lgd_parameters ORDER BY 1") if name]
    known = values_of(build, "facilities", "product") if named else []
    for name in (name for name in named if name not in known):
        hint = did_you_mean(name, known)
        build.warn(f"lgd_parameters has rows for the product {name!r}, which no facility has.{hint}")
    return []


INPUTS = [PD_CURVES, LGD_PARAMETERS]
RULES = [curves_are_sound, curves_fit_the_scale, parameters_are_sound, products_exist]
