"""The failures that a user is told about in words, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class PipelineError(Exception):
    """A failure whose message says all that the user needs. Exit status 1."""


class BadInputError(PipelineError):
    """Bad input, settings or usage. Exit status 2."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the closest known word; empty if none is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""
