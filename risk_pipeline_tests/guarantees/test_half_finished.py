"""A command that fails after its decision is made says so, and the next run leaves the log and the views true."""

import shutil
import signal
import tarfile
import threading
from unittest.mock import patch

import duckdb
import pytest

from risk_pipeline.home import Home
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month, reopen_month
from risk_pipeline.pipeline.session import open_session
from risk_pipeline_tests.guarantees.test_stored_homes import STORED
from risk_pipeline_tests.kit import Heard, build, cli, end, rows
from risk_pipeline_tests.small_bank import set_setting
from risk_pipeline_tests.three_loans import FEBRUARY, JANUARY, book

FULL = OSError(28, "No space left on device")
CLOSED = "SELECT DISTINCT reporting_date FROM closed.ecl ORDER BY 1"


def failing(step, error=FULL):
    return patch(f"risk_pipeline.pipeline.{step}", side_effect=error)


def logged(home, action):
    return rows(home, f"SELECT who, what, sha256 FROM meta.audit_log WHERE action = '{action}' ORDER BY entry")


def test_a_close_and_a_reopening_that_cannot_be_published_say_that_they_hold(three_loans):
    close_month(home := three_loans, JANUARY)
    with failing("session.publish"):
        said = cli("close", "--month", "2024-02", home=home, status=1).stderr
    book(home)
    assert f"2024-02 is closed, with the digest {logged(home, 'close')[-1][2]}" in said and "No space left" in said
    assert rows(home, CLOSED) == [(end("2024-01"),), (end("2024-02"),)]
    with failing("session.publish"):
        said = cli("reopen", "--month", "2024-02", "--reason", "late", home=home, status=1).stderr
    book(home)
    assert "2024-02 is reopened, but" in said and rows(home, CLOSED) == [(end("2024-01"),)]
    assert not logged(home, "loss")


@pytest.mark.parametrize(("step", "approvals"), [("approve.freeze", 0), ("approve.log_approval", 1)])
def test_an_approval_is_logged_if_and_only_if_it_took_effect(three_loans, step, approvals):
    build(home := three_loans, "pd", "ifrs9", last="2024-01")
    with failing(step):
        asked = "approve", "pd", "--estimated-on", "2024-01", "--from", "2024-02", "--by", "Board"
        said = cli(*asked, home=home, status=1).stderr
    for _ in range(2):
        book(home)
    assert [who for who, *_ in logged(home, "approve")] == ["Board"] * approvals
    assert said.count("The estimate is approved") == len(list(home.approved.glob("pd-*"))) == approvals


def test_a_warehouse_from_an_earlier_backup_names_and_logs_the_closes_that_it_lacks(three_loans, tmp_path):
    build(home := three_loans)
    close_month(home, JANUARY)
    shutil.copytree(home.warehouse, tmp_path / "backup")
    close_month(home, FEBRUARY, by="Finance")
    digest = logged(home, "close")[-1][2]
    shutil.rmtree(home.warehouse)
    shutil.copytree(tmp_path / "backup", home.warehouse)
    for command in ("check", "journal", "run", "journal"):
        done = cli(command, home=home)
        assert "close 2024-02, by Finance" in done.stdout + done.stderr and "close 2024-01" not in done.stderr
    close_month(home, FEBRUARY)
    assert "It lacks" not in cli("run", home=home).stderr
    ((_, what, _),) = logged(home, "loss")
    assert digest in what


def test_a_removed_warehouse_of_format_1_names_its_close(tmp_path):
    with tarfile.open(STORED / "format-1.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    shutil.rmtree((home := Home(tmp_path)).warehouse)
    with open_session(home, heard := Heard()):
        assert "close 2015-02" in heard.said


def test_closing_a_month_of_format_1_again_quotes_its_true_ecl(tmp_path):
    with tarfile.open(STORED / "format-1.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    for file in (home := Home(tmp_path)).inputs.glob("*/2015-02.parquet"):
        march = duckdb.read_parquet(str(file)).select("* REPLACE (DATE '2015-03-31' AS reporting_date)")
        march.to_parquet(str(file.with_stem("2015-03")))
    build(home)
    ((booked,),) = rows(home, "SELECT sum(ecl) FROM closed.ecl")
    close_month(home, parse_month("2015-03"), allow_unassessed=True)
    reopen_month(home, parse_month("2015-02"), "restated")
    close_month(home, parse_month("2015-02"), allow_unassessed=True, listener=(heard := Heard()))
    assert f"and was {booked:,.2f} at its last close" in heard.said


def test_the_log_says_when_a_run_takes_over_unpublished_work(three_loans):
    set_setting(home := three_loans, "segments.S.alpha", 1)
    with failing("session.publish"), pytest.raises(OSError, match="No space"):
        book(home)
    book(home)
    assert ["the run before" in what for _, what, _ in logged(home, "run")] == [False, False, True]


def test_ctrl_c_in_a_query_of_the_main_thread_gives_no_traceback(three_loans):
    def slow(*_):
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        duckdb.connect().execute("SELECT sum(hash(range)) FROM range(20000000000)")

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with failing("session.publish", slow):
            assert "Interrupted. Nothing" in cli("close", "--month", "2024-01", home=three_loans, status=1).stderr
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_damaged_history_is_named_and_can_be_moved_away(shown_bank):
    (shown_bank.dagster / "history/runs.db").write_bytes(b"no database" * 100)
    for log in shown_bank.dagster.glob("history/runs.db-*"):
        log.unlink()
    forced = "run", "--force", "--select", "input_totals"
    assert f"history in {shown_bank.dagster} cannot be used" in cli(*forced, home=shown_bank, status=1).stderr
    shutil.rmtree(shown_bank.dagster)
    cli(*forced, home=shown_bank)


def test_a_table_that_exits_fails_the_run(tiny_bank):
    (tiny_bank.root / "exiting_tables.py").write_text(
        "import sys\n"
        "from risk_pipeline.tables import built_in, same_month, table\n"
        '@table(deps=[same_month(built_in("ecl"))], key=[], columns=[])\n'
        "def mine(build):\n"
        "    sys.exit()\n"
    )
    set_setting(tiny_bank, "warehouse.modules", ["exiting_tables"])
    assert "mine, 2015-01: SystemExit" in cli("run", home=tiny_bank, status=1).stderr


def test_a_run_of_other_tables_publishes_nothing_that_was_built_under_a_withdrawn_setting(three_loans):
    build(home := three_loans, "ecl")
    before, settings = rows(home, "FROM ecl ORDER BY ALL"), home.settings_file.read_text()
    set_setting(home, "ecl.lgd_shift", 0.1)
    with failing("session.publish"), pytest.raises(OSError, match="No space"):
        build(home, "ecl", "stage_transfers")
    home.settings_file.write_text(settings)
    build(home, "exposures")
    assert rows(home, "FROM ecl ORDER BY ALL") == before
    assert not rows(home, "FROM meta.partitions WHERE stale_reason IS NOT NULL")
    assert "other rows may only be other than that run's" in logged(home, "run")[-1][1]


def test_status_has_one_line_for_the_months_that_are_stale_for_a_like_reason(three_loans):
    build(home := three_loans)
    set_setting(home, "ecl.lgd_shift", 0.1)
    build(home, "ecl")
    (line,) = [line for line in cli("status", home=home).stdout.splitlines() if line.startswith("capital ")]
    assert "ecl changed in that month" in line
