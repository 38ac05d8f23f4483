"""Collateral and guarantees as CRR3 values them."""

from risk_pipeline.assets.capital import codes
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.collateral import collateral_allocation
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.mitigation import KINDS, adjusted_value, haircut
from risk_pipeline.methods.capital.standardised import guarantor_weight, mortgage_value
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.functions import define_function
from risk_pipeline.warehouse.schema import flag, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_PROTECTION = sql_file("protection.sql")


def _worth(
    kind: Integers,
    allocated: Floats,
    prior_charges: Floats,
    own_haircut: Floats,
    other_currency: Integers,
    sector: Integers,
    step: Integers,
    domestic: Integers,
) -> list[Floats]:
    return [
        haircut(kind, own_haircut, other_currency),
        adjusted_value(kind, allocated, own_haircut, other_currency),
        mortgage_value(allocated + prior_charges, prior_charges),
        guarantor_weight(sector, step, domestic > 0),
    ]


@table(
    group="capital/requirement",
    deps=[same_month(collateral_allocation), same_month(INPUT_TABLES["collateral"]), same_month(exposures)],
    months=collateral_allocation.months,
    key=collateral_allocation.key,
    columns=[
        text("kind", "What the item is."),
        number("allocated", "The facility's share of its value less prior charges, in the reporting currency."),
        flag("other_currency", "Whether it is in another currency than the facility."),
        number("haircut", "The supervisory haircut, with that for another currency."),
        number("value", "What is allocated, after that haircut."),
        number("mortgage_value", "For the standardised approach: its share of 55% of a property, less prior charges."),
        text("guarantor_sector", "For a guarantee, the guarantor's sector."),
        number("guarantor_weight", "Its standardised weight; null if that approach does not accept the guarantor."),
        number("guarantor_pd", "Its PD, which the ratings-based approaches use before that weight; 1 in default."),
        text("lacking", "An input column for want of which the item has a prudent value."),
    ],
    figures={"after haircuts (currency)": "money_sum(value)"},
    lineage={"guarantor_sector guarantor_weight guarantor_pd lacking": "collateral.guarantor_sector,guarantor_rating"},
)
def credit_protection(build: Build) -> Query:
    """Each facility's share of each item of collateral and each guarantee, at its value for capital under crr3."""
    takes = ["BIGINT", *["DOUBLE"] * 3, *["BIGINT"] * 4]
    define_function(build, "protection", _worth, takes, ["haircut", "value", "mortgage_value", "weight"])
    values = codes.distinct_values(build, {"guarantor_sector": "collateral", "guarantor_rating": "collateral"})
    return build.query(
        _PROTECTION,
        currency=build.settings.currency,
        sector=codes.read("guarantor_sector", values["guarantor_sector"], codes.sector),
        step=codes.read("guarantor_rating", values["guarantor_rating"], codes.step),
        rated_in_default=codes.read("guarantor_rating", values["guarantor_rating"], codes.is_default),
        unrated=crr3.UNRATED,
        sovereigns=crr3.SOVEREIGNS,
        kind_at=codes.position("kind", KINDS, "guarantee"),
        sector_at=codes.position("sector", crr3.SECTORS, "non_financial"),
        domestic=codes.is_domestic("guarantor_country", "currency", build.month),
    )
