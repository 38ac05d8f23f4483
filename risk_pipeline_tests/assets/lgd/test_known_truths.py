"""The estimators on synthetic workouts whose true loss and true cycle are known."""

import re
from datetime import date

import numpy as np
import pytest
from scipy import stats

from risk_pipeline.methods.lgd.bootstrap import resampled_means
from risk_pipeline.methods.lgd.pooling import pooled
from risk_pipeline.methods.shrinkage import shrink
from risk_pipeline_tests.kit import build, copy_inputs, frame, rows
from risk_pipeline_tests.plain_ecl import loan, loan_home
from risk_pipeline_tests.simulated_workouts import as_inputs, courts, draw_losses, true_elbe, workout_home, yearly
from risk_pipeline_tests.small_workouts import Ledger
from risk_pipeline_tests.warned import warnings_of

WAVE = np.sin(2 * np.pi * np.arange(10) / 10)


def test_elbe_is_within_5_points_at_every_vintage_of_short_and_long_histories(tmp_path):
    books = [courts(f"{mean} {years}", years, mean) for mean, years in [(18, 10), (60, 3)]]
    home = workout_home(tmp_path, *books, settings="min_draws = 200\nmax_draws = 200")
    build(home, "lgd_in_default", first="2024-12")
    found = rows(home, "SELECT segment, vintage, elbe, note FROM lgd_in_default ORDER BY ALL")
    assert [vintage for _, vintage, _, _ in found] == [0, 1, 2, 3, 4, 0, 1, 2]
    for segment, vintage, elbe, _ in found:
        assert elbe == pytest.approx(true_elbe(vintage, int(segment[:2])), abs=0.05)
    assert "is valued at the yield of the last months" in found[-1][3]
    # With a mean of five years, exp(-3 / 5) or 55% outlasts three.
    ((segment, share),) = re.findall(r"'(.*)', (\d+)% outlasts", warnings_of(home, "recovery_completion"))
    assert (segment, int(share)) == ("60 3", pytest.approx(55, abs=2))


def test_elbe_follows_courts_that_speed_up_and_recoveries_that_dwindle(tmp_path):
    kinds = {"punctual": (60, 6), "dwindling": (36, 1, 0.2)}
    books = [courts(name, 3, *kind) for name, kind in kinds.items()]
    home = workout_home(tmp_path, *books, settings="min_draws = 200\nmax_draws = 200")
    build(home, "lgd_in_default", first="2024-12")
    found = {
        (name, vintage): elbe for name, vintage, elbe in rows(home, "SELECT segment, vintage, elbe FROM lgd_in_default")
    }
    assert found == pytest.approx(
        {(n, v): true_elbe(v, *kind) for n, kind in kinds.items() for v in range(3)}, abs=0.05
    )


def test_open_workouts_do_not_damp_the_pooled_factor():
    # The two bad years have seen only half and a quarter of their recoveries, and the rest was valued at the mean.
    true, seen = np.array([0.4] * 8 + [0.6] * 2), np.array([1] * 8 + [0.5, 0.25])
    shown = seen * true + (1 - seen) * true.mean()
    (found,) = pooled(shown, [10_000] * 10, 0.1 * seen, expected=(1 - seen) * (1 - true.mean()))
    assert found.factor == pytest.approx(0.6 / true.mean(), abs=0.05)


def test_courts_that_have_not_paid_yet_count_as_lost_with_a_warning(tmp_path):
    home = Ledger().add(("2015-12-01", "cost", 5), times=10).home(tmp_path)
    build(home, "recovery_completion")
    assert rows(home, "SELECT DISTINCT tail_value, unresolved FROM recovery_completion") == [(0, 1)]
    assert "lately recovered nothing" in warnings_of(home, "recovery_completion")


@pytest.mark.parametrize("size", [20, 400])
def test_full_resampling_of_zeros_and_ones_is_binomial(size):
    means = resampled_means(np.arange(size) < size / 10, 200_000, np.random.default_rng(0))
    counts = np.arange(size + 1)
    found = np.searchsorted(np.sort(means * size), counts + 0.5) / means.size
    assert found == pytest.approx(stats.binom.cdf(counts, size, 0.1), abs=0.004)
    assert means.var() == pytest.approx(0.09 / size, rel=0.015)


def test_a_full_draw_has_the_standard_error_of_the_mean_and_a_fixed_add_on_replaces_it(tmp_path):
    home = workout_home(tmp_path, yearly("S", [0.4], 200))
    found = {}
    for setting in ("", 'resampling = "full"', "fixed_add_on = 0.08"):
        home.settings_file.write_text(f"[lgd]\n{setting}")
        build(home, "lgd_in_default", first="2024-12")
        ((gap,),) = rows(home, "SELECT lgd_da - elbe FROM lgd_in_default")
        found[setting] = gap, "fewer than 30" in warnings_of(home, "lgd_bootstrap")
    ((error,),) = rows(home, "SELECT stddev_pop(value) / sqrt(200) FROM recovery_samples")
    assert list(found.values()) == [
        (pytest.approx(3 * 3.09 * error, rel=0.1), True),
        (pytest.approx(3.09 * error, rel=0.1), False),
        (pytest.approx(0.08), False),
    ]


@pytest.mark.parametrize(
    ("swing", "segments", "count"), [(0, 1, 10), (0, 1, 30), (0, 1, 100), (0.1, 1, 100), (0.1, 10, 10)]
)
def test_the_pooled_factor_is_within_5_hundredths_of_the_truth_on_average(swing, segments, count):
    random, means, found = np.random.default_rng(0), 0.4 + swing * WAVE, []
    for _ in range(100):
        losses = np.array([draw_losses(random, means, count) for _ in range(segments)])
        found.append(pooled(losses.mean(2), np.full((segments, 10), count), losses.var(2, ddof=1))[0].factor)
    assert np.mean(found) == pytest.approx(np.quantile(means, 0.9) / 0.4, abs=0.05)


def test_a_thin_segment_borrows_and_one_that_differs_keeps_its_own_factor(tmp_path):
    means = 0.4 + 0.1 * WAVE
    books = yearly("big", means, 1000), yearly("flat", [0.4] * 10, 200, 1), yearly("thin", means[-3:], 4, 2)
    home = workout_home(tmp_path, *books)
    build(home, "downturn_factors", first="2024-12")
    found = dict(rows(home, "SELECT segment, factor FROM downturn_factors WHERE method = 'pooled'"))
    true = np.quantile(means, 0.9) / 0.4
    assert found == pytest.approx({"big": true, "flat": 1, "thin": 1 + (true - 1) * 1000 / 1200}, abs=0.05)
    assert 'consider lgd.downturn = "pooled"' in warnings_of(home, "downturn_factors")


def test_shrinkage_follows_the_share_of_variance_that_is_real():
    # The variance of the estimates is 4, of which 1 is noise.
    assert shrink([-2, 0, 2, np.nan], [1, 1, 1, 1], 0.0) == pytest.approx([-1.5, 0, 1.5, 0])
    assert shrink([0.9, 1.1], [1, 1], 1.0) == pytest.approx([1, 1])


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """A point less growth adds five points to a loss of 40%, which is 12.5% of it. Scenarios come in February."""
    growth = 0.01 - 0.02 * WAVE
    macro = [{"date": f"{2015 + n}-12-31", "series": "gdp_growth", "value": g} for n, g in enumerate(growth)]
    macro += [{"date": f"{2015 + n}-12-31", "series": "noise", "value": n % 2} for n in range(10)]
    paths = {"good": (0.75, 0.01), "bad": (0.25, -0.03)}
    scenarios = [
        {"valid_from": "2025-02-01", "scenario": name, "weight": weight, "date": "2026-12-31"}
        | {"series": "gdp_growth", "value": value}
        for name, (weight, value) in paths.items()
    ]
    loans = [loan("bad", m, obligor={"status": "bad_loan"}) for m in ("2025-01", "2025-02")]
    loans += [loan("sound", m) for m in ("2025-01", "2025-02")]
    home = loan_home(
        tmp_path_factory.mktemp("linked"),
        loans,
        more='[lgd]\nindirect_costs = { all = { bad_loan = 0.02 } }\ndownturn = "none"\nresampling = "full"',
        macro=macro,
        macro_scenarios=scenarios,
        **as_inputs(yearly("S", 0.4 + 0.1 * WAVE, 500)),
    )
    build(home, "scenario_ecl", "ecl_movements", "capital", first="2025-01")
    return home


def test_elbe_is_linked_to_the_series_that_moved_losses_and_to_no_other(linked):
    slopes = dict(rows(linked, "SELECT series, slope FROM elbe_cycle WHERE year(reporting_date) = 2024"))
    assert slopes == {"gdp_growth": pytest.approx(-12.5, rel=0.15), "noise": 0}


def test_stage_3_follows_each_scenario_and_without_any_the_last_twelve_months(linked):
    each = dict(rows(linked, "SELECT scenario, model_ecl FROM scenario_ecl WHERE stage = 3"))
    assert each == pytest.approx({"good": 400, "bad": 600}, abs=25)
    january, february = frame(linked, "FROM ecl WHERE stage = 3 ORDER BY reporting_date").itertuples()
    assert january.ecl == pytest.approx(400 + 100 * WAVE[-1], abs=15)
    assert february.ecl == pytest.approx(0.75 * each["good"] + 0.25 * each["bad"]) == 1000 * february.lgd
    moved = rows(
        linked,
        "SELECT movement, amount FROM ecl_movements WHERE stage = 3 AND month(reporting_date) = 2 "
        "AND movement NOT IN ('opening', 'closing') AND abs(amount) > 0.001",
    )
    assert moved == [("scenarios", pytest.approx(february.ecl - january.ecl))]


def test_a_series_that_has_stopped_leaves_the_long_run_elbe_and_says_so(linked, tmp_path):
    home = copy_inputs(linked, tmp_path)
    macro = home.inputs / "macro.csv"
    macro.write_text("".join(line for line in macro.read_text().splitlines(True) if "2024" not in line[:4]))
    build(home, "elbe_factors", first="2025-01")
    said = "SELECT month(reporting_date) FROM meta.warnings WHERE message LIKE '%ELBE is the long-run mean%'"
    assert rows(home, said) == [(1,)] and rows(home, "SELECT DISTINCT month(reporting_date) FROM elbe_factors") == [
        (2,)
    ]


def test_indirect_costs_are_in_capital_and_not_in_ecl_and_a_bad_economy_leaves_an_add_on(linked):
    on = f"WHERE reporting_date = '{date(2025, 2, 28)}' ORDER BY facility_id"
    (bad,), (sound,) = rows(linked, f"SELECT lgd FROM ecl {on}")
    (elbe, lgd_da), (_, lgd) = rows(linked, f"SELECT elbe, lgd FROM capital {on}")
    ((add_on,),) = rows(linked, "SELECT sampling_add_on FROM lgd_in_default WHERE year(reporting_date) = 2024")
    assert (elbe - bad, lgd - sound, lgd_da - elbe) == pytest.approx((0.02, 0.02, add_on))
