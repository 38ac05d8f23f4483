"""Timing, and printing a result beside its target."""

import time


def cpu_seconds(work, repeats=3):
    """The least CPU time, over all threads, of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def show(what, value, target=None, met=None):
    verdict = "" if target is None else f"   target: {target}, {'met' if met else 'MISSED'}"
    print(f"{what}: {value}{verdict}", flush=True)
