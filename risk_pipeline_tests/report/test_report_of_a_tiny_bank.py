from risk_pipeline.demo import write_demo
from risk_pipeline.home import Home
from risk_pipeline.report.write import write_report
from risk_pipeline_tests.kit import build, rows
from risk_pipeline_tests.small_bank import keep_only


def test_workouts_too_few_for_any_estimate_still_give_a_report(tmp_path):
    home = Home(tmp_path)
    write_demo(home, obligors=200, months=12, seed=0)
    keep_only(home, "workouts", "workout_flows")
    build(home, "lgd")
    assert rows(home, "SELECT count(*) > 0, count(elbe) FROM lgd_in_default") == [(True, 0)]
    assert "have converged" not in write_report(home).read_text()
