"""Each headline figure by entity, segment and stage. All come from the same loans, so they have the same totals."""

from dataclasses import replace

from risk_pipeline.report.attention import restatement, rwa_restatement
from risk_pipeline.report.blocks import SEGMENT, Block, Column, Row, add_up, share, table
from risk_pipeline.report.book import read_book
from risk_pipeline.report.charge import read_charges, year_to
from risk_pipeline.report.formats import CHANGE, COUNT, MONEY, MONTH, RATE, SHARE, TEXT, compact
from risk_pipeline.report.source import Source

_LABELS: dict[str, Column] = {
    "entity": ("Entity", TEXT),
    "segment": SEGMENT,
    "home_segment": SEGMENT,
    "stage": ("Stage", TEXT),
}
_RATIOS = {
    "coverage": ("ecl", "assessed"),
    "default_share": ("stage_3", "exposure"),
    "default_cover": ("ecl_3", "assessed_3"),
    "risk_weight": ("rwa", "weighed"),
}
_TO_THE_LOANS = {"largest_provisions": "the largest provisions", "largest_movers": "the largest movers"}
_TO_THE_WEIGHTS = {"largest_rwa": "the largest RWA", "largest_rwa_movers": "the largest movers"}
_UNSPLIT = ("exchange", "correction")
_WHERE = "A loan counts where it is now, and one that has left where it was."


def _rows(source: Source, key: str) -> list[Row]:
    ratio = source.settings.get("capital.requirement_ratio", 0)
    rows = source.once(read_book).by(key)
    for row in rows:
        row |= {name: share(row[above], row[below]) for name, (above, below) in _RATIOS.items()}
        row |= {
            "label": _label(key, row[key], len(rows)),
            "required": None if row["rwa"] is None else ratio * row["rwa"],
        }
    return sorted(rows, key=lambda row: key == "segment" and source.names.is_pool(row[key]))


def _label(key: str, value: object, count: int) -> str:
    if key == "stage":
        return f"Stage {value}" if value else "Not assessed"
    return str(value or ("Not given" if count > 1 else "The whole bank"))


def _block(title: str, reading: str, key: str, rows: list[Row], onward: dict[str, str], /, **columns: Column) -> Block:
    """A ratio's total is that of the totals of its parts."""
    ratios = {name: parts for name, parts in _RATIOS.items() if name in columns}
    sums = dict.fromkeys(
        [*(name for name in columns if name not in ratios), *(p for ps in ratios.values() for p in ps)]
    )
    shown = table(rows, label=_LABELS[key], **columns).with_total(*sums, **ratios)
    return Block(f"{title} by {key.removeprefix('home_')}", reading, shown, onward=onward)


def _restated(change: float | None) -> str:
    return "" if change is None else f" The change is from last month as restated, by {compact(change, signed=True)}."


def _provisions(source: Source, key: str, reading: str) -> Block:
    return _block(
        "Provisions",
        reading + _restated(source.once(restatement)),
        key,
        _rows(source, key),
        _TO_THE_LOANS,
        ecl=("Provisions", MONEY),
        net_change=("Change in the month", CHANGE),
        exposure=("Exposure", MONEY),
        coverage=("Coverage", RATE),
        facilities=("Facilities", COUNT),
        unassessed=("Not assessed", MONEY),
    )


def provisions_by_entity(source: Source) -> Block:
    reading = "Provisions are the booked ECL, after adjustments. Coverage is their share of the assessed exposure."
    return _provisions(source, "entity", reading)


def provisions_by_segment(source: Source) -> Block:
    return _provisions(source, "segment", "Each name leads to the segment's models.")


def provisions_by_stage(source: Source) -> Block:
    reading = "Stage 1 carries twelve months of expected loss, and stages 2 and 3 that of the whole life."
    return _provisions(source, "stage", f"{reading} The change includes the loans that moved between stages.")


def charge_by_month(source: Source) -> Block:
    months = year_to(source.once(read_charges), source.month) if add_up(source.once(read_book).cells, "ecl") else []
    columns = {
        "charge": ("Charge", MONEY),
        "rate": ("At a yearly rate", RATE),
        "change": ("Change in provisions", CHANGE),
    }
    columns |= {"used": ("Written off, or provisions sold", MONEY), "exchange": ("Less exchange rates", CHANGE)}
    if any(row["correction"] for row in months):
        columns["correction"] = ("Correction of closed months", CHANGE)
    rows = [row | {"twelvefold": 12 * row["charge"], "months_exposure": row["book"]} for row in months]
    return Block(
        "The charge by month",
        "The charge is the change in provisions, plus write-offs net of their proceeds and the provisions of loans "
        "sold, less the effect of exchange rates. The result of a sale is no part of it. A closed month keeps the "
        "figures that were booked, and a restatement is charged after it. The cost of risk is the "
        "year's charge so far, at a yearly rate, over the mean exposure at those months' ends.",
        table(rows, reporting_date=("Month", MONTH), **columns, book=("Exposure", MONEY)).with_total(
            *(name for name in columns if name != "rate"),
            "twelvefold",
            "months_exposure",
            rate=("twelvefold", "months_exposure"),
        ),
    )


def _charges(source: Source, key: str) -> list[Row]:
    """This month's. What cannot be told for each value of the key is in a last row."""
    months = year_to(source.once(read_charges), source.month) if source.once(charge_by_month).table.rows else []
    shown = "net_change" if key == "entity" else "change"  # an entity that has passed all its loans on is charged too
    rows = {r[key]: r | {"change": r["change"] or 0.0} for r in _rows(source, key) if months and r[shown] is not None}
    if not rows:
        return []
    parts: dict[str, dict[object, float]] = {"exchange": {}, "correction": {}, "moved": {}}
    if months[-1]["exchange"] and key != "segment":
        by_key = f"SELECT {key}, -money_sum(amount) AS amount FROM $now.ecl_movements_by_entity"
        found = source.rows(f"{by_key} WHERE movement = 'foreign_exchange' GROUP BY 1")
        parts["exchange"] = {None if row[key] == 0 else row[key]: row["amount"] for row in found}
    if key == "entity":
        parts["correction"] = months[-1].get("corrections", {})
        parts["moved"] = {name: round(row["net_change"] - row["change"], 2) for name, row in rows.items()}
        gone = [name for name in parts["correction"] if name not in rows]
        rows |= {name: {"label": _label(key, name, 2), "change": 0.0, "used": 0.0} for name in gone}
    lines = [row | {name: part.get(value) or None for name, part in parts.items()} for value, row in rows.items()]
    rest = {name: round(months[-1][name] - (add_up(lines, name) or 0), 2) or None for name in _UNSPLIT}
    if any(rest.values()):
        lines.append({"label": "Not split", "change": 0.0, "used": 0.0, "moved": None, **rest})
    return [line | {"charge": sum(line[name] or 0 for name in ("change", "used", *parts))} for line in lines]


def _charge(source: Source, key: str) -> Block:
    rows = _charges(source, key)
    rare = {"moved": "Provisions moved between entities", "correction": "Correction of closed months"}
    return _block(
        "This month's charge",
        _WHERE
        + " As in the journal, an entity is charged the provisions of a loan that it takes over." * (key == "entity"),
        key,
        rows,
        {"largest_movers": "the largest movers", "derecognitions": "write-offs and sales"},
        charge=("Charge", MONEY),
        change=("Change in these loans' provisions", CHANGE),
        used=("Written off, or provisions sold", MONEY),
        exchange=("Less exchange rates", CHANGE),
        **{name: (heading, CHANGE) for name, heading in rare.items() if any(row[name] for row in rows)},
    )


def charge_by_entity(source: Source) -> Block:
    return _charge(source, "entity")


def charge_by_segment(source: Source) -> Block:
    return _charge(source, "segment")


def charge_by_stage(source: Source) -> Block:
    return _charge(source, "stage")


def _default(source: Source, key: str, reading: str) -> Block:
    return _block(
        "Loans in default",
        reading,
        key,
        _rows(source, key),
        {"provisions_by_stage": "the stages", **_TO_THE_LOANS},
        default_share=("Share in default", RATE),
        default_cover=("Cover", RATE),
        stage_3=("In default", MONEY),
        ecl_3=("Their provisions", MONEY),
        exposure=("All exposure", MONEY),
    )


def default_by_entity(source: Source) -> Block:
    return _default(
        source, "entity", "These are the loans of stage 3. Their cover is their provisions over their exposure."
    )


def default_by_segment(source: Source) -> Block:
    return _default(source, "home_segment", "No loan in default is in a pool, so pools count with their segments here.")


def _rwa(source: Source, key: str, reading: str) -> Block:
    return _block(
        "RWA",
        reading + _restated(source.once(rwa_restatement)),
        key,
        _rows(source, key) if source.months("now", "capital") else [],
        _TO_THE_WEIGHTS,
        rwa=("RWA", MONEY),
        net_rwa_change=("Change in the month", CHANGE),
        required=("Capital for these loans", MONEY),
        capital_ead=("EAD", MONEY),
        unweighed=("Not assessed", MONEY),
        risk_weight=("Mean risk weight", SHARE),
    )


def rwa_by_entity(source: Source) -> Block:
    return _rwa(source, "entity", "These are the loans alone, before any output floor.")


def rwa_by_segment(source: Source) -> Block:
    return _rwa(source, "segment", "")


def rwa_by_stage(source: Source) -> Block:
    return _rwa(source, "stage", "")


def totals_by_entity(source: Source) -> Block:
    charges = {row["label"]: row["charge"] for row in source.once(charge_by_entity).table.rows}
    rows = [row | {"charge": charges.pop(row["label"], None)} for row in _rows(source, "entity")]
    rows += [dict.fromkeys(rows[0]) | {"label": label, "charge": charge} for label, charge in charges.items()]
    block = _block(
        "Totals",
        "The month's figures of each legal entity. Its capital is for its loans alone, before any output floor.",
        "entity",
        rows,
        {},
        facilities=("Facilities", COUNT),
        exposure=("Exposure", MONEY),
        stage_1=("Stage 1", MONEY),
        stage_2=("Stage 2", MONEY),
        stage_3=("Stage 3", MONEY),
        unassessed=("Without an ECL", MONEY),
        ecl=("ECL", MONEY),
        coverage=("Coverage", RATE),
        charge=("Charge in the month", MONEY),
        default_share=("Share in default", RATE),
        default_cover=("Cover of loans in default", RATE),
        rwa=("RWA", MONEY),
        required=("Capital required", MONEY),
    )
    return replace(block, place="workbook")
