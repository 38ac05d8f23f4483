"""Real processes on 127.0.0.1, and a browser to look at them with."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil
import pytest
from playwright.sync_api import sync_playwright

from risk_pipeline_tests.kit import ROOT, command

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(what, found, seconds=300, pause=1.0):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if value := found():
                return value
        time.sleep(pause)
    raise AssertionError(f"gave up waiting for {what}")


def graphql(url, query):
    request = urllib.request.Request(
        f"{url}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    with _DIRECT.open(request, timeout=60) as response:
        return json.load(response)["data"]


@contextmanager
def process_tree(arguments, **options):
    """Ends the process, and whatever it started, on the way out."""
    process = subprocess.Popen(arguments, env=os.environ | {"PYTHONPATH": str(ROOT)}, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
        process.wait()


@contextmanager
def running_ui(home):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with process_tree(command("ui", "--port", port, home=home)):
        wait_for("the UI", lambda: graphql(url, "{ assetNodes { id } }")["assetNodes"])
        yield url


@contextmanager
def browser_page(width=1600, height=1000):
    """The page can reach 127.0.0.1 and local files, and nothing else."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        nowhere = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[*_QUIET, nowhere])
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        yield page
        browser.close()
