"""A facility's capital in words, step by step, with the articles of the CRR."""

from collections.abc import Iterator

from risk_pipeline.methods.capital.crr3 import (
    COMMERCIAL_WEIGHT,
    COVERED_DEFAULT_WEIGHT,
    RESIDENTIAL_WEIGHT,
    UNRATED_RELIEF_WEIGHT,
)
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.explain.facts import Subject
from risk_pipeline.report.explain.figures import Line, money, number, rate

FOR_WANT_OF = {
    "sector": "a corporate, or a borrower with a turnover, counts as non-financial, and any other as a household",
    "turnover": "it is neither a small business nor a large corporate",
    "country": "the government is weighed by its rating, and not at 0 as a member state",
    "institution_grade": "an unrated institution weighs 150%",
    "large_financial": "a financial firm counts as small and regulated, so its correlation is not raised",
    "commitment": "40% of the undrawn limit counts",
    "revolving": "the standardised conversion factor applies, and not its own",
    "ccf": "a revolving line takes 40%, or the standardised factor if that is higher",
    "provision": "the ECL comes off the standardised exposure and counts as cover, though it rests on the default LGD",
    "hedged": "a household's loan in another currency weighs 1.5 times as much",
    "collateral": "a mortgage without a property counts as unsecured",
    "haircut": "securities count for nothing",
    "external_rating": "a rating that cannot be read counts as none, which can weigh less than the rating",
    "guarantor_sector": "the guarantor counts as a corporate, though a household's guarantee would count for nothing",
    "guarantor_country": "the guarantor is weighed by its rating, and not at 0 as a member state",
    "guarantor_rating": "the guarantee counts for nothing",
    "non_performing_since": "a loan that came in default has been so since its last known entry, or its origination",
}
_ARTICLES = {"government": "114", "institution": "120, 121", "corporate": "122", "retail": "123"}
_PARTS = {
    "financial_part": "is covered by cash or securities (art. 223)",
    "residential_part": "is within 55% of residential property (art. 125)",
    "commercial_part": "is within 55% of commercial property (art. 126)",
}


def capital(loan: Subject) -> Iterator[Line]:
    if not (row := loan.tables.get("capital")):
        return
    # A month that an earlier version closed has none of the later columns.
    whole = row.get("standardised_class") is not None
    if whole:
        yield "approach", _approach(row)
        yield from (_item(item, row["approach"] == "standardised") for item in loan.protection)
    if row["rwa"] is None:
        yield "risk weight", f"none: {row['reason']}"
    elif row.get("approach") != "standardised":
        yield from _mitigated(row, any(item["kind"] == "guarantee" for item in loan.protection)) if whole else ()
        yield from _curve(row, whole)
        totals = f"RWA {money(row['rwa'])}, expected loss {money(row['expected_loss'])}"
        yield "risk weight", f"{rate(row['risk_weight'])}: {totals}"
    if whole:
        yield from _standardised(row)
    if cover := loan.tables.get("npe_coverage", {}):
        yield from _minimum_cover(cover)
    for column in ", ".join(filter(None, [row.get("lacking"), cover.get("lacking")])).split(", "):
        if column:
            yield "not given", f"{column}: {FOR_WANT_OF[column]}"


def _approach(row: Row) -> str:
    if row["approach"] == row["chosen_approach"]:
        return f"{row['approach']}, as its segment"
    if row["approach"] == "advanced":
        return "advanced: retail has no foundation approach (art. 151)"
    who = "a financial firm" if row["sector"] in ("credit_institution", "other_financial") else "a large corporate"
    return f"foundation: {who} may not have an own LGD (art. 151)"


def _item(item: Row, by_table: bool) -> Line:
    if by_table and item["kind"] not in ("cash", "securities", "guarantee"):
        counts = f"can secure {money(item['mortgage_value'])}" if item["mortgage_value"] else "counts for nothing"
        return "protection", f"{item['collateral_id']}, {item['kind']}: {money(item['allocated'])}, which {counts}"
    currency = ", in another currency" if item["other_currency"] else ""
    words = f"{item['collateral_id']}, {item['kind']}{currency}: {money(item['value'])}"
    words += f" after a haircut of {rate(item['haircut'])}" if item["haircut"] else ""
    if item["kind"] != "guarantee":
        return "protection", f"{words} (art. {'224' if item['kind'] in ('cash', 'securities') else '230'})"
    facts = [item["guarantor_sector"] or "sector not given"]
    facts += [f"PD {rate(item['guarantor_pd'])}"] * (item["guarantor_pd"] is not None)
    weight = item["guarantor_weight"]
    facts.append("no standardised weight (art. 201)" if weight is None else f"standardised weight {rate(weight)}")
    return "protection", f"{words} (art. 233); guarantor: {', '.join(facts)}"


def _undrawn(row: Row, factor: str) -> str:
    if not row["undrawn"]:
        return ""
    return f", and {rate(row[factor])} of {money(row['undrawn'])} undrawn ({row['commitment']})"


def _mitigated(row: Row, has_guarantee: bool) -> Iterator[Line]:
    own = ", by its own factor" if row["undrawn"] and row["conversion_factor"] != row["standardised_factor"] else ""
    exposure = f"drawn {money(row['drawn'])}{_undrawn(row, 'conversion_factor')}{own}"
    yield "regulatory EAD", f"{money(row['ead'])}: {exposure} (art. 166)"
    if row["guaranteed_ead"]:
        part = f"{money(row['guaranteed_ead'])} takes the guarantor's weight of {rate(row['guarantor_weight'])}"
        yield "guaranteed", f"{part} (art. 235a, 236); the steps below are of the rest"
    elif has_guarantee:
        yield "guaranteed", "nothing: no guarantor that counts weighs less than the loan does (art. 235a, 236)"
    secured = f"with {money(row['secured_ead'])} secured" if row["secured_ead"] else "unsecured"
    if row["approach"] == "foundation":
        yield "foundation LGD", f"{rate(row['lgd'])}, {secured} (art. 161, 230)"
    elif row["lgd_floor"] is not None:
        article = "161" if row["asset_class"] == "corporate" else "164"
        against = f"against its own {rate(row['unfloored_lgd'])}"
        yield "LGD floor", f"{rate(row['lgd_floor'])}, {secured}, {against} (art. {article})"


def _curve(row: Row, whole: bool) -> Iterator[Line]:
    article = f" (art. {'153' if row['asset_class'] == 'corporate' else '154'})" if whole else ""
    inputs = (
        f"{row['regime']}, {row['asset_class']}: PD {rate(row['pd'])}, LGD {rate(row['lgd'])} ({row['lgd_source']})"
    )
    if row["elbe"] is not None:
        yield "capital", f"{inputs}, ELBE {rate(row['elbe'])}{article}"
        return
    yield "capital", f"{inputs}, maturity {number(row['maturity_years'])} years"
    steps = [f"{name.replace('_', ' ')} {rate(row[name])}" for name in ("correlation", "stressed_pd")]
    factors = ("maturity_adjustment", "scaling", "supporting_factor")
    steps += [f"{name.replace('_', ' ')} {number(row[name])}" for name in factors if row[name] != 1]
    yield "", f"{', '.join(steps)}, K {rate(row['capital_ratio'])}{article}"


def _standardised(row: Row) -> Iterator[Line]:
    netted = f", less provisions of {money(row['netted_provision'])}" if row["netted_provision"] else ""
    exposure = f"drawn {money(row['drawn'])}{_undrawn(row, 'standardised_factor')}{netted}"
    yield (
        "standardised",
        f"{row['standardised_class']}, exposure {money(row['standardised_ead'])}: {exposure} (art. 111)",
    )
    weights = {
        "residential_part": RESIDENTIAL_WEIGHT * row["currency_multiplier"],
        "commercial_part": COMMERCIAL_WEIGHT,
    }
    if row["standardised_class"] == "default":
        weights = dict.fromkeys(weights, COVERED_DEFAULT_WEIGHT)
    for part in (part for part in _PARTS if row[part]):
        yield "", f"{money(row[part])} {_PARTS[part]}, and weighs {rate(weights.get(part, 0))}"
    if row["guaranteed_part"]:
        weight = rate(row["standardised_guarantor_weight"])
        yield "", f"{money(row['guaranteed_part'])} takes the guarantor's weight of {weight} (art. 235)"
    kind = row["borrower_class"]
    rating = "" if kind == "retail" else f", quality step {row['quality_step']}" if row["quality_step"] else ", unrated"
    why = f"{kind}{rating} (art. {_ARTICLES[kind]})"
    if row["standardised_class"] == "default":
        why = "in default, by its provisions (art. 127)"
    elif kind == "corporate" and not row["quality_step"] and row["borrower_weight"] == UNRATED_RELIEF_WEIGHT:
        why = "corporate, unrated, with a low PD and the floor's transitional relief (art. 465)"
    elif row["currency_multiplier"] != 1:
        why += f", times {number(row['currency_multiplier'])} for its currency (art. 123a)"
    yield "", f"what is not secured weighs {rate(row['borrower_weight'])}: {why}"
    if row["supporting_factor"] not in (None, 1):
        yield "", f"supporting factor {number(row['supporting_factor'])} (art. 501)"
    if row["approach"] == "standardised":
        yield "risk weight", f"{rate(row['risk_weight'])}: RWA {money(row['rwa'])}"
    else:
        yield "", f"RWA {money(row['standardised_rwa'])}, for the output floor (art. 92, 465)"


def _minimum_cover(row: Row) -> Iterator[Line]:
    if row["exempt"]:
        yield "minimum cover", "none: it was made before 26 April 2019 (art. 469a)"
        return
    parts = f"{money(row['on_property'])} secured by property and {money(row['otherwise_secured'])} otherwise"
    since = f"year {row['year']} since {row['non_performing_since']}"
    yield "minimum cover", f"{money(row['required'])} of {money(row['exposure'])} in {since}, with {parts} (art. 47c)"
    yield (
        "",
        f"covered {money(row['covered'])}, shortfall {money(row['shortfall'])}, deducted {money(row['deduction'])}",
    )
