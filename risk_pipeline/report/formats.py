"""How each kind of value is written, on the page and in the workbook."""

import calendar
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

NOTHING = "–"
_CAPITALS = ("auc", "crr2", "crr3", "ead", "ecl", "elbe", "irc", "lgd", "lpdr", "pd", "rwa", "sicr")
_ACRONYMS = {word: word.upper() for word in _CAPITALS} | {"pds": "PDs", "lgds": "LGDs"}
_WORDS = {
    "forborne_unlikely_to_pay": "Forborne, unlikely to pay",
    "monte_carlo": "Monte Carlo",
    "past_due_30": "Past due backstop",
    "qis3": "QIS 3",
    "retail_other": "Other retail",
    "watchlist": "Watch list",
    "write_off": "Write-off",
    "write_offs": "Write-offs",
}


@dataclass(frozen=True)
class Format:
    write: Callable[[Any], str]
    excel: str | None = None
    """The workbook's number format; None where the cell holds the written text."""
    names: Literal["segment", "loan", "subject", "cluster", "column"] | None = None
    """What the value names, for the page to put in words and link to. A subject is a segment or a loan."""

    def text(self, value: Any) -> str:
        return NOTHING if value is None else self.write(value)


def words(code: str) -> str:
    """One of the warehouse's own codes, in words. Never use it on a user's text."""
    text = _WORDS.get(code) or " ".join(_ACRONYMS.get(word, word) for word in code.split("_"))
    return upper_first(text)


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def digits(value: float, pattern: str, signed: bool = False) -> str:
    """A number with a true minus sign, and with no sign if it rounds to zero."""
    text = format(abs(value), pattern)
    if not text.strip("0.,%"):
        return text
    return ("−" if value < 0 else "+" if signed else "") + text


def compact(value: float, signed: bool = False) -> str:
    """An amount to four digits, such as ``1.235 bn``."""
    for size, unit in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if abs(scaled := float(f"{value / size:.4g}")) >= 1:
            return f"{digits(scaled, '#,.4g' if abs(scaled) < 1000 else ',.0f', signed)} {unit}"
    return digits(value, ",.2f" if abs(value) < 100 and round(value, 2) % 1 else ",.0f", signed)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[str], most: int | None = None) -> str:
    """As in a sentence: ``a, b and 3 more``."""
    if most is not None and len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def month_name(month: int) -> str:
    return f"{calendar.month_name[month % 12 + 1]} {month // 12}"


def _number(pattern: str, excel: str) -> Format:
    return Format(lambda value: digits(value, pattern), excel)


TEXT = Format(str)
SEGMENT_NAME = Format(str, names="segment")
LOAN = Format(str, names="loan")
SUBJECT = Format(str, names="subject")
CLUSTER = Format(str, names="cluster")
COLUMN = Format(str, names="column")
CODE = Format(words)
HASH = Format(str.lower)
FLAG = Format(lambda value: "yes" if value else "no")
MONTH = Format(lambda day: day.isoformat()[:7], "yyyy-mm")
DAY = Format(lambda day: day.isoformat(), "yyyy-mm-dd")
YEAR = Format(str, "0")
COUNT = _number(",.0f", "#,##0")
MONEY = _number(",.0f", "#,##0")
CENTS = _number(",.2f", "#,##0.00")
CHANGE = Format(lambda value: digits(value, ",.0f", signed=True), "#,##0")
SHARE = _number(",.1%", "0.0%")
RATE = _number(",.2%", "0.00%")
FINE_RATE = _number(",.3%", "0.000%")
TENTHS = _number(",.1f", "#,##0.0")
NUMBER = _number(",.3f", "#,##0.000")
P_VALUE = Format(lambda value: "<0.001" if value < 0.001 else f"{value:.3f}", "0.000")
COEFFICIENT = Format(lambda value: digits(value, ",.3f" if abs(value) >= 0.1 or not value else "#.3g"), "0.000###")
"""For a number whose size depends on the units of a user's data."""
