"""A real scheduler, and two worker processes with three threads each, on 127.0.0.1."""

import logging
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from distributed import Client

from risk_pipeline.assets import TABLES
from risk_pipeline.errors import PipelineError
from risk_pipeline.pipeline import cluster
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.session import open_session
from risk_pipeline.warehouse.partition import Job
from risk_pipeline_tests.kit import build, contents, copy_inputs, end, make_home, rows
from risk_pipeline_tests.live import free_port, process_tree
from risk_pipeline_tests.small_bank import LAST, set_setting, worsen_scores


@pytest.fixture
def dask(tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = ["scheduler", "--port", address.rpartition(":")[2]]
    worker = ["worker", address, "--nthreads", "3", "--no-nanny", "--local-directory", str(tmp_path)]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(process_tree([sys.executable, "-m", "dask", *role, *local], stderr=subprocess.DEVNULL))
            for role in (scheduler, worker, worker)
        ]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(dask, tiny_bank, tmp_path, monkeypatch):
    address, (_, *workers) = dask
    home = copy_inputs(tiny_bank, tmp_path / "home")
    set_setting(home, "warehouse.scheduler", address)

    class Killer(Listener):
        def progress(self, what, done, total):
            if (what, done) == ("lpdr", 2):
                workers[0].kill()

    with open_session(home, Killer()) as session:
        session.build(session.survey.needs(TABLES))
        session.finish()
    assert workers[0].poll() is not None
    assert contents(home) == contents(tiny_bank)

    job = Job(TABLES[-1], 0, session.survey.settings, {}, tmp_path)
    blind = cluster.Cluster(address, tmp_path / "not mounted" / "scratch")
    with closing(blind), pytest.raises(PipelineError, match=r"cannot see the home .*not mounted"):
        next(blind.run_jobs([job]))

    with closing(cluster.Cluster(address, tmp_path)) as later, monkeypatch.context() as patch:
        patch.setattr(cluster, "__version__", "9.0")
        with pytest.raises(PipelineError, match=r"has risk-pipeline \d.*Install version 9\.0"):
            next(later.run_jobs([job]))

    with closing(cluster.Cluster(address, tmp_path)) as same, monkeypatch.context() as patch:
        patch.setattr(cluster, "running", lambda: "numpy 1.0")
        with pytest.raises(PipelineError, match=r"has risk-pipeline .*, but this machine has numpy 1\.0"):
            next(same.run_jobs([job]))

        def time_out(*_, **__):
            raise TimeoutError("the file server did not answer")

        patch.setattr(cluster, "_build", time_out)
        with pytest.raises(PipelineError, match="could not finish: the file server did not answer"):
            next(same.run_jobs([job]))


@pytest.mark.slow
@pytest.mark.parametrize("last_of_its_table", [False, True])
def test_a_lost_scheduler_is_named_without_a_traceback(dask, tmp_path, caplog, last_of_its_table):
    address, (scheduler, *_) = dask
    loan = {"facility_id": "a", "obligor_id": "a", "drawn": 1, "origination_date": "2023-01-31", "segment": "S"}
    loans = [loan | {"reporting_date": end("2024-01", later), "status": "performing"} for later in range(24)]
    home = make_home(tmp_path / "home", f'[warehouse]\nscheduler = "{address}"', facilities=loans)

    class Killer(Listener):
        def progress(self, what, done, total):
            if what == "group_view" and done == (total if last_of_its_table else 1):
                scheduler.kill()
                scheduler.wait()

    logging.getLogger("distributed.client").addHandler(caplog.handler)
    with pytest.raises(PipelineError, match=f"{address} stopped answering"), open_session(home, Killer()) as session:
        session.build(session.survey.needs(TABLES))
    logging.getLogger("distributed.client").removeHandler(caplog.handler)
    assert "Traceback" not in caplog.text
    home.settings_file.write_text("")
    again = build(home, "group_view")
    if last_of_its_table:
        assert "group_view" not in again
    assert rows(home, "SELECT count(*) FROM group_view") == [(24,)]


def test_an_unreachable_scheduler_is_named(bank, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    set_setting(bank, "warehouse.scheduler", address)
    worsen_scores(bank, LAST)
    with pytest.raises(PipelineError, match=f"{address} cannot be reached"):
        build(bank)
