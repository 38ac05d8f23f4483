"""The years that an estimate rests on: are they complete, and do they cover good times and bad?"""

from risk_pipeline.assets.columns import COHORT_DATE, DEFAULTS, OBLIGORS, SEGMENT
from risk_pipeline.assets.concerns import IDLE_SETTING
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.pd.calibration import calibration_sample
from risk_pipeline.assets.pd.defaults import DEFAULT_RATE
from risk_pipeline.assets.pd.leavers import doubtful_leavers
from risk_pipeline.assets.pd.timing import calibration_years, pd_estimation_months
from risk_pipeline.errors import did_you_mean
from risk_pipeline.settings.default import PERFORMANCE_MONTHS
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, flag, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, same_month

LIKELY_RANGE = sql_file("likely_range.sql")
_LOST_DEFAULTS = """
    SELECT
        format(
            '{}: {:,} obligors left with a sign of default ({}) and count as survivors, beside {:,} defaults',
            segment, lost, reasons, defaults
        ),
        segment AS subject
    FROM (
        SELECT segment, count(*) AS lost, string_agg(DISTINCT reason, ', ' ORDER BY reason) AS reasons
        FROM doubtful_leavers GROUP BY segment
    )
    JOIN (SELECT segment, sum(defaults) AS defaults FROM calibration_history GROUP BY segment) USING (segment)
    WHERE lost >= greatest(3, 0.1 * defaults)
"""
_EMPTY_YEARS = """
    SELECT
        format('{}: next to no defaults in the cohorts of {}', segment, string_agg(year, ', ' ORDER BY year)),
        segment AS subject
    FROM (
        SELECT
            segment, year(cohort_date) AS year, defaults,
            obligors * (sum(defaults) OVER own - defaults) / nullif(sum(obligors) OVER own - obligors, 0) AS usual
        FROM calibration_history WINDOW own AS (PARTITION BY segment)
    )
    WHERE usual >= 20 AND defaults < usual / 8 GROUP BY segment
"""
_WORSE_UNSCORED = """
    SELECT
        format(
            '{}: {:,} obligors without a score defaulted at {:.1f}%, and they get the anchor point, of about {:.1f}%',
            segment, unscored, 100 * bad / unscored, 100 * usual / unscored
        ),
        segment AS subject
    FROM (
        SELECT
            segment, count_if(lacks) AS unscored, count_if(lacks AND defaulted) AS bad,
            unscored * count_if(defaulted) / count(*) AS usual
        FROM (SELECT *, score IS NULL AND rating IS NULL AS lacks FROM calibration_sample) GROUP BY segment
    )
    WHERE bad > greatest(1.5 * usual, usual + 3 * sqrt(usual), 4)
"""


@table(
    group="pd/diagnostics",
    deps=[calibration_years(calibration_sample), calibration_years(doubtful_leavers), history(INPUT_TABLES["macro"])],
    months=pd_estimation_months,
    estimate="pd",
    key=[SEGMENT, COHORT_DATE],
    columns=[
        OBLIGORS,
        DEFAULTS,
        DEFAULT_RATE,
        integer("without_score", "How many have no score. They count in the anchor point, but not in the fit."),
        integer("forborne_obligors", "How many are forborne."),
        integer("forborne_defaults", "How many of those defaulted."),
        number("gdp_growth", "The mean of the GDP growth figures dated in the twelve months after the cohort."),
        number("unemployment", "The same for unemployment."),
        flag("recession", "Whether that growth is below pd.validation.recession_growth; null without a figure."),
        integer("doubtful_leavers", "How many left with a sign of default, and count as survivors."),
    ],
    checks=[
        Check(
            "leavers_did_not_default",
            "The obligors that left with a sign of default are fewer than three, or than a tenth of the defaults.",
            _LOST_DEFAULTS,
            concern=Concern(
                "high",
                "The default rates seem to miss borrowers who left in default, so the PDs are too low",
                "See doubtful_leavers. Give each a last row with a status of default, under the id that it had.",
                "performing",
                mistake=True,
            ),
        ),
        Check(
            "every_year_has_its_defaults",
            "No yearly cohort has under an eighth of the defaults that the other years would give it.",
            _EMPTY_YEARS,
            concern=Concern(
                "medium",
                "Some years with next to no defaults lower the anchor point",
                "Complete the statuses of those years. After a moratorium, consider a margin of conservatism.",
                "performing",
                mistake=True,
            ),
        ),
        Check(
            "unscored_are_like_the_rest",
            "Obligors without a score do not default much more often than their segment.",
            _WORSE_UNSCORED,
            concern=Concern(
                "high",
                "Borrowers without a score default more often than the PD that they get",
                "Complete their scores, or give them a segment of their own.",
                "performing",
                mistake=True,
            ),
        ),
    ],
    figures={"cohorts": "count(DISTINCT cohort_date)", "without a score": "sum(without_score)"},
    lineage={"doubtful_leavers": "doubtful_leavers.obligor_id"},
)
def calibration_history(build: Build) -> Query:
    """The estimate's yearly cohorts by segment: defaults, missing scores and forbearance, beside the economy."""
    _warn_of_absent_series(build)
    return build.query(
        """
        WITH counts AS (
            SELECT
                segment, cohort_date, count(*) AS obligors, count_if(defaulted) AS defaults,
                count(*) - count(score) AS without_score, count(*) FILTER (forborne) AS forborne_obligors,
                count(*) FILTER (forborne AND defaulted) AS forborne_defaults
            FROM calibration_sample
            GROUP BY segment, cohort_date
        ),
        economy AS (
            SELECT
                years.cohort_date,
                exact_avg(CASE WHEN series = $pd.validation.gdp_series THEN value END) AS gdp_growth,
                exact_avg(CASE WHEN series = $pd.validation.unemployment_series THEN value END) AS unemployment
            FROM (SELECT DISTINCT cohort_date FROM counts) AS years
            JOIN macro ON month_index(macro.date) - month_index(years.cohort_date) BETWEEN 1 AND $months
            GROUP BY years.cohort_date
        )
        SELECT
            counts.*, defaults / obligors AS default_rate, gdp_growth, unemployment,
            gdp_growth < $pd.validation.recession_growth AS recession, coalesce(gone.n, 0) AS doubtful_leavers
        FROM counts
        LEFT JOIN (SELECT segment, cohort_date, count(*) AS n FROM doubtful_leavers GROUP BY 1, 2) AS gone
            ON gone.segment = counts.segment AND gone.cohort_date = counts.cohort_date
        LEFT JOIN economy ON economy.cohort_date = counts.cohort_date
        """,
        months=PERFORMANCE_MONTHS,
    )


def _warn_of_absent_series(build: Build) -> None:
    if not (build.months("macro") and build.months("calibration_sample")):
        return
    known = [name for (name,) in build.rows("SELECT DISTINCT series FROM macro ORDER BY series")]
    for key in ("gdp_series", "unemployment_series"):
        if (name := getattr(build.settings.pd.validation, key)) not in known:
            build.warn(f"macro has no series {name!r} (pd.validation.{key}).{did_you_mean(name, known)}", IDLE_SETTING)


@table(
    group="pd/diagnostics",
    deps=[same_month(calibration_history)],
    months=pd_estimation_months,
    estimate="pd",
    key=[
        SEGMENT,
        text("period", "whole, for all the estimate's cohorts; or rolling."),
        integer("first_year", "The year of the period's first cohort."),
    ],
    columns=[
        integer("last_year", "The year of its last."),
        integer("years", "The number of cohorts that the segment has in it."),
        number("mean_rate", "The simple mean of their default rates."),
        number("std_dev", "Their sample standard deviation."),
        number("variation", "The standard deviation over the mean."),
        number("lowest_rate", "The default rate of the best year."),
        number("highest_rate", "That of the worst."),
        number("gdp_growth", "Mean GDP growth over those years."),
        number("unemployment", "Mean unemployment."),
        integer("years_with_gdp", "How many of the years have a figure for GDP growth."),
        integer("recession_years", "How many of those were recession years; null without any figure."),
    ],
    checks=[
        Check(
            "history_has_a_recession",
            "A history that is long enough to calibrate on has a recession year.",
            """
            SELECT format('{}: none of the years {} to {} is a recession year', segment, first_year, last_year),
                segment AS subject
            FROM likely_range
            WHERE period = 'whole' AND years >= $pd.min_history_years AND years_with_gdp = years AND recession_years = 0
            """,
            concern=Concern(
                "medium",
                "The PDs are calibrated on years without a recession",
                "Lengthen the history, or add a margin of conservatism.",
                "performing",
            ),
        )
    ],
    lineage={"period": ""},
)
def likely_range(build: Build) -> Query:
    """The variability of the default rates over the whole history and over each rolling period within it."""
    return build.query(LIKELY_RANGE)
