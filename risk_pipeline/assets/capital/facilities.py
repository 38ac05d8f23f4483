"""Each facility's risk weight."""

from collections.abc import Sequence

from risk_pipeline.assets.capital.book import BOOK_SOURCES, BOOK_WINDOWS, define_book
from risk_pipeline.assets.capital.common import (
    ASSET_CLASS,
    EXPECTED_LOSS,
    REGIME,
    RWA,
    STANDARDISED_RWA,
)
from risk_pipeline.assets.capital.lacking import (
    ASSUMED_PROVISIONS_CHECK,
    LACKING,
    USUAL_VALUES_CHECK,
    prudent_values_check,
)
from risk_pipeline.assets.capital.protection import credit_protection
from risk_pipeline.assets.capital.weighing import FIELDS, regime_in_force, weigh
from risk_pipeline.assets.columns import DRAWN, ENTITY, FACILITY_ID, GRADE, OBLIGOR_ID, SEGMENT, STATUS
from risk_pipeline.assets.concerns import NO_COLLATERAL
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.pd.perimeter import TURNOVER
from risk_pipeline.methods.capital import crr3
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Check, Concern, flag, integer, number, text
from risk_pipeline.warehouse.sql import Sql, literal, sql_file
from risk_pipeline.warehouse.table import Headline, Unassessed, table
from risk_pipeline.warehouse.windows import window

_CAPITAL = sql_file("capital.sql")
_STORED = [name for name in FIELDS if name != "expected_loss_rate"]
_MISFITS = sql_file("misfits.sql")
_NO_TURNOVER = """
    SELECT format(
        '{:,} firms, such as {}, with {:,.0f} of exposure, count as small by a turnover of under 2% of what they owe. '
        || 'Is it in thousands, or a 0 for one that is not known?',
        count(*), min(obligor_id), money_sum(ead)
    ), money_sum(ead) AS amount
    FROM (
        SELECT obligor_id, money_sum(ead) AS ead FROM capital
        WHERE turnover <= $capital.sme_turnover AND sector IN ('non_financial', 'other_financial')
            AND status = 'performing'
        GROUP BY obligor_id HAVING money_sum(drawn) > greatest($capital.retail_limit, 50 * max(turnover))
    )
    HAVING count(*) > 0
"""
_APPROACH = [
    ENTITY,
    text("approach", "advanced, foundation or standardised. Before crr3 it is always advanced."),
    text("chosen_approach", "That of its segment, which the rules may have overruled."),
    text("sector", "The borrower's; if it is not given, non_financial for a corporate or a turnover, else household."),
    DRAWN,
    number("undrawn", "The part of the limit that is not drawn."),
    text("commitment", "The kind of that limit."),
    number("conversion_factor", "The share of it that counts in ead."),
    number("accounting_ead", "The exposure of ecl."),
    number("secured_ead", "The part of ead that collateral covers, after haircuts."),
    number("lgd_floor", "Under crr3, the floor on its own LGD, given that collateral."),
    number("guaranteed_ead", "The part of ead that takes a guarantor's weight."),
    number("guarantor_weight", "That weight; the mean, if there are several."),
]
_STANDARDISED = [
    text("standardised_class", f"Under crr3: {', '.join(crr3.STANDARDISED_CLASSES)}."),
    text("borrower_class", "The class that it would have if it were unsecured and performing."),
    integer("quality_step", "From 1 to 6 by the borrower's external rating; null if it is unrated."),
    number("standardised_factor", "The standardised conversion factor."),
    number("netted_provision", "The provision that the standardised approach takes off the exposure."),
    number("standardised_ead", "The exposure after that provision and factor, and before mitigation."),
    number("financial_part", "The part of it that cash and securities cover, which weighs 0."),
    number("guaranteed_part", "The part that takes a guarantor's standardised weight."),
    number("standardised_guarantor_weight", "That weight; the mean, if there are several."),
    number("residential_part", "The part that takes the weight of residential property."),
    number("commercial_part", "The part that takes the weight of commercial property."),
    number("borrower_weight", "The weight of the rest, before any supporting factor."),
    number("currency_multiplier", "1.5 for a household's unhedged loan; it is in that weight and the residential one."),
    STANDARDISED_RWA,
]
_SHARES = [
    number(
        "guaranteed_share", "guaranteed_ead as a share of the loan. A limit that converts to no exposure has one too."
    ),
    number("financial_share", "Likewise financial_part."),
    number("residential_share", "Likewise residential_part."),
    number("commercial_share", "Likewise commercial_part."),
]

_NAMED = {"approach": crr3.APPROACHES} | dict.fromkeys(
    ["standardised_class", "borrower_class"], crr3.STANDARDISED_CLASSES
)


def _last_if_lacking(_: Calendar, month: int, built: Sequence[int]) -> Sequence[int]:
    return () if month in built else built[-1:]


_LAST_PROTECTION = window(
    credit_protection, (None, 0), "last_protection", _last_if_lacking, "its latest month, if that is not this"
)


def _field(name: str) -> str:
    value = f"struct_extract(found, '{name}')"
    return f"{literal(_NAMED[name])}[{value}::INTEGER + 1] AS {name}" if name in _NAMED else f"{value} AS {name}"


@table(
    group="capital/requirement",
    deps=[*BOOK_WINDOWS, _LAST_PROTECTION],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        SEGMENT,
        REGIME,
        ASSET_CLASS,
        flag("transactor", "Whether it is a revolving exposure to a transactor."),
        STATUS,
        GRADE.meaning("The final grade; D in default."),
        integer("vintage", "In default, the vintage of the estimate used, if there is one."),
        number("ead", "The regulatory exposure under its approach, in currency."),
        number("unfloored_pd", "The obligor's final PD."),
        number("pd", "The PD used: after the regime's floor, or 1 in default; null if it is standardised."),
        number("unfloored_lgd", "The downturn LGD, or in default the LGD DA after write-offs, with any ecl.lgd_shift."),
        number("lgd", "The LGD of what is not guaranteed: the foundation LGD, or its own after any floor."),
        text("lgd_source", "foundation, lgd_parameters, lgd_da, facility_downturn, facility, estimate or default."),
        number(
            "elbe", "In default, the foundation LGD, else the ELBE after write-offs, else the LGD without downturn."
        ),
        number("maturity_years", "The remaining life, within its limits. Only corporate weights from qis3 on use it."),
        TURNOVER,
        number("owed", "All that the obligor has drawn, in currency; null without the SME supporting factor."),
        number("correlation", "The asset correlation, after any size adjustment."),
        number("stressed_pd", "The default rate at the regime's confidence level."),
        number("maturity_adjustment", "The factor for maturity; 1 where the curve has none."),
        number("capital_ratio", "K: the capital per unit of exposure, before scaling and supporting factor."),
        number("scaling", "The regime's factor on performing weights."),
        number("supporting_factor", "The SME supporting factor; 1 where it does not apply."),
        number("risk_weight", "RWA over ead. Under a curve and unguaranteed, 12.5 × K × scaling × supporting factor."),
        RWA,
        EXPECTED_LOSS,
        number("provision", "The facility's own provision, else its ECL, in currency."),
        text("reason", "Why there is no PD and so no risk weight: uncalibrated, no_score or no_rating."),
        *_APPROACH,
        *_STANDARDISED,
        LACKING,
        *_SHARES,
    ],
    checks=[
        Check("weight_is_not_negative", "No risk weight is negative.", "risk_weight >= 0", blocking=True),
        Check(
            "has_a_weight_or_a_reason",
            "An RWA is null only where a reason says why.",
            "(rwa IS NULL) = (reason IS NOT NULL)",
            blocking=True,
        ),
        Check(
            "classes_fit_the_borrowers",
            "No household is a corporate, and nothing is retail or revolving that is too large for it.",
            _MISFITS,
            concern=Concern(
                "high",
                "Some borrowers are on the wrong risk-weight curve",
                "Correct their sector or their asset class.",
                mistake=True,
            ),
        ),
        Check(
            "small_firms_have_a_turnover",
            "No small firm owes more than the retail limit and more than fifty times its turnover.",
            _NO_TURNOVER,
            concern=Concern(
                "medium",
                "Some firms get the relief for small businesses on a turnover that is tiny beside their debt",
                "Unless it is right, as for a holding, correct it or leave it empty: the capital can be higher.",
                mistake=True,
            ),
        ),
        prudent_values_check("capital", "ead"),
        USUAL_VALUES_CHECK,
        ASSUMED_PROVISIONS_CHECK,
    ],
    figures={
        "mean risk weight (%)": "100 * money_sum(rwa) / money_sum(if(rwa IS NULL, 0, ead))",
        "RWA (currency)": "money_sum(rwa)",
        "exposure not assessed (currency)": "money_sum(CASE WHEN rwa IS NULL THEN ead ELSE 0 END)",
    },
    headline=Headline(
        {
            "RWA": "coalesce(money_sum(rwa), 0)",
            "exposure without an RWA": "coalesce(money_sum(CASE WHEN rwa IS NULL THEN ead END), 0)",
        },
        by_loan=("RWA", "rwa"),
    ),
    unassessed=Unassessed("a risk weight", "SELECT reporting_date, ead AS exposure FROM capital WHERE rwa IS NULL"),
    lineage={
        "regime": "",
        "transactor chosen_approach": "obligor_pd.home_segment",
        "commitment": "facilities.commitment",
        "sector quality_step": "facilities.sector,external_rating obligors.sector,external_rating",
        " ".join([*_STORED, "lacking"]): BOOK_SOURCES,
    },
    usual={
        "ead": "drawn + conversion_factor * undrawn",
        "accounting_ead": "ead",
        "capital_ratio": "(stressed_pd - pd) * maturity_adjustment * lgd",
        "risk_weight": "(stressed_pd - pd) * maturity_adjustment * (12.5 * supporting_factor) * lgd",
        "rwa": "ead * risk_weight",
        "expected_loss": "ead * coalesce(elbe, pd * lgd)",
        "standardised_ead": "drawn - netted_provision + standardised_factor * undrawn",
        "standardised_rwa": "standardised_ead * (borrower_weight * supporting_factor)",
        **{f"{kind}_part": f"{kind}_share * standardised_ead" for kind in ("financial", "residential", "commercial")},
    },
)
def capital(build: Build) -> Query:
    """Each facility's risk weight under the chosen regime and its approach, with every input and every step."""
    regime, guarantees = regime_in_force(build), define_book(build)
    if regime.has_approaches and build.months("last_protection"):
        build.warn("A month without collateral, after months with it, weighs every loan as unsecured.", NO_COLLATERAL)
    return build.query(
        _CAPITAL,
        assessment=weigh(build, guarantees, regime, gives=_STORED),
        fields=Sql(", ".join(map(_field, _STORED))),
        scaling=regime.scaling,
        has_approaches=regime.has_approaches,
        financials=crr3.FINANCIALS,
    )
