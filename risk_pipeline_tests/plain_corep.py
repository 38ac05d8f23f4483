"""COREP for one loan at a time, on the tapes of ``plain_crr3``.

A standardised loan is worked out from the tape. A ratings-based one starts from its row of ``capital``.
"""

from collections import Counter, defaultdict

from risk_pipeline_tests import plain_crr3 as plain

WEIGHT_ROWS = {0: 140, 20: 180, 30: 185, 40: 195, 45: 196, 50: 200, 60: 205, 75: 220, 100: 230, 150: 240}
STANDARDISED_FACTORS = {0.1: "0165", 0.2: "0170", 0.4: "0175", 0.5: "0180", 1: "0190"}
RATED_FACTORS = {0.1: "0103", 0.2: "0104", 0.4: "0105", 0.5: "0106", 1: "0107"}
PD_ROWS = {0.0005: [10, 20], 0.0003: [10, 20], 0.001: [10, 30], 0.0105: [70, 80], 0.0242: [70, 90], 1: [170]}
PUBLIC_SHEETS = {"government": "qx16", "central_bank": "qx16", "credit_institution": "qx19"}
SECURED = {"residential_property": ("qx2039", "qx2040", 0.2), "commercial_property": ("qx2060", "qx2061", 0.6)}
SECURITIES = [
    ("0180", ["cash", "securities"]),
    ("0210", ["receivables"]),
    ("0190", [*SECURED]),
    ("0200", ["other_physical"]),
]


class Corep:
    def __init__(self):
        self.sums, self.weights, self.obligors = Counter(), Counter(), defaultdict(set)

    def add(self, loan, template, sheets, rows, amounts):
        """An amount is a number; a rate with its weight; or an obligor to count."""
        for key in (
            (e, template, s, f"{r:04d}") for e in ("all", loan["entity"]) for s in {"qx01", *sheets} for r in rows
        ):
            for column, amount in amounts.items():
                if isinstance(amount, str):
                    self.obligors[*key, column].add(amount)
                elif isinstance(amount, tuple):
                    self.sums[*key, column] += amount[0] * amount[1]
                    self.weights[*key, column] += amount[1]
                else:
                    self.sums[*key, column] += amount

    def cells(self):
        found = {key: value / (self.weights[key] or 1) for key, value in self.sums.items()}
        return Counter(found | {key: len(names) for key, names in self.obligors.items()})


def free(item):
    return max(plain.euros(item, "value") - plain.euros(item, "prior_charges"), 0)


def is_small(loan):
    """A household that has a turnover is a sole trader."""
    is_a_business = plain.sector_of(loan).endswith("financial") or plain.sector_of(loan) == "household"
    return is_a_business and 0 < (loan["turnover"] or 0) <= 50e6


def sides(loan):
    """Whether it is drawn, the amount, and its provision."""
    drawn, limit, provision = (plain.euros(loan, column) for column in ("drawn", "committed", "provision"))
    return [(True, drawn, provision), *[(False, limit - drawn, 0)] * (limit > drawn)]


def weigh(out, loan, sheets, rows, on_balance, amount, weight, factor, times=1, relief=1, rated=False):
    """C 07.00 from E* on."""
    exposure = amount * (1 if on_balance else factor)
    amounts = {"0150": amount, "0200": exposure, "0215": exposure * weight, "0220": exposure * weight * times * relief}
    amounts |= {"0216": exposure * weight * (relief - 1)}
    amounts |= {} if on_balance else {STANDARDISED_FACTORS[plain.FACTORS[loan["commitment"] or "commitment"]]: amount}
    by_weight = WEIGHT_ROWS[round(100 * weight)]
    out.add(loan, "C_07.00.a", sheets, [*rows, by_weight], amounts)
    out.add(loan, "C_07.00.a", sheets, [10, by_weight], {"0230": amounts["0220"] * rated})


def flow_in(out, loan, item, on_balance, amount, weight, factor):
    sector = item["guarantor_sector"]
    sheets, rows = (
        [PUBLIC_SHEETS.get(sector, "qx2036")],
        [10, 70 if on_balance else 80, *[11] * (sector == "central_bank")],
    )
    out.add(loan, "C_07.00.a", sheets, rows, {"0100": amount, "0110": amount})
    weigh(out, loan, sheets, rows, on_balance, amount, weight, factor, rated=bool(item["guarantor_rating"]))


def standardised(out, loan, items, owed, relief):
    sector, defaulted = plain.sector_of(loan), loan["status"] != "performing"
    factor, net = (
        plain.FACTORS[loan["commitment"] or "commitment"],
        sum(amount - held for _, amount, held in sides(loan)),
    )
    times = 1.5 if sector == "household" and loan["currency"] != "EUR" and not loan["hedged"] and not defaulted else 1
    weight = 1.5 if defaulted else plain.borrower_weight(loan, owed)
    liquid = [item for item in items if item["kind"] in ("cash", "securities") and plain.worth(item, loan)]
    offers = [(0, 0, sum(plain.worth(item, loan) for item in liquid), "liquid")]
    homes = {}
    for order, (kind, (*_, own)) in enumerate(SECURED.items(), 1):
        values = (0.55 * plain.euros(i, "value") - plain.euros(i, "prior_charges") for i in items if i["kind"] == kind)
        if value := sum(max(value, 0) for value in values):
            homes[kind] = 1 if defaulted else own, times if order == 1 else 1
            offers.append((homes[kind][0] * homes[kind][1] * relief, order, value, kind))
    for item in (item for item in items if item["kind"] == "guarantee"):
        if (own := plain.guarantor_weight(item, loan)) is not None:
            offers.append((own, 3, plain.worth(item, loan), item))
    left, shares, guarantees = 1, Counter(), []
    for own, order, value, what in sorted(offers, key=lambda offer: offer[:3]):
        if own < weight * times * relief and (share := min(left, value / net)) > 1e-12:
            left -= share
            shares[what if order < 3 else "guaranteed"] += share
            guarantees += [(what, share, own)] * (order == 3)
    held = plain.euros(loan, "provision")
    ead = sum((amount - own) * (1 if on_balance else factor) for on_balance, amount, own in sides(loan))
    weight = 1 if defaulted and held >= 0.2 * (left * ead + held) else weight

    kind = loan["segment"].partition("_")[2]
    small = loan["turnover"] <= 50e6 if loan["turnover"] else kind != "corporate"
    retail_weight = 0.45 if kind == "transactor" else 0.75
    retail = sector == "household" or (
        sector.endswith("financial") and small and owed <= 1e6 and weight == retail_weight
    )
    own_sheet = PUBLIC_SHEETS.get(sector, "qx26" if retail else "qx2036")
    for on_balance, amount, provision in sides(loan):
        for part in [*homes, "rest"]:
            rest = part == "rest"
            share = 1 - sum(shares[home] for home in homes) if rest else shares[part]
            sheets = ["qx2038", SECURED[next(iter(homes)) if rest else part][rest]] if homes else [own_sheet]
            sheets = ["qx12"] if defaulted else sheets
            own, multiplier = (weight, times) if rest else homes[part]
            rows = [10, 70 if on_balance else 80, *[20] * is_small(loan), *[30] * (relief < 1)]
            rows += [11] * (sheets == ["qx16"] and sector == "central_bank")
            whole = amount - provision
            before = {"0010": share * amount, "0030": -share * provision, "0040": share * whole}
            out.add(loan, "C_07.00.a", sheets, [*rows, WEIGHT_ROWS[round(100 * own)]], before)
            gone, covered = (rest * shares[name] * whole for name in ("guaranteed", "liquid"))
            cut = covered and covered * (sum(map(free, liquid)) / offers[0][2] - 1)
            mitigated = {"0050": -gone, "0090": -gone, "0110": share * whole - gone, "0130": -covered, "0140": -cut}
            out.add(loan, "C_07.00.a", sheets, rows, mitigated)
            rated = rest and bool(loan["external_rating"]) and not defaulted and not retail
            weigh(
                out,
                loan,
                sheets,
                rows,
                on_balance,
                share * whole - gone - covered,
                own,
                factor,
                multiplier,
                relief,
                rated,
            )
        for item, share, own in guarantees:
            flow_in(out, loan, item, on_balance, share * (amount - provision), own, factor)


def rated_sheets(loan):
    sector, kind, own = plain.sector_of(loan), loan["segment"].partition("_")[2], plain.approach_of(loan) == "advanced"
    total = "qx2023" if own else "qx2022"
    if sector in plain.PUBLIC:
        return [total, "qx2021" if own else "qx2020"]
    if sector == "credit_institution":
        return [total, "qx2018"]
    if kind == "corporate":
        memo = ["qx2078"] if (loan["turnover"] or 0) > 500e6 else ["qx2079" if own else "qx2080"] * is_small(loan)
        return [total, "qx2013" if own else "qx2012", *memo]
    by_kind = {"mortgage": ["qx2068", "qx2011", "qx2010"], "retail_other": ["qx2081", "qx2008", "qx2007"]}
    whole, small, other = by_kind.get(kind, ["qx2009"] * 3)
    return [total, whole, small if is_small(loan) else other]


def guarantors(loan, items, guaranteed):
    """Item, share, weight, and PD and LGD if it has them: the lowest weight first."""
    offers, limit = [], plain.euros(loan, "committed")
    for item in (item for item in items if item["kind"] == "guarantee" and item["guarantor_sector"] != "household"):
        weight, pd, who = plain.guarantor_weight(item, loan), item["guarantor_pd"], item["guarantor_sector"]
        pd, lgd = (pd if who in plain.PUBLIC else max(pd, 0.0005)) if pd and weight != 0 else 0, 0.45
        lgd = 0.4 if who == "non_financial" else lgd
        weight = (plain.curve("corporate", pd) * lgd if pd < 1 else None) if pd else weight
        offers += [(weight, pd, plain.worth(item, loan) / limit, lgd, item)] * (weight is not None)
    for weight, pd, cover, lgd, item in sorted(offers, key=lambda offer: offer[:3]):
        if (share := min(cover, guaranteed)) > 1e-12:
            guaranteed -= share
            yield item, share, weight, pd, lgd


def rate(out, loan, row, sheets, rows, side, amounts, pd, lgd, years, rwa, loss):
    """Both ratings-based forms. ``amounts`` has those of C 08.01 that come before the exposure value."""
    on_balance, factor, column = side
    exposure = amounts["0090"] * factor
    maturity = {} if years is None else {"0250": (365 * years, exposure)}
    amounts |= {"0010": (pd, exposure), "0110": exposure, "0230": (lgd, exposure), "0260": rwa, "0280": loss} | maturity
    out.add(loan, "C_08.01.a", sheets, [*rows, 20 if on_balance else 30], amounts)
    out.add(loan, "C_08.01.a", sheets, rows, {} if on_balance else {column: amounts["0090"]})
    out.add(loan, "C_08.01.a", sheets, [10], {"0310": rwa})
    original = amounts.get("0020", 0)
    ranged = {"0010": original} if on_balance else {"0020": original, "0030": (factor, original)}
    ranged |= {"0080": (years, exposure)} if maturity else {}
    same = {
        "0040": "0110",
        "0050": "0010",
        "0060": "0300",
        "0070": "0230",
        "0090": "0260",
        "0100": "0280",
        "0110": "0290",
    }
    out.add(
        loan, "C_08.03", sheets, PD_ROWS[row["pd"]], ranged | {c: amounts[n] for c, n in same.items() if n in amounts}
    )


def ratings_based(out, loan, items, row):
    sheets, kind, limit = rated_sheets(loan), loan["segment"].partition("_")[2], plain.euros(loan, "committed")
    guaranteed, standard = row["guaranteed_ead"] / row["ead"], plain.FACTORS[loan["commitment"] or "commitment"]
    parts = list(guarantors(loan, items, guaranteed))
    modelled = "qx2023" in sheets and standard < 1 and (loan["revolving"] or kind in ("revolving", "transactor"))
    homes = [name for name in SECURED if any(item["kind"] == name and free(item) for item in items)]
    rows = [10, 70, *[15] * (row["supporting_factor"] < 1)]
    rows += [17 + 2 * [*SECURED].index(homes[0])] if homes else [17] * (kind == "mortgage")
    for on_balance, amount, provision in sides(loan):
        factor = 1 if on_balance else max(loan["ccf"], standard / 2) if modelled else standard
        side, part = (on_balance, factor, "0101" if modelled else RATED_FACTORS[standard]), amount * factor / row["ead"]
        rwa, loss = row["rwa"] * part, row["expected_loss"] * part
        for item, share, weight, pd, lgd in parts:
            theirs = share * amount * factor * weight, share * amount * factor * pd * lgd
            rwa, loss = rwa - theirs[0], loss - theirs[1]
            if not pd:
                flow_in(out, loan, item, on_balance, share * amount, weight, factor)
                continue
            sheet = {"qx16": "qx2020", "qx19": "qx2018"}.get(PUBLIC_SHEETS.get(item["guarantor_sector"]), "qx2012")
            amounts = {"0080": share * amount, "0090": share * amount, "0255": theirs[0]}
            rate(out, loan, row, ["qx2022", sheet], [10, 70], side, amounts, pd, lgd, 2.5, *theirs)
        gone, left = guaranteed * amount, 1 - guaranteed
        amounts = {"0020": amount, "0040": -gone, "0070": -gone, "0090": amount - gone, "0290": -provision}
        amounts |= {"0255": rwa / row["supporting_factor"], "0256": rwa - rwa / row["supporting_factor"]}
        for column, kinds in SECURITIES:
            value = sum(free(i) if "qx2023" in sheets else plain.worth(i, loan) for i in items if i["kind"] in kinds)
            amounts[column], left = min(left, value / limit) * amount * factor, max(left - value / limit, 0)
        years = row["maturity_years"] if kind == "corporate" else None
        rate(
            out,
            loan,
            row,
            sheets,
            rows,
            side,
            amounts | {"0300": loan["obligor_id"]},
            row["pd"],
            row["lgd"],
            years,
            rwa,
            loss,
        )
        if loan["large_financial"]:
            exposure = (amount - gone) * factor
            out.add(
                loan,
                "C_08.01.a",
                sheets,
                rows,
                {"0030": amount, "0140": exposure, "0240": (row["lgd"], exposure), "0270": rwa},
            )


def corep(tape, capital):
    out, items, owed = Corep(), defaultdict(list), Counter()
    for item in tape["collateral"]:
        items[item["facility_id"]].append(item)
    for loan in tape["facilities"]:
        homes = sum(free(item) for item in items[loan["facility_id"]] if item["kind"] == "residential_property")
        owed[loan["obligor_id"]] += max(plain.euros(loan, "drawn") - homes, 0)
    for loan in tape["facilities"]:
        own, row = items[loan["facility_id"]], capital[loan["facility_id"]]
        if plain.approach_of(loan) == "standardised":
            standardised(out, loan, own, owed[loan["obligor_id"]], row["supporting_factor"])
        else:
            ratings_based(out, loan, own, row)
    barred = {("C_08.03", sheet, column) for sheet in ("qx2021", "qx2023") for column in ("0050", "0070")}
    return Counter({key: value for key, value in out.cells().items() if (*key[1:3], key[4]) not in barred})
