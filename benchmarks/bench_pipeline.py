"""The whole pipeline on the synthetic bank: time and memory by table, against one copy of the inputs.

OBLIGORS (140,000) and MONTHS (138) set the size, and BENCH_DIR the disk. The full size is OBLIGORS=1400000.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from benchmarks.measure import show
from risk_pipeline.demo import write_demo
from risk_pipeline.demo.economy import FIRST_MONTH
from risk_pipeline.demo.extracts import obligor_name
from risk_pipeline.home import Home
from risk_pipeline.months import month_label
from risk_pipeline.warehouse.duck import connect


def run(*arguments, by_table=False):
    """Wall seconds and peak memory of the real command. ``by_table`` shows them between its lines of progress."""
    start = last = time.perf_counter()
    command = [sys.executable, "-m", "risk_pipeline", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        peaks, rows, said = [0], {}, []
        threading.Thread(target=_watch, args=(process, peaks), daemon=True).start()
        for line in process.stderr:
            said.append(line)
            if line.startswith("["):
                name, now = line.partition("] ")[2].partition(":")[0], time.perf_counter()
                seconds, peak = rows.get(name, (0, 0))
                rows[name], last = (seconds + now - last, max(peak, peaks[-1])), now
                peaks.append(0)
    if process.returncode:
        sys.exit("".join(said[-20:]))
    for name, (seconds, peak) in rows.items() if by_table else ():
        print(f"  {name:32} {seconds:8.1f} s {peak / 1e9:6.2f} GB", flush=True)
    return time.perf_counter() - start, max(peaks)


def _watch(process, peaks):
    try:
        watched = psutil.Process(process.pid)
        while True:
            peaks[-1] = max(peaks[-1], watched.memory_info().rss)
            time.sleep(0.05)
    except psutil.NoSuchProcess:
        return


def copy_seconds(home, target):
    """DuckDB with its defaults and every core, one statement for each input."""
    start = time.perf_counter()
    with connect() as connection:
        for name in ("obligors", "facilities"):
            connection.execute(f"COPY (FROM '{home.inputs / name}/*.parquet') TO '{target}'")
            target.unlink()
    return time.perf_counter() - start


def new_month_seconds(home, month):
    """Takes out the month and all later ones, and times the run that brings its loans back."""
    for file in home.inputs.glob("*/*.parquet"):
        if file.stem > month_label(month):
            file.unlink()
    arriving = home.inputs.glob(f"*/{month_label(month)}.parquet")
    files = {file: home.root / f"held-{file.parent.name}" for file in arriving}
    for file, held in files.items():
        file.rename(held)
    run("run", "--home", home.root)
    for file, held in files.items():
        held.rename(file)
    return run("run", "--home", home.root)[0]


def main():
    obligors, months = int(os.environ.get("OBLIGORS", 140_000)), int(os.environ.get("MONTHS", 138))
    with tempfile.TemporaryDirectory(dir=os.environ.get("BENCH_DIR")) as folder:
        home = Home(Path(folder, "bank"))
        write_demo(home, obligors, months, seed=0)
        copy = copy_seconds(home, home.root / "copy.parquet")
        show(f"one copy of the inputs, {obligors:,} obligors over {months} months", f"{copy:.1f} s")
        full, peak = run("run", "--home", home.root, by_table=True)
        show("full backfill", f"{full:.0f} s, {full / copy:.1f} copies", "20 copies", full <= 20 * copy)
        show("peak memory", f"{peak / 1e9:.2f} GB", "4 GB", peak < 4e9)
        show("warehouse on disk", f"{sum(f.stat().st_size for f in home.warehouse.rglob('*.parquet')) / 1e9:.1f} GB")
        idle, _ = run("run", "--home", home.root)
        show("a run with nothing to do", f"{idle:.1f} s", "5 s", idle < 5)
        seconds, _ = run("explain", obligor_name(obligors // 2), "--month", "2015-02", "--home", home.root)
        show("explain", f"{seconds:.1f} s", "about 2 s", seconds < 2.5)
        show("report", f"{run('report', '--home', home.root)[0]:.1f} s")
        # The 24th month is a December, in which LGD is estimated, so the 26th stands for it.
        for count in sorted({months, min(months, 26)}, reverse=True):
            seconds = new_month_seconds(home, FIRST_MONTH + count - 1)
            show(f"one new month, the {count}th", f"{seconds:.1f} s", "60 s", seconds < 60)
