"""What a newcomer waits for: the help, and the whole demo."""

import tempfile

from benchmarks.bench_pipeline import run
from benchmarks.measure import show


def main():
    seconds = min(run("--help")[0] for _ in range(3))
    show("--help", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = run("demo", "--home", folder, by_table=True)
        show("the whole demo", f"{seconds:.0f} s, {peak / 1e9:.1f} GB", "120 s", seconds < 120)
