"""Reading all the inputs of a home. A file that has not changed since it was stored is not read again."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from risk_pipeline.home import Home
from risk_pipeline.inputs import limits
from risk_pipeline.inputs.discover import (
    UNCOMMITTED,
    belongs_to,
    delivered,
    entries,
    files_of,
    is_open_for_writing,
    wait_for_quiet,
)
from risk_pipeline.inputs.file import BadRowsError, InputFile, Piece, Reading
from risk_pipeline.inputs.mappings import SETTINGS_FILE, mapping_problems
from risk_pipeline.inputs.problems import Example, InputProblemsError, InputWarning, Problem
from risk_pipeline.inputs.read import read_file
from risk_pipeline.inputs.spec import InputSpec
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.inputs.specs.loans import FACILITIES, OBLIGORS, TAPE
from risk_pipeline.inputs.strays import stray_files
from risk_pipeline.months import month_label
from risk_pipeline.settings import Settings
from risk_pipeline.settings.inputs import InputSettings, matches
from risk_pipeline.warehouse.cleanup import sizes_on_disk
from risk_pipeline.warehouse.code_version import digest, function_version
from risk_pipeline.warehouse.duck import Connection, Pool
from risk_pipeline.warehouse.files import sha256, stamp
from risk_pipeline.warehouse.manifest import Manifest

_NOT_READ = "not read"
UNFINISHED = "the file is still being written"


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

    @property
    def layout(self) -> str:
        """Stands for the columns of its pieces."""
        return self.recipe.partition("-")[0]

    def record(self) -> dict[str, Any]:
        """As the manifest gives it back."""
        reading = self.reading
        lists = {"span": list(reading.span), "mapped": list(reading.mapped)}
        return asdict(self) | {"reading": asdict(reading) | lists | {"pieces": list(map(asdict, reading.pieces))}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Source":
        pieces = [Piece(**piece) for piece in record["reading"]["pieces"]]
        return cls(**{**record, "reading": Reading(**{**record["reading"], "pieces": pieces})})


@dataclass
class Scan:
    sources: dict[str, Source] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[InputWarning] = field(default_factory=list)
    unreadable: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each file whose problems left it no rows: its input, and how it was read. One with bad cells is a source."""

    @property
    def incomplete(self) -> set[str]:
        """The inputs that have an unreadable file."""
        return {name for name, _ in self.unreadable.values()}

    @property
    def is_tape(self) -> bool:
        """Whether the facilities, if there are any, must stand in for the obligors."""
        return not self.pieces(OBLIGORS.name) and OBLIGORS.name not in self.incomplete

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


def stored_sources(manifest: Manifest, damaged: Set[str]) -> dict[str, Source]:
    """The files that were read before, and whose pieces are still sound."""
    usable = set(sizes_on_disk(manifest.folder)) - damaged
    sources = {name: Source.from_record(record) for name, record in manifest.records("source").items()}
    return {name: source for name, source in sources.items() if all(p.file in usable for p in source.reading.pieces)}


def input_files(home: Home, settings: Settings, specs: Iterable[InputSpec]) -> list[InputFile]:
    return [
        InputFile(spec, path, name, settings.inputs.get(spec.name, InputSettings()).for_file(name))
        for spec in specs
        for path in files_of(home, spec)
        for name in [path.relative_to(home.root).as_posix()]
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
    scan = Scan(problems=list(mapping_problems(settings)))
    scan.unreadable |= _tables(home)
    fresh: list[InputFile] = []
    for specs in _in_reading_order(scan):
        files = input_files(home, settings, specs)
        first_month = 12 if specs[0].sets_axis or not scan.axis else scan.axis[0]
        recipes = {spec: _recipe(spec, settings, first_month) for spec in {file.spec for file in files}}
        changed = []
        for file in files:
            old = known.get(file.name)
            if old and old.recipe == recipes[file.spec] and (same := _unchanged(file, old)):
                scan.sources[file.name] = same
            else:
                changed.append(file)
        results = pool.map(partial(_read, recipes, first_month, scratch), changed, _size) if changed else ()
        for done, (file, (source, problems)) in enumerate(zip(changed, results, strict=True), start=1):
            _add(scan, file, source, problems)
            progress("reading inputs", done, len(changed))
        fresh += changed
    wait_for_quiet(file.path for file in fresh)
    for file in fresh:
        if file.name in scan.sources and stamp(file.path) != scan.sources[file.name].stamp:
            _add(scan, file, _NOT_READ, [_unfinished(file)])
    scan.sources = dict(sorted(scan.sources.items()))
    scan.problems += [*_unused_names(scan, settings), *_overlong_axis(scan)]
    scan.warnings += _file_warnings(scan)
    present = {source.input for source in scan.sources.values() if source.reading.pieces}
    for stray in stray_files(home, present | scan.incomplete):
        if isinstance(stray, str):
            scan.warnings.append(InputWarning(stray))
        else:
            scan.problems.append(stray)
    return scan


def differ_from(home: Home, settings: Settings, known: Mapping[str, Source]) -> bool:
    """Whether an input file was added, removed or changed since these were read. It parses none."""
    files = {file.name: file for file in input_files(home, settings, INPUTS.values())}
    return files.keys() != known.keys() or not all(_unchanged(files[name], old) for name, old in known.items())


def _tables(home: Home) -> dict[str, tuple[str, str]]:
    """The folders in a table format. Their inputs are there, but cannot be read."""
    return {
        path.relative_to(home.root).as_posix(): (spec.name, _NOT_READ)
        for entry in entries(home.inputs)
        for spec in INPUTS.values()
        if belongs_to(entry, spec)
        for path, kind in delivered(entry)
        if kind not in (None, UNCOMMITTED)
    }


def _in_reading_order(scan: Scan) -> Iterator[list[InputSpec]]:
    """Each round needs the one before. Without obligors the facilities are a tape; and the inputs that do not set the
    axis put their earlier and undated rows in its first month."""
    yield [OBLIGORS]
    loans = TAPE if scan.is_tape else FACILITIES
    yield [loans, *(spec for spec in INPUTS.values() if spec.sets_axis and spec not in (OBLIGORS, FACILITIES))]
    yield [spec for spec in INPUTS.values() if not spec.sets_axis]


def _add(scan: Scan, file: InputFile, source: Source | str, problems: Sequence[Problem]) -> None:
    scan.problems += problems
    if isinstance(source, Source):
        scan.sources[file.name] = source
    else:
        scan.sources.pop(file.name, None)
        scan.unreadable[file.name] = file.spec.name, source


def _recipe(spec: InputSpec, settings: Settings, first_month: int) -> str:
    shape = [replace(f, description="") for f in spec.fields], spec.dated_by, spec.key, spec.any_of, spec.sets_axis
    own = settings.inputs.get(spec.name, InputSettings()).model_dump(exclude_unset=True)
    layout = digest([(column.name, column.type) for column in spec.columns])
    return f"{layout}-{digest(function_version(read_file), shape, own, first_month)}"


def _unchanged(file: InputFile, old: Source) -> Source | None:
    now = stamp(file.path)
    try:
        return replace(old, stamp=now) if now == old.stamp or sha256(file.path) == old.sha256 else None
    except OSError:
        return None


def _size(file: InputFile) -> int:
    try:
        return file.path.stat().st_size
    except OSError:
        return 0


def _unfinished(file: InputFile) -> Problem:
    return file.problem(UNFINISHED, "Run again when it is complete and closed.")


def _read(
    recipes: Mapping[InputSpec, str], first_month: int, scratch: Path, connection: Connection, file: InputFile
) -> tuple[Source | str, Sequence[Problem]]:
    """The source or, if there is none, how far the file was understood; and its problems."""
    before = stamp(file.path)
    try:
        if not file.path.is_file():
            return _NOT_READ, [file.problem("this is a broken link, or not a file", "Mend it, or remove it.")]
        if is_open_for_writing(file.path):
            return _NOT_READ, [_unfinished(file)]
        file_hash = sha256(file.path)
    except OSError as error:
        return _NOT_READ, [file.problem("the file cannot be opened", "Make it readable.", value=error.strerror)]
    try:
        reading = read_file(connection, file, first_month, scratch)
    except InputProblemsError as error:
        if stamp(file.path) != before:
            return _NOT_READ, [_unfinished(file)]
        if not isinstance(error, BadRowsError):
            return _NOT_READ, error.problems
        # With no recipe, a source that has bad cells is never taken for one that is known.
        salvaged = Source(file.spec.name, before, file_hash, "", error.reading)
        return salvaged if error.reading.pieces else error.reading.how, error.problems
    return Source(file.spec.name, before, file_hash, recipes[file.spec], reading), []


def _unused_names(scan: Scan, settings: Settings) -> Iterator[Problem]:
    """A column that the settings name may be absent from some of an input's files, but not from all."""
    for name, own in settings.inputs.items():
        files = {file: s.reading for file, s in scan.sources.items() if s.input == name and s.reading.pieces}
        for key, pattern, section in own.sections(name) if files and name not in scan.incomplete else ():
            readings = [reading for file, reading in files.items() if matches(pattern, file)]
            if not readings:
                scan.warnings.append(InputWarning(f"{SETTINGS_FILE}: no file matches [{key}].", name))
            for f in INPUTS[name].fields if readings else ():
                if f.name in section.columns and not any(f.name in reading.mapped for reading in readings):
                    what = f"no file of {name} has the column '{section.columns[f.name]}'"
                    yield Problem(SETTINGS_FILE, what, f"Correct or remove {key}.columns.{f.name}.")


def _overlong_axis(scan: Scan) -> Iterator[Problem]:
    if len(axis := scan.axis) > limits.AXIS_MONTHS:
        ends = [
            next(Example(name, None, month_label(end)) for name, s in scan.sources.items() if end in s.reading.span)
            for end in (axis[0], axis[-1])
        ]
        what = f"the dates span more than {limits.AXIS_MONTHS} months"
        yield Problem(scan.sources[ends[0].file].input, what, "Correct the date at the end that is wrong.", None, ends)


def _file_warnings(scan: Scan) -> Iterator[InputWarning]:
    """Each warning once, however many files have it."""
    places: dict[tuple[str, str], list[Example]] = {}
    for name, source in scan.sources.items():
        for warning, row in source.reading.warnings.items():
            places.setdefault((source.input, warning), []).append(Example(name, row))
    for (name, warning), (first, *others) in places.items():
        more = f" (and in {len(others)} more of the input's files)" if others else ""
        message = f"{first}{more}: {warning}{'' if warning.endswith('?') else '.'}"
        yield InputWarning(message, name, places=[first, *others])
