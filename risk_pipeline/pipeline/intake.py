"""Moving newly read inputs from scratch space into the warehouse, as the months of the input tables."""

from dataclasses import replace
from pathlib import Path

from risk_pipeline.inputs.read import Piece
from risk_pipeline.inputs.scan import Scan, Source
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.pipeline.survey import Survey
from risk_pipeline.warehouse.files import content_of, flush, new_file_name
from risk_pipeline.warehouse.manifest import Entry, Partition


def store_inputs(found: Survey, fresh: bool) -> Scan:
    """Stores the new pieces. Unless ``fresh``, a piece with the same rows as a stored one gives way to it."""
    manifest = found.manifest
    in_use = {piece.file for source in found.scan.sources.values() for piece in source.reading.pieces}
    sound = {file for entry in manifest.entries.values() if found.planner.intact(entry) for file in entry.files}
    spare = {
        (source.input, source.layout, piece.month, piece.hash_sum): piece
        for source in map(Source.from_record, manifest.records("source").values())
        for piece in source.reading.pieces
        if not fresh and piece.file in sound and piece.file not in in_use
    }
    sources, folders = {}, set()
    for name, source in found.scan.sources.items():
        pieces, borrowed = [], source.borrowed
        for piece in source.reading.pieces:
            if Path(piece.file).is_absolute():
                same = spare.pop((source.input, source.layout, piece.month, piece.hash_sum), None)
                borrowed |= same is not None
                piece = replace(piece, file=same.file) if same else _store(piece, source.input, manifest.folder)
                folders.add(manifest.folder / source.input)
            pieces.append(piece)
        sources[name] = replace(source, reading=replace(source.reading, pieces=pieces), borrowed=borrowed)
    for folder in folders:
        flush(folder)
    manifest.commit(
        source=dict.fromkeys(manifest.records("source")) | {name: s.record() for name, s in sources.items()},
        validated=dict.fromkeys(manifest.records("validated")) | found.validation.passed,
        tallies={**dict.fromkeys(manifest.records("tallies")), **found.validation.tallies},
    )
    return Scan(sources)


def input_entries(scan: Scan, folder: Path) -> dict[Partition, Entry]:
    """Each month of each input, whether or not the axis has reached it."""
    return {
        (name, month): Entry(
            files={piece.file: (folder / piece.file).stat().st_size for piece in pieces},
            rows=sum(piece.rows for piece in pieces),
            content=content_of(piece.hash_sum for piece in pieces),
            schema="",
            code="",
        )
        for name in INPUTS
        for month, pieces in scan.pieces(name).items()
    }


def _store(piece: Piece, input_name: str, folder: Path) -> Piece:
    name = new_file_name(input_name, piece.month)
    (folder / input_name).mkdir(parents=True, exist_ok=True)
    flush(Path(piece.file))
    Path(piece.file).replace(folder / name)
    return replace(piece, file=name)
