import os
import resource
import signal
import subprocess
from contextlib import closing

import dagster as dg
import duckdb
import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.home import Home
from risk_pipeline.orchestration.instance import open_instance
from risk_pipeline.warehouse.sql import literal
from risk_pipeline_tests.kit import build, cli, command, contents, copy_home, rows, states
from risk_pipeline_tests.live import process_tree
from risk_pipeline_tests.small_bank import LAST, hold_back, set_setting, worsen_scores

STAGED = "SELECT count(DISTINCT reporting_date) FROM staging"


@pytest.fixture
def two_months_behind(bank):
    deliveries = [hold_back(bank, month) for month in ("2016-03", LAST)]
    build(bank)
    for deliver in deliveries:
        deliver()
    return bank


@pytest.mark.system
def test_kill_ctrl_c_and_two_writers_end_in_the_rows_of_a_clean_build(two_months_behind, small_loan_book):
    home = two_months_behind
    for stop, table, status in [(signal.SIGKILL, "obligor_pd", -signal.SIGKILL), (signal.SIGINT, "lpdr", 1)]:
        interruptible = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        with process_tree(
            command("run", "--verbose", home=home), stderr=subprocess.PIPE, text=True, preexec_fn=interruptible
        ) as run:
            next(line for line in run.stderr if f" {table}: " in line)
            run.send_signal(stop)
            assert "Traceback" not in run.stderr.read()
            assert run.wait() == status
        assert rows(home, "SELECT count(DISTINCT reporting_date) FROM obligor_pd") == [(14,)]
        assert states(home)["obligor_pd", LAST][0] == "missing"

    with process_tree(command("run", home=home)) as one, process_tree(command("run", home=home)) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert contents(home) == contents(small_loan_book)
    assert not list(home.root.glob(".scratch*"))
    with open_instance(home) as instance:
        assert all(run.is_finished for run in instance.get_runs())
        assert len(instance.get_materialized_partitions(dg.AssetKey("obligor_pd"))) == 16


def test_a_disk_that_takes_no_more_loses_nothing(two_months_behind, small_loan_book):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    done = subprocess.run(command("run", home=two_months_behind), capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert rows(two_months_behind, STAGED) == [(14,)]
    build(two_months_behind)
    assert contents(two_months_behind) == contents(small_loan_book)


@pytest.mark.parametrize("read_only", [True, False])
def test_a_reader_held_open_blocks_nothing_and_keeps_its_version(bank, read_only):
    total = f"SELECT max(model_pd) FROM obligor_pd WHERE reporting_date >= '{LAST}-01'"
    with closing(duckdb.connect(bank.catalog, read_only=read_only)) as reader:
        before = reader.execute(total).fetchall()
        worsen_scores(bank, LAST)
        build(bank)
        assert reader.execute(total).fetchall() == before
        assert rows(bank, total) > before


def test_a_moved_or_copied_home_reads_its_own_files_from_any_folder(bank, tmp_path, monkeypatch):
    copy = copy_home(bank.root, tmp_path / "l'année [1]* a=b @|")
    moved = Home(bank.root.rename(tmp_path / "moved"))
    monkeypatch.chdir(tmp_path)
    for path in (copy.catalog, os.path.relpath(moved.catalog)):
        with closing(duckdb.connect(path, read_only=True)) as client:
            assert client.execute(STAGED).fetchall() == [(16,)]
    with closing(duckdb.connect()) as client:
        client.execute(
            f"SET VARIABLE risk_pipeline_home = '{moved.root}'; ATTACH '{moved.catalog}' AS bank (READ_ONLY)"
        )
        assert client.execute(STAGED.replace("staging", "bank.staging")).fetchall() == [(16,)]

    worsen_scores(copy, LAST)
    assert len(build(copy)["obligor_pd"]) == 1
    assert build(moved) == {}
    assert contents(copy) != contents(moved)
    with closing(duckdb.connect(moved.catalog, read_only=True)) as client:
        client.execute(f"ATTACH {literal(copy.catalog)} AS second (READ_ONLY)")
        worst = "SELECT max(pd) FROM {}obligor_pd"
        assert client.execute(worst.format("second.")).fetchall() == rows(copy, worst.format(""))
        assert client.execute(worst.format("")).fetchall() == rows(moved, worst.format(""))
    assert cli("query", STAGED, "--format", "csv", home=copy).stdout.split()[-1] == "16"


def test_a_flipped_bit_reaches_no_report_journal_or_later_month(two_months_behind, small_loan_book):
    home = two_months_behind
    (file,) = (home.warehouse / "ecl").glob("2016-02-*")
    ((loan,),) = rows(home, "SELECT min(facility_id) FROM ecl WHERE reporting_date = '2016-02-29'")
    data = bytearray(file.read_bytes())
    data[len(data) // 3] ^= 0x10
    file.write_bytes(data)
    for arguments in (["report"], ["journal"], ["notes", "--from", "2016-02"], ["explain", loan]):
        assert f"{file.name} is damaged" in cli(*arguments, home=home, status=2).stderr
    with pytest.raises(BadInputError, match=f"{file.name} is damaged. Delete it"):
        build(home)
    file.unlink()
    build(home)
    assert contents(home) == contents(small_loan_book)


@pytest.mark.parametrize("change", ["input", "setting"])
def test_explain_and_verify_tell_a_stale_month_for_what_it_is(tiny_bank, change):
    ((loan, day),) = rows(
        tiny_bank, "SELECT min(facility_id), reporting_date FROM ecl GROUP BY 2 ORDER BY 2 DESC LIMIT 1"
    )
    assert not cli("explain", loan, home=tiny_bank).stderr
    if change == "input":
        worsen_scores(tiny_bank, f"{day:%Y-%m}")
    else:
        set_setting(tiny_bank, "ecl.lgd_shift", 0.1)
    assert "have changed since the last run" in cli("explain", loan, home=tiny_bank).stderr
    said = cli("verify", "--quick", home=tiny_bank, status=1).stderr
    assert f"These months are stale: {change} " in said and "--force" not in said
