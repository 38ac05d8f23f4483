"""The failures that a user is told about in words, without a traceback."""

import re
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class PipelineError(Exception):
    """A failure whose message says all that the user needs. Exit status 1."""


class BadInputError(PipelineError):
    """Bad input, settings or usage. Exit status 2."""


def explained(error: BaseException) -> str:
    """An error in a table's Python code, with the innermost place outside the libraries."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames[1:] if not re.search(r"site-packages|[/\\][Ll]ib[/\\]python|^<", frame.filename)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def plainly(error: BaseException) -> str:
    """A library's message, without the advice and the prefixes that only its programmers can use."""
    why = str(getattr(error, "orig", None) or error).removeprefix("Invalid Input Error: ")
    if type(error).__name__ == "OutOfMemoryException":
        return f"{why.splitlines()[0]}. Raise warehouse.memory_limit, or free disk space for the home to spill to."
    return why


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the closest known word; empty if none is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""
