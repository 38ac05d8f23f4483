"""The month's facilities with all that their weights depend on."""

from collections.abc import Sequence

from risk_pipeline.assets.capital import codes
from risk_pipeline.assets.capital.protection import credit_protection
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.ifrs9.provisions.lgds import LGD_WINDOWS, define_lgds
from risk_pipeline.assets.inputs import INPUT_TABLES, WITHOUT_PROVISION
from risk_pipeline.assets.pd.grading import obligor_pd
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.mitigation import SECURITY_OF_KIND
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.sql import Sql, literal, lookup, sql_file
from risk_pipeline.warehouse.windows import same_month, window


def _where_it_is_the_provision(calendar: Calendar, month: int, built: Sequence[int]) -> Sequence[int]:
    return built if month in calendar.months_of(WITHOUT_PROVISION) else ()


BOOK_WINDOWS = [
    *LGD_WINDOWS,
    same_month(obligor_pd),
    window(
        ecl, (0, 0), pick=_where_it_is_the_provision, meaning="this month, if a facility has no provision of its own"
    ),
    same_month(credit_protection),
    *(same_month(INPUT_TABLES[name]) for name in ("obligors", "facilities")),
]
BOOK_SOURCES = (
    "obligor_pd.home_segment facilities.commitment,sector,external_rating obligors.sector,external_rating "
    "credit_protection.value,guarantor_weight,guarantor_pd,guarantor_sector"
)
"""What a weight depends on, but the SQL of a month without rows does not show."""

_TO_WEIGH = sql_file("to_weigh.sql")
_BY_PRUDENCE = (*crr3.FINANCIALS, "non_financial", "household", *crr3.SOVEREIGNS)
_COVERS = {
    **{name: ("value", [k for k, of in SECURITY_OF_KIND.items() if of == name]) for name in crr3.SECURITIES},
    "residential": ("mortgage_value", ["residential_property"]),
    "commercial": ("mortgage_value", ["commercial_property"]),
}
_BORROWERS = "SELECT obligor_id, sector, external_rating, country, institution_grade, large_financial FROM {}"


def define_book(build: Build, with_lgds: bool = True) -> int:
    """Defines the step ``to_weigh`` from ``BOOK_WINDOWS``, and gives the most guarantees that a facility has.

    Without ``with_lgds`` it takes the step ``lgds`` as the caller has defined it.
    """
    if with_lgds:
        define_lgds(build)
    build.macro(
        "on_what_is_left(rate, ead, written_off)",
        "if(written_off > 0 AND ead > 0, loss_in_default(rate, ead, written_off) / ead, rate)",
    )
    sources = ["obligors"] if build.months("obligors") else ["obligors", "facilities"]
    borrowers = Sql(f"({' UNION ALL '.join(map(_BORROWERS.format, sources))})")
    values = codes.distinct_values(
        build, {"sector": borrowers, "external_rating": borrowers, "commitment": "facilities"}
    )
    most, has_approaches = 0, REGIMES[build.settings.capital.regime].has_approaches
    if build.months("credit_protection"):
        counts = "SELECT count(*) AS n FROM credit_protection WHERE kind = 'guarantee' GROUP BY facility_id"
        ((most,),) = build.rows(f"SELECT coalesce(max(n), 0) FROM ({counts})")
    covers = (f"money_sum(CASE WHEN kind IN {literal(k)} THEN {c} END) AS {name}" for name, (c, k) in _COVERS.items())
    build.define(
        "to_weigh",
        _TO_WEIGH,
        borrowers=borrowers,
        by_prudence=_BY_PRUDENCE,
        sector=codes.read("sector", values["sector"], codes.sector),
        step=codes.read("external_rating", values["external_rating"], codes.step),
        unrated=crr3.UNRATED,
        commitment=codes.read("given.commitment", values["commitment"], codes.commitment),
        covers=Sql(", ".join(covers)),
        sector_at=codes.position("guarantor_sector", crr3.SECTORS, "other_financial"),
        transactor=build.segment_setting_sql("transactors", "o.home_segment"),
        approach=build.segment_setting_sql("approach", "o.home_segment"),
        ccf=build.segment_setting_sql("ccf", "o.home_segment"),
        has_own_ccf=build.segment_setting_sql("has_own_ccf", "o.home_segment"),
        ccf_method=build.segment_setting_sql("ccf_method", "o.home_segment"),
        least_factor=lookup("given_commitment", crr3.CONVERSION_FACTORS if has_approaches else {}, 0),
        domestic=codes.is_domestic("b.country", "f.currency", build.month),
        is_business=codes.is_business("b.sector", "o.turnover"),
        currency=build.settings.currency,
    )
    return int(most)
