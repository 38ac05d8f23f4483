"""Capital added up: by class and grade, against provisions, and for the whole bank."""

from risk_pipeline.assets.capital.common import (
    ASSET_CLASS,
    EAD,
    EXPECTED_LOSS,
    REGIME,
    STANDARDISED_RWA,
    TOTAL_COLUMNS,
    TOTALS,
    floor_share_in_force,
)
from risk_pipeline.assets.capital.facilities import capital
from risk_pipeline.assets.columns import FACILITIES, GRADE
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.irc.charge import irc_charge
from risk_pipeline.methods.capital.weights import WEIGHT_PER_CAPITAL
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import day, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import Headline, table
from risk_pipeline.warehouse.windows import same_month

_SHORTFALL = sql_file("shortfall.sql")
_BANK_TOTALS = sql_file("totals.sql")
_UNASSESSED = integer("unassessed_facilities", "How many of them have no risk weight.")
_SHORT = number("shortfall", "Expected loss that provisions do not cover, which is deducted from CET1, in currency.")
_EXCESS = number("excess", "Provisions beyond expected loss, in currency.")


@table(
    group="capital/requirement",
    deps=[same_month(capital)],
    months=facility_months,
    key=[ASSET_CLASS, GRADE.meaning("The final grade; D in default; standardised; or unassessed without a PD.")],
    columns=[
        FACILITIES,
        _UNASSESSED,
        *TOTAL_COLUMNS,
        number("pd", "The mean PD, weighted by exposure."),
        number("lgd", "The mean LGD, weighted by exposure."),
        number("modelled_rwa", "The part of the RWA that is under a ratings-based approach."),
    ],
)
def capital_summary(build: Build) -> Query:
    """Exposure, RWA and expected loss by asset class and grade. ``capital_totals`` adds the IRC charge."""
    return build.query(
        """
        SELECT
            asset_class,
            if(approach = 'standardised' AND status = 'performing', approach, coalesce(grade, 'unassessed')) AS grade,
            count(*) AS facilities,
            count(*) - count(rwa) AS unassessed_facilities, $totals,
            exact_sum(pd * ead) / nullif(exact_sum(if(pd IS NULL, 0, ead)), 0) AS pd,
            exact_sum(lgd * ead) / nullif(exact_sum(if(lgd IS NULL, 0, ead)), 0) AS lgd,
            money_sum(if(approach = 'standardised', 0, rwa)) AS modelled_rwa
        FROM capital
        GROUP BY 1, 2
        """,
        totals=TOTALS,
    )


@table(
    group="capital/requirement",
    deps=[same_month(capital)],
    months=facility_months,
    key=[text("entity", "The legal entity; empty for facilities whose entity the inputs do not tell.")],
    columns=[
        FACILITIES,
        *TOTAL_COLUMNS,
        number("provision", "The provisions on its facilities, in currency."),
        number("standardised_ead", "Under crr3, the exposure under the standardised approach."),
        STANDARDISED_RWA,
        number("floored_rwa", "The RWA after an output floor on this entity's loans alone, without its other risks."),
    ],
)
def capital_by_entity(build: Build) -> Query:
    """The totals of each legal entity. Its loans have the weights that they have in the group."""
    return build.query(
        """
        SELECT *, if($share * standardised_rwa > rwa, $share * standardised_rwa, rwa) AS floored_rwa
        FROM (
            SELECT
                coalesce(entity, '') AS entity, count(*) AS facilities, $totals, money_sum(provision) AS provision,
                money_sum(standardised_ead) AS standardised_ead, money_sum(standardised_rwa) AS standardised_rwa
            FROM capital
            GROUP BY 1
        )
        """,
        totals=TOTALS,
        share=floor_share_in_force(build),
    )


@table(
    group="capital/requirement",
    deps=[same_month(capital)],
    months=facility_months,
    key=[text("pool", "performing or defaulted.")],
    columns=[
        EAD,
        number("unassessed_ead", "The part of it that lacks an expected loss or a provision, and is not compared."),
        EXPECTED_LOSS,
        number("provision", "The provisions on the same facilities, in currency."),
        number("transfer", "Excess passed from the performing pool (negative) to the defaulted one (positive)."),
        _SHORT,
        _EXCESS,
    ],
    headline=Headline({"deducted for expected loss": "coalesce(money_sum(shortfall), 0)"}),
)
def capital_shortfall(build: Build) -> Query:
    """Expected loss against provisions, netted within the performing and the defaulted ratings-based exposures."""
    return build.query(_SHORTFALL)


@table(
    group="capital/requirement",
    deps=[same_month(capital_summary), same_month(capital_shortfall), same_month(irc_charge)],
    months=facility_months,
    key=[],
    columns=[
        REGIME,
        FACILITIES,
        _UNASSESSED,
        *TOTAL_COLUMNS,
        number("defaulted_rwa", "The part of the RWA that is on defaulted exposures."),
        _SHORT,
        _EXCESS,
        number("tier2_excess", "The part of the excess that counts in Tier 2."),
        number("uncompared_ead", "The exposure that shortfall and excess leave out."),
        number("credit_requirement", "For the loans, before the output floor: capital.requirement_ratio × RWA."),
        day("irc_date", "The month's last date with bond positions; null if it has none."),
        number("irc_charge", "The incremental risk charge on that date, in currency."),
        number("total_requirement", "capital.requirement_ratio × (RWA + 12.5 × any IRC charge), unfloored."),
    ],
    figures={
        "RWA (currency)": "max(rwa)",
        "shortfall (currency)": "max(shortfall)",
        "IRC charge (currency)": "max(irc_charge)",
    },
    lineage={"regime": ""},
)
def capital_totals(build: Build) -> Query:
    """The month in one row: RWA, what is unassessed, the shortfall, and the IRC's charge beside them."""
    return build.query(_BANK_TOTALS, totals=TOTALS, weight_per_capital=WEIGHT_PER_CAPITAL)
