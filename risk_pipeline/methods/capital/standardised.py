"""The standardised approach of CRR3. The loans are ``as_arrays``."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Flags, Floats, Integers
from risk_pipeline.methods.capital import crr3
from risk_pipeline.methods.capital.exposure import is_public_or_bank, is_retail, share_of
from risk_pipeline.methods.capital.loans import Guarantees, Loans, among
from risk_pipeline.methods.capital.mitigation import fill

GOVERNMENT, INSTITUTION, CORPORATE, RETAIL, RESIDENTIAL, COMMERCIAL, DEFAULT = range(len(crr3.STANDARDISED_CLASSES))
_LAST_NOTCHES = (4, 7, 10, 13, 16)


@dataclass(frozen=True)
class Standardised:
    """The four shares hold before the conversion factor as after it. The rest has the borrower's weight."""

    standardised_class: Integers
    borrower_class: Integers
    ead: Floats
    borrower_weight: Floats
    currency_multiplier: Floats
    financial_share: Floats
    guaranteed_share: Floats
    residential_share: Floats
    commercial_share: Floats
    guarantor_weight: Floats
    risk_weight: Floats


def quality_step(notch: int) -> int:
    """Of a rating that is counted in notches, from 1 for AAA."""
    return 1 + sum(notch > last for last in _LAST_NOTCHES)


def mortgage_value(value: ArrayLike, prior_charges: ArrayLike = 0.0) -> Floats:
    """Articles 125 and 126: the most that a property of this whole value can secure at its own weight."""
    return np.asarray(np.maximum(crr3.PROPERTY_SHARE * np.asarray(value) - np.asarray(prior_charges), 0))


def rated_class(sector: Integers) -> Integers:
    public, bank = among(sector, "sector", *crr3.SOVEREIGNS), among(sector, "sector", "credit_institution")
    return np.select([public, bank], [GOVERNMENT, INSTITUTION], CORPORATE)


def rated_weight(sector: Integers, step: Integers, domestic: Flags, institution_grade: Integers | int = -1) -> Floats:
    """Articles 114 and 120 to 122. Without a grade, an unrated institution has the worst."""
    kind = rated_class(sector)
    weight = np.array(list(crr3.RATED_WEIGHTS.values()))[kind, step - 1]
    graded = np.array(list(crr3.INSTITUTION_GRADES.values()))[institution_grade]
    weight = np.where((kind == INSTITUTION) & (step == crr3.UNRATED), graded, weight)
    return np.where((kind == GOVERNMENT) & domestic, 0.0, weight)


def guarantor_weight(sector: Integers, step: Integers, domestic: Flags) -> Floats:
    """Article 201: NaN for a household or an unrated corporate, whose guarantee does not count."""
    unrated = (rated_class(sector) == CORPORATE) & (step == crr3.UNRATED)
    return np.where(unrated | among(sector, "sector", "household"), np.nan, rated_weight(sector, step, domestic))


def borrower(loans: Loans, sme_turnover: float, retail_limit: float) -> tuple[Integers, Floats]:
    """The class and weight of an unsecured loan that is not in default.

    A small business is retail (123), unless its rating gives it less. A household is retail whatever it owes.
    """
    rated = rated_weight(loans.sector, loans.quality_step, loans.domestic, loans.institution_grade)
    within = np.where(np.isnan(loans.retail_owed), loans.drawn, loans.retail_owed) <= retail_limit
    transactor = among(loans.asset_class, "asset_class", "transactor")
    weight = np.select([~within, transactor], [crr3.LARGE_HOUSEHOLD_WEIGHT, crr3.TRANSACTOR_WEIGHT], crr3.RETAIL_WEIGHT)
    small = np.where(np.isnan(loans.turnover), is_retail(loans), loans.turnover <= sme_turnover)
    business = small & within & (weight <= rated) & ~is_public_or_bank(loans)
    retail = business | among(loans.sector, "sector", "household")
    return np.where(retail, RETAIL, rated_class(loans.sector)), np.where(retail, weight, rated)


def default_weight(provision: Floats, unsecured: Floats) -> Floats:
    """Article 127(1). ``unsecured`` is the exposure before provisions."""
    covered = provision >= crr3.DEFAULT_COVER * unsecured * (1 - 1e-12)
    return np.where(covered, crr3.COVERED_DEFAULT_WEIGHT, crr3.DEFAULT_WEIGHT)


def standardised(
    loans: Loans,
    guarantees: Sequence[Guarantees],
    borrower_class: Integers,
    weight: Floats,
    conversion_factor: Floats,
    supporting_factor: Floats,
) -> Standardised:
    """Splits each loan among what secures it, lowest weight first, as far as that weighs less than the borrower."""
    defaulted = ~np.isnan(loans.elbe)
    drawn = np.maximum(loans.drawn - loans.drawn_provision, 0)
    undrawn = np.maximum(loans.undrawn - loans.undrawn_provision, 0)
    ead = drawn + conversion_factor * undrawn
    mismatched = loans.unhedged & among(loans.sector, "sector", "household") & ~defaulted
    multiplier = np.where(mismatched, crr3.MISMATCH_MULTIPLIER, 1.0)
    weight = np.where(defaulted, crr3.DEFAULT_WEIGHT, np.minimum(weight * multiplier, crr3.MISMATCH_CAP))
    on_property = [
        np.where(defaulted, crr3.COVERED_DEFAULT_WEIGHT, own) * supporting_factor
        for own in (crr3.RESIDENTIAL_WEIGHT * multiplier, crr3.COMMERCIAL_WEIGHT)
    ]
    weights = np.vstack([np.zeros_like(ead), *on_property, *(g.weight for g in guarantees)])
    values = np.vstack([loans.financial, loans.residential, loans.commercial, *(g.value for g in guarantees)])
    usable = weights < weight * supporting_factor
    weights, cover = np.where(usable, weights, 0), np.where(usable, share_of(values, drawn + undrawn), 0)
    order, parts = np.argsort(weights, axis=0, kind="stable"), np.empty_like(cover)
    np.put_along_axis(parts, order, fill(np.take_along_axis(cover, order, axis=0), 1), axis=0)
    secured, guaranteed = np.minimum(parts.sum(axis=0), 1), parts[3:].sum(axis=0)
    unsecured = loans.drawn + conversion_factor * loans.undrawn - secured * ead
    weight = np.where(defaulted, default_weight(loans.drawn_provision + loans.undrawn_provision, unsecured), weight)
    weighted = parts * weights
    firsts = [defaulted, loans.residential > 0, loans.commercial > 0]
    return Standardised(
        standardised_class=np.select(firsts, [DEFAULT, RESIDENTIAL, COMMERCIAL], borrower_class),
        borrower_class=borrower_class,
        ead=ead,
        borrower_weight=weight,
        currency_multiplier=multiplier,
        financial_share=parts[0],
        guaranteed_share=guaranteed,
        residential_share=parts[1],
        commercial_share=parts[2],
        guarantor_weight=np.where(guaranteed > 0, share_of(weighted[3:].sum(axis=0), guaranteed), np.nan),
        risk_weight=weighted.sum(axis=0) + (1 - secured) * weight * supporting_factor,
    )
