"""Why provisions and RWA moved, in two or three sentences made from the movements."""

from collections.abc import Iterator, Sequence

from risk_pipeline.months import month_of
from risk_pipeline.report.attention import restatement, rwa_restatement
from risk_pipeline.report.blocks import Row
from risk_pipeline.report.book import read_book
from risk_pipeline.report.formats import compact, listed, month_name, words
from risk_pipeline.report.source import Source
from risk_pipeline.report.stories import read_stories

CAUSES = {
    "new": "new loans",
    "repaid": "loans repaid",
    "exposure": "changes in balances and remaining life",
    "size": "the size of the book",
    "credit_quality": "credit quality",
    "quality": "credit quality, security and remaining life",
    "new_estimates": "new estimates",
    "scenarios": "the economic scenarios",
    "adjustments": "management adjustments",
    "foreign_exchange": "exchange rates",
    "write_offs": "write-offs",
    "sales": "sales",
    "policy": "a change of policy",
    "restatement": "a restatement of last month",
}
_MOST_CAUSES, _MOST_LOANS = 3, 2
_WORTH_NAMING = 0.1
"""Of the largest cause, or the largest loan's move."""


class LoanId(str):
    """A part of a sentence that the page links to the loan."""

    __slots__ = ()


Sentence = list[str]


def why_it_moved(source: Source) -> list[Sentence]:
    """Against last month as it was closed, as the headline is. Nothing in a first month."""
    if not source.months("last", "ecl"):
        return []
    book, moves = source.once(read_book), {name: _movements(source, name) for name in ("ecl", "rwa")}
    sentences = [
        _sentence(source, "Provisions", moves["ecl"], source.once(restatement), book.largest_movers, "change"),
        _sentence(source, "RWA", moves["rwa"], source.once(rwa_restatement), book.largest_rwa_movers, "rwa_change"),
    ]
    if any(sentences) and (new := list(_what_is_new(source, moves))):
        sentences.append([f"New this month: {'; '.join(new)}."])
    return [sentence for sentence in sentences if sentence]


def _movements(source: Source, name: str) -> dict[str, float]:
    rows = source.rows(f"SELECT movement, money_sum(amount) AS amount FROM $now.{name}_movements GROUP BY 1 ORDER BY 1")
    return {row["movement"]: row["amount"] or 0 for row in rows}


def _sentence(
    source: Source, what: str, moves: dict[str, float], restated: float | None, movers: Sequence[Row], column: str
) -> Sentence:
    if not (moves.get("opening") or moves.get("closing")):
        return []
    causes = {
        name: v for name, v in (moves | {"restatement": restated or 0}).items() if name in CAUSES and abs(v) >= 0.005
    }
    change = moves["closing"] - moves["opening"] + (restated or 0)
    moved = f"{'rose' if change > 0 else 'fell'} by {compact(abs(change))}" if abs(change) >= 0.005 else "did not move"
    largest = sorted(causes, key=lambda name: -abs(causes[name]))[:_MOST_CAUSES]
    named = [name for name in largest if abs(causes[name]) >= _WORTH_NAMING * abs(causes[largest[0]])]
    along, against = (
        listed([f"{CAUSES[n]} ({compact(causes[n], signed=True)})" for n in named if (causes[n] * change >= 0) == same])
        for same in (True, False)
    )
    mainly = "mainly " * (len(named) < len(causes))
    parts = [
        f"{what} {moved}" + f", {mainly}through {along}" * bool(along) + f", in spite of {against}" * bool(against)
    ]
    loans = [row for row in movers[:_MOST_LOANS] if abs(row[column]) >= _WORTH_NAMING * abs(movers[0][column])]
    for place, row in enumerate(loans):
        story = source.once(read_stories).get(row["facility_id"])
        why = f", {story.why}" if story and story.why else ""
        opening = (
            " and " if place else f"; the {'loans that moved most are' if loans[1:] else 'loan that moved most is'} "
        )
        parts += [opening, LoanId(row["facility_id"]), f" ({compact(row[column], signed=True)}{why})"]
    return [*parts, "."]


def _what_is_new(source: Source, moves: dict[str, dict[str, float]]) -> Iterator[str]:
    def effect(movement: str) -> str:
        amounts = {"provisions": moves["ecl"].get(movement, 0), "RWA": moves["rwa"].get(movement, 0)}
        said = [f"{name} {compact(value, signed=True)}" for name, value in amounts.items() if abs(value) >= 0.005]
        return f" ({', '.join(said)})" if said else ""

    estimates = [
        f"the {words(name)} estimate of {month_name(source.estimates[name])}"
        for name in ("pd", "lgd")
        if name in source.estimates and _takes_over(source, name)
    ]
    own = {"pd_curves": "the bank's own PD curves", "lgd_parameters": "the bank's own LGDs"}
    if estimates := estimates + [said for name, said in own.items() if source.months("now", name)]:
        linked = source.months("now", "elbe_factors") or source.months("now", "scenario_shifts")
        apart = ", apart from any new link to the economy, which counts under the scenarios"
        yield listed(estimates) + effect("new_estimates") + apart * bool(linked)
    if source.months("now", "macro_scenarios"):
        yield "a set of economic scenarios"
    if changed := source.new_settings:
        reasons = dict.fromkeys(f"“{row['reason'].rstrip('.')}”" for row in changed if row["reason"])
        yield "a change of policy" + f", {listed(list(reasons), 2)}" * bool(reasons) + effect("policy")


def _takes_over(source: Source, estimate: str) -> bool:
    """To freeze the estimate that was in force already changes nothing."""
    before, (made, approved) = source.earlier(), source.signed(estimate)
    if not before.estimates:  # a close keeps only the estimates of its own month
        return source.month in (made, approved and month_of(approved))
    was_made, was_approved = before.signed(estimate)
    return made != was_made or was_approved not in (None, approved)
