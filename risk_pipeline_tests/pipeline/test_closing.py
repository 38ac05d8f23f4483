import pytest

from risk_pipeline.errors import BadInputError, PipelineError
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month
from risk_pipeline.pipeline.diff import diff_month
from risk_pipeline.pipeline.verify import verify_month
from risk_pipeline.pipeline.what_if import changed_settings, what_if
from risk_pipeline.report.explain.facts import explain
from risk_pipeline.report.explain.story import tell
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline.warehouse.manifest import Manifest
from risk_pipeline_tests.kit import build, cli, contents, copy_home, end, rows, snapshot, states, write_input
from risk_pipeline_tests.small_bank import LAST, edit_month, hold_back, set_setting, worsen_scores

MONTH = parse_month(LAST)
NOW = f"reporting_date = '{end(LAST)}'"


def figure(change, name):
    return next((found.before, found.after) for found in change.figures if found.name == name)


def test_a_closed_month_outlives_restatement_removal_and_cleanup(bank):
    booked = rows(bank, f"FROM ecl WHERE {NOW} ORDER BY facility_id")
    curves = rows(bank, "SELECT segment, alpha FROM pd_calibration WHERE year(reporting_date) = 2016 ORDER BY 1")
    cli("close", "--month", LAST, home=bank)
    set_setting(bank, "warehouse.keep_superseded_minutes", 0)
    worsen_scores(bank, "2015-01")
    hold_back(bank, LAST)
    build(bank, "pd_calibration")

    assert rows(bank, f"SELECT count(*) FROM ecl WHERE {NOW}") == [(0,)]
    assert rows(bank, "FROM closed.ecl ORDER BY facility_id") == booked
    assert (
        rows(bank, f"SELECT segment, alpha FROM closed.pd_calibration WHERE closed_month = '{end(LAST)}' ORDER BY 1")
        == curves
    )
    kept = f"closed_month = '{end(LAST)}'"
    assert rows(bank, f"SELECT value FROM meta.settings WHERE {kept} AND name = 'sicr.metric'") == [('"mcc"',)]
    assert rows(bank, f"SELECT count(sha256) FROM meta.input_files WHERE {kept}") == [(32,)]
    with open_catalog(bank, MONTH) as then:
        assert then.execute(f"FROM ecl WHERE {NOW} ORDER BY facility_id").fetchall() == booked
        assert then.execute("SELECT count(DISTINCT reporting_date) FROM ecl_movements").fetchall() == [(16,)]


def test_close_refuses_what_is_unassessed_closed_stale_or_absent(bank):
    early = parse_month("2015-06")
    edit_month(bank, "obligors", "2015-06", lambda found: found.assign(production_pd=None))
    build(bank, last="2015-06")
    ((loan,),) = rows(bank, "SELECT min(facility_id) FROM staging WHERE stage IS NULL")
    assert ", not_assessed: " in (story := tell(explain(bank, loan, early))) and "None" not in story
    with pytest.raises(BadInputError, match="unassessed exposure"):
        close_month(bank, early)
    assert "staging" in close_month(bank, early, allow_unassessed=True)
    with pytest.raises(BadInputError, match="already closed"):
        close_month(bank, early, allow_unassessed=True)
    with pytest.raises(BadInputError, match="no month"):
        close_month(bank, MONTH + 1)
    worsen_scores(bank, "2015-01")
    assert "input obligors changed in 2015-01" in cli("close", "--month", LAST, home=bank, status=2).stderr


def test_close_refuses_a_month_whose_estimate_is_stale(bank):
    set_setting(bank, "sicr.metric", "f1")
    build(bank, first=LAST)
    with pytest.raises(BadInputError, match="of 2016-01"):
        close_month(bank, MONTH)


def test_a_lost_manifest_or_catalog_of_a_closed_month_is_noticed(bank, tmp_path):
    early = parse_month("2015-01")
    close_month(bank, early, allow_unassessed=True)
    other = copy_home(bank.root, tmp_path / "other")
    (other.warehouse / "closed" / "2015-01.duckdb").unlink()
    assert "Restore it from a backup" in verify_month(other, early).faults[0]

    (bank.warehouse / "manifest.sqlite").write_bytes(b"")
    before = snapshot(bank)
    with pytest.raises(PipelineError, match="lacks the close of 2015-01"):
        build(bank)
    assert snapshot(bank) == before


def test_diff_counts_the_loans_gives_the_amounts_and_names_the_cause(bank):
    close_month(bank, MONTH)
    assert not diff_month(bank, MONTH).tables
    worsen_scores(bank, LAST)
    set_setting(bank, "segments.SB.ccf", 0.9)
    for irrelevant, value in {"warehouse.threads": 1, "irc.correlation": 0.3, "inputs.facilities.decimal": "."}.items():
        set_setting(bank, irrelevant, value)
    before = snapshot(bank)
    found = diff_month(bank, MONTH)
    assert snapshot(bank) == before
    assert found.causes == ["input obligors changed in 2016-04", "setting segments.SB.ccf changed from 0.4 to 0.9"]

    build(bank, "ecl", first=LAST)
    ((stages, provisions, closed, today),) = rows(
        bank,
        """SELECT count_if(a.stage <> b.stage), count_if(a.ecl <> b.ecl), sum(a.ecl), sum(b.ecl)
        FROM closed.ecl AS a JOIN ecl AS b USING (reporting_date, facility_id)""",
    )
    assert (found.change.loans["stage"], found.change.loans["ECL"]) == (stages, provisions)
    assert stages > 0
    assert figure(found.change, "ECL") == pytest.approx((closed, today))
    assert f"{today:,.2f}" in cli("diff", "--month", LAST, home=bank).stdout


def test_what_if_equals_a_real_run_and_leaves_the_warehouse_alone(bank):
    before = snapshot(bank)
    found = what_if(bank, MONTH, ["pd.score_shift=1", "capital.regime=crr2"])
    assert "RWA" in cli("what-if", "--month", LAST, "--set", "ecl.lgd_shift=0.1", "seed=1", home=bank).stdout
    assert snapshot(bank) == before
    assert not found.estimated_again

    totals = f"SELECT (SELECT sum(ecl) FROM ecl WHERE {NOW}), (SELECT sum(rwa) FROM capital WHERE {NOW})"
    ((ecl, rwa),) = rows(bank, totals)
    set_setting(bank, "pd.score_shift", 1)
    set_setting(bank, "capital.regime", "crr2")
    build(bank, "capital", first=LAST)
    ((shocked_ecl, shocked_rwa),) = rows(bank, totals)
    assert shocked_ecl > ecl
    assert figure(found.change, "ECL") == pytest.approx((ecl, shocked_ecl))
    assert figure(found.change, "RWA") == pytest.approx((rwa, shocked_rwa))


def test_what_if_holds_the_estimates_unless_asked_or_their_own_setting_changes(bank):
    stricter = ["default.days_past_due=20"]
    assert "pd_calibration" not in what_if(bank, MONTH, stricter).estimated_again
    assert "pd_calibration" in what_if(bank, MONTH, stricter, reestimate=True).estimated_again
    again = what_if(bank, MONTH, ["sicr.lpdr=shift"]).estimated_again
    assert "sicr_thresholds" in again
    assert "pd_calibration" not in again


def test_assignments_are_toml_or_plain_text():
    found = changed_settings(Settings(seed=3), ['segments."a.b".pd_floor=0.01', "sicr.metric=f1", "seed="])
    assert (found.segments["a.b"].pd_floor, found.sicr.metric, found.seed) == (0.01, "f1", 0)
    for bad, message in [("sicr.metrc=f1", "Did you mean 'metric'"), ("seed", "KEY=VALUE"), ("seed=x", "integer")]:
        with pytest.raises(BadInputError, match=message):
            changed_settings(Settings(), [bad])


def test_verify_finds_a_restatement_and_damage_and_a_forced_run_mends_it(tiny_bank, tmp_path):
    bank, early, before = tiny_bank, parse_month("2015-02"), contents(tiny_bank)
    close_month(bank, early, allow_unassessed=True)
    deep, quick = verify_month(bank, early), verify_month(bank, early, quick=True)
    assert deep.faults == quick.faults == []
    assert deep.compared > quick.compared == sum(month == early for _, month in Manifest(bank.warehouse).entries)

    restated = copy_home(bank.root, tmp_path / "restated")
    worsen_scores(restated, "2015-02")
    assert any(fault.startswith("obligor_pd, 2015-02") for fault in verify_month(restated, early).faults)
    later = verify_month(restated, early + 1, quick=True).faults
    assert any(fault.startswith("obligors, 2015-02") for fault in later)

    (flipped,) = (bank.warehouse / "staging").glob("2015-02-*")
    data = bytearray(flipped.read_bytes())
    data[100] ^= 1
    flipped.write_bytes(data)
    next((bank.warehouse / "cohorts").glob("2015-01-*")).unlink()
    found = cli("verify", "--month", "2015-02", home=bank, status=1).stdout
    assert f"{flipped.name} is damaged" in found
    assert "is missing" in found
    assert "missing or damaged" in states(bank)["cohorts", "2015-01"][1]
    build(bank, "obligors")  # publishing goes on, though a view's first file is gone

    cli("run", "--force", "--to", "2015-02", home=bank)
    assert verify_month(bank, early).faults == []
    assert contents(bank) == before


def test_a_run_still_gives_its_findings_when_a_closed_file_cannot_be_restored(tiny_bank):
    close_month(tiny_bank, parse_month("2015-03"), allow_unassessed=True)
    (lost,) = (tiny_bank.warehouse / "ecl").glob("2015-03-*")
    lost.unlink()
    ran = cli("run", home=tiny_bank)
    assert "Built" in ran.stdout and f"{lost.name} is missing" in ran.stderr
    assert "What needs a decision in 2015-04" in ran.stderr
    assert "Restatements of closed months are not listed" in ran.stderr
    assert lost.name in cli("report", home=tiny_bank, status=1).stderr


def test_an_estimate_is_used_only_from_its_approval_and_a_restatement_of_it_warns(bank):
    set_setting(bank, "require_approval", True)
    write_input(
        bank, "approvals", "estimate,estimated_on,valid_from,approved_by\npd,2016-01-31,2016-03-01,Risk committee\n"
    )
    build(bank, "staging", first="2016-02")
    used = """SELECT month(reporting_date), max(calibrated_on) FROM obligor_pd
        WHERE reporting_date > '2016-02-01' GROUP BY 1 ORDER BY 1"""
    assert rows(bank, used) == [(2, None), (3, end("2016-01")), (4, end("2016-01"))]
    waiting = """SELECT in_force FROM meta.estimates
        WHERE estimate = 'pd' AND estimated_on = '2016-01-31' ORDER BY reporting_date"""
    assert rows(bank, waiting) == [(False,), (False,), (True,), (True,)]

    warned = "SELECT count(*) FROM meta.warnings WHERE message LIKE '%has changed since it was signed off%'"
    assert rows(bank, warned) == [(0,)]
    worsen_scores(bank, "2015-01")
    build(bank, "pd_calibration")
    assert rows(bank, warned) == [(1,)]

    with (bank.inputs / "approvals.csv").open("a") as file:
        file.write("pd,2016-01-31,2016-04-01,Risk committee\n")
    build(bank, "pd_calibration")
    assert rows(bank, warned) == [(0,)]
