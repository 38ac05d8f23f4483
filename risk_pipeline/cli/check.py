from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from risk_pipeline.cli.common import HomeOption, print_table
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months, month_label

if TYPE_CHECKING:
    from risk_pipeline.inputs.problems import Problem
    from risk_pipeline.inputs.scan import Scan
    from risk_pipeline.inputs.validate import Validation
    from risk_pipeline.pipeline.listener import Listener
    from risk_pipeline.settings import Settings


def check(home: HomeOption = None) -> None:
    """Read the settings and all inputs, and list every problem, without running."""
    from risk_pipeline.cli.progress import Terminal
    from risk_pipeline.inputs.problems import InputProblemsError
    from risk_pipeline.settings.load import sound_settings

    place = Home.locate(home).existing()
    settings, faults = sound_settings(place.settings_file)
    with Terminal() as terminal:
        scan, validation = _examine(place, settings, terminal)
        for warning in dict.fromkeys([*scan.warnings, *(w for found in validation.passed.values() for w in found)]):
            terminal.warn(warning)
    problems = [*scan.problems, *validation.problems]
    _print_files(scan)
    print("", *_waiting(scan), *_groups(scan, problems, bool(faults or problems)), sep="\n", flush=True)
    if faults and problems:
        faults.append("The inputs were checked with the defaults in place of those settings.\n")
    if faults or problems:
        raise BadInputError("\n".join([*faults, str(InputProblemsError(problems))] if problems else faults))
    print("No problems.")


def _examine(home: Home, settings: "Settings", listener: "Listener") -> "tuple[Scan, Validation]":
    """As a run's survey does, but what was read is wanted even when there are problems."""
    from risk_pipeline.assets import RULES
    from risk_pipeline.inputs.scan import scan_inputs, stored_sources
    from risk_pipeline.inputs.validate import validate
    from risk_pipeline.warehouse.cleanup import damaged_files
    from risk_pipeline.warehouse.duck import Pool
    from risk_pipeline.warehouse.files import scratch_folder
    from risk_pipeline.warehouse.manifest import Manifest

    manifest = Manifest(home.warehouse)
    stored = stored_sources(manifest, damaged_files(manifest))
    known = {name: source for name, source in stored.items() if not source.borrowed}
    with scratch_folder(home.root) as scratch, closing(Pool(settings.warehouse, scratch)) as pool:
        scan = scan_inputs(home, settings, known, pool, scratch, listener.progress)
        return scan, validate(scan, RULES, settings, manifest.folder, pool, manifest.records("validated"))


def _print_files(scan: "Scan") -> None:
    lines: dict[str, Sequence[object]] = {name: [None, None, how] for name, (_, how) in scan.unreadable.items()}
    for name, source in scan.sources.items():
        pieces = source.reading.pieces
        months = describe_months(piece.month for piece in pieces) if scan.axis else ""
        lines[name] = [sum(piece.rows for piece in pieces), months, source.reading.how]
    print_table(["file", "rows", "months", "read as"], ([name, *line] for name, line in sorted(lines.items())))


def _waiting(scan: "Scan") -> Iterator[str]:
    for name in dict.fromkeys(source.input for source in scan.sources.values()) if scan.axis else ():
        later = {month: pieces for month, pieces in scan.pieces(name).items() if month > scan.axis[-1]}
        if rows := sum(piece.rows for pieces in later.values() for piece in pieces):
            yield (
                f"Rows of {name} dated after {month_label(scan.axis[-1])}, the last month, wait for their month: "
                f"{rows:,} in {describe_months(later)}."
            )


def _groups(scan: "Scan", problems: "Sequence[Problem]", blocked: bool) -> Iterator[str]:
    from risk_pipeline.assets import GROUPS

    given = {problem.input for problem in problems}
    for group, needs in GROUPS.items():
        if lacking := [f"inputs/{name}.csv" for name in needs if not scan.pieces(name) and name not in given]:
            yield f"Skipping {group}: add {' and '.join(lacking)} to enable it."
        else:
            yield f"{group} can run{' once the problems are mended' if blocked else ''}."
