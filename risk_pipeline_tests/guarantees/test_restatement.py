import shutil

import pandas as pd
import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.months import parse_month
from risk_pipeline.warehouse import planner
from risk_pipeline_tests.kit import build, contents, copy_inputs, rows, snapshot, states
from risk_pipeline_tests.small_bank import LAST, edit_month, hold_back, set_setting, worsen_scores


def test_a_changed_month_is_named_and_only_it_is_rebuilt(bank):
    worsen_scores(bank, "2016-03")
    stale = states(bank)
    assert stale["obligors", "2016-03"] == ("stale", "input obligors changed in 2016-03")
    assert stale["staging", "2016-03"] == ("stale", "upstream: input obligors changed in 2016-03")
    assert min(month for _, month in stale) == "2016-03"

    built = build(bank)
    assert built["obligor_pd"] == [parse_month("2016-03")]
    assert "pd_calibration" not in built
    assert not states(bank)


def test_a_change_that_leaves_the_rows_the_same_stops_there(bank):
    before = contents(bank)
    edit_month(bank, "obligors", "2015-06", lambda found: found.assign(branch="Siena"))
    built = build(bank)
    assert "group_view" in built
    assert not {"cohorts", "obligor_pd", "staging"} & set(built)
    assert contents(bank) == before


def test_touching_shuffling_or_saving_as_csv_rebuilds_nothing(bank):
    data = {file for file in snapshot(bank) if file.suffix == ".parquet"}
    (bank.inputs / "obligors" / "2015-02.parquet").touch()
    edit_month(bank, "facilities", "2015-03", lambda found: found.sample(frac=1, random_state=0))
    file = bank.inputs / "obligors" / "2015-04.parquet"
    pd.read_parquet(file).to_csv(file.with_suffix(".csv"), index=False)
    file.unlink()
    assert not states(bank)
    assert build(bank) == {}
    assert {file for file in snapshot(bank) if file.suffix == ".parquet"} == data


def test_a_setting_makes_stale_only_the_tables_that_read_it(bank):
    set_setting(bank, "sicr.metric", "f1")
    stale = states(bank)
    assert any('setting sicr.metric changed from "mcc" to "f1"' in reason for _, reason in stale.values())
    assert not {"obligor_pd", "lpdr", "lpdr_history"} & {name for name, _ in stale}


def test_new_code_is_named_and_stops_where_the_rows_are_the_same(bank, monkeypatch):
    real = planner.code_version
    monkeypatch.setattr(planner, "code_version", lambda table: "new" if table.name == "cohorts" else real(table))
    assert states(bank)["cohorts", LAST] == ("stale", "the code changed")
    assert set(build(bank)) == {"cohorts"}


def test_removed_inputs_remove_their_results(bank, small_loan_book):
    hold_back(bank, LAST)
    assert states(bank)["staging", LAST][0] == "stale"
    build(bank)
    assert contents(bank) == contents(small_loan_book, last="2016-03")

    shutil.rmtree(bank.inputs / "facilities")
    build(bank)
    assert rows(bank, "SELECT count(*) FROM staging") == [(0,)]
    assert rows(bank, "SELECT count(DISTINCT reporting_date) FROM obligor_pd") == [(15,)]


def test_what_was_never_built_is_missing_and_a_selection_builds_its_upstream(small_loan_book, tmp_path):
    home = copy_inputs(small_loan_book, tmp_path)
    assert {state for state, _ in states(home).values()} == {"missing"}
    built = build(home, "default_rates", first="2016-02", last="2016-02")
    assert built["cohorts"] == [parse_month("2015-02")]
    assert {state for state, _ in states(home).values()} == {"missing"}
    assert rows(home, "SELECT DISTINCT cohort_date::VARCHAR FROM default_rates") == [("2015-02-28",)]


def test_bad_input_changes_nothing(bank):
    before = snapshot(bank)
    worsen_scores(bank, "2015-05")
    hold_back(bank, "2015-09")
    with pytest.raises(BadInputError, match="2015-09"):
        build(bank)
    assert snapshot(bank) == before


def test_superseded_files_stay_for_readers_and_then_go(bank):
    def files():
        return len(list(bank.warehouse.rglob("*.parquet")))

    before = files()
    worsen_scores(bank, LAST)
    build(bank)
    assert files() > before
    set_setting(bank, "warehouse.keep_superseded_minutes", 0)
    assert build(bank) == {}
    assert files() == before
    assert not states(bank)
