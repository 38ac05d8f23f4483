"""Looking after the files of closed months."""

import shutil
from collections.abc import Iterator

from risk_pipeline.errors import PipelineError
from risk_pipeline.home import Home
from risk_pipeline.months import describe_months
from risk_pipeline.warehouse.catalog import catalog_file, closed_months, open_catalog
from risk_pipeline.warehouse.cleanup import corrupt_files
from risk_pipeline.warehouse.files import flush
from risk_pipeline.warehouse.manifest import Manifest


def require_closes_known(home: Home, manifest: Manifest) -> None:
    """A run that knew nothing of a closed month would delete its files as superseded."""
    known = {int(month) for month in manifest.records("closed")}
    if forgotten := set(closed_months(home)) - known:
        # A month that was closed since the manifest was read is in it now.
        forgotten -= {int(month) for month in Manifest(home.warehouse, entries=False).records("closed")}
    if forgotten:
        raise PipelineError(
            f"warehouse/manifest.sqlite is lost or out of date: it lacks the close of {describe_months(forgotten)}. "
            "Restore the warehouse folder from a backup. Nothing was changed."
        )


def unreadable_catalogs(home: Home, manifest: Manifest) -> Iterator[str]:
    for month in manifest.records("closed"):
        try:
            with open_catalog(home, int(month)):
                continue
        except PipelineError as error:
            yield str(error)


def name_closed_catalogs(home: Home, manifest: Manifest) -> None:
    """A closed month's catalog is written as a draft before the commit that closes it, and named after."""
    for month in manifest.records("closed"):
        file = catalog_file(home, int(month))
        if file.with_suffix(".draft").exists():
            file.with_suffix(".draft").replace(file)
            flush(file.parent)


def mend_closed_files(manifest: Manifest) -> None:
    """Restores a damaged file of a closed month from the live one, where that has exactly the same rows."""
    pinned = manifest.records("pinned")
    for file in corrupt_files(manifest.folder, {file: facts["checksum"] for file, facts in pinned.items()}):
        facts = pinned[file]
        live = manifest.entries.get((facts["table"], facts["month"]))
        if (
            live
            and live.content == facts["content"]
            and len(live.files) == facts["parts"] == 1
            and file not in live.files
        ):
            ((source, checksum),) = live.checksums.items()
            draft = shutil.copyfile(manifest.folder / source, (manifest.folder / file).with_suffix(".draft"))
            flush(draft)
            draft.replace(manifest.folder / file)
            manifest.commit(pinned={file: facts | {"checksum": checksum}})
