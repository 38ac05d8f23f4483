"""One input stops, repeats itself or is in another currency, while the others go on. The month must say so."""

from datetime import date, timedelta

import numpy as np
import pytest

from risk_pipeline_tests.kit import build, end, make_home, rows

BONDS = {
    "transition_matrices": "from,A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.85,0.05\n",
    "spread_curves": "sector,rating,spread_bp\nall,A,50\nall,B,400\n",
    "recovery_rates": "sector,recovery_rate\nall,0.4\n",
}
FRIDAYS = [date(2024, 6, 28) - timedelta(7 * weeks) for weeks in reversed(range(150))]


def warned(home, words):
    found = f"SELECT DISTINCT month(reporting_date) FROM meta.warnings WHERE message LIKE '%{words}%' ORDER BY 1"
    return [month for (month,) in rows(home, found)]


def bond(issuer, day="2024-06-28", **facts):
    known = {"position_date": day, "position_id": issuer, "issuer": issuer, "sector": "corporate", "rating": "B"}
    return known | {"nominal": 100, "market_value": 100, "spread_sensitivity": -0.04} | facts


@pytest.mark.parametrize(
    ("index_weeks", "other_weeks", "expected"),
    [(150, 150, []), (110, 150, ["index has no price since", "leave a correlation"]), (130, 130, ["old returns"])],
)
def test_prices_that_stop(tmp_path, index_weeks, other_weeks, expected):
    """Half of each issuer's variance is the index's, and gold has nothing to do with any of them."""
    index, gold, *own = np.random.default_rng(0).normal(0, 0.02, (8, len(FRIDAYS)))
    returns = {"index": index[:index_weeks], "gold": gold[:other_weeks]}
    returns |= {f"I{n}": (index + noise)[:other_weeks] for n, noise in enumerate(own)}
    prices = [
        {"date": day, "series": name, "price": price}
        for name, series in returns.items()
        for day, price in zip(FRIDAYS, 100 * np.exp(series.cumsum()), strict=False)
    ]
    home = make_home(tmp_path, bond_positions=[bond(f"I{n}") for n in range(6)], market_prices=prices, **BONDS)
    build(home, "irc_drivers", "irc_price_faults", first="2024-06")
    every = ["index has no price since", "leave a correlation", "old returns"]
    assert [words for words in every if warned(home, words)] == expected


def test_a_remark_on_the_bonds_is_in_its_own_month(tmp_path):
    facts = [{"liquidity_horizon_months": 1}, {"rating": "D"}, {"currency": "USD"}, {"currency": "eur"}]
    positions = [bond("I", end("2024-01", n), **one) for n, one in enumerate(facts)]
    build(home := make_home(tmp_path, bond_positions=positions, **BONDS), "bond_positions")
    assert [warned(home, words) for words in ("liquidity horizons", "rated D", "another currency")] == [[1], [2], [3]]


@pytest.mark.parametrize(("paid", "twice"), [(12, 0), (4, 0), (12, 2)])
def test_flows_that_stop_and_defaults_that_are_there_twice(tmp_path, paid, twice):
    """A workout closes in each month of the year, with 60 of its 100 recovered if the flows reach that far."""
    known = {"segment": "S", "default_date": "2024-01-05", "default_status": "bad_loan", "ead": 100}
    workouts = [known | {"workout_id": n, "obligor_id": n, "close_date": end("2024-01", n)} for n in range(12)]
    workouts += [one | {"workout_id": f"{one['workout_id']}b"} for one in workouts[:twice]]
    flows = [{"workout_id": n, "date": end("2024-01", n), "kind": "recovery", "amount": 60} for n in range(paid)]
    build(home := make_home(tmp_path, workouts=workouts, workout_flows=flows), "workout_spells")
    assert warned(home, "7 workouts%700 neither recovered nor written off") == [12] * (paid == 4)
    assert warned(home, "2 workouts%repeat another") == [12] * bool(twice)
    assert len(rows(home, "FROM meta.warnings")) == (paid == 4) + bool(twice)


def test_a_default_that_has_not_reached_the_positions(tmp_path):
    """It defaults in February, loses its rating in March, is rated D in April's positions and is rated anew in May."""
    actions = {"2023-01-05": "B", "2024-02-10": "SD", "2024-03-10": "WR", "2024-05-10": "B"}
    histories = [{"date": day, "issuer": "I", "sector": "corporate", "rating": r} for day, r in actions.items()]
    positions = [bond("I", end("2024-01", n), rating=rating) for n, rating in enumerate("BBBDB")]
    build(home := make_home(tmp_path, bond_positions=positions, rating_histories=histories, **BONDS), "bond_positions")
    assert warned(home, "I had defaulted") == [2, 3]
