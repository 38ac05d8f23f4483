"""Dagster's record against ``status``, in runs without a daemon."""

import json
import sys

import dagster as dg
import pytest

from risk_pipeline.cli.run import bring_up_to_date
from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.months import parse_month
from risk_pipeline.orchestration.automation import files_stamp
from risk_pipeline.orchestration.graph import build_definitions
from risk_pipeline.orchestration.instance import open_instance
from risk_pipeline.pipeline.close import close_month
from risk_pipeline.pipeline.listener import Listener
from risk_pipeline.pipeline.session import Session
from risk_pipeline.report.write import write_report
from risk_pipeline_tests.kit import build, cli, copy_home, make_home, rows, states
from risk_pipeline_tests.shown import (
    MONTHS,
    assert_agrees,
    look,
    materialize,
    message,
    metadata,
    rebuilt,
    shown,
    worsen_pds,
)
from risk_pipeline_tests.small_bank import edit_month

LAST = MONTHS[-1]


@pytest.fixture
def instance(shown_bank):
    with open_instance(shown_bank) as opened:
        yield opened


def test_a_failed_month_is_the_only_red_one_and_nothing_of_its_run_is_shown(shown_bank, instance):
    shown_bank.tables.mkdir()
    file = shown_bank.tables / "fragile.sql"
    file.write_text("SELECT max(model_pd) AS highest, count(*) AS n FROM obligor_pd")
    bring_up_to_date(shown_bank)
    before = metadata(instance, "obligor_pd", "2015-02")
    worsen_pds(shown_bank, "2015-02")
    file.write_text("SELECT if(month(max(reporting_date)) = 3, error('no ![x](y)'), 1) AS n FROM obligor_pd")
    with pytest.raises(PipelineError, match="fragile, 2015-03"):
        bring_up_to_date(shown_bank)
    definitions = build_definitions(shown_bank)
    assert assert_agrees(instance, definitions, shown_bank).red == {("fragile", "2015-03")}
    assert metadata(instance, "obligor_pd", "2015-02") == before
    look(instance, definitions)
    assert "2015-03 failed: no ![x]\\(y)" in message(instance, "fragile", "is_current", "2015-03")

    file.unlink()
    bring_up_to_date(shown_bank)
    assert not instance.get_materialized_partitions(dg.AssetKey("fragile"))
    assert metadata(instance, "group_view", "2015-02")["why it was built"] == "input obligors changed in 2015-02"
    assert not assert_agrees(instance, build_definitions(shown_bank), shown_bank).not_current


def test_a_cancelled_backfill_shows_nothing_that_it_did_not_publish(shown_bank, instance, monkeypatch):
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    worsen_pds(shown_bank, "2015-03")

    def interrupt(_):
        raise dg.DagsterExecutionInterruptedError

    monkeypatch.setattr(Session, "finish", interrupt)
    result = materialize(instance, definitions, MONTHS[0], LAST, "staging", "ecl")
    assert not result.success and not rebuilt(instance, result.run_id)
    seen = assert_agrees(instance, definitions, shown_bank)
    assert not seen.red and ("ecl", "2015-03") in seen.not_current


@pytest.mark.parametrize("every_month_planned", [False, True])
def test_bad_input_fails_its_own_month_alone(shown_bank, instance, monkeypatch, every_month_planned):
    """The second case is that of a bank's own Dagster, without the variable that the docs ask for."""
    if every_month_planned:
        monkeypatch.delenv("DAGSTER_EMIT_PARTITION_SUBSET_IN_PLANNED_EVENTS")
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    file = shown_bank.inputs / "facilities" / "2015-02.parquet"
    sound = file.read_bytes()
    file.write_bytes(sound[:100])
    result = materialize(instance, definitions, MONTHS[0], LAST, "facilities", "staging", "ecl")
    (failure,) = result.get_step_failure_events()
    assert "inputs/facilities/2015-02.parquet" in failure.step_failure_data.user_failure_data.description
    seen = shown(instance, definitions)
    assert seen.red == seen.not_current == {("facilities", "2015-02")} and not seen.unsettled_checks
    assert seen.blamed == {"facilities"}

    file.write_bytes(sound)
    assert look(instance, definitions) == "The warehouse is up to date."
    assert not assert_agrees(instance, definitions, shown_bank).red


def test_the_command_shows_its_refusal_and_the_next_one_clears_it(shown_bank, instance):
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    edit_month(shown_bank, "obligors", "2015-03", lambda found: found.assign(drawn=-found["drawn"]))
    with pytest.raises(BadInputError):
        bring_up_to_date(shown_bank)
    (run,) = instance.get_runs()
    assert run.is_failure and run.tags["dagster/partition"] == "2015-03"
    assert shown(instance, definitions).red == {("obligors", "2015-03")}
    edit_month(shown_bank, "obligors", "2015-03", lambda found: found.assign(drawn=-found["drawn"]))
    bring_up_to_date(shown_bank)
    assert not assert_agrees(instance, definitions, shown_bank).red


def test_a_month_whose_facilities_are_withdrawn_is_no_longer_green(shown_bank, instance):
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    file = shown_bank.inputs / "facilities" / f"{LAST}.parquet"
    kept = file.read_bytes()
    file.unlink()
    bring_up_to_date(shown_bank)
    seen = assert_agrees(instance, definitions, shown_bank)
    assert {("facilities", LAST), ("ecl", LAST), ("capital", LAST)} <= seen.red and ("obligor_pd", LAST) in seen.green
    assert message(instance, "ecl", "is_current", LAST) == f"{LAST} is missing: facilities has not arrived for {LAST}."
    listed = json.loads(cli("status", "--format", "json", home=shown_bank).stdout)
    assert {
        "table": "ecl",
        "month": LAST,
        "state": "missing",
        "reason": f"facilities has not arrived for {LAST}",
    } in listed
    runs = len(instance.get_runs())
    look(instance, definitions)
    assert len(instance.get_runs()) == runs

    file.write_bytes(kept)
    build(shown_bank)
    look(instance, definitions)
    seen = assert_agrees(instance, definitions, shown_bank)
    assert not seen.red and not seen.not_current
    assert "has not arrived" not in (message(instance, "facilities", "no_warnings", LAST) or "")


def test_every_warning_is_a_failed_check_on_its_month_and_empty_months_say_why(shown_bank, instance):
    edit_month(shown_bank, "obligors", "2015-02", lambda found: found.assign(holding_id="nobody"))
    edit_month(shown_bank, "facilities", "2015-03", lambda found: found.assign(drawn=found["drawn"] / 10))
    heard = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Listener, "warn", lambda _, text: heard.append(text))
        build(shown_bank)
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    failed = shown(instance, definitions).failed_checks
    check = "if(check_name IS NULL OR message IN (SELECT message FROM meta.findings), 'no_warnings', check_name)"
    stored = rows(shown_bank, f"SELECT table_name, {check}, reporting_date FROM meta.warnings")
    assert stored and {(name, check, str(day)[:7]) for name, check, day in stored} <= failed
    told = "\n".join(message(instance, *place) for place in failed)
    assert all(text.rpartition(": ")[2] in told for text in heard)
    assert "some holding_id has no row" in message(instance, "obligors", "no_warnings", "2015-02")
    assert ("obligors", "no_warnings", "2015-01") not in failed

    yearly = metadata(instance, "pd_calibration", "2015-03")
    assert yearly["estimate in force"] == "2015-01" and "dagster/partition_row_count" not in yearly
    assert [(yearly["rows in force"],)] == rows(shown_bank, "SELECT count(*) FROM pd_calibration")
    ((share,),) = rows(
        shown_bank, "SELECT sum(ead * (stage = 2)::INT) / sum(ead) FROM ecl WHERE month(reporting_date) = 4"
    )
    assert metadata(instance, "ecl", LAST)["stage 2 share of exposure (%)"] == pytest.approx(100 * share, rel=1e-3)


def test_one_asset_builds_and_reports_its_stale_upstream_and_leaves_the_rest_stale(shown_bank, instance):
    worsen_pds(shown_bank, LAST)
    definitions = build_definitions(shown_bank)
    job = definitions.resolve_job_def("update")
    result = job.execute_in_process(instance=instance, partition_key=LAST, asset_selection=[dg.AssetKey("staging")])
    assert {("obligor_pd", LAST), ("staging", LAST)} <= rebuilt(instance, result.run_id)
    assert dg.AssetKey("staging") in {event.asset_key for event in result.get_asset_materialization_events()}
    assert ("ecl", LAST) in assert_agrees(instance, definitions, shown_bank).not_current & set(states(shown_bank))
    told = metadata(instance, "staging", LAST)
    stored = rows(shown_bank, f"SELECT count(*), count_if(stage = 2) FROM staging WHERE reporting_date >= '{LAST}-01'")
    assert stored == [(told["dagster/partition_row_count"], told["stage 2"])]


def test_a_mistake_in_a_banks_sql_shows_on_its_table(shown_bank, instance):
    shown_bank.tables.mkdir()
    (file := shown_bank.tables / "mine.sql").write_text("SELECT sum(ecl) AS total FROM ecl")
    build(shown_bank)
    definitions = build_definitions(shown_bank)
    look(instance, definitions)
    file.write_text("SELECT sum(ecll) AS total FROM ecl")
    look(instance, definitions)
    assert "ecll" in message(instance, "mine", "is_current", LAST)
    file.write_text("SELECT sum(ecl) AS total FROM ecl")
    look(instance, definitions)
    assert not assert_agrees(instance, definitions, shown_bank).not_current


def test_a_copied_home_keeps_its_history_to_itself(shown_bank, instance, tmp_path):
    copy = copy_home(shown_bank.root, tmp_path / "copy")
    with dg.DagsterInstance.from_config(str(copy.dagster)) as other:
        other.report_runless_asset_event(dg.AssetMaterialization("probe", partition=LAST))
        assert other.get_materialized_partitions(dg.AssetKey("probe")) == {LAST}
    assert not instance.get_materialized_partitions(dg.AssetKey("probe"))


def test_a_live_report_goes_stale_with_its_figures_and_a_run_leaves_that_of_a_close(shown_bank, instance):
    close_month(shown_bank, parse_month(LAST), allow_unassessed=True)
    write_report(shown_bank, parse_month(MONTHS[1]))
    kept = (page := write_report(shown_bank, closed=True)).read_bytes()
    worsen_pds(shown_bank, MONTHS[1])
    bring_up_to_date(shown_bank, report=True)
    assert page.read_bytes() == kept
    definitions = build_definitions(shown_bank)
    assert look(instance, definitions) == f"The warehouse is up to date. The report of {MONTHS[1]} is not."
    assert shown(instance, definitions).not_current == {("report", MONTHS[1])}
    assert materialize(instance, definitions, MONTHS[1], MONTHS[1], "report").success
    assert not shown(instance, definitions).not_current


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells whether a file is open for writing.")
def test_the_sensor_notices_that_a_file_was_closed_long_after_its_last_write(tmp_path):
    home = make_home(tmp_path, "")
    home.inputs.mkdir(exist_ok=True)
    with (home.inputs / "facilities.csv").open("w"):
        while_open = files_stamp(home)
    assert while_open != files_stamp(home) == files_stamp(home)
