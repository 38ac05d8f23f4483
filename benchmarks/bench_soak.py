"""Kills runs at random moments, under live readers, and holds what is left to a clean build. KILLS is 300 by default.

One month of the input flips between two versions, so a reader must always see the rows of one of two clean builds.
"""

import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import duckdb
import psutil

from benchmarks.measure import show
from risk_pipeline.home import Home
from risk_pipeline.orchestration.instance import open_instance
from risk_pipeline_tests.kit import build, cli, command, contents, copy_home
from risk_pipeline_tests.small_bank import LAST, keep_only, worsen_scores, write_small_bank

TABLES = ("obligors", "obligor_pd", "staging", "ecl", "ecl_movements", "capital")
VERSION = "SELECT " + ", ".join(
    f"(SELECT sum(hash(t)) FROM {name} t WHERE reporting_date > '2016-03-31')" for name in TABLES
)


def version(home):
    with duckdb.connect(home.catalog, read_only=True, config={"threads": 1}) as client:
        return client.execute(VERSION).fetchone()


def read_until(stop, home, known):
    reads = Counter()
    while not stop.wait(0.5):
        try:
            reads["whole" if version(home) in known else "wrong"] += 1
        except duckdb.Error:
            reads["failed"] += 1
    return reads


def run_until(home, limit):
    """Kills a run after so many CPU seconds, which other work on the machine does not stretch."""
    with subprocess.Popen(command("run", home=home), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        watched, used = psutil.Process(run.pid), 0
        while run.poll() is None:
            if (used := sum(watched.cpu_times()[:2])) > limit:
                run.send_signal(signal.SIGKILL)
            time.sleep(0.01)
    return run.returncode, used


def main():
    chance, wanted = random.Random(0), int(os.environ.get("KILLS", 300))
    with tempfile.TemporaryDirectory() as folder:
        clean = [Home(Path(folder, name)) for name in "ab"]
        for shift, home in enumerate(clean):
            write_small_bank(home)
            keep_only(home)
            worsen_scores(home, LAST, shift)
            build(home)
        home, file = copy_home(clean[0].root, Path(folder, "soaked")), f"obligors/{LAST}.parquet"
        cli("run", home=home)
        now, kills, finished, longest, was_whole, stop = 0, 0, 0, math.inf, True, Event()
        with ThreadPoolExecutor(1) as readers:
            reads = readers.submit(read_until, stop, home, [version(built) for built in clean])
            try:
                while kills < wanted:
                    if was_whole or chance.random() < 0.5:
                        now = 1 - now
                        (home.inputs / file).write_bytes((clean[now].inputs / file).read_bytes())
                    status, used = run_until(home, chance.uniform(0.1, 1.1) * longest)
                    if status == -signal.SIGKILL:
                        kills, was_whole = kills + 1, False
                        continue
                    if status or contents(home) != contents(clean[now]):
                        sys.exit(f"After {kills} kills, a run ended with status {status} or with other rows.")
                    finished, was_whole, longest = finished + 1, True, used if longest == math.inf else longest
            finally:
                stop.set()
        cli("run", home=home)
        same = contents(home) == contents(clean[now])
        with open_instance(home) as instance:
            stuck = sum(not run.is_finished for run in instance.get_runs())
        show(f"after {kills} kills and {finished} whole runs", f"equal to a clean build: {same}", "equal", same)
        show("live reads", dict(reads.result()), "all whole", set(reads.result()) == {"whole"})
        show("runs left in progress", stuck, 0, stuck == 0)
