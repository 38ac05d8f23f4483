"""CRR3 for one loan at a time, from the rows of a tape, with the standard library alone. And random tapes for it."""

import random
from math import log, sqrt

from risk_pipeline_tests.plain_capital import CRR3_LGD_FLOORS, blend, gordy

DATE = "2026-06-30"
RATES = {"EUR": 1, "USD": 1.25, "PLN": 4}
PDS = {"AA1": 0.0003, "B3": 0.0105, "C2": 0.0242}
"""Three grades of the default master scale."""
SEGMENTS = [(approach, kind) for approach in ("advanced", "foundation", "standardised") for kind in CRR3_LGD_FLOORS]
SETTINGS = "".join(
    f'[segments.{approach}_{kind}]\nmethod = "rating"\napproach = "{approach}"\n'
    + ('asset_class = "revolving"\ntransactors = true\n' if kind == "transactor" else f'asset_class = "{kind}"\n')
    for approach, kind in SEGMENTS
)
FACTORS = {"credit_substitute": 1, "transaction_related": 0.5, "commitment": 0.4, "trade": 0.2, "cancellable": 0.1}
RATINGS = ["AA-", "A1", "BBB-", "BB+", "B-", "CCC", None]
WEIGHTS = {
    "government": [0, 20, 50, 100, 100, 150, 100],
    "central_bank": [0, 20, 50, 100, 100, 150, 100],
    "credit_institution": [20, 30, 50, 100, 100, 150, 150],
    "other_financial": [20, 50, 75, 100, 150, 150, 100],
    "non_financial": [20, 50, 75, 100, 150, 150, 100],
}
PUBLIC = ("government", "central_bank")
HOME_CURRENCY = {"IT": "EUR", "PL": "PLN", "US": None, None: None}
KINDS = ["cash", "securities", "receivables", "residential_property", "commercial_property", "other_physical"]


def random_tape(seed, borrowers):
    """Rows of facilities and collateral. Each item secures one facility."""
    chance, loans, items = random.Random(seed), [], []
    pick = chance.choice
    for number in range(borrowers):
        approach, kind = pick([*SEGMENTS, *[segment for segment in SEGMENTS if segment[1] == "corporate"] * 3])
        sectors = [*WEIGHTS, "non_financial"] if kind == "corporate" else ["household", "household", "non_financial"]
        borrower = {
            "reporting_date": DATE,
            "obligor_id": f"o{number}",
            "segment": f"{approach}_{kind}",
            "status": pick(["performing"] * 5 + ["bad_loan"]),
            "rating": pick([*PDS]),
            "sector": pick([*sectors, None]),
            "external_rating": pick([*RATINGS, None, None]),
            "country": pick([*HOME_CURRENCY]),
            "institution_grade": pick(["a", "b", None]),
            "turnover": pick([None, 2e6, 30e6, 50e6, 500e6, 900e6]),
        }
        borrower["large_financial"] = borrower["sector"] == "other_financial" and pick([True, False])
        for part in range(pick([1, 1, 2])):
            size, name = 10 ** chance.uniform(4.5, 6.5), f"f{number}-{part}"
            drawn, lgd = size * pick([1, 1, chance.random()]), chance.uniform(0.01, 0.6)
            loans.append(
                borrower
                | {"facility_id": name, "origination_date": "2020-01-01", "drawn": drawn, "committed": size}
                | {"maturity_date": pick([None, "2026-09-30", "2029-12-31", "2040-01-31"])}
                | {"currency": pick(["EUR", "EUR", *RATES]), "hedged": pick([True, False])}
                | {"commitment": pick([*FACTORS, None]), "revolving": pick([True, False]), "ccf": chance.random()}
                | {"lgd": lgd, "lgd_downturn": lgd * 1.2, "provision": drawn * pick([0, 0.3 * chance.random()])}
            )
            for place in range(pick([0, 1, 1, 2, 4])):
                item = {"reporting_date": DATE, "facility_id": name, "collateral_id": f"{name}-{place}"}
                item |= {"kind": pick([*KINDS, *["guarantee"] * 3]), "value": size * chance.uniform(0, 1.2)}
                item |= {"currency": pick(["EUR", "EUR", *RATES]), "haircut": pick([None, 0.15])}
                item |= {"prior_charges": pick([0, 0, size * 0.3])}
                if item["kind"] == "guarantee":
                    item |= {"guarantor_sector": pick([*WEIGHTS, "household"]), "guarantor_rating": pick(RATINGS)}
                    item |= {"guarantor_pd": pick([None, None, 0.0001, 0.004, 1])}
                    item |= {"guarantor_country": pick([*HOME_CURRENCY])}
                items.append(item)
    rates = [{"date": DATE, "currency": name, "rate": rate} for name, rate in RATES.items() if name != "EUR"]
    return {"facilities": loans, "collateral": items, "fx_rates": rates}


def euros(row, column):
    return row[column] / RATES[row["currency"]]


def curve(kind, pd, maturity=2.5, turnover=None, multiplier=1):
    """The weight at an LGD of 1."""
    if kind != "corporate":
        rho = {"mortgage": 0.15, "retail_other": blend(pd, 0.03, 0.16, 35)}.get(kind, 0.04)
        return 12.5 * (gordy(pd, rho) - pd)
    rho = blend(pd, 0.12, 0.24, 50) - (0.04 * (50e6 - min(max(turnover, 5e6), 50e6)) / 45e6 if turnover else 0)
    b = (0.11852 - 0.05478 * log(pd)) ** 2
    return 12.5 * (gordy(pd, rho * multiplier) - pd) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)


def worth(item, loan):
    free, other = max(euros(item, "value") - euros(item, "prior_charges"), 0), item["currency"] != loan["currency"]
    if item["kind"] == "guarantee":
        return free * (0.92 if other else 1)
    haircut = {"cash": 0, "securities": item["haircut"] or 1}.get(item["kind"], 0.4)
    return free * max(1 - haircut - other * 0.08 * sqrt(2), 0)


def guarantor_weight(item, loan):
    sector, rating = item["guarantor_sector"], item["guarantor_rating"]
    if item["guarantor_pd"] == 1:
        return None
    if sector in PUBLIC and HOME_CURRENCY[item["guarantor_country"]] == item["currency"] == loan["currency"]:
        return 0
    if sector == "household" or (sector.endswith("financial") and rating is None):
        return None
    return WEIGHTS[sector][RATINGS.index(rating)] / 100


def sector_of(loan):
    is_a_firm = loan["segment"].endswith("corporate") or loan["turnover"]
    return loan["sector"] or ("non_financial" if is_a_firm else "household")


def borrower_weight(loan, owed):
    sector, kind = sector_of(loan), loan["segment"].partition("_")[2]
    retail = 0.45 if kind == "transactor" else 0.75
    if sector == "household":
        return retail if owed <= 1e6 else 1
    if sector in PUBLIC and HOME_CURRENCY[loan["country"]] == loan["currency"]:
        return 0
    if sector == "credit_institution" and not loan["external_rating"]:
        return {"a": 0.4, "b": 0.75, None: 1.5}[loan["institution_grade"]]
    rated = WEIGHTS[sector][RATINGS.index(loan["external_rating"])] / 100
    small = loan["turnover"] <= 50e6 if loan["turnover"] else kind != "corporate"
    return min(rated, retail) if small and owed <= 1e6 and sector.endswith("financial") else rated


def standardised(loan, items, owed):
    """Exposure and RWA."""
    drawn, limit, provision = (euros(loan, column) for column in ("drawn", "committed", "provision"))
    gross, net = drawn + FACTORS[loan["commitment"] or "commitment"] * (limit - drawn), limit - provision
    ead, defaulted = gross - provision, loan["status"] != "performing"
    times = 1.5 if sector_of(loan) == "household" and loan["currency"] != "EUR" and not loan["hedged"] else 1
    own, offers = 1.5 if defaulted else min(1.5, times * borrower_weight(loan, owed)), []
    for item in items:
        if item["kind"] in ("cash", "securities"):
            offers.append((0, worth(item, loan)))
        elif item["kind"].endswith("property"):
            weight = 1 if defaulted else 0.6 if item["kind"] == "commercial_property" else 0.2 * times
            offers.append((weight, max(0.55 * euros(item, "value") - euros(item, "prior_charges"), 0)))
        elif item["kind"] == "guarantee" and (weight := guarantor_weight(item, loan)) is not None:
            offers.append((weight, worth(item, loan)))
    left, rwa = ead, 0
    for weight, value in sorted(offers):
        if weight < own:
            part = min(left, ead * value / net)
            left, rwa = left - part, rwa + part * weight
    if defaulted and provision >= 0.2 * (left + provision):
        own = 1
    return ead, rwa + left * own


def approach_of(loan):
    (chosen, _, kind), sector = loan["segment"].partition("_"), sector_of(loan)
    if chosen == "standardised":
        return chosen
    if kind != "corporate":
        return "advanced"
    large = sector not in PUBLIC and (loan["turnover"] or 0) > 500e6
    return "foundation" if large or sector in ("credit_institution", "other_financial") else chosen


def ratings_based(loan, items):
    """Exposure, RWA and, without guarantees, expected loss. How much of them to use is found by search."""
    kind, sector, foundation = loan["segment"].partition("_")[2], sector_of(loan), approach_of(loan) == "foundation"
    drawn, limit, factor = euros(loan, "drawn"), euros(loan, "committed"), FACTORS[loan["commitment"] or "commitment"]
    if not foundation and factor < 1 and (loan["revolving"] or kind in ("revolving", "transactor")):
        factor = max(loan["ccf"], factor / 2)
    ead, defaulted = drawn + factor * (limit - drawn), loan["status"] != "performing"
    pd = max(PDS[loan["rating"]], 0 if sector in PUBLIC else 0.001 if kind == "revolving" else 0.0005)
    years = {None: 2.5, "2026-09-30": 1, "2029-12-31": 3.5, "2040-01-31": 5}[loan["maturity_date"]]
    turnover = None if sector in (*PUBLIC, "credit_institution") else loan["turnover"]
    unit = curve(kind, pd, 2.5 if foundation else years, turnover, 1.25 if loan["large_financial"] else 1)

    def lgd(amount):
        if not foundation and (defaulted or sector in PUBLIC):
            return loan["lgd_downturn"]
        if kind in ("mortgage", "revolving", "transactor"):
            return max(loan["lgd_downturn"], CRR3_LGD_FLOORS[kind])
        rates = [0, 0, 0.2, 0.2, 0.2, 0.25] if foundation else [0, 0, 0.1, 0.1, 0.1, 0.15]
        left, loss = amount, 0
        for name, rate in zip(KINDS, rates, strict=True):
            part = min(left, sum(worth(item, loan) for item in items if item["kind"] == name))
            left, loss = left - part, loss + part * rate
        if foundation:
            return (loss + left * (0.4 if sector == "non_financial" else 0.45)) / amount
        return max(loan["lgd_downturn"], (loss + left * CRR3_LGD_FLOORS[kind]) / amount)

    offers = []
    for item in (item for item in items if item["kind"] == "guarantee" and item["guarantor_sector"] != "household"):
        weight, theirs, who = guarantor_weight(item, loan), item["guarantor_pd"], item["guarantor_sector"]
        if theirs and weight != 0:
            theirs = theirs if who in PUBLIC else max(theirs, 0.0005)
            weight = curve("corporate", theirs) * (0.4 if who == "non_financial" else 0.45) if theirs < 1 else None
        if weight is not None:
            offers.append((weight, worth(item, loan)))

    def weighted(guaranteed):
        rest, total = max(limit - guaranteed, 1e-9), 0
        for weight, value in sorted(offers):
            total, guaranteed = total + weight * min(value, guaranteed), guaranteed - min(value, guaranteed)
        if defaulted:
            return total + (0 if foundation else rest * 12.5 * (loan["lgd_downturn"] - loan["lgd"]))
        return total + rest * unit * lgd(rest)

    low, high = 0, min(limit, sum(value for _, value in offers))
    while high - low > 1e-5:
        first, second = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, second) if weighted(first) <= weighted(second) else (first, high)
    loss = loan["lgd"] if defaulted and not foundation else lgd(limit) * (1 if defaulted else pd)
    return ead, ead * weighted(low) / limit, None if offers else ead * loss


def capital(tape):
    """By facility: approach, ead, rwa, standardised_ead, standardised_rwa, and expected loss where it is known."""
    items, owed, found = {}, {}, {}
    for item in tape["collateral"]:
        items.setdefault(item["facility_id"], []).append(item)
    for loan in tape["facilities"]:
        homes = [item for item in items.get(loan["facility_id"], ()) if item["kind"] == "residential_property"]
        secured = sum(max(euros(item, "value") - euros(item, "prior_charges"), 0) for item in homes)
        owed[loan["obligor_id"]] = owed.get(loan["obligor_id"], 0) + max(euros(loan, "drawn") - secured, 0)
    for loan in tape["facilities"]:
        own, approach = items.get(loan["facility_id"], []), approach_of(loan)
        table = standardised(loan, own, owed[loan["obligor_id"]])
        ead, rwa, loss = (*table, None) if approach == "standardised" else ratings_based(loan, own)
        found[loan["facility_id"]] = approach, ead, rwa, *table, loss
    return found
