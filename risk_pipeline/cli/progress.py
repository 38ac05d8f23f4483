"""Progress and warnings on standard error."""

import sys
import time

from risk_pipeline.pipeline.listener import Listener

_SECONDS_BETWEEN_LINES = 10


class Terminal(Listener):
    """On a terminal, one line that is written over; in a log, a line for each table and every ten seconds."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._started = self._last_line = time.monotonic()

    def progress(self, what: str, done: int, total: int) -> None:
        now = time.monotonic()
        line = f"[{now - self._started:4.0f} s] {what}: {done} of {total}"
        if self._live:
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif done == total or now - self._last_line > _SECONDS_BETWEEN_LINES:
            self.note(line)
            self._last_line = now

    def note(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr)

    def warn(self, message: str) -> None:
        self.note(f"Warning: {message}")

    def clear(self) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
