"""Each loan's capital under a regime, from its approach to its RWA. The pipeline calls this for every facility."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.capital import crr3, exposure, standardised
from risk_pipeline.methods.capital.loans import Guarantees, Loans
from risk_pipeline.methods.capital.ratings_based import ratings_based
from risk_pipeline.methods.capital.regimes import Regime
from risk_pipeline.methods.capital.weights import Weights, positions, regime_named, risk_weights, supporting_factor


@dataclass(frozen=True)
class Choices:
    """The thresholds in the bank's currency, and the transitional rules that it uses."""

    retail_limit: float = crr3.RETAIL_LIMIT
    large_turnover: float = crr3.LARGE_TURNOVER
    phase_in_year: int | None = None
    """The reporting year, if the conversion factor of cancellable limits is phased in."""
    unrated_relief: bool = False
    output_floor: bool = True
    """Without it, only standardised loans are sure to get standardised figures. That saves a third of the work."""


@dataclass(frozen=True)
class Assessment(Weights):
    """The columns of ``capital`` of the same names. Approach and classes are positions in the lists of ``crr3``."""

    approach: Floats
    conversion_factor: Floats
    ead: Floats
    rwa: Floats
    expected_loss: Floats
    elbe: Floats
    lgd_floor: Floats
    secured_ead: Floats
    guaranteed_ead: Floats
    guarantor_weight: Floats
    standardised_class: Floats
    borrower_class: Floats
    standardised_factor: Floats
    standardised_ead: Floats
    borrower_weight: Floats
    currency_multiplier: Floats
    financial_part: Floats
    guaranteed_part: Floats
    residential_part: Floats
    commercial_part: Floats
    standardised_guarantor_weight: Floats
    standardised_rwa: Floats
    guaranteed_share: Floats
    financial_share: Floats
    residential_share: Floats
    commercial_share: Floats


def assess(
    regime: Regime | str, loans: Loans, guarantees: Sequence[Guarantees] = (), choices: Choices | None = None
) -> Assessment:
    """NaN marks what does not apply. Before ``crr3`` every loan has the bank's own estimates, and no mitigation."""
    regime, loans = regime_named(regime), loans.as_arrays()
    if regime.has_approaches:
        found = _under_crr3(regime, loans, [_like(loans, g) for g in guarantees], choices or Choices())
    else:
        given = loans.pd, loans.lgd, loans.maturity_years, loans.turnover, loans.elbe, loans.owed
        found = vars(risk_weights(regime, loans.asset_class, *given)) | {
            "approach": np.full(loans.drawn.shape, exposure.ADVANCED),
            "conversion_factor": loans.own_factor,
            "ead": loans.drawn + loans.own_factor * loans.undrawn,
            "elbe": loans.elbe,
        }
    found |= {"rwa": found["ead"] * found["risk_weight"], "expected_loss": found["ead"] * found["expected_loss_rate"]}
    absent = np.full(loans.drawn.shape, np.nan)
    return Assessment(*(np.asarray(found.get(field.name, absent), float) for field in fields(Assessment)))


def _like(loans: Loans, given: Guarantees) -> Guarantees:
    numbers = (np.asarray(values, float) for values in (given.value, given.weight, given.pd))
    columns = *numbers, positions(given.sector, crr3.SECTORS, "sector")
    return Guarantees(*(np.broadcast_to(values, loans.drawn.shape) for values in columns))


def _under_crr3(regime: Regime, loans: Loans, guarantees: Sequence[Guarantees], choices: Choices) -> dict[str, Floats]:
    approach = exposure.approach(loans, choices.large_turnover)
    by_table, foundation = approach == exposure.STANDARDISED, approach == exposure.FOUNDATION
    defaulted = ~np.isnan(loans.elbe)
    factor = exposure.standardised_factor(loans.commitment, choices.phase_in_year)
    used_factor = exposure.conversion_factor(loans, approach, factor)
    ead = loans.drawn + used_factor * loans.undrawn
    rated = ratings_based(regime, loans, guarantees, foundation)

    modelled = vars(rated.borrower) | {
        "risk_weight": rated.risk_weight,
        "expected_loss_rate": rated.expected_loss_rate,
        "ead": ead,
        "elbe": np.where(defaulted, rated.borrower.expected_loss_rate, np.nan),
        "lgd_floor": rated.lgd_floor,
        "secured_ead": rated.secured_share * ead,
        "guaranteed_ead": rated.guaranteed_share * ead,
        "guaranteed_share": rated.guaranteed_share,
        "guarantor_weight": rated.guarantor_weight,
    }
    used = {"approach": approach.astype(float), "conversion_factor": used_factor}
    if not (choices.output_floor or by_table.any()):
        return modelled | used

    kind, weight = standardised.borrower(loans, regime.turnover_range[1], choices.retail_limit)
    if choices.unrated_relief:
        unrated = (kind == standardised.CORPORATE) & (loans.quality_step == crr3.UNRATED)
        weight = np.where(
            unrated & ~by_table & (loans.pd <= crr3.UNRATED_RELIEF_PD), crr3.UNRATED_RELIEF_WEIGHT, weight
        )
    relief = np.where(
        defaulted | exposure.is_public_or_bank(loans), 1, supporting_factor(regime, loans.turnover, loans.owed)
    )
    table = standardised.standardised(loans, guarantees, kind, weight, factor, relief)
    parts = {
        "financial_part": table.financial_share * table.ead,
        "guaranteed_part": table.guaranteed_share * table.ead,
        "residential_part": table.residential_share * table.ead,
        "commercial_part": table.commercial_share * table.ead,
    }
    tabled = {
        "risk_weight": table.risk_weight,
        "supporting_factor": relief,
        "ead": table.ead,
        "secured_ead": parts["financial_part"] + parts["residential_part"] + parts["commercial_part"],
        "guaranteed_ead": parts["guaranteed_part"],
        "guaranteed_share": table.guaranteed_share,
        "guarantor_weight": table.guarantor_weight,
    }
    return {
        **vars(table),
        **parts,
        **{name: np.where(by_table, tabled.get(name, np.nan), values) for name, values in modelled.items()},
        **used,
        "standardised_factor": factor,
        "standardised_ead": table.ead,
        "standardised_guarantor_weight": table.guarantor_weight,
        "standardised_rwa": table.ead * table.risk_weight,
    }
