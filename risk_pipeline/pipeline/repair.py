"""Restoring a lost or damaged file of a closed month from today's rebuild."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from risk_pipeline.pipeline.audit import next_entry
from risk_pipeline.pipeline.closed_files import sealed
from risk_pipeline.warehouse.builder import layouts_of
from risk_pipeline.warehouse.closes import altered_files, is_as_pinned
from risk_pipeline.warehouse.duck import connect, one_row
from risk_pipeline.warehouse.files import PARQUET_OPTIONS, checksum, content_of, content_sql, flush
from risk_pipeline.warehouse.manifest import Entry, Manifest
from risk_pipeline.warehouse.soundness import require_sound
from risk_pipeline.warehouse.sql import identifier, literal


def mend_closed_files(manifest: Manifest) -> list[str]:
    """Restores each file whose live month has exactly the same rows, in the columns that there were at the close.

    Gives those that it could not restore, though this run has built their months again.
    """
    pinned, sources, lost = manifest.records("pinned"), {}, set()
    for file in altered_files(manifest, thorough=True):
        facts = pinned[file]
        live = manifest.entries.get((facts["table"], facts["month"])) if "table" in facts else None
        if live and file not in live.files:
            if live.built >= manifest.generation:
                lost.add(file)
            if len(live.files) == facts["parts"] == 1:
                sources[file] = live
    require_sound(manifest, sources.values())
    for file, live in sources.items():
        facts, draft = pinned[file], (manifest.folder / file).with_suffix(".draft")
        if (added := _added_columns(manifest, live, facts)) is None:
            continue
        _restore(live.located(manifest.folder), added, facts, draft)
        mended = facts | {"checksum": checksum(draft)} | sealed(draft)
        line = f"warehouse/{file} is restored from a rebuild with the same rows (SHA-256 {mended['sha256']})"
        manifest.commit(
            pinned={file: mended}, audit=next_entry(manifest, "repair", [line], month=facts["month"]).record
        )
        draft.replace(manifest.folder / file)
        lost.discard(file)
    return sorted(lost)


def _added_columns(manifest: Manifest, live: Entry, facts: Mapping[str, Any]) -> list[str] | None:
    """Those without which the live month has the closed file's hash. None if it has other rows."""
    if live.content == facts["content"]:
        return []
    now = {name: kind for name, kind, _ in manifest.records("schema")[live.schema]["columns"]}
    with closing(connect()) as connection:
        for then in layouts_of(facts["table"], manifest):
            if len(then) < len(now) and all(now.get(column.name) == column.type for column in then):
                total = f"SELECT {content_sql(then)} FROM {live.located(manifest.folder).relation}"
                if content_of(one_row(connection, total)) == facts["content"]:
                    return sorted(now.keys() - {column.name for column in then})
    return None


def _restore(live: Entry, added: Sequence[str], facts: Mapping[str, Any], target: Path) -> None:
    """Other bytes get every usual value written out, since the close may read them by another version's rules."""
    (source,) = map(Path, live.files)
    if is_as_pinned(source, facts):
        shutil.copyfile(source, target)
    else:
        columns = f"* EXCLUDE ({', '.join(map(identifier, added))})" if added else "*"
        with closing(connect()) as connection:
            connection.execute(f"COPY (SELECT {columns} FROM {live.relation}) TO {literal(target)} ({PARQUET_OPTIONS})")
    flush(target)
