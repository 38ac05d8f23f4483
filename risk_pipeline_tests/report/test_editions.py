"""Which month is reported unless one is named."""

from risk_pipeline.report.editions import latest_month


def test_an_estimate_that_a_late_workout_calls_for_is_not_the_latest_month():
    estimate = [("workouts", 11), ("lgd_in_default", 11)]
    assert latest_month([("facilities", 9), ("ecl", 9), ("facilities", 10), *estimate]) == 9
    assert latest_month(estimate) == 11
    assert latest_month([("facilities", 9)]) is None
