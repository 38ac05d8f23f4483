"""FINREP for one loan at a time, from the words of the instructions. And random books for it."""

import random
from collections import Counter
from unittest.mock import patch

from risk_pipeline_tests import random_book
from risk_pipeline_tests.kit import end

SECTORS = ["central_bank", "government", "credit_institution", "other_financial", "non_financial", "household"]
OFF_BALANCE = {"credit_substitute": 410, "transaction_related": 480, "trade": 480}
"""The first row of each kind. Any other is a loan commitment."""
LATE = [(2555, "0107", "0197"), (1825, "0106", "0196"), (730, "0102", "0192"), (365, "0101", "0191")]
LATE += [(180, "0090", "0180"), (90, "0080", "0170"), (-1, "0070", "0160")]
TRANSFERS = {(1, 2): "0010", (2, 1): "0020", (2, 3): "0030", (3, 2): "0040", (1, 3): "0050", (3, 1): "0060"}


def book_with_sectors(seed, months=random_book.MONTHS):
    """Some borrowers have no sector, some change it, and an entity is called all. None of it alters the ECL."""
    with patch.object(random_book, "MONTHS", months):
        book = random_book.random_book(seed)
    chance, people, loans = random.Random(seed), {}, {}
    for row in book["facilities"]:
        person = people.setdefault(row["obligor_id"], {"turnover": chance.choice([None, 2e6, 50e6, 90e6])})
        if person.get("reporting_date") != row["reporting_date"]:
            person["reporting_date"] = row["reporting_date"]
            if "sector" not in person or chance.random() < 0.1:
                person["sector"] = chance.choice([*SECTORS, "non_financial", "household", None])
        terms = {"revolving": chance.random() < 0.2, "commitment": chance.choice([*OFF_BALANCE, "cancellable", None])}
        row |= person | loans.setdefault(row["facility_id"], terms | {"mortgage": chance.random() < 0.2})
        row["entity"] = row["entity"].replace("leasing", "all")
        if row["status"] != "performing":
            row["days_past_due"] = chance.choice(
                [days + more for days, *_ in LATE for more in (0, 1) if days + more >= 0]
            )
    for item in book["collateral"]:
        if item["kind"] == "cash" and not item["haircut"]:
            item |= {"kind": "commercial_property", "haircut": 0.05}
    return book


def sector_of(loan):
    """As capital assumes it: every segment of these books is in the class corporate."""
    return loan["sector"] or "non_financial"


def add(cells, loan, template, rows, amounts):
    for entity in ("all", {"all": "all (entity)"}.get(loan["entity"], loan["entity"])):
        for row in rows:
            for column, amount in amounts.items():
                cells[entity, template, "", f"{row:04d}", column] += amount


def allowance(loan):
    return loan["ecl"] * loan["gross"] / loan["ead"]


def balances(cells, book, loan, month):
    place, stage, gross, held = SECTORS.index(sector_of(loan)), loan["stage"], loan["gross"], allowance(loan)
    small = place == 4 and (loan["turnover"] or 1e99) <= 50e6
    amounts = {"0010": gross - held, ["0015", "0030", "0040"][stage - 1]: gross, f"00{stage + 4}0": -held}
    amounts["0080"] = -loan["written_off"]
    add(cells, loan, "F_04.04.1", [70, 80 + 10 * place, 140, *[125] * small], amounts)

    ids = (loan["facility_id"], loan["obligor_id"])
    items = [item for item in book["collateral"] if item["reporting_date"] == end(month)]
    kinds = {item["kind"] for item in items if (item.get("facility_id") or item["obligor_id"]) in ids}
    if loan["mortgage"] and not kinds & {"residential_property", "commercial_property"}:
        kinds = {"residential_property", "commercial_property"}
    rows = [70, [80, 90, 100, 110, 120, 150][place], 180, 330, *[130] * small]
    rows += [140] * (place == 4 and "commercial_property" in kinds) + [160] * (
        place == 5 and "residential_property" in kinds
    )
    days = loan["days_past_due"]
    if stage == 3:
        _, late, late_impaired = next(bucket for bucket in LATE if days > bucket[0])
        columns, impaired, by_age = ["0060", late, "0110", "0121"], ["0150", "0951"], [late_impaired]
    else:
        columns, impaired = ["0020", "0055" if days > 30 else "0030", f"005{stage + 5}"], ["0140", f"014{stage}"]
        by_age = ["0910"] * (days > 30)
    add(cells, loan, "F_18.00.a", rows, dict.fromkeys(["0010", *columns], gross))
    add(cells, loan, "F_18.00.b", rows, dict.fromkeys(["0130", *impaired, *by_age], -held))
    first = OFF_BALANCE.get(loan["commitment"], 340)
    add(
        cells,
        loan,
        "F_18.00.b",
        [first, first + 10 + 10 * place, 550],
        dict.fromkeys(["0130", *impaired], loan["ecl"] - held),
    )


def move(cells, loan, column, amount):
    """A rise of the allowance, which the form shows as negative."""
    total, loans, collective = [(10, 80, 160), (180, 250, 330), (360, 430, 500)][loan["stage"] - 1]
    rows = [total, loans, loans + 10 + 10 * SECTORS.index(sector_of(loan)), collective + 10 * loan["individual"], 520]
    add(cells, loan, "F_12.01.a", rows, {column: -amount})


def follow(cells, book, was, now, month, is_first):
    """One loan through one month, with its running allowance. ``unchanged`` is the loan under last month's settings."""
    held, before = allowance(was) if was else 0, now and now.get("unchanged", now)
    loan = was or before
    events = [e for e in book["derecognitions"] if e["facility_id"] == loan["facility_id"] and e["date"][:7] == month]
    carried = before | {"stage": was["stage"], "individual": was["individual"]} if was and now else loan
    move(cells, loan, "0090", -held)
    move(cells, carried, "0090", held)
    if events:
        sold, off = (
            sum(e["amount"] for e in events if e["kind"] == kind) / was["fx"] for kind in ("sale", "write_off")
        )
        by_sale = held * sold / was["gross"]
        used = min(off, held - by_sale)
        move(cells, carried, "0040" if was["revolving"] else "0030", -by_sale)
        move(cells, carried, "0080", -used)
        move(cells, carried, "0120", off - used)
        move(cells, carried, "0125", sold - by_sale - sum(e["proceeds"] or 0 for e in events) / was["fx"])
        held -= by_sale + used
    if not now:
        move(cells, was, "0040" if was["revolving"] else "0030", -held)
    elif not was:
        is_old = is_first and now["origination_date"].year < int(month[:4])
        move(cells, before, "0090" if is_old else "0040" if now["revolving"] else "0020", allowance(before))
    else:
        move(cells, carried, "0090", -held)
        held *= was["fx"] / now["fx"]
        move(cells, carried, "0090", held)
        move(cells, carried, "0040", -held)
        move(cells, before, "0040", allowance(before))
    if now:
        move(cells, before, "0070", -allowance(before))
        move(cells, now, "0070", allowance(now))


def finrep(book, loans, month):
    """``loans`` has, by month and facility, the tape's row with its stage, ead, ecl, gross, fx and written_off."""
    cells, year = Counter(), [m for m in loans if m[:4] == month[:4] and m <= month]
    for when, of_month in loans.items():
        decided = {a["facility_id"] for a in book["adjustments"] if a["valid_from"] == end(when)}
        for name, loan in of_month.items():
            loan.get("unchanged", {})["individual"] = loan["individual"] = name in decided
    last = loans.get(f"{int(month[:4]) - 1}-12", {})
    first_stages = {name: loan["stage"] for name, loan in last.items()}
    for loan in last.values():
        move(cells, loan, "0010", allowance(loan))
    for when in year:
        for name in {*last, *loans[when]}:
            follow(cells, book, last.get(name), loans[when].get(name), when, when == min(loans))
        last = loans[when]
        first_stages = {name: loan["stage"] for name, loan in last.items()} | first_stages
    for name, loan in last.items():
        move(cells, loan, "0100", allowance(loan))
        balances(cells, book, loan, month)
        if column := TRANSFERS.get((first_stages[name], loan["stage"])):
            add(cells, loan, "F_12.02", [70, 80 + 10 * SECTORS.index(sector_of(loan)), 140], {column: loan["gross"]})
            add(cells, loan, "F_12.02", [150], {column: max((loan["committed"] or 0) - loan["drawn"], 0) / loan["fx"]})
    return cells
