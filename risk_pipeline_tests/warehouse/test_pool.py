"""The threads and the memory that each piece of work gets."""

import threading
import time
from contextlib import closing

import duckdb
import pytest

from risk_pipeline.errors import PipelineError
from risk_pipeline.settings.warehouse import WarehouseSettings
from risk_pipeline.warehouse.duck import Pool
from risk_pipeline_tests.kit import build
from risk_pipeline_tests.small_bank import set_setting


def test_a_piece_that_runs_out_of_its_share_is_done_again_alone_with_all_the_memory(tmp_path):
    running, beside = set(), {}

    def work(connection, item):
        running.add(item)
        try:
            ((limit, threads),) = connection.execute(
                "SELECT current_setting('memory_limit'), current_setting('threads')"
            ).fetchall()
            time.sleep(0.01)
            beside[item] = running - {item}
            if item in (2, 3, 7) and limit != "4.0 GiB":
                raise PipelineError("failed") from duckdb.OutOfMemoryException()
            return limit, threads
        finally:
            running.remove(item)

    with closing(Pool(WarehouseSettings(memory_limit="4GiB", threads=4), tmp_path)) as pool:
        found = list(pool.map(work, range(12)))
    assert found == [("4.0 GiB" if item in (2, 3, 7) else "1.0 GiB", 1) for item in range(12)]
    assert not beside[2] and not beside[3] and not beside[7]


def test_a_month_that_does_not_fit_even_alone_names_the_setting(tiny_bank):
    tiny_bank.tables.mkdir()
    hungry = "SELECT hash(list(repeat(facility_id, 20000000))) AS n FROM (FROM facilities LIMIT 2)"
    (tiny_bank.tables / "hungry.sql").write_text(hungry)
    set_setting(tiny_bank, "warehouse.memory_limit", "100MB")
    with pytest.raises(PipelineError, match=r"hungry, 2015-01: Out of Memory.*Raise warehouse.memory_limit"):
        build(tiny_bank, "hungry")


@pytest.mark.parametrize(("sizes", "threads"), [([10**9], 4), ([10**9, 1], 2), ([10**6], 1), ([10**6] * 2, 1)])
def test_only_large_pieces_get_more_than_one_thread(tmp_path, sizes, threads):
    def work(connection, _):
        return connection.execute("SELECT current_setting('threads')").fetchone()[0]

    with closing(Pool(WarehouseSettings(memory_limit="4GiB", threads=4), tmp_path)) as pool:
        assert set(pool.map(work, sizes, size=int)) == {threads}


def test_an_error_of_whoever_takes_the_results_stops_the_work_and_is_the_one_raised(tmp_path):
    begun, busy = [], threading.Event()

    def work(connection, item):
        begun.append(item)
        if item:
            busy.set()
            connection.execute("SELECT sum(hash(range)) FROM range(2000000000)").fetchall()

    def take():
        with closing(Pool(WarehouseSettings(memory_limit="4GiB", threads=2), tmp_path)) as pool:
            results = pool.map(work, range(8))
            next(results)
            busy.wait()
            time.sleep(0.05)
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="the disk is full"):
        take()
    assert max(begun) <= 2
