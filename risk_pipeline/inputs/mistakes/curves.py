"""The bank's own PD curves, where they look as if they were given in another form."""

from collections.abc import Iterator

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.units import OTHER_SCALE
from risk_pipeline.inputs.spec import rule
from risk_pipeline.inputs.specs.models import PD_CURVES
from risk_pipeline.warehouse.build import Build

_LEAST_LATER_HAZARD = 0.25
"""As a share of the first year's. That of the worst grades can fall further, but not that of most grades."""
_SHAPES = """
    WITH points AS (
        SELECT
            *, -ln(1 - cumulative_pd) AS total,
            coalesce(min(CASE WHEN months >= 12 THEN months END) OVER curve, max(months) OVER curve) AS first_year,
            max(CASE WHEN months BETWEEN 24 AND 60 THEN months END) OVER curve AS later_year
        FROM pd_curves WHERE cumulative_pd < 1
        WINDOW curve AS (PARTITION BY valid_from, segment, grade, scenario)
    ),
    hazards AS (
        SELECT
            valid_from, segment, max(if(months = first_year, total, NULL)) AS at_first, min(first_year) AS first,
            max(if(months = later_year, total, NULL)) AS at_later, nullif(min(later_year), first) AS later,
            -ln(1 - ($pds::DOUBLE[])[list_position($grades, grade)]) / 12 AS of_grade
        FROM points GROUP BY valid_from, segment, grade, scenario
    )
    SELECT
        valid_from, segment, median(at_first / first / of_grade),
        median((at_later - at_first) / (later - first) / nullif(at_first / first, 0))
    FROM hazards WHERE of_grade > 0 GROUP BY ALL ORDER BY ALL
"""

_LAST_MONTHS = """
    SELECT segment, valid_from, least(lead(start) OVER (PARTITION BY segment ORDER BY valid_from) - 1, $month) AS last
    FROM (SELECT DISTINCT segment, valid_from, month_index(reporting_date) AS start FROM pd_curves)
    QUALIFY last >= start
"""


@rule(PD_CURVES)
def curves_are_cumulative_by_month(build: Build) -> Iterator[Finding]:
    """A set's finding goes to the last month in which it is in force."""
    last = {(segment, day): month for segment, day, month in build.rows(_LAST_MONTHS)}
    scale = build.settings.pd.master_scale
    for day, segment, level, later in build.rows(_SHAPES, pds=[g.pd for g in scale], grades=[g.grade for g in scale]):
        if not 1 / OTHER_SCALE <= level <= OTHER_SCALE:
            what = (
                f"most grades default {level:.3g} times as fast as on the master scale. Is months in months, and "
                "cumulative_pd a fraction?"
            )
        elif later is not None and later < _LEAST_LATER_HAZARD:
            what = (
                f"most grades default only {later:.0%} as fast after the first year as in it. cumulative_pd must be "
                "the probability of default within the whole horizon, and not that of its last year."
            )
        else:
            continue
        if (month := last.get((segment, day))) is not None:
            what = f"in the set of {day} for {segment!r}, {what}"
            yield Finding("plausible_units", PD_CURVES.name, "cumulative_pd", month, what, None)


RULES = [curves_are_cumulative_by_month]
