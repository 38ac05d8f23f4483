"""One odd but valid row must not decide an estimate in silence."""

from datetime import date

import numpy as np
import pytest

from risk_pipeline.methods.pd.logit import far_scores
from risk_pipeline_tests.assets.test_books_that_change import recovered, workout
from risk_pipeline_tests.assets.test_feeds_that_stop import BONDS, bond, warned
from risk_pipeline_tests.kit import build, end, make_home, rows


def cycle(month):
    return 0.08 + 0.02 * np.sin(month / 5)


@pytest.mark.parametrize("odd", [False, True])
def test_a_code_for_a_missing_score_and_a_lone_forborne_defaulter(tmp_path, odd):
    """Every tenth of the better half defaults, and every third of the worse."""
    defaults = [n % (10 if n < 100 else 3) == 0 for n in range(200)]
    obligors = [
        {"reporting_date": end("2023-01", month), "obligor_id": n, "segment": "S", "drawn": 1e4}
        | {"score": 999 if odd and n == 1 else n / 50, "forborne": odd and n == 0}
        | {"status": "bad_loan" if month and defaults[n] else "performing"}
        for month in range(13)
        for n in range(200)
    ]
    settings = "[default]\ntechnical_rules = false\n[pd]\nmin_history_years = 1\n"
    build(home := make_home(tmp_path, settings, obligors=obligors), "forborne_floors")
    assert warned(home, "1 of 200 scores, such as 999") == warned(home, "rests on 1 forborne") == [1] * odd


@pytest.mark.parametrize(("place", "value"), [(0, None), (0, 0.8), (20, 0.8), (39, -0.8)])
def test_a_mistyped_macro_value(tmp_path, place, value):
    values = [value if value and n == place else cycle(n) for n in range(40)]
    macro = [{"date": end("2021-01", n), "series": "unemployment", "value": v} for n, v in enumerate(values)]
    build(home := make_home(tmp_path, macro=macro, bond_positions=[bond("I")], **BONDS), "macro")
    assert len(rows(home, "FROM meta.findings WHERE message LIKE '%unemployment is%between%'")) == bool(value)


@pytest.mark.parametrize("odd", [False, True])
def test_a_price_above_par_a_history_of_prices_and_a_stray_quote(tmp_path, odd):
    known = {"date": "2024-06-20", "sector": "corporate"}
    prices = [known | {"issuer": f"D{n}", "price": 450 if odd and n == 0 else 40} for n in range(9)]
    prices += [known | {"issuer": "X", "price": 90, "date": date(2024, 5, day)} for day in range(1, 7 if odd else 2)]
    quotes = [
        known | {"issuer": f"{rating}{n}", "rating": rating, "spread_bp": 4505 if odd and n == 0 else spread + n}
        for rating, spread in (("A", 50), ("B", 4400))
        for n in range(10)
    ]
    inputs = {"default_prices": prices, "bond_quotes": quotes, "transition_matrices": BONDS["transition_matrices"]}
    build(home := make_home(tmp_path, bond_positions=[bond("I")], **inputs), "irc_spreads", "irc_recoveries")
    said = "\n".join(
        text for (text,) in rows(home, "SELECT message FROM meta.warnings UNION SELECT message FROM meta.findings")
    )
    assert [words in said for words in ("D0 has 450", "X on 6 days", "moves by 445 without A0")] == [odd] * 3


def test_two_legacy_workouts_make_no_downturn(tmp_path):
    """Each year has the same fifty losses, from 40% to 60%. The two years before have one total loss each."""
    years = [[workout(f"{year}-{n}", date(year, 3, 1), 100) for n in range(50)] for year in range(2015, 2024)]
    flows = [flow for year in years for n, one in enumerate(year) for flow in recovered([one], 0.4 + n / 245)]
    legacy = [workout(year, date(year, 3, 1), 100, ead=200) for year in (2013, 2014)]
    workouts = [*legacy, *(one for year in years for one in year)]
    build(home := make_home(tmp_path, workouts=workouts, workout_flows=flows), "downturn_factors")
    pooled = "SELECT factor, years, normal_loss FROM downturn_factors WHERE method = 'pooled'"
    assert rows(home, f"{pooled} AND year(reporting_date) = 2022") == [(1, 8, pytest.approx(0.5))]


def test_a_far_score_is_found_where_most_scores_are_the_same():
    scores = np.array([0] * 93 + [1, 1, 2, 2, 3, 8, 999], dtype=float)
    assert scores[far_scores(scores)].tolist() == [999]
