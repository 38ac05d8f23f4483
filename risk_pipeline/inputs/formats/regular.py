"""Whether DuckDB can be trusted with a text file.

It passes over empty lines and over surplus empty fields without a word. The first would shift the line numbers in
messages, and the second would hide a row whose values have slipped by a column.
"""

import re
from pathlib import Path

import numpy as np

from risk_pipeline.inputs import limits

_QUOTE, _LINE_FEED, _RETURN = b'"\n\r'
_SPACE_BEFORE_QUOTE = re.compile(rb'(?:^|[,;\t|\n]) +"')


def is_regular(path: Path, delimiter: str, width: int) -> bool:
    """Whether every line of a UTF-8 file has ``width`` fields and the same line end."""
    crlf = None
    with path.open("rb") as data:
        while block := data.read(limits.LINE_LENGTH // 2):
            block += data.readline(limits.LINE_LENGTH // 2)
            crlf = b"\r" in block if crlf is None else crlf
            if not block.endswith(b"\n"):
                if data.peek(1):
                    return False
                block += b"\r\n" if crlf else b"\n"
            if not _regular_lines(block, ord(delimiter), width, crlf):
                return False
    return crlf is not None


def _regular_lines(block: bytes, delimiter: int, width: int, crlf: bool) -> bool:
    data = np.frombuffer(block, np.uint8)
    ends, delimiters = np.flatnonzero(data == _LINE_FEED), data == delimiter
    if crlf and not (data[ends - 1] == _RETURN).all():
        return False
    if np.count_nonzero(data == _RETURN) != crlf * len(ends):
        return False
    if _QUOTE in block:
        quoted = np.logical_xor.accumulate(data == _QUOTE)
        if quoted[ends].any() or (b' "' in block and _SPACE_BEFORE_QUOTE.search(block)):
            return False
        delimiters &= ~quoted
    # DuckDB itself refuses a short row, so the total is enough.
    return width > 1 and int(np.count_nonzero(delimiters)) == len(ends) * (width - 1)
