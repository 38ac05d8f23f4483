import numpy as np
import pandas as pd
import pytest
import tomlkit

from risk_pipeline.errors import BadInputError
from risk_pipeline_tests.kit import build, copy_home, frame, rows
from risk_pipeline_tests.plain_ecl import loan, loan_home, loss_rate, shifted, yearly_curve

LAST = "reporting_date = '2021-12-31'"
HEADER = "valid_from,scenario,weight,date,series,value\n"
MACRO = "date,series,value\n2023-12-31,gdp,0.01\n2023-12-31,jobs,0.01\n"


def scenarios(*lines):
    return HEADER + "".join(
        f"2024-01-01,{name},{weight},{year}-12-31,{series},0\n" for name, weight, year, series in lines
    )


def test_the_sample_pairs_each_cohort_with_the_year_that_followed(demo_home):
    ((found,),) = rows(
        demo_home,
        "SELECT value FROM macro_history "
        "WHERE reporting_date = '2021-07-31' AND cohort_date = '2017-12-31' AND series = 'gdp_growth'",
    )
    ((expected,),) = rows(demo_home, "SELECT avg(value) FROM macro WHERE year(date) = 2018 AND series = 'gdp_growth'")
    assert found == pytest.approx(expected)


def test_the_shift_is_the_regression_applied_to_the_forecast(demo_home):
    ((expected,),) = rows(
        demo_home,
        f"""
        SELECT sum(coefficient * (value - mean)) / 4 + max(score_shift) * 17.5 / 24
        FROM macro_scenarios JOIN macro_model USING (reporting_date, series)
        WHERE {LAST} AND scenario = 'adverse' AND year(date) = 2023
        """,
    )
    shifts = rows(demo_home, f"SELECT shift FROM scenario_shifts WHERE {LAST} AND scenario = 'adverse' ORDER BY year")
    assert shifts[1][0] == pytest.approx(expected)
    assert expected > 0.01


def test_each_scenario_and_their_weighted_mean_agree_with_a_loop(demo_home):
    shifts = rows(
        demo_home, f"SELECT scenario, weight, list(shift ORDER BY year) FROM scenario_shifts WHERE {LAST} GROUP BY ALL"
    )
    assert len(shifts) == 3
    curves = frame(
        demo_home, "FROM pd_term_structure WHERE reporting_date = '2021-07-31' AND months % 12 = 0 ORDER BY months"
    )
    each = frame(demo_home, f"FROM scenario_ecl WHERE {LAST}").set_index(["facility_id", "scenario"])["model_ecl"]
    shown = frame(demo_home, f"FROM scenario_term_structure WHERE {LAST} AND months = 24")
    shown = shown.set_index(["scenario", "segment", "grade"])["cumulative_pd"]
    sample = frame(
        demo_home,
        f"""
        SELECT e.*, scenario_lifetime_pd FROM ecl AS e JOIN lpdr USING (reporting_date, facility_id)
        WHERE {LAST} AND stage < 3 QUALIFY row_number() OVER (PARTITION BY stage ORDER BY md5(facility_id)) <= 15
        """,
    )
    assert len(sample) == 30
    sensitivities = dict(rows(demo_home, f"SELECT segment, sensitivity FROM macro_sensitivities WHERE {LAST}"))
    for f in sample.itertuples():
        survival = (
            1 - curves.loc[(curves["segment"] == f.segment) & (curves["grade"] == f.curve_grade), "cumulative_pd"]
        )
        yearly = -np.expm1(np.diff(np.log(survival[:32]), prepend=0))
        terms = f.remaining_months, f.interest_rate, f.amortisation, f.prepayment_rate, 12 if f.stage == 1 else None
        weighted = np.zeros(3)
        for name, weight, shift in shifts:
            curve = yearly_curve(shifted(yearly, sensitivities.get(f.segment, 1) * np.array(shift)))
            loss = f.ead * f.lgd * loss_rate(curve, *terms)
            assert (each[f.facility_id, name], shown[name, f.segment, f.curve_grade]) == pytest.approx(
                (loss, 1 - curve(24))
            )
            weighted += weight * np.array([loss, 1 - curve(12), 1 - curve(f.remaining_months)])
        assert (f.model_ecl, f.pd_12m) == pytest.approx(weighted[:2], rel=1e-9)
        assert f.scenario_lifetime_pd == pytest.approx(weighted[2], rel=1e-9) or f.curve_grade != f.grade
        assert f.through_the_cycle_ecl == pytest.approx(f.ead * f.lgd * loss_rate(yearly_curve(yearly), *terms))


def test_a_worse_scenario_moves_no_stage_and_lowers_no_provision(demo_home, tmp_path):
    home, found = copy_home(demo_home.root, tmp_path / "home"), []
    settings = tomlkit.parse(home.settings_file.read_text())
    for name in ("favourable", "adverse"):
        home.settings_file.write_text(
            tomlkit.dumps(settings.unwrap() | {"ecl": settings["ecl"].unwrap() | {"scenario": name}})
        )
        build(home, "ecl", first="2021-12", last="2021-12")
        found.append(frame(home, f"SELECT stage, model_ecl, ecl FROM ecl WHERE {LAST} ORDER BY facility_id").fillna(0))
    weighted = frame(demo_home, f"SELECT stage, model_ecl, ecl FROM ecl WHERE {LAST} ORDER BY facility_id").fillna(0)
    for better, worse in [(found[0], weighted), (weighted, found[1])]:
        assert (better["stage"] == worse["stage"]).all() and (better["model_ecl"] <= worse["model_ecl"]).all()
        assert better["ecl"].sum() < worse["ecl"].sum()


def test_without_history_scenarios_move_nothing_and_say_so(tmp_path):
    given = scenarios(*((name, 0.333333, 2025, "gdp") for name in "abc"))
    home = loan_home(tmp_path, [loan("a", left=12)], macro=MACRO, macro_scenarios=given)
    build(home, "scenario_ecl", "scenario_term_structure")
    assert rows(home, "SELECT coefficient, note[:17] FROM macro_model") == [(None, "History too short")]
    found = rows(home, "SELECT ecl FROM ecl UNION ALL SELECT sum(weight * model_ecl) FROM scenario_ecl")
    assert [value for (value,) in found] == pytest.approx([1000 * 0.45 * 0.0159] * 2, rel=1e-12)


@pytest.mark.parametrize(
    ("lines", "settings", "message"),
    [
        ([("a", 0.5, 2024, "gdp"), ("a", 0.5, 2025, "gdp"), ("b", 0.4, 2024, "gdp")], "", "the sum is 0.9"),
        ([("a", 1, 2024, "gdp"), ("a", 0.5, 2025, "gdp")], "", "more than one weight"),
        ([("a", 0.5, 2024, "gdp"), ("b", 0.5, 2024, "jobs")], "", "a lacks jobs"),
        ([("a", 1, 2024, "GDP")], "", "not in macro"),
        ([("a", 1, 2024, "gdp")], 'scenario = "b"', "Choose one of: a"),
        ([], 'scenario = "b"', "Add macro_scenarios"),
        ([("a", 1, 2024, "gdp")], 'worse_when = {gpd = "lower"}', "ecl.worse_when"),
    ],
)
def test_bad_scenarios(tmp_path, lines, settings, message):
    home = loan_home(tmp_path, [loan("a")], more=f"[ecl]\n{settings}", macro=MACRO, macro_scenarios=scenarios(*lines))
    with pytest.raises(BadInputError, match=message):
        build(home, "ecl")


def test_a_forecast_far_on_the_good_side_of_the_history_is_pointed_out(demo_home, tmp_path):
    found = f"SELECT count(*) FROM meta.warnings WHERE {LAST} AND message LIKE '%adverse%far better than anything%'"
    assert rows(demo_home, found) == [(0,)]
    home = copy_home(demo_home.root, tmp_path / "bank")
    far = "series, mean - 5 * sign(coefficient) * std_dev"
    ((series, typo),) = rows(home, f"SELECT {far} FROM macro_model WHERE {LAST} AND coefficient <> 0 LIMIT 1")
    forecasts = pd.read_csv(file := home.inputs / "macro_scenarios.csv")
    own = forecasts[(forecasts["scenario"] == "adverse") & (forecasts["series"] == series)]
    forecasts.loc[own.index[-1], "value"] = typo
    forecasts.to_csv(file, index=False)
    build(home, "scenario_shifts", first="2021-12")
    assert rows(home, found) == [(1,)]
