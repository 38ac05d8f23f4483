import pytest

from risk_pipeline_tests.kit import build, rows
from risk_pipeline_tests.small_workouts import Ledger


def at_ten_percent(amount, days):
    return amount / 1.1 ** (days / 365.25)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    ledger = Ledger()
    ledger.add(
        ("2015-09-10", "recovery", 400),
        ("2015-12-01", "write_off", 100),
        ("2016-03-10", "cost", 50),
        ("2017-01-10", "recovery", 300),
        workout_id="discounted",
        default_date="2015-03-10",
        close_date="2017-01-10",
        discount_rate=0.1,
    )
    ledger.add(
        ("2015-03-01", "drawing", 500),
        ("2015-08-01", "recovery", 1000),
        ("2016-07-01", "recovery", 300),
        workout_id="worsens",
        default_status="past_due",
        ead=2000,
        unlikely_to_pay_date="2015-06-01",
        bad_loan_date="2016-07-01",
        close_date="2017-12-01",
    )
    ledger.add(
        ("2015-01-15", "recovery", 200),
        ("2015-03-01", "write_off", 100),
        workout_id="cures",
        default_status="restructured",
        close_date="2016-01-15",
        cured=True,
        discount_rate=0.1,
    )
    ledger.add(("2016-01-15", "recovery", 1050), workout_id="usual_rate", close_date="2016-01-15", discount_rate="")
    ledger.settled(-0.2, workout_id="gain").settled(0.5, workout_id="tiny", ead=99.99)
    ledger.add(("2015-02-01", "cost", 1500), workout_id="costly", close_date="2015-02-01")
    ledger.add(("2015-02-01", "recovery", 950), workout_id="nearly_repaid", close_date="2016-06-01")
    home = ledger.home(tmp_path_factory.mktemp("paper"))
    build(home, "lgd")
    return home


def samples(home, workout, year=2017):
    found = rows(
        home,
        "SELECT status, vintage, parameter, value FROM recovery_samples "
        f"WHERE workout_id = '{workout}' AND year(reporting_date) = {year}",
    )
    return {row[:3]: row[3] for row in found}


def test_flows_are_discounted_to_each_vintage_and_a_write_off_changes_nothing(home):
    recovered = at_ten_percent(400, 184) - at_ten_percent(50, 366) + at_ten_percent(300, 672)
    assert samples(home, "discounted") == pytest.approx(
        {
            ("bad_loan", 0, "lgs"): 1 - recovered / 1000,
            ("bad_loan", 1, "lgs"): 1 - (at_ten_percent(300, 306) - 50) / 600,
        }
    )


def test_a_workout_is_in_the_samples_of_each_status_that_it_passed_through(home):
    assert samples(home, "worsens") == pytest.approx(
        {
            ("past_due", 0, "p_soff"): 1,
            ("past_due", 0, "eas_ead"): 1500 / 2000,
            ("unlikely_to_pay", 0, "p_soff"): 1,
            ("unlikely_to_pay", 0, "eas_ead"): 1500 / 2500,
            ("unlikely_to_pay", 1, "p_soff"): 1,
            ("unlikely_to_pay", 1, "eas_ead"): 1,
            ("bad_loan", 0, "lgs"): 1 - 300 / 1500,
            ("bad_loan", 1, "lgs"): 1,
        }
    )


def test_a_later_move_to_bad_loan_does_not_exist_yet(home):
    early = samples(home, "worsens", 2015)
    assert {key[::2] for key in early} == {
        (s, p) for s in ("past_due", "unlikely_to_pay") for p in ("p_soff", "lgd_bc")
    }
    assert early["past_due", 0, "p_soff"] == 0


def test_what_is_outstanding_at_a_cure_is_recovered_then(home):
    loss = 1 - (200 + at_ten_percent(700, 365)) / 1000
    assert samples(home, "cures") == pytest.approx(
        {("unlikely_to_pay", 0, "p_soff"): 0, ("unlikely_to_pay", 0, "lgd_bc"): loss}
    )


def test_the_setting_gives_the_rate_where_the_workout_has_none(home):
    assert samples(home, "usual_rate") == {("bad_loan", 0, "lgs"): 0}
    ((raw,),) = rows(
        home, "SELECT raw_loss_rate FROM workout_losses WHERE workout_id = 'usual_rate' AND year(reporting_date) = 2017"
    )
    assert raw == pytest.approx(1 - 1.05 / 1.05 ** (365 / 365.25))


def test_outliers_are_clipped_small_exposures_left_out_and_both_counted(home):
    found = [list(samples(home, name).values()) for name in ("gain", "costly", "tiny", "nearly_repaid")]
    assert found == [[0], [2], [], [pytest.approx(0.05)]]
    assert rows(
        home,
        "SELECT vintage, workouts, immaterial, observations, clipped, with_write_offs, with_costs FROM recovery_counts "
        "WHERE status = 'bad_loan' AND year(reporting_date) = 2017 ORDER BY 1",
    ) == [(0, 7, 1, 6, 3, 1, 2), (1, 3, 1, 2, 0, 1, 1)]


@pytest.fixture(scope="module")
def half_open(tmp_path_factory):
    """Closed workouts recover 20% in their first year and 40% in their second."""
    ledger = Ledger()
    flows = [("2015-06-15", "recovery", 200), ("2016-09-15", "recovery", 400)]
    ledger.add(*flows, close_date="2016-09-15", times=9)
    ledger.add(("2015-06-15", "recovery", 200), workout_id="stuck")
    ledger.add(("2017-06-15", "recovery", 500), workout_id="young", default_date="2017-01-15")
    ledger.add(("2017-12-15", "recovery", 1), close_date="2017-12-15", default_date="2017-12-15", segment="other")
    home = ledger.home(tmp_path_factory.mktemp("open"))
    build(home, "recovery_samples", first="2017-12")
    return home


def test_curves_of_all_and_of_closed_workouts_give_the_horizon(half_open):
    found = rows(
        half_open,
        "SELECT recovery_rate, closed_recovery_rate, ratio FROM recovery_curves "
        "WHERE segment = 'S' AND entry_year = 2015 ORDER BY year",
    )
    assert found == [pytest.approx(row) for row in [(0.2, 0.2, 1), (0.56, 0.6, 0.56 / 0.6), (0.56, 0.6, 0.56 / 0.6)]]
    assert rows(half_open, "SELECT horizon_years, last_vintage FROM recovery_horizons WHERE segment = 'S'") == [(2, 2)]


def test_old_open_workouts_count_as_closed_and_young_ones_are_completed(half_open):
    assert list(samples(half_open, "stuck").values()).count(1) == 2
    assert samples(half_open, "stuck")["bad_loan", 0, "lgs"] == pytest.approx(0.8)
    # From that age on, the ten others recovered 3,600 of the 8,000 outstanding.
    assert samples(half_open, "young") == pytest.approx({("bad_loan", 0, "lgs"): 0.5 * (1 - 3600 / 8000)})
    assert rows(half_open, "SELECT workout_id FROM recovery_samples WHERE completed") == [("young",)]


@pytest.mark.parametrize(("setting", "factor"), [("", (0.3 + 0.6 * 0.5) / 0.4), ("downturn_min_workouts = 3", 1)])
def test_a_year_with_few_defaults_counts_towards_the_downturn_unless_a_setting_says_otherwise(
    tmp_path, setting, factor
):
    ledger = Ledger()
    for year, loss in enumerate([0.3, 0.3, 0.8, 0.3, 0.3], start=2011):
        ledger.settled(loss, f"{year}-12-01", default_date=f"{year}-01-15", times=2)
    home = ledger.home(tmp_path, setting)
    build(home, "lgd_in_default", first="2015-12")
    found = rows(home, "SELECT downturn_factor, lgd_da FROM lgd_in_default WHERE year(reporting_date) = 2015")
    assert found == [pytest.approx((factor, 0.8 * factor))]
