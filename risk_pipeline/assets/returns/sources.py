"""The queries of loans that the forms draw on. The table ``templates`` adds their rows up, and ``explain`` lists them.

Each has a facility_id, an obligor_id, an entity, the amounts named here, and attributes with few distinct values.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from risk_pipeline.assets.capital.codes import is_business
from risk_pipeline.assets.capital.facilities import capital
from risk_pipeline.assets.capital.protection import credit_protection
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.returns import movements
from risk_pipeline.assets.returns.guarantees import SIDES, guaranteed_parts
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.mitigation import SECURITY_OF_KIND
from risk_pipeline.methods.capital.weights import WEIGHT_PER_CAPITAL
from risk_pipeline.methods.returns.forms import NAMED_AS_GROUP, OWN_NAME
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql, literal, lookup, sql_file

_BALANCES = sql_file("balances.sql")
_TRANSFERS = sql_file("transfers.sql")
_STANDARDISED = sql_file("standardised.sql")
_RATINGS_BASED = sql_file("ratings_based.sql")
_PD_RANGES = (30, 20, 10, 5, 2.5, 1.75, 0.75, 0.5, 0.25, 0.15, 0.1)
"""Where those of C 08.03 start, in per cent."""

_WEIGHED = ["original", "provision", "outflow", "inflow", "substituted", "exposure", "plain_rwa", "relief", "rwa"]
AMOUNTS = {
    "balances": ["drawn", "allowance", "provision", "partly_written_off"],
    "transfers": ["drawn", "undrawn"],
    "movements": movements.AMOUNTS,
    "standardised": [*_WEIGHED, "net", "collateral", "haircuts", "adjusted", "phase_in_relief"],
    "ratings_based": [
        *_WEIGHED,
        *("expected_loss", "original_times_factor", "exposure_times_pd", "exposure_times_lgd", "exposure_times_years"),
        *(f"on_{name}" for name in crr3.SECURITIES),
    ],
}
OF_THE_MONTH = (
    *(ecl, capital, exposures, group_view, credit_protection, guaranteed_parts),
    *(INPUT_TABLES[name] for name in ("facilities", "obligors")),
)
"""The tables of which ``define_sources`` reads the month. It also reads ``ecl_since_december``."""

FILED_ENTITY = Sql(f"if(regexp_full_match(entity, '{NAMED_AS_GROUP}'), entity || '{OWN_NAME}', entity)")
"""A legal entity's name in the returns."""


@dataclass(frozen=True)
class Terms:
    """The settings that the queries depend on."""

    sme_turnover: float
    large_turnover: float
    low_risk_grades: Sequence[str]


def low_risk_grades(scale: Iterable[tuple[str, float]], low_risk_pd: float | None) -> list[str]:
    return [] if low_risk_pd is None else [grade for grade, pd in scale if pd <= low_risk_pd]


def define_sources(build: Build, terms: Terms) -> None:
    """Defines a step for each source but ``movements``, which has a function of its own."""
    build.define("balances", _BALANCES, sme_turnover=terms.sme_turnover, low_risk_grades=terms.low_risk_grades)
    build.define("transfers", _TRANSFERS)
    build.define("sides", SIDES)
    business = f"sector IN ('non_financial', 'other_financial', 'household') AND {is_business('sector', 'turnover')}"
    small = f"({business}) AND turnover <= {literal(terms.sme_turnover)}"
    shared = {
        "is_small": Sql(f"coalesce({small}, false)"),
        "factor_of_commitment": lookup("commitment", {k: f"{f:.0%}" for k, f in crr3.CONVERSION_FACTORS.items()}),
    }
    build.define(
        "standardised",
        _STANDARDISED,
        residential_weight=crr3.RESIDENTIAL_WEIGHT,
        commercial_weight=crr3.COMMERCIAL_WEIGHT,
        secured_default_weight=crr3.COVERED_DEFAULT_WEIGHT,
        cancellable_factor=crr3.CONVERSION_FACTORS["cancellable"],
        **shared,
    )
    values, covered = _collateral_in_order()
    build.define(
        "ratings_based",
        _RATINGS_BASED,
        large_turnover=terms.large_turnover,
        pd_ranges=Sql(" ".join(f"WHEN pd >= {literal(round(low / 100, 6))} THEN {low}" for low in _PD_RANGES)),
        weight_per_capital=WEIGHT_PER_CAPITAL,
        foundation_maturity=crr3.FOUNDATION_MATURITY,
        values_by_security=values,
        covered_amounts=covered,
        **shared,
    )


def _collateral_in_order() -> tuple[Sql, Sql]:
    """The running totals of a facility's collateral, and how much of a side's exposure value each of them covers.

    The foundation approach reports collateral after haircuts, and the advanced one at its market value.
    """
    kinds, values, covered = list[str](), [], []
    for name in crr3.SECURITIES:
        kinds += [kind for kind, security in SECURITY_OF_KIND.items() if security == name]
        values += [
            f"money_sum(CASE WHEN kind IN {literal(kinds)} THEN {column} END) AS {column}_{name}"
            for column in ("value", "allocated")
        ]
        cover = f"if(approach = 'foundation', value_{name}, allocated_{name}) / nullif(drawn + undrawn, 0)"
        covered.append(f"least(coalesce({cover}, 0), 1 - guaranteed) * original * conversion AS up_to_{name}")
    return Sql(", ".join(values)), Sql(", ".join(covered))
