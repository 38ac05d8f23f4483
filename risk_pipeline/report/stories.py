"""The explanation of each loan that the page names: that of ``explain``, and in a few words why it moved."""

from dataclasses import dataclass
from typing import cast

from risk_pipeline.months import month_label
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.book import read_book
from risk_pipeline.report.explain.facts import Explanation, Subject, explain_facilities
from risk_pipeline.report.explain.figures import Line, money
from risk_pipeline.report.explain.story import loan_lines, obligor_lines
from risk_pipeline.report.formats import SHARE
from risk_pipeline.report.source import Source

_AS_GIVEN = ("contract", "booked ECL", "currency", "scenarios")
"""Lines that are mostly a user's text, in which nothing is reworded."""


@dataclass(frozen=True)
class Story:
    loan: Row
    """Its row of the book."""
    why: str
    """What happened to it this month, to follow its id; empty if nothing stands out."""
    parts: list[tuple[str, list[Line]]]


def read_stories(source: Source) -> dict[str, Story]:
    """Use ``source.once``."""
    loans = source.once(read_book).loans
    present = explain_facilities(source, [name for name, loan in loans.items() if not loan["has_left"]])
    left = [name for name, loan in loans.items() if loan["has_left"]]
    events = "FROM $now.derecognition_results WHERE facility_id IN $ids ORDER BY date, event"
    ended = source.rows(events, ids=left) if left and source.months("now", "derecognition_results") else []
    return {
        name: _of_present(source, loan, present[name])
        if name in present
        else _of_gone(source, loan, [event for event in ended if event["facility_id"] == name])
        for name, loan in loans.items()
        if name in present or loan["has_left"]
    }


def _of_present(source: Source, loan: Row, found: Explanation) -> Story:
    (facility,), names = found.facilities, source.names
    cluster = facility.tables.get("staging", {}).get("cluster")

    def reworded(label: str, text: str) -> Line:
        if label == "LPDR" and cluster:
            text = text.replace(f"for {cluster}", f"for {names.cluster(cluster)}")
        return label, text if label in _AS_GIVEN else names.prose(text).replace(" -> ", " → ")

    parts = [("The loan", loan_lines(facility, found)), (f"Its obligor, {found.obligor.id}", obligor_lines(found))]
    return Story(loan, _why(source, loan, found), [(t, [reworded(*line) for line in lines]) for t, lines in parts])


def _why(source: Source, loan: Row, found: Explanation) -> str:
    (facility,) = found.facilities
    provided, changes = facility.tables["ecl"], (found.obligor.changes or {}) | (facility.changes or {})
    if loan["change"] is None:
        return ""
    if loan["is_new"]:
        return "new"
    if loan["renewed"]:
        return "a new loan has taken the place of the old one"
    said = []
    if loan["stage"] != loan["last_stage"]:
        moves = {3: "defaulted", None: "no longer assessed"}
        said.append(
            moves.get(loan["stage"], f"{'cured' if loan['last_stage'] == 3 else 'moved'} to stage {loan['stage']}")
        )
    elif loan["stage"] == 3 and "status" in changes:
        said.append(source.names.prose(f"now {changes['status']['now']}"))
    elif "grade" in changes:
        said.append("grade {last_month} to {now}".format(**changes["grade"]))
    rates = None if "currency" in changes else changes.get("fx_rate")
    revaluation = cast(float, rates["last_month"]) / cast(float, rates["now"]) if rates else 1
    if abs(revaluation - 1) > 0.02:
        said.append(f"its currency {'rose' if revaluation > 1 else 'fell'} by {SHARE.text(abs(revaluation - 1))}")
    if abs(grown := loan["exposure"] - (before := revaluation * loan["last_exposure"])) > 0.1 * before:
        said += _why_exposure_moved(loan, facility, grown, revaluation)
    if "maturity_date" in changes:
        said.append("a new maturity date")
    if items := changes.get("collateral"):
        was, now = revaluation * cast(float, items["last_month"]), cast(float, items["now"])
        said += [f"{'more' if now > was else 'less'} collateral"] * (abs(now - was) > 0.1 * was)
    if (
        provided["adjustment_reason"]
        and abs(provided["ecl"] - provided["overlay"] - (provided["model_ecl"] or 0)) > 0.005
    ):
        said.append(f"provided for individually: “{provided['adjustment_reason']}”")
    if not said and "lgd" in changes and None not in changes["lgd"].values():
        said.append("loss rate " + " to ".join(map(SHARE.text, changes["lgd"].values())))
    return ", ".join(said)


def _why_exposure_moved(loan: Row, facility: Subject, grown: float, revaluation: float) -> list[str]:
    """The parts of the exposure that account for a good share of its move."""
    if not (now := facility.tables.get("exposures")):
        return ["a larger exposure" if grown > 0 else "a smaller exposure"]
    changes = facility.changes or {}
    drawn, undrawn = (
        revaluation * cast(float, changes[name]["last_month"] if name in changes else now[name])
        for name in ("drawn", "undrawn")
    )
    old = revaluation * loan["last_exposure"] - drawn
    new = loan["exposure"] - now["drawn"]
    at_old_factor = old * now["undrawn"] / undrawn if undrawn else new
    less = "partly written off or sold" if loan["used"] is not None else "partly repaid"
    parts = {
        ("more drawn", less): now["drawn"] - drawn,
        ("limit raised", "limit cut"): at_old_factor - old,
        ("a higher conversion factor", "a lower conversion factor"): new - at_old_factor,
    }
    return [words[grown < 0] for words, amount in parts.items() if amount / grown > 0.2]


def _of_gone(source: Source, loan: Row, events: list[Row]) -> Story:
    why = " and ".join(dict.fromkeys("sold" if e["kind"] == "sale" else "written off" for e in events)) or "repaid"
    if events and sum(e["amount"] for e in events) < loan["last_exposure"] / 2:
        why = f"partly {why}, and the rest repaid or cancelled"
    lines = [
        ("this month", f"it has left the book: {why}"),
        *((e["kind"].replace("_", "-"), f"{e['date']}: {money(e['amount'])}, gain {money(e['gain'])}") for e in events),
        ("last month", f"stage {loan['last_stage'] or 'none'}, exposure {money(loan['last_exposure'])}"),
        ("", f"ECL {money(loan['last_ecl'])}, RWA {money(loan['last_rwa'])}"),
        ("", f"for the reasons, explain it with --month {month_label(source.month - 1)}"),
    ]
    return Story(loan, why, [("The loan", lines)])
