"""Findings as a reader meets them: gathered by what is the matter, and ranked by the money at stake."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from risk_pipeline.report.formats import compact, listed
from risk_pipeline.report.names import Names
from risk_pipeline.warehouse.schema import Concern

MOST_DECISIONS = 5
_SEVERITIES = ("high", "medium", "low")
_MOST_SUBJECTS = 3
_LONG_TEXT = 240


@dataclass(frozen=True)
class Notice:
    """One finding."""

    topic: str
    text: str
    concern: Concern
    amount: float | None
    basis: str
    """What the amount is of, such as ``of exposure``."""
    about: str = ""
    """The block that says more, or else the table that the finding is on."""
    subject: str | None = None
    month: int | None = None
    """That of the estimate or the input, where it is not the report's."""
    told: bool = True
    """Whether its text belongs in a short list. That of a model's check does not: the title and the subject say it."""
    ceiling: float | None = None
    """The whole book, where the amount is a share of it that other findings may have too."""


@dataclass(frozen=True)
class Item:
    """The findings that share a concern, the largest first."""

    notices: Sequence[Notice]

    @property
    def first(self) -> Notice:
        return self.notices[0]

    @property
    def concern(self) -> Concern:
        return self.first.concern

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(notice.subject for notice in self.notices if notice.subject is not None))

    @property
    def amount(self) -> float:
        """Each subject counts once, however many findings it has."""
        stakes = {notice.subject: notice.amount or 0 for notice in reversed(self.notices)}
        total = max(stakes.pop(None, 0), sum(stakes.values()))
        return min(total, self.first.ceiling or total)

    @property
    def amount_text(self) -> str:
        return "No amount" if self.first.amount is None else compact(self.amount)

    def title(self, names: Names) -> str:
        named = listed([names.segment(subject) for subject in self.subjects], _MOST_SUBJECTS)
        return f"{self.concern.title}: {named}." if named else f"{self.concern.title}."

    @property
    def detail(self) -> str:
        """Of a long text, the first sentence."""
        text = self.first.text if self.first.told else ""
        first = text.partition("\n")[0].partition(". ")[0] if len(text) > _LONG_TEXT else text
        return first.rstrip(".:") + "." * (not first.endswith("?")) if first else ""


def ranked(notices: Iterable[Notice]) -> list[Item]:
    """Those that need a decision by their amounts, and then likewise those that are only for the record."""
    groups: dict[tuple[str, str], list[Notice]] = {}
    for notice in sorted(notices, key=lambda notice: -(notice.amount or 0)):
        groups.setdefault((notice.concern.title, notice.concern.severity), []).append(notice)
    return sorted(map(Item, groups.values()), key=lambda item: (item.concern.severity == "low", -item.amount))


def decisions(items: Sequence[Item]) -> list[Item]:
    return [item for item in items if item.concern.severity != "low"]


def short_list(items: Sequence[Item]) -> list[Item]:
    """Where there is no room for all, no item of high severity gives way to a lesser one."""
    kept = sorted(decisions(items), key=lambda item: _SEVERITIES.index(item.concern.severity))[:MOST_DECISIONS]
    return [item for item in items if item in kept]
