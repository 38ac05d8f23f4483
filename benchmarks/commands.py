"""Timing the real command, of this checkout or of the last release."""

import os
import resource
import subprocess
import sys
import tarfile
import threading
import time
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parent.parent
RELEASE = "5a134c0"
_WRITE = """
import pathlib, sys
from risk_pipeline.demo import write_demo
from risk_pipeline.home import Home
write_demo(Home(pathlib.Path(sys.argv[1])), int(sys.argv[2]), int(sys.argv[3]), seed=0)
"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    memory: int

    def __str__(self):
        return f"{self.cpu:.1f} CPU s, {self.wall:.1f} s on the clock, {self.memory / 1e9:.2f} GB"


def check_out_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for code in (folder, ROOT):  # as an installation is, even under PYTHONDONTWRITEBYTECODE
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "risk_pipeline"], check=True)
    return folder


def write_bank(release, home, obligors, months):
    """The release's synthetic bank, so that the inputs stay the same however the demo grows."""
    subprocess.run([sys.executable, "-c", _WRITE, home.root, str(obligors), str(months)], cwd=release, check=True)


def run(*arguments, code=ROOT, by_table=False):
    """``by_table`` shows the CPU time and the memory between its lines of progress."""
    start, before = time.perf_counter(), _children_cpu()
    command = [sys.executable, "-m", "risk_pipeline", *map(str, arguments)]
    with subprocess.Popen(command, cwd=code, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        peaks, rows, said, last, watched = [0], {}, [], 0.0, psutil.Process(process.pid)
        threading.Thread(target=_watch, args=(watched, peaks), daemon=True).start()
        for line in process.stderr:
            said.append(line)
            if by_table and line.startswith("["):
                name, now = line.partition("] ")[2].partition(":")[0], sum(watched.cpu_times()[:2])
                seconds, peak = rows.get(name, (0, 0))
                rows[name], last = (seconds + now - last, max(peak, peaks[-1])), now
                peaks.append(0)
    if process.returncode:
        sys.exit("".join(said[-20:]))
    for name, (seconds, peak) in sorted(rows.items(), key=lambda row: -row[1][0])[:15]:
        print(f"  {name:32} {seconds:8.1f} CPU s {peak / 1e9:6.2f} GB", flush=True)
    return Cost(_children_cpu() - before, time.perf_counter() - start, max(peaks))


def new_month(home, label, code=ROOT):
    """Takes out the month and all later ones, and times the run that brings its loans back."""
    for file in home.inputs.glob("*/*.parquet"):
        if file.stem > label:
            file.unlink()
    files = {file: home.root / f"held-{file.parent.name}" for file in home.inputs.glob(f"*/{label}.parquet")}
    for file, held in files.items():
        file.rename(held)
    run("run", "--home", home.root, code=code)
    for file, held in files.items():
        held.rename(file)
    return run("run", "--home", home.root, code=code)


def size_from_environment(obligors, months):
    return int(os.environ.get("OBLIGORS", obligors)), int(os.environ.get("MONTHS", months))


def _children_cpu():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _watch(watched, peaks):
    try:
        while True:
            peaks[-1] = max(peaks[-1], watched.memory_info().rss)
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        return
