"""Whether the warehouse may be out of date, for a command that must answer sooner than a survey can."""

from risk_pipeline import __version__
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.inputs.scan import Source, differ_from
from risk_pipeline.pipeline.provenance import settings_of, versions_of
from risk_pipeline.settings import load_settings
from risk_pipeline.versions import PROGRAM, by_name
from risk_pipeline.warehouse.manifest import Manifest


def changed_since_last_run(home: Home) -> bool:
    """Of the program, the settings and the input files."""
    manifest = Manifest(home.warehouse, entries=False)
    if not (published := manifest.records("state").get("provenance")):
        return True
    if by_name(versions_of(published)).get(PROGRAM) != __version__:
        return True
    known = {name: Source.from_record(record) for name, record in manifest.records("source").items()}
    hashes = {name: sha256 for _, name, sha256 in published["input_files"]}
    if any(hashes.get(name) != source.sha256 for name, source in known.items()):
        return True  # They were read by a run that did not finish.
    try:
        settings = load_settings(home.settings_file)
        return settings.model_dump() != settings_of(published).model_dump() or differ_from(home, settings, known)
    except BadInputError:
        return True
