"""What a run says about the settings and the inputs before it works out capital."""

from collections.abc import Iterator

from risk_pipeline.assets.capital import codes
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import InputSpec, offending_rows, rule
from risk_pipeline.inputs.specs.collateral import COLLATERAL
from risk_pipeline.inputs.specs.loans import FACILITIES, OBLIGORS
from risk_pipeline.inputs.tallies import values_of
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.months import describe_months
from risk_pipeline.warehouse.build import Build

_SECTOR = codes.sector, f"Use one of {', '.join(crr3.SECTORS)}", "household"
_RATING = codes.step, "Use an agency's long-term rating, such as BBB+ or Baa1, or NR", "BBB"
_CODED: dict[str, tuple[codes.Reader, str, str]] = {
    "sector": _SECTOR,
    "guarantor_sector": _SECTOR,
    "external_rating": _RATING,
    "guarantor_rating": _RATING,
    "commitment": (codes.commitment, f"Use one of {', '.join(crr3.COMMITMENTS)}", "cancellable"),
}


@rule(FACILITIES, of_settings=True)
def default_definition_suits_the_regime(build: Build) -> list[Problem]:
    if build.settings.capital.regime == "crr3" and build.settings.default.technical_rules:
        build.warn(
            "The technical past-due rules predate the definition of default that crr3 assumes (EBA/GL/2016/07), and "
            "leave out defaults that it counts. For today's definition, set [default] technical_rules = false."
        )
    return []


@rule(FACILITIES, of_settings=True)
def approaches_suit_the_regime(build: Build) -> list[Problem]:
    regime, (chosen, _) = build.settings.capital.regime, build.usage.by_segment("approach")
    if chosen and not REGIMES[regime].has_approaches:
        build.warn(f"A segment's approach has no effect under {regime}, where every loan has the bank's own estimates.")
    return []


@rule(COLLATERAL, also=[FACILITIES], of_settings=True)
def collateral_goes_on(build: Build) -> list[Problem]:
    given = build.months("collateral")
    lacking = [month for month in build.months("facilities") if month > given[0] and month not in given]
    if lacking and REGIMES[build.settings.capital.regime].has_approaches:
        build.warn(
            f"collateral has no rows for {describe_months(lacking)}, so capital takes every loan as unsecured there."
        )
    return []


def _unknown_codes(build: Build, spec: InputSpec, *columns: str) -> Iterator[Problem]:
    """A column with more unknown values than known ones is the bank's own, such as a sector of industry."""
    for column in columns:
        values, (reader, advice, example) = values_of(build, spec.name, column), _CODED[column]
        unknown = [value for value in values if reader(value) is None]
        remedy = (
            f"{advice}; or say what it means under [inputs.{spec.name}] in risk.toml: "
            f'values.{column} = {{ "..." = "{example}" }}.'
        )
        if 2 * len(unknown) > len(values):
            build.warn(f"Capital takes {column} as not given where it has a value such as {unknown[0]!r}. {advice}.")
        elif unknown:
            yield from offending_rows(
                build,
                spec,
                column,
                f"the {column} is not known",
                remedy,
                f"SELECT source_file, source_row, {column} AS value FROM {spec.name} WHERE {column} IN $unknown",
                unknown=unknown,
            )


@rule(OBLIGORS, also=[FACILITIES])
def codes_of_obligors_are_known(build: Build) -> Iterator[Problem]:
    yield from _unknown_codes(build, OBLIGORS, "sector", "external_rating") if build.months("facilities") else ()


@rule(FACILITIES)
def codes_of_facilities_are_known(build: Build) -> Iterator[Problem]:
    yield from _unknown_codes(build, FACILITIES, "commitment")


@rule(FACILITIES, monthly=True, by_row=True)
def non_performing_dates_are_past(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        FACILITIES,
        "non_performing_since",
        "a facility became non-performing after its reporting month",
        "Correct the date, or leave it empty.",
        "SELECT source_file, source_row, non_performing_since AS value FROM facilities "
        "WHERE non_performing_since > reporting_date",
    )


@rule(COLLATERAL)
def codes_of_guarantors_are_known(build: Build) -> Iterator[Problem]:
    yield from _unknown_codes(build, COLLATERAL, "guarantor_sector", "guarantor_rating")
