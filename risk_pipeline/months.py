"""The time axis. A month is an integer, twelve times the year plus the month counted from zero."""

import calendar
import re
from collections.abc import Iterable
from datetime import date

from risk_pipeline.errors import BadInputError


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_end(month: int) -> date:
    year, index = divmod(month, 12)
    return date(year, index + 1, calendar.monthrange(year, index + 1)[1])


def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def parse_month(text: str) -> int:
    found = re.fullmatch(r"([0-9]{4})-(0[1-9]|1[0-2])", text)
    if not found or found[1] == "0000":
        raise BadInputError(f"'{text}' is not a month. Write it as YYYY-MM, such as 2024-12.")
    return int(found[1]) * 12 + int(found[2]) - 1


def describe_months(months: Iterable[int], most: int = 4) -> str:
    """Months as runs, such as ``2023-01 to 2023-06, 2024-02``."""
    runs: list[list[int]] = []
    for month in sorted(set(months)):
        if runs and runs[-1][1] == month - 1:
            runs[-1][1] = month
        else:
            runs.append([month, month])
    words = [month_label(a) if a == b else f"{month_label(a)} to {month_label(b)}" for a, b in runs]
    if len(words) > most:
        words = [*words[: most - 1], "…", words[-1]]
    return ", ".join(words)
