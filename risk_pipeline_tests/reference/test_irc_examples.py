"""Banco Popolare, Incremental Risk Charge; and Gupton, Finger and Bhatia, CreditMetrics Technical Document, 1997."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.methods.irc.book import Book
from risk_pipeline.methods.irc.scenarios import Batch, Proposal
from risk_pipeline.methods.irc.spreads import Curve, estimate_spread
from risk_pipeline.methods.irc.valuation import reprice
from risk_pipeline_tests.bond_books import RATINGS
from risk_pipeline_tests.kit import build, make_home, outside, rows

# The publication gives neither ratings nor correlations. Every issuer is taken as BBB, so only those rows are needed.
BBB_ROWS = {
    "corporate": [0.02, 0.15, 3.96, 89.34, 5.19, 0.99, 0.14, 0.21],
    "financial": [0.15, 0.59, 8.07, 84.08, 5.64, 1.14, 0.13, 0.19],
    "government": [0.00, 0.04, 4.22, 92.90, 2.21, 0.44, 0.10, 0.08],
}
SPREADS = {
    "corporate": [-37, -9, 20, 91, 267, 507, 1051],
    "financial": [-4, 15, 55, 162, 312, 504, 1003],
    "government": [-25, -5, 47, 204, 348, 492, 1130],
}
IT = [("IT", "government", 100_000_000, 101_899_954, -49_029)]
UCG = [("UCG", "financial", 100_000_000, 103_559_033, -49_041)]
ENEL = [("ENEL", "corporate", 100_000_000, 109_028_125, -49_388)]
THREE = [
    ("IT", "government", 33_333_333, 33_966_651, -16_343),
    ("UCG", "financial", 33_333_333, 34_519_678, -16_347),
    ("ENEL", "corporate", 33_333_333, 36_342_708, -16_463),
]
EIGHT = [
    ("IT", "government", 30_000_000, 30_569_986, -14_709),
    ("GER", "government", 10_000_000, 10_929_547, -5_265),
    ("UCG", "financial", 10_000_000, 10_355_903, -4_904),
    ("SOGEN", "financial", 5_000_000, 4_627_959, -2_492),
    ("BARC", "financial", 5_000_000, 4_791_397, -2_333),
    ("MPS", "financial", 10_000_000, 10_414_122, -4_616),
    ("ENEL", "corporate", 15_000_000, 16_354_219, -7_408),
    ("TLIT", "corporate", 15_000_000, 16_129_212, -6_360),
]


def irc_of(folder, correlation, *portfolios):
    names = ("issuer", "sector", "nominal", "market_value", "spread_sensitivity")
    home = make_home(
        folder,
        f"[irc]\ncorrelation = {correlation}",
        bond_positions=[
            {"position_date": date(2012, 6, day), "position_id": held[0], "rating": "BBB"}
            | dict(zip(names, held, strict=True))
            for day, portfolio in enumerate(portfolios, start=1)
            for held in portfolio
        ],
        transition_matrices=[
            {"sector": sector, "from_rating": "BBB", "to_rating": to, "probability": p}
            for sector, row in BBB_ROWS.items()
            for to, p in zip([*RATINGS, "D"], row, strict=True)
        ],
        spread_curves=[
            {"sector": sector, "rating": rating, "spread_bp": spread}
            for sector, row in SPREADS.items()
            for rating, spread in zip(RATINGS, row, strict=True)
        ],
        recovery_rates="sector,recovery_rate\ncorporate,41%\nfinancial,36%\ngovernment,48%\n",
    )
    build(home, "irc_charge")
    return [irc for (irc,) in rows(home, "SELECT irc FROM irc ORDER BY position_date")]


def test_single_names_and_three_names(tmp_path):
    ucg, enel, it, three = irc_of(tmp_path, 0.505, UCG, ENEL, IT, THREE)
    assert (ucg, enel) == (67_559_033, 68_028_125)
    assert it == 49_029 * (1130 - 204) == pytest.approx(45_425_714, rel=0.001)  # the printed spreads are rounded
    assert three == pytest.approx(29_368_286, rel=0.0075)  # by quadrature; 29,186,861 is printed


@pytest.mark.parametrize(("correlation", "by_quadrature"), [(0.42, 20.56e6), (0.425, 20.72e6)])
def test_eight_names_lie_either_side_of_the_printed_20_664_845(tmp_path, correlation, by_quadrature):
    assert irc_of(tmp_path, correlation, EIGHT) == [pytest.approx(by_quadrature, rel=0.0075)]


def test_the_government_spreads_of_b_and_c_and_their_dependence_on_one_issuer():
    b = estimate_spread(
        {"Parpublica": [301.3], "Albania": [451.5], "Venezuela": [657.1, 528.9], "Ukraine": [509.6, 505.7]}
    )
    c = estimate_spread({"Cyprus": [1270.5, 1233.6, 1325.2, 1193.4], "Jamaica": [628.5]})
    assert [(round(cell.spread_bp), cell.instruments) for cell in (b, c)] == [(492, 6), (1130, 5)]
    assert (c.largest_change_issuer, c.spread_bp + c.largest_change_bp) == ("Cyprus", pytest.approx(628.5))


def test_creditmetrics_bond_values():
    """A five-year 6% bond a year on, with that year's coupon. Only its value as BBB is given to the repricing."""
    rates = pd.read_csv(outside("reference/creditmetrics_forward_curves.csv"), index_col=0)
    printed = pd.read_csv(outside("reference/creditmetrics_bond_values.csv"), index_col=0)["value"]
    curves = {rating: Curve(np.arange(1.0, 5), 1e4 * row.to_numpy()) for rating, row in rates.iterrows()}
    price, coupon, years = np.array([[(printed["BBB"] - 6) / 100], [0.06], [4.0]])
    values = 6 + 100 * reprice(price, coupon, years, curves["BBB"], list(curves.values()))[0]
    assert values == pytest.approx(printed[rates.index].to_numpy(), abs=0.02)


def test_creditmetrics_joint_migration_of_bbb_and_a():
    matrix = pd.read_csv(outside("reference/creditmetrics_transition.csv"), index_col=0).loc[["BBB", "A"]].to_numpy()
    printed = pd.read_csv(outside("reference/creditmetrics_joint_rho030.csv"), index_col=0).to_numpy()
    cell = np.array([8.0 * np.arange(8), np.arange(8)])  # so that a scenario's loss numbers its cell
    book = Book(np.full((2, 1), 0.3**0.5), np.arange(2), matrix / matrix.sum(axis=1, keepdims=True), cell)
    batches = (Batch(book, Proposal.plain(book), 50_000, (n,)).losses().astype(int) for n in range(400))
    joint = sum(np.bincount(batch, minlength=64) for batch in batches).reshape(8, 8) / 2e7
    assert np.all(np.abs(joint - printed) <= 0.0001 + 3 * np.sqrt(printed * (1 - printed) / 2e7))


def test_the_public_bond_book_is_precise_and_adds_up(public_home):
    home = public_home("bond-book")
    found = rows(
        home,
        """
        SELECT std_error / irc, total / expected_shortfall, note FROM irc
        JOIN (SELECT position_date, sum(contribution) AS total FROM irc_contributions GROUP BY 1) USING (position_date)
        """,
    )
    assert len(found) == 13
    assert all(error <= 0.0025 and total == pytest.approx(1) and note is None for error, total, note in found)
    assert rows(home, "SELECT DISTINCT source FROM irc_loadings") == [("share_price",)]
