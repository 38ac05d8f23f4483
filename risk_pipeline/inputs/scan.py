"""Reading all the inputs of a home. A file that has not changed since it was stored is not read again."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from risk_pipeline.home import Home
from risk_pipeline.inputs.discover import files_of, stamp
from risk_pipeline.inputs.problems import Example, InputProblemsError, Problem
from risk_pipeline.inputs.read import InputFile, Piece, Reading, read_file
from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.settings import Settings
from risk_pipeline.settings.inputs import InputSettings
from risk_pipeline.warehouse.code_version import digest, function_version
from risk_pipeline.warehouse.duck import Connection, Pool


@dataclass(frozen=True)
class Source:
    """An input file as it was read. The manifest keeps these, by the file's path within the home."""

    input: str
    stamp: str
    sha256: str
    recipe: str
    """A hash of everything but the file that the reading depends on."""
    reading: Reading
    borrowed: bool = False
    """Whether it uses pieces stored for an earlier file with the same rows, whose row numbers may differ."""

    def record(self) -> dict[str, Any]:
        """As the manifest gives it back."""
        reading = self.reading
        lists = {"span": list(reading.span), "warnings": list(reading.warnings)}
        return asdict(self) | {"reading": asdict(reading) | lists | {"pieces": list(map(asdict, reading.pieces))}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Source":
        pieces = [Piece(**piece) for piece in record["reading"]["pieces"]]
        return cls(**{**record, "reading": Reading(**{**record["reading"], "pieces": pieces})})


@dataclass
class Scan:
    sources: dict[str, Source] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def axis(self) -> range:
        months = [month for source in self.sources.values() for month in source.reading.span]
        return range(min(months), max(months) + 1) if months else range(0)

    def pieces(self, name: str) -> dict[int, list[Piece]]:
        """An input's pieces by month, in order. They may reach past the axis."""
        by_month: dict[int, list[Piece]] = {}
        for source in self.sources.values():
            for piece in source.reading.pieces if source.input == name else ():
                by_month.setdefault(piece.month, []).append(piece)
        return dict(sorted(by_month.items()))


def input_files(home: Home, settings: Settings, specs: Iterable[InputSpec]) -> list[InputFile]:
    return [
        InputFile(spec, path, path.relative_to(home.root).as_posix(), settings.inputs.get(spec.name, InputSettings()))
        for spec in specs
        for path in files_of(home, spec)
    ]


def scan_inputs(
    home: Home,
    settings: Settings,
    known: Mapping[str, Source],
    pool: Pool,
    scratch: Path,
    progress: Callable[[str, int, int], None],
) -> Scan:
    """Reads into ``scratch`` what is not among the ``known`` sources. Problems are collected, not raised."""
    scan = Scan()
    # Inputs that set the axis come first: the others put their earlier and undated rows in its first month.
    for sets_axis in (True, False):
        files = input_files(home, settings, (spec for spec in INPUTS.values() if bool(spec.sets_axis) == sets_axis))
        first_month = 12 if sets_axis or not scan.axis else scan.axis[0]
        changed = []
        for file in files:
            old = known.get(file.name)
            if old and old.recipe == _recipe(file, first_month) and (same := _unchanged(file, old)):
                scan.sources[file.name] = same
            else:
                changed.append(file)
        results = pool.map(lambda c, f, month=first_month: _read(c, f, month, scratch), changed) if changed else ()  # type: ignore[misc]
        for done, (file, result) in enumerate(zip(changed, results, strict=True), start=1):
            if isinstance(result, Source):
                scan.sources[file.name] = result
            else:
                scan.problems += result
            progress("reading inputs", done, len(changed))
    scan.sources = dict(sorted(scan.sources.items()))
    scan.warnings += [warning for source in scan.sources.values() for warning in source.reading.warnings]
    return scan


def _recipe(file: InputFile, first_month: int) -> str:
    spec = file.spec
    fields = [replace(f, description="") for f in spec.fields]
    return digest(function_version(read_file), fields, spec.dated_by, spec.any_of, file.settings, first_month)


def _sha256(path: Path) -> str:
    with path.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()


def _unchanged(file: InputFile, old: Source) -> Source | None:
    now = stamp(file.path)
    return replace(old, stamp=now) if now == old.stamp or _sha256(file.path) == old.sha256 else None


def _read(connection: Connection, file: InputFile, first_month: int, scratch: Path) -> Source | Sequence[Problem]:
    before = stamp(file.path)
    try:
        reading = read_file(connection, file, first_month, scratch)
    except InputProblemsError as error:
        return error.problems
    sha256 = _sha256(file.path)
    if stamp(file.path) != before:
        what, remedy = "the file changed while it was being read", "Run again when it is complete."
        return [Problem(file.spec.name, what, remedy, examples=[Example(file.name)])]
    return Source(file.spec.name, before, sha256, _recipe(file, first_month), reading)
