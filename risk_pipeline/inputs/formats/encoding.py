"""From a text file's bytes to its characters: unpacking it, and deciding its encoding from all of it."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.inputs import limits
from risk_pipeline.inputs.file import InputFile
from risk_pipeline.inputs.problems import InputProblemsError

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": ("a workbook or a zip archive", "Name it .xlsx if it is a workbook, or unpack it."),
    b"PAR1\x15": ("Parquet", "Name it .parquet."),
    b"\xd0\xcf\x11\xe0": ("an old Excel workbook", "Save it as .xlsx or CSV."),
}
# An accented Latin letter, a quotation mark or the euro sign in UTF-8. Windows-1252 text does not have these pairs.
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}


def unpacked(file: InputFile, work: Path) -> Path:
    """The file itself, or an unpacked copy if it is gzipped."""
    if not _start(file.path).startswith(b"\x1f\x8b"):
        return file.path
    copy, most = work / "unpacked", limits.most_unpacked(file.path.stat().st_size)
    try:
        with gzip.open(file.path) as packed, copy.open("wb") as target:
            while block := packed.read(limits.LINE_LENGTH):
                target.write(block)
                if target.tell() > most:
                    what = f"the file unpacks to more than {limits.UNPACKING_RATIO} times its size"
                    raise file.refusal(what, "If it is sound, unpack it yourself.")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise file.refusal("the gzip file is damaged or cut short", "Copy it again, or wait for it.") from error
    return copy


def find_encoding(file: InputFile, path: Path) -> str:
    """A byte-order mark decides, then the setting. Otherwise text that is not UTF-8 throughout is Windows-1252."""
    start = _start(path)
    for signature, (kind, remedy) in _NOT_TEXT.items():
        if start.startswith(signature):
            raise file.refusal(f"the file is not text but {kind}", remedy)
    stated = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    stated = stated or _unmarked_utf16(start) or file.settings.encoding
    for encoding in [stated] if stated else ["utf-8", "cp1252"]:
        if (row := _first_undecodable(file, path, encoding)) is None:
            if stated or encoding == "utf-8" or not any(map(_UTF8_LETTER.search, _blocks(path))):
                return encoding
            row = _first_undecodable(file, path, "utf-8")
    raise file.refusal(
        f"the text is not {encoding_name(stated)}" if stated else "the encoding is mixed or unknown",
        f'Save the whole file as UTF-8, or name its encoding {file.section}, such as encoding = "cp850".',
        row,
    )


def encoding_name(encoding: str) -> str:
    return _NAMES.get(encoding, encoding.upper())


def line_too_long(file: InputFile, row: int) -> InputProblemsError:
    what = f"a line is longer than {limits.LINE_LENGTH:,} characters"
    return file.refusal(what, "Check that the file is a table, with a line for each row.", row)


def _start(path: Path) -> bytes:
    with path.open("rb") as data:
        return data.read(64)


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as data:
        while block := data.read(limits.LINE_LENGTH):
            yield block


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_undecodable(file: InputFile, path: Path, encoding: str) -> int | None:
    """The line of the first byte that is not text in this encoding."""
    decoder, position = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for block in _blocks(path):
            text = decoder.decode(block)
            if len(text) >= limits.LINE_LENGTH and "\n" not in text and "\r" not in text:
                raise line_too_long(file, _line_at(path, position))
            position += len(block)
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return _line_at(path, position + getattr(error, "start", 0))
    return None


def _line_at(path: Path, position: int) -> int:
    line = 1
    for block in _blocks(path):
        line += block.count(b"\n", 0, position)
        position -= len(block)
        if position <= 0:
            break
    return line
