"""The synthetic bank's bond book: weekly positions in the last months of the axis, and the market data behind them.

Governments have a given matrix, curves and recovery rate. Those of companies are left to be estimated.
"""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.demo.book import Book
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.months import month_end

SETTINGS: dict[str, Any] = {}

_RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
_SPREADS = np.array([12.0, 28, 65, 150, 310, 540, 1100])
_PDS = np.array([0, 0.0002, 0.0007, 0.0022, 0.011, 0.045, 0.22])
_SPREAD_LEVELS = {"corporate": 0.9, "financial": 1.1, "government": 1.0}
_RECOVERIES = {"corporate": 0.42, "financial": 0.35, "government": 0.5}
_INDICES = ["index_banks", "index_industry", "index_utilities", "index_sovereigns", "index_gold", "index_shipping"]
_HELD = {"corporate": 14, "financial": 8, "government": 6}
_POSITION_MONTHS, _QUOTE_MONTHS, _PRICE_MONTHS, _HISTORY_YEARS = 3, 12, 60, 15


def inputs(book: Book, axis: range, seed: int) -> dict[str, pd.DataFrame]:
    random = np.random.default_rng([seed, 5])
    last = axis[-1]
    issuers = _issuers(random)
    fridays = _fridays(last - _PRICE_MONTHS + 1, last)
    prices, moves = _prices(random, issuers, fridays)
    histories = _rating_histories(random, last)
    return {
        "bond_positions": _positions(random, issuers, _fridays(max(axis[0], last - _POSITION_MONTHS + 1), last)),
        "transition_matrices": _government_matrix(),
        "spread_curves": _government_curves(),
        "recovery_rates": pd.DataFrame({"sector": ["government"], "recovery_rate": [_RECOVERIES["government"]]}),
        "rating_histories": histories,
        "bond_quotes": _quotes(random, issuers, moves, _fridays(last - _QUOTE_MONTHS + 1, last)),
        "default_prices": _default_prices(random, histories),
        "market_prices": prices,
    }


def _fridays(first_month: int, last_month: int) -> list[date]:
    first = month_end(first_month - 1) + timedelta(1)
    return list(pd.date_range(first, month_end(last_month), freq="W-FRI").date)


def _issuers(random: np.random.Generator) -> pd.DataFrame:
    rows = [(f"{sector[:3].upper()}{n + 1:02d}", sector) for sector, count in _HELD.items() for n in range(count)]
    issuers = pd.DataFrame(rows, columns=["issuer", "sector"])
    own_index = issuers["sector"].map({"financial": 0, "government": 3}).fillna(1 + issuers.index.to_series() % 2)
    return issuers.assign(
        rating=random.choice(6, len(issuers), p=[0.04, 0.1, 0.24, 0.34, 0.2, 0.08]),
        driver=own_index.astype(int),
        r_squared=random.uniform(0.4, 0.6, len(issuers)),
    )


def _one_year_matrix() -> Floats:
    distance = np.subtract.outer(np.arange(7), np.arange(7))
    moves = np.where(distance < 0, 0.07, 0.04) * 0.14 ** (np.abs(distance) - 1.0) * (distance != 0)
    return np.column_stack([moves + np.diag(1 - moves.sum(axis=1) - _PDS), _PDS])


def _government_matrix() -> pd.DataFrame:
    matrix = _one_year_matrix().round(4)
    cells = [(a, b, matrix[i, j]) for i, a in enumerate(_RATINGS) for j, b in enumerate([*_RATINGS, "D"])]
    return pd.DataFrame(cells, columns=["from_rating", "to_rating", "probability"]).assign(sector="government")


def _government_curves() -> pd.DataFrame:
    slopes = {1: 0.8, 5: 1.0, 10: 1.15}
    rows = [(r, t, round(s * k)) for r, s in zip(_RATINGS, _SPREADS, strict=True) for t, k in slopes.items()]
    return pd.DataFrame(rows, columns=["rating", "tenor_years", "spread_bp"]).assign(sector="government")


def _prices(random: np.random.Generator, issuers: pd.DataFrame, days: list[date]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Weekly prices, with a split, a gap, a series that ends and an unlisted issuer; and every issuer's true moves."""
    world = np.array([0.8, 0.8, 0.65, 0.6, 0, 0.2])
    indices = world * random.normal(size=(len(days), 1)) + np.sqrt(1 - world**2) * random.normal(size=(len(days), 6))
    share = issuers["r_squared"].to_numpy()
    own = np.sqrt(share) * indices[:, issuers["driver"]] + np.sqrt(1 - share) * random.normal(
        size=(len(days), len(share))
    )
    moves = pd.DataFrame(own, days, issuers["issuer"].tolist())
    listed = moves[issuers["issuer"][issuers["sector"] != "government"]].drop(columns="COR14")
    prices = 100 * pd.concat([0.022 * pd.DataFrame(indices, days, _INDICES), 0.035 * listed], axis=1).cumsum().map(
        np.exp
    )
    prices["COR03"] /= np.where(np.arange(len(days)) < len(days) - 70, 1, 3)
    prices.loc[days[-100:-90], "FIN02"] = np.nan
    prices.loc[days[-30:], "COR08"] = np.nan
    long = prices.round(3).reset_index(names="date").melt("date", var_name="series", value_name="price")
    return long.dropna(), moves


def _quotes(random: np.random.Generator, issuers: pd.DataFrame, moves: pd.DataFrame, days: list[date]) -> pd.DataFrame:
    """Weekly spreads of the governments held, and monthly ones of a wider market of companies' bonds."""
    rows = []
    for issuer, rating in issuers.loc[issuers["sector"] == "government", ["issuer", "rating"]].to_numpy():
        path = _SPREADS[rating] * np.exp(-0.03 * moves[issuer].iloc[-len(days) :].cumsum())
        rows += [(day, issuer, "government", _RATINGS[rating], spread) for day, spread in path.items()]
    month_starts = [day for day in days if day.day <= 7][-_POSITION_MONTHS:]
    for sector in ("corporate", "financial"):
        for rating, count in enumerate([2, 8, 20, 20, 10, 6, 3]):
            for n in range(count):
                level = _SPREADS[rating] * _SPREAD_LEVELS[sector] * random.lognormal(0, 0.15)
                named = (f"{sector[:3].upper()}Q{rating}{n:02d}", sector, _RATINGS[rating])
                rows += [(day, *named, level * random.lognormal(0, 0.03)) for day in month_starts]
    return pd.DataFrame(rows, columns=["date", "issuer", "sector", "rating", "spread_bp"]).round({"spread_bp": 1})


def _rating_histories(random: np.random.Generator, last_month: int) -> pd.DataFrame:
    """A wider market of companies, whose ratings are reviewed each June."""
    count, last_june = 1000, last_month - (last_month - 5) % 12
    names, sectors = np.array([f"R{n:04d}" for n in range(count)]), np.resize(["corporate", "financial"], count)
    bounds = np.vstack([_one_year_matrix(), np.eye(8)[7]]).cumsum(axis=1)[:, :-1]
    state, before = random.choice(7, count, p=[0.04, 0.12, 0.28, 0.3, 0.15, 0.08, 0.03]), np.full(count, -1)
    actions: list[pd.DataFrame] = []
    for back in range(_HISTORY_YEARS, -1, -1):
        year = {"issuer": names, "sector": sectors, "rating": np.array([*_RATINGS, "D"])[state]}
        actions.append(pd.DataFrame({"date": month_end(last_june - 12 * back)} | year)[state != before])
        before, state = state, (random.random((count, 1)) > bounds[state]).sum(axis=1)
    return pd.concat(actions)


def _default_prices(random: np.random.Generator, histories: pd.DataFrame) -> pd.DataFrame:
    defaults: pd.DataFrame = histories[histories["rating"] == "D"].drop(columns="rating")
    mean = defaults["sector"].map(_RECOVERIES).to_numpy()
    return defaults.assign(price=(100 * random.beta(4 * mean, 4 * (1 - mean))).round(2))


def _positions(random: np.random.Generator, issuers: pd.DataFrame, days: list[date]) -> pd.DataFrame:
    """Two bonds of each issuer: one to be repriced in full, and one with a sensitivity, which may be short.

    In the last month, the governments' liquidity horizon is cut to six months.
    """
    held = issuers.loc[issuers.index.repeat(2)].reset_index(drop=True)
    count, repriced, government = len(held), held.index % 2 == 0, held["sector"] == "government"
    notches = np.where(held["rating"] == 0, "", np.repeat(random.choice(["+", "", "-"], len(issuers)), 2))
    years = random.uniform(2, 9, count)
    side = np.where(~repriced & (random.random(count) < 0.25), -1, 1)
    size = side * random.lognormal(np.log(3e5), 0.3, count) * np.where(government, 1.5, 1)
    terms = pd.DataFrame(
        {
            "position_id": [f"P{n + 1:03d}" for n in range(count)],
            "issuer": held["issuer"],
            "sector": held["sector"],
            "rating": [_RATINGS[rating] + notch for rating, notch in zip(held["rating"], notches, strict=True)],
            "coupon": np.where(repriced, (0.02 + _SPREADS[held["rating"]] / 1e4).round(3), np.nan),
            "maturity_date": [days[-1] + timedelta(round(365 * term)) for term in years],
        }
    )
    price, weeks = random.normal(1, 0.03, count), []
    for day in days:
        size, price = size * random.lognormal(0, 0.05, count), price + random.normal(0, 0.003, count)
        nominal = size.round(-3)
        sensitivity = np.where(repriced, np.nan, -0.88e-4 * years * price * nominal).round(2)
        amounts = {"nominal": nominal, "market_value": (nominal * price).round(2), "spread_sensitivity": sensitivity}
        horizon = np.where(government & (day.month == days[-1].month), 6, 12)
        weeks.append(terms.assign(position_date=day, liquidity_horizon_months=horizon, **amounts))
    return pd.concat(weeks)
