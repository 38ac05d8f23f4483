"""Reading ``risk.toml``, with errors that name the key."""

import codecs
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from risk_pipeline.errors import BadInputError, did_you_mean
from risk_pipeline.settings.base import Section
from risk_pipeline.settings.model import Settings


def load_settings(file: Path) -> Settings:
    """The settings in a file; the defaults if there is no such file."""
    return parse_settings(read_toml(file), file.name)


def read_toml(file: Path) -> dict[str, Any]:
    if not file.exists():
        return {}
    try:
        return tomllib.loads(_decode(file.read_bytes()))
    except (tomllib.TOMLDecodeError, UnicodeError, OSError) as error:
        raise BadInputError(f"{file.name} cannot be read as TOML: {error}.") from error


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


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252")
    return "\n".join(text.splitlines())


def _describe(found: Mapping[str, Any]) -> str:
    key = ".".join(map(str, found["loc"]))
    if found["type"] == "extra_forbidden":
        known = _keys_beside(found["loc"])
        hint = did_you_mean(str(found["loc"][-1]), known) or f" Remove it, or use one of: {', '.join(known)}."
        return f"unknown setting '{key}'.{hint}"
    message = found["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(found["input"], dict | list):
        return f"{key}: {message}." if key else f"{message}."
    return f"{key} = {found['input']!r}: {message}."


def _keys_beside(location: Sequence[int | str]) -> list[str]:
    section: type[Section] = Settings
    for part in location[:-1]:
        if field := section.model_fields.get(str(part)):
            section = section_in(field.annotation) or section
    return list(section.model_fields)
