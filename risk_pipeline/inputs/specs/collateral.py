"""What secures the loans."""

from collections.abc import Iterator

from risk_pipeline.errors import did_you_mean
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Field, InputSpec, codes, offending_rows, rule
from risk_pipeline.inputs.specs.loans import CURRENCY, FACILITIES, REPORTING_DATE
from risk_pipeline.inputs.specs.provisions import MACRO_SCENARIOS
from risk_pipeline.months import describe_months
from risk_pipeline.settings.ecl import COLLATERAL_KINDS
from risk_pipeline.warehouse.build import Build

COLLATERAL = InputSpec(
    "collateral",
    "Collateral and guarantees: one row per item, month and loan or borrower that it secures, with its whole value.",
    [
        REPORTING_DATE,
        Field("collateral_id", "text", "The item.", required=True),
        Field("kind", "code", "What it is.", required=True, codes=codes(*COLLATERAL_KINDS)),
        Field("value", "number", "The whole item's value, or the amount guaranteed.", required=True, low=0),
        Field("facility_id", "text", "The facility that it secures."),
        Field(
            "obligor_id", "text", "The borrower whose facilities it all secures. It is not read beside a facility_id."
        ),
        CURRENCY,
        Field("prior_charges", "number", "Other lenders' claims on it that rank first.", low=0),
        Field("haircut", "rate", "The share of its value that a sale loses; by default its kind's.", low=0, high=1),
        Field("guarantor_sector", "text", "For a guarantee, the guarantor's sector, as in obligors."),
        Field("guarantor_rating", "text", "The guarantor's long-term rating by an agency."),
        Field("guarantor_pd", "rate", "The guarantor's one-year PD.", low=0, high=1),
        Field("guarantor_country", "text", "For a government's guarantee, its country's two-letter code.", added=True),
    ],
    dated_by="reporting_date",
    key=["reporting_date", "collateral_id", "facility_id", "obligor_id"],
    any_of=[[["facility_id"], ["obligor_id"]]],
    sets_axis=["reporting_date"],
)

# What is true of the item, and so must be the same in each of its rows.
_OF_THE_ITEM = {
    "value": "value",
    "kind": "kind",
    "currency": "coalesce(upper(currency), $currency)",
    "prior_charges": "coalesce(prior_charges, 0)",
    "haircut": "haircut",
} | {field.name: field.name for field in COLLATERAL.fields if field.name.startswith("guarantor_")}


@rule(COLLATERAL, monthly=True, by_row=True)
def items_are_sound(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        COLLATERAL,
        "facility_id",
        "an item secures neither a facility nor an obligor",
        "Give the facility_id or the obligor_id.",
        "SELECT source_file, source_row, collateral_id AS value FROM collateral "
        "WHERE facility_id IS NULL AND obligor_id IS NULL",
    )
    repeated = "SELECT collateral_id FROM collateral GROUP BY reporting_date, collateral_id HAVING count(*) > 1"
    build.keep("repeated", f"FROM collateral SEMI JOIN ({repeated}) AS items USING (collateral_id)")
    for column, fact in _OF_THE_ITEM.items() if build.rows("SELECT 1 FROM repeated LIMIT 1") else ():
        yield from offending_rows(
            build,
            COLLATERAL,
            column,
            "one item has two values" + f" of {column}" * (column != "value"),
            f"Give each row of an item the {column} of the whole item. The pipeline shares it among the loans.",
            f"""
            SELECT source_file, source_row, concat_ws(': ', collateral_id, fact) AS value
            FROM (SELECT *, {fact} AS fact FROM repeated)
            QUALIFY count(DISTINCT [fact]) OVER (PARTITION BY reporting_date, collateral_id) > 1
            """,
            currency=build.settings.currency,
        )


@rule(COLLATERAL, also=[FACILITIES], monthly=True)
def secured_loans_exist(build: Build) -> Iterator[Problem]:
    if not build.months("facilities"):
        build.warn("collateral has rows for a month that facilities lacks. They count once it has arrived.")
        return
    for column, what, unknown in [
        (
            "facility_id",
            "the facility has no row in that month",
            "ANTI JOIN facilities USING (facility_id) WHERE facility_id IS NOT NULL",
        ),
        (
            "obligor_id",
            "the obligor has no facility in that month",
            "ANTI JOIN facilities USING (obligor_id) WHERE facility_id IS NULL AND obligor_id IS NOT NULL",
        ),
    ]:
        yield from offending_rows(
            build,
            COLLATERAL,
            column,
            what,
            "Correct the id, which must match facilities exactly, or remove the row.",
            f"SELECT source_file, source_row, {column} AS value FROM collateral {unknown}",
        )


@rule(FACILITIES, also=[COLLATERAL], of_settings=True)
def collateral_has_arrived(build: Build) -> list[Problem]:
    wanted = "collateral" in build.usage.by_segment("lgd_method")[0].values()
    if wanted and (lacking := set(build.months("facilities")).difference(build.months("collateral"))):
        build.warn(
            f"collateral has no rows for {describe_months(lacking)}, so the segments with the lgd_method collateral "
            "count as unsecured there."
        )
    return []


@rule(COLLATERAL, also=[MACRO_SCENARIOS])
def price_series_are_forecast(build: Build) -> Iterator[Problem]:
    known = [name for (name,) in build.rows("SELECT DISTINCT series FROM macro_scenarios ORDER BY 1")]
    for kind in COLLATERAL_KINDS:
        series = getattr(build.settings.ecl.collateral, kind).price_growth
        if series is not None and series not in known:
            what = f"ecl.collateral.{kind}.price_growth names the series '{series}', which no scenario forecasts"
            yield Problem("risk.toml", what, f"Add it to macro_scenarios.{did_you_mean(series, known)}")
        elif series is not None:
            yield from offending_rows(
                build,
                MACRO_SCENARIOS,
                "value",
                f"{series} moves the value of {kind}, so it must be a yearly growth rate between -1 and 1",
                "Write a fall of a tenth as -0.1 or -10%.",
                "FROM macro_scenarios WHERE series = $series AND abs(value) >= 1",
                series=series,
            )


INPUTS = [COLLATERAL]
RULES = [items_are_sound, secured_loans_exist, collateral_has_arrived, price_series_are_forecast]
