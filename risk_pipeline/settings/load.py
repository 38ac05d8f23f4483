"""Reading ``risk.toml``, with errors that name the key."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from risk_pipeline.errors import BadInputError, did_you_mean
from risk_pipeline.settings.base import Section
from risk_pipeline.settings.model import Settings

_SYNTAX_HINTS = (
    ("[“”‘’]", 'Use straight quotes: "text".'),
    ("[\u00a0\u202f\u200b\u3000]", "The line has an unusual space. Type it again."),
    (r"=\s*(?i:true|false|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*[-+]?([0-9]+,[0-9]|\.[0-9]|[0-9.]+\s*%)", "Write a number as 0.05: with a point, and without a % sign."),
    (r"=\s*[^\W\d]", 'Put text in quotes: "text".'),
    (r"\\", "Write a backslash twice, or put the text in single quotes."),
)


def load_settings(file: Path) -> Settings:
    """The settings in a file; the defaults if there is no such file."""
    return parse_settings(read_toml(file), file.name)


def sound_settings(file: Path) -> tuple[Settings, list[str]]:
    """The settings with the default in place of each bad one, and what is wrong, so that a check can go on."""
    faults: list[str] = []
    try:
        values = read_toml(file)
    except BadInputError as error:
        return Settings(), [str(error)]
    while True:
        try:
            return Settings.model_validate(values), faults
        except ValidationError as error:
            faults = faults or [f"{file.name}: {_describe(found)}" for found in error.errors()]
            _remove(values, error.errors()[0]["loc"])


def read_toml(file: Path) -> dict[str, Any]:
    if not file.exists():
        return {}
    try:
        text = _decode(file.read_bytes())
    except (UnicodeError, OSError) as error:
        raise BadInputError(f"{file.name} cannot be read: {error}.") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"{file.name} cannot be read as TOML: {error}.{_syntax_hint(text, str(error))}") from error


def parse_settings(values: Mapping[str, Any], origin: str = "risk.toml") -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise BadInputError("\n".join(f"{origin}: {_describe(found)}" for found in error.errors())) from error


def section_in(annotation: Any) -> type[Section] | None:
    """The section that a field holds: itself, or as the values of a table or list."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def _remove(values: dict[str, Any], location: Sequence[int | str]) -> None:
    """Removes the innermost key on the way to an error, or everything if there is none."""
    key = str(location[0]) if location else ""
    if key not in values:
        values.clear()
    elif isinstance(inner := values[key], dict) and location[1:] and location[1] in inner:
        _remove(inner, location[1:])
    else:
        del values[key]


def _syntax_hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hint = next((words for pattern, words in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return f"\n  {line.strip()[:120]}\n  {hint}".rstrip()


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252")
    return re.sub(r"\r\n?", "\n", text) + "\n"


def _describe(found: Mapping[str, Any]) -> str:
    key = ".".join(map(str, found["loc"]))
    if found["type"] == "extra_forbidden":
        known = _keys_beside(found["loc"])
        name = str(found["loc"][-1])
        elsewhere = [place for place in _places(Settings, name) if place != key]
        moved = f" Did you mean {' or '.join(map(repr, elsewhere))}?" if elsewhere else ""
        hint = moved or did_you_mean(name, known) or f" Remove it, or use one of: {', '.join(known)}."
        return f"unknown setting '{key}'.{hint}"
    message = found["msg"].removeprefix("Value error, ").rstrip(".")
    if found["type"] == "literal_error":
        choices = re.findall("'(.*?)'", found["ctx"]["expected"])
        return f"{key} = {found['input']!r}: {message}.{did_you_mean(str(found['input']), choices)}"
    if found["type"] in ("int_type", "float_type", "bool_type") and isinstance(found["input"], str):
        message += ", without quotes"
    if found["type"] == "model_type":
        message = f"this is a table, so write [{key}] with its settings below"
    if isinstance(found["input"], dict | list):
        return f"{key}: {message}." if key else f"{message}."
    return f"{key} = {found['input']!r}: {message}."


def _places(section: type[Section], name: str) -> Iterator[str]:
    """The dotted names of the settings that are called so, for one that was put under the wrong heading."""
    for key, field in section.model_fields.items():
        if key == name:
            yield key
        if inner := section_in(field.annotation):
            prefix = key if inner is field.annotation else f"{key}.NAME"
            yield from (f"{prefix}.{place}" for place in _places(inner, name))


def _keys_beside(location: Sequence[int | str]) -> list[str]:
    section: type[Section] = Settings
    for part in location[:-1]:
        if field := section.model_fields.get(str(part)):
            section = section_in(field.annotation) or section
    return list(section.model_fields)
