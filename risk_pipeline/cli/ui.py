import os
import signal
import socket
import sys
from typing import Annotated

import typer

from risk_pipeline.cli.common import HomeOption
from risk_pipeline.errors import BadInputError
from risk_pipeline.home import HOME_VARIABLE, Home

HOST = "127.0.0.1"


def ui(home: HomeOption = None, port: Annotated[int, typer.Option(min=1, max=65535, help="The port.")] = 3000) -> None:
    """Start the Dagster UI and daemon for this home, on 127.0.0.1."""
    from risk_pipeline.assets import BUILT_IN
    from risk_pipeline.orchestration.chains import chains
    from risk_pipeline.orchestration.instance import DEFINITIONS, fail_abandoned_runs, naming_history, open_instance
    from risk_pipeline.orchestration.layout import Layout
    from risk_pipeline.settings import load_settings
    from risk_pipeline.warehouse.manifest import Manifest

    place = Home.locate(home).existing()
    load_settings(place.settings_file)
    Manifest(place.warehouse, entries=False)
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise BadInputError(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from error
    with naming_history(place), open_instance(place) as instance:
        fail_abandoned_runs(instance)
    print(f"The UI will be at http://{HOST}:{port} in a few seconds. Stop it with Ctrl-C.")
    for chain in chains(Layout(place), BUILT_IN):
        print(f"\n{chain.title}:\n  http://{HOST}:{port}{chain.path}", flush=True)
    environment = os.environ | {
        HOME_VARIABLE: str(place.root),
        "DAGSTER_HOME": str(place.dagster),
        # Without this, Dagster stores a "planned" event for each table and month of a run, which takes minutes.
        "DAGSTER_EMIT_PARTITION_SUBSET_IN_PLANNED_EVENTS": "1",
        "PYTHONWARNINGS": "ignore",
    }
    signal.signal(signal.SIGINT, signal.default_int_handler)  # with SIGINT ignored, Dagster ignores SIGTERM too
    os.chdir(place.dagster)
    command = ["-m", "dagster", "dev", "-m", DEFINITIONS, "--host", HOST, "--port", str(port)]
    os.execve(sys.executable, [sys.executable, *command, "--log-level", "warning"], environment)
