"""The regimes as the settings shape them, and their rules as a SQL function.

DuckDB has no normal distribution. So it hands its vectors to ``methods.capital`` as Arrow arrays, a few thousand rows
at a time, and no formula is written a second time in SQL.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from risk_pipeline.assets.capital.codes import position
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.assessment import Assessment, Choices, assess
from risk_pipeline.methods.capital.loans import FLAGS, NAMES, Guarantees, Loans
from risk_pipeline.methods.capital.regimes import CURVES, REGIMES, Regime, SupportingFactor
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.functions import define_function
from risk_pipeline.warehouse.sql import Sql

FIELDS = [field.name for field in fields(Assessment)]
_OVERRIDES = ("scaling", "maturity_intercept", "maturity_slope")


def _known(column: str) -> str:
    return f"coalesce({column}, 'nan'::DOUBLE)"


# The fields of ``Loans`` but the PD, from the columns of ``to_weigh``.
_CODES = {
    "asset_class": f"if(transactor, {CURVES.index('transactor')}, {position('asset_class', CURVES, 'corporate')})",
    "approach": position("chosen_approach", crr3.APPROACHES, "advanced"),
    "sector": position("sector", crr3.SECTORS, "non_financial"),
    "commitment": position("given_commitment", crr3.COMMITMENTS, "commitment"),
    "institution_grade": position("institution_grade", NAMES["institution_grade"], "c"),
    "quality_step": f"coalesce(quality_step, {crr3.UNRATED})",
    **{name: f"{name}::INTEGER" for name in FLAGS},
}
_NUMBERS = {
    **{name: _known(name) for name in ("drawn", "undrawn", "own_factor", "turnover", "owed", "retail_owed")},
    **{name: f"coalesce({name}, 0)" for name in (*crr3.SECURITIES, "residential", "commercial", "undrawn_provision")},
    "drawn_provision": "netted_provision - undrawn_provision",
    "lgd": "unfloored_lgd",
    "elbe": _known("own_elbe"),
    "maturity_years": "years_left",
}


def published_regime(build: Build, name: str) -> Regime:
    """A regime with its own constants, and the settings that all regimes share."""
    settings = build.settings.capital
    factor = None
    if name in ("crr2", "crr3") and settings.sme_supporting_factor:
        factor = SupportingFactor(settings.sme_threshold, settings.sme_factor_below, settings.sme_factor_above)
    return replace(
        REGIMES[name],
        maturity_range=(settings.min_maturity_years, settings.max_maturity_years),
        turnover_range=(settings.small_turnover, settings.sme_turnover),
        size_adjustment=settings.size_adjustment,
        supporting_factor=factor,
    )


def regime_in_force(build: Build) -> Regime:
    """The chosen regime, with whatever the settings put in place of its constants."""
    settings = build.settings.capital
    regime = published_regime(build, settings.regime)
    curves = {
        name: replace(
            curve,
            **_given(
                pd_floor=getattr(settings.pd_floors, name),
                lgd_floor=getattr(settings.lgd_floors, "revolving" if name == "transactor" else name),
            ),
        )
        for name, curve in regime.curves.items()
    }
    regime = replace(regime, curves=curves, **_given(**{key: getattr(settings, key) for key in _OVERRIDES}))
    return regime.with_confidence(settings.confidence or regime.confidence)


def choices_in_force(build: Build) -> Choices:
    settings, year = build.settings.capital, build.month // 12
    return Choices(
        settings.retail_limit,
        settings.large_turnover,
        phase_in_year=year if settings.cancellable_phase_in else None,
        unrated_relief=settings.unrated_corporate_relief and year <= crr3.UNRATED_RELIEF_LAST_YEAR,
    )


def weigh(
    build: Build, guarantees: int, regime: Regime, pd: str = "unfloored_pd", gives: Sequence[str] = FIELDS
) -> Sql:
    """An expression that gives a struct of fields of ``Assessment`` for a row of ``to_weigh``.

    ``guarantees`` is the most that a row has. What does not apply is null.
    """
    return _weigh(build, guarantees, [(regime, pd)], gives, gives)


def weigh_each(
    build: Build, guarantees: int, variants: Sequence[tuple[Regime, str]], gives: Sequence[str]
) -> dict[str, Sql]:
    """As ``weigh``, for several regimes, each with its column of PDs.

    ``assessment`` is the struct, to be named ``found``. Each of ``gives`` is a list of that field, by variant.
    """
    names = [f"{name}_{place}" for place in range(len(variants)) for name in gives]
    values = [f"struct_extract(found, '{name}')" for name in names]
    lists = {name: Sql(f"[{', '.join(values[place :: len(gives)])}]") for place, name in enumerate(gives)}
    return lists | {"assessment": _weigh(build, guarantees, variants, gives, names)}


def _weigh(
    build: Build, guarantees: int, variants: Sequence[tuple[Regime, str]], gives: Sequence[str], names: Sequence[str]
) -> Sql:
    loans, pds = _CODES | _NUMBERS, list(dict.fromkeys(pd for _, pd in variants))
    choices = replace(choices_in_force(build), output_floor="standardised_rwa" in gives)

    def assessment(*inputs: Any) -> list[Floats]:
        given, results = dict(zip(loans, inputs, strict=False)), []
        slots = (Guarantees(*inputs[at : at + 4]) for at in range(len(loans) + len(pds), len(inputs), 4))
        used = [slot for slot in slots if slot.value.any()]
        for regime, pd in variants:
            found = assess(regime, Loans(**given, pd=inputs[len(loans) + pds.index(pd)]), used, choices)
            results += [getattr(found, name) for name in gives]
        return results

    arguments = [*loans.values(), *map(_known, pds)]
    takes = ["BIGINT"] * len(_CODES) + ["DOUBLE"] * (len(arguments) - len(_CODES))
    for n in range(1, guarantees + 1):
        arguments += [f"coalesce(guaranteed[{n}], 0)", _known(f"guarantor_weights[{n}]"), _known(f"guarantor_pds[{n}]")]
        arguments.append(f"coalesce(guarantor_sectors[{n}], 0)")
        takes += ["DOUBLE", "DOUBLE", "DOUBLE", "BIGINT"]
    define_function(build, "assessment", assessment, takes, names)
    return Sql(f"assessment({', '.join(arguments)})")


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
