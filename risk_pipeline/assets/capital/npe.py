"""The minimum cover of non-performing loans."""

from risk_pipeline.assets.capital.facilities import capital
from risk_pipeline.assets.capital.lacking import LACKING, prudent_values_check
from risk_pipeline.assets.capital.protection import credit_protection
from risk_pipeline.assets.capital.totals import capital_shortfall
from risk_pipeline.assets.columns import ENTITY, FACILITY_ID, OBLIGOR_ID
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.assets.pd.defaults import status_changes
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.backstops import minimum_cover
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.months import month_of
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.functions import define_function
from risk_pipeline.warehouse.schema import Check, Concern, day, flag, integer, number
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import Headline, table
from risk_pipeline.warehouse.windows import history, same_month

_NPE = sql_file("npe.sql")
_GUESSED_DATES = Concern(
    "medium",
    "The lack of minimum cover rests on the earliest dates that some defaults can have",
    "Give non_performing_since in facilities, which may lower the deduction.",
)
_NOT_IN_DEFAULT = """
    SELECT format(
        '{:,} facilities that are performing have a non_performing_since, such as {}, with {:,.0f} drawn. They get no '
        || 'minimum cover. If they are still non-performing, give them a status of default.',
        count(*), min(facility_id), money_sum(capital.drawn)
    ), money_sum(capital.drawn) AS amount
    FROM capital JOIN facilities USING (facility_id)
    WHERE regime = 'crr3' AND capital.status = 'performing' AND non_performing_since IS NOT NULL
    HAVING count(*) > 0
"""
_DATED_LATE = """
    SELECT format(
        '{:,} facilities, such as {}, were in default before their non_performing_since, by the earlier extracts or '
        || 'by their days past due. Their minimum cover counts from the later date.', count(*), min(facility_id)
    ), money_sum(n.exposure) AS amount
    FROM npe_coverage AS n
    JOIN (
        SELECT *, min(non_performing_since) OVER (PARTITION BY obligor_id) AS first_given
        FROM facilities WHERE non_performing_since IS NOT NULL
    ) AS given USING (facility_id)
    JOIN (
        SELECT obligor_id, max(reporting_date) AS seen_on FROM status_changes
        WHERE coalesce(previous_status, 'performing') = 'performing' GROUP BY obligor_id
    ) AS entries ON entries.obligor_id = n.obligor_id
    WHERE NOT exempt AND given.non_performing_since > origination_date AND (
        first_given > greatest(seen_on, last_day(origination_date))
        OR given.days_past_due > n.reporting_date - given.non_performing_since + 365
    )
    HAVING count(*) > 0
"""


def _months_of_the_rule(calendar: Calendar) -> list[int]:
    """The months of the facilities, from April 2019 on."""
    return [month for month in facility_months(calendar) if month >= month_of(crr3.MINIMUM_COVER_FROM)]


@table(
    group="capital/requirement",
    deps=[
        *map(same_month, (capital, capital_shortfall, credit_protection, exposures, INPUT_TABLES["facilities"])),
        history(status_changes),
    ],
    months=_months_of_the_rule,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        ENTITY,
        day("non_performing_since", "The facility's own date, else its borrower's entry into default."),
        integer("year", "The year of non-performance, from 1."),
        number("exposure", "Drawn, undrawn unless it is cancellable, and written off to date."),
        number("on_property", "The part of it that property secures."),
        number("otherwise_secured", "The part that other collateral or a guarantee secures."),
        flag("exempt", "Whether it was made before 26 April 2019."),
        number("required", "The minimum cover: each part times its factor for the year."),
        number("covered", "Its provision, and what was written off."),
        number("shortfall", "What is required and not covered."),
        number("deduction", "What is deducted from CET1 for it: the shortfall, less its share of capital_shortfall."),
        LACKING,
    ],
    checks=[
        prudent_values_check("npe_coverage", "exposure", "shortfall > 0", _GUESSED_DATES),
        Check(
            "dated_loans_are_in_default",
            "Only a loan in default has a non_performing_since.",
            _NOT_IN_DEFAULT,
            concern=Concern(
                "medium",
                "Some performing loans are dated as non-performing",
                "Give them a status of default, or remove the date.",
                mistake=True,
            ),
        ),
        Check(
            "dates_are_those_of_the_first_default",
            "No non_performing_since is later than the extracts show the default to be, or than a year of arrears.",
            _DATED_LATE,
            concern=Concern(
                "high",
                "Some defaults are dated later than they began, which lowers the minimum cover",
                "Give the day on which the loan first became non-performing, not that of its last change of status.",
                mistake=True,
            ),
        ),
    ],
    figures={"required (currency)": "money_sum(required)", "shortfall (currency)": "money_sum(shortfall)"},
    headline=Headline({"deducted for minimum cover": "coalesce(money_sum(deduction), 0)"}),
)
def npe_coverage(build: Build) -> Query:
    """Under crr3, each facility in default against the minimum cover of CRR article 47c."""
    gives = ["on_property", "otherwise_secured", "required"]
    define_function(build, "minimum_cover", minimum_cover, ["DOUBLE", "BIGINT", "DOUBLE", "DOUBLE"], gives)
    return build.query(
        _NPE,
        applies=REGIMES[build.settings.capital.regime].has_approaches,
        first_day=crr3.MINIMUM_COVER_FROM,
        default_weight=crr3.DEFAULT_WEIGHT,
    )
