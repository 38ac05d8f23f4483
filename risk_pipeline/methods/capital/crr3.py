"""The parameters of CRR3 beside their articles: Regulation (EU) 575/2013, as amended by 2024/1623.

The curves of the ratings-based approaches, with their PD floors and unsecured LGD floors, are in ``regimes``.
"""

from dataclasses import dataclass
from datetime import date
from math import sqrt

APPROACHES = ("advanced", "foundation", "standardised")
SECTORS = ("central_bank", "government", "credit_institution", "other_financial", "non_financial", "household")
SOVEREIGNS = ("central_bank", "government")
FINANCIALS = ("credit_institution", "other_financial")
BORROWER_CLASSES = ("government", "institution", "corporate", "retail")
STANDARDISED_CLASSES = (*BORROWER_CLASSES, "residential_property", "commercial_property", "default")
MAY_UNDERSTATE = (
    *("sector", "turnover", "large_financial", "external_rating", "guarantor_sector"),
    *("commitment", "revolving", "ccf", "provision"),
)
"""The input columns without which a rule takes the usual case, and not the worst."""

# 111 and annex I: the share of an undrawn limit that counts as exposure.
CONVERSION_FACTORS = {
    "credit_substitute": 1.0,
    "transaction_related": 0.5,
    "commitment": 0.4,
    "trade": 0.2,
    "cancellable": 0.1,
}
COMMITMENTS = tuple(CONVERSION_FACTORS)
CANCELLABLE_PHASE_IN = {2030: 0.25, 2031: 0.5, 2032: 0.75, 2033: 1.0}  # 495d: from each year on, and 0 before
OWN_FACTOR_FLOOR = 0.5  # 166: of the standardised factor

# 114, 120, 122: by credit quality step, which is AAA to AA-, A, BBB, BB, B and lower; then unrated.
RATED_WEIGHTS = {
    "government": (0.0, 0.2, 0.5, 1.0, 1.0, 1.5, 1.0),
    "institution": (0.2, 0.3, 0.5, 1.0, 1.0, 1.5, 1.5),
    "corporate": (0.2, 0.5, 0.75, 1.0, 1.5, 1.5, 1.0),
}
UNRATED = 7
INSTITUTION_GRADES = {"a": 0.4, "b": 0.75, "c": 1.5}  # 121: without a rating
# 114(4): the government of a member state weighs 0 in its own currency.
EURO_AREA = "AT BE BG CY DE EE EL ES FI FR GR HR IE IT LT LU LV MT NL PT SI SK"
DOMESTIC_FROM = {("HR", "EUR"): 2023, ("BG", "EUR"): 2026}
DOMESTIC_CURRENCIES = {
    *((country, "EUR") for country in EURO_AREA.split()),
    *((european_central_bank, "EUR") for european_central_bank in ("EU", "EZ", "XM")),  # 114(3)
    *((currency[:2], currency) for currency in ("BGN", "CZK", "DKK", "HRK", "HUF", "PLN", "RON", "SEK")),
}
RETAIL_LIMIT = 1e6  # 123(1): owed by one borrower, less what its homes secure
RETAIL_WEIGHT, TRANSACTOR_WEIGHT, LARGE_HOUSEHOLD_WEIGHT = 0.75, 0.45, 1.0  # 123(3), 123(4)
MISMATCH_MULTIPLIER, MISMATCH_CAP = 1.5, 1.5  # 123a
PROPERTY_SHARE = 0.55  # 125, 126: of the property's value
RESIDENTIAL_WEIGHT, COMMERCIAL_WEIGHT = 0.2, 0.6  # 125, 126
DEFAULT_COVER = 0.2  # 127: provisions, as a share of the unsecured part before them
DEFAULT_WEIGHT, COVERED_DEFAULT_WEIGHT = 1.5, 1.0  # 127(1); the second is also that of property, 127(3)

LARGE_TURNOVER = 500e6  # 151(8): above it a corporate has no own LGD
LARGE_FINANCIAL_MULTIPLIER = 1.25  # 153(2): on the correlation
FOUNDATION_LGD, FINANCIAL_FOUNDATION_LGD = 0.4, 0.45  # 161(1): the second for sovereigns and financial firms
FOUNDATION_MATURITY = 2.5  # 162(1)


@dataclass(frozen=True)
class Security:
    haircut: float  # 230(2); securities have their own
    foundation_lgd: float  # 230(2)
    lgd_floor: float  # 161(4), 164(4)


SECURITIES = {  # 231: in the order in which they are used
    "financial": Security(0.0, 0.0, 0.0),
    "receivables": Security(0.4, 0.2, 0.1),
    "property": Security(0.4, 0.2, 0.1),
    "other_physical": Security(0.4, 0.25, 0.15),
}
COLLATERAL_CURRENCY_HAIRCUT = 0.08 * sqrt(2)  # 224: over the 20 days of secured lending
GUARANTEE_CURRENCY_HAIRCUT = 0.08  # 233(3), 233(4): over 10 days

FLOOR_SHARES = {2025: 0.5, 2026: 0.55, 2027: 0.6, 2028: 0.65, 2029: 0.7, 2030: 0.725}  # 92(3), 465(1)
UNRATED_RELIEF_WEIGHT, UNRATED_RELIEF_PD, UNRATED_RELIEF_LAST_YEAR = 0.65, 0.005, 2032  # 465(3)

MINIMUM_COVER_FROM = date(2019, 4, 26)  # 469a: loans made before are exempt
MINIMUM_COVER = {  # 47c(2), 47c(3): from each year of non-performance on, and 0 before
    "unsecured": {3: 0.35, 4: 1.0},
    "property": {4: 0.25, 5: 0.35, 6: 0.55, 7: 0.7, 8: 0.8, 9: 0.85, 10: 1.0},
    "otherwise_secured": {4: 0.25, 5: 0.35, 6: 0.55, 7: 0.8, 8: 1.0},
}
