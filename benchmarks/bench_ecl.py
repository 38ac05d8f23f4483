"""Lifetime ECL over 120 months, against ``ecl_scenario`` in riskvalidation.

Every facility has an interest rate of its own, so nothing is saved by grouping. The peer is handed its matrices of
marginal PDs and exposures ready made, and the time to make them is shown apart.
"""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import cpu_seconds, show
from risk_pipeline.assets.ifrs9.provisions.valuation import TERMS, define_loss_function
from risk_pipeline.demo import write_demo
from risk_pipeline.home import Home
from risk_pipeline.methods.ifrs9.term_structure import Outlook, log_survival, markov
from risk_pipeline.pipeline.session import open_session
from risk_pipeline.pipeline.survey import select_tables
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.duck import connect
from risk_pipeline.warehouse.sql import Sql

FACILITIES, PEER_FACILITIES, MONTHS = 1_000_000, 100_000, 120
LIFETIME_ECL = """
    SELECT ead * lgd * loss.lifetime AS ecl FROM (SELECT ead, lgd, loss(curve_row, $terms) AS loss FROM $book)
"""


def random_book(random):
    pds = [grade.pd for grade in Settings().pd.master_scale]
    curves = np.vstack([markov(pds, random.dirichlet(np.ones(len(pds)), len(pds))) for _ in range(10)])
    return curves, pd.DataFrame(
        {
            "curve_row": random.integers(0, len(curves), FACILITIES),
            "remaining_months": MONTHS,
            "interest_rate": random.uniform(0.005, 0.12, FACILITIES),
            "amortisation": random.choice(["bullet", "linear"], FACILITIES),
            "prepayment_rate": 0.05,
            "ead": random.lognormal(11, 1, FACILITIES),
            "lgd": random.uniform(0.1, 0.9, FACILITIES),
        }
    )


def matrices(curves, book):
    elapsed = np.arange(MONTHS)
    survival = np.exp(log_survival(curves, np.arange(len(curves))[:, None], np.arange(MONTHS + 1)))
    slope = (book["amortisation"] == "linear").to_numpy()[:, None] / MONTHS
    left = (1 - slope * elapsed) * 0.95 ** (elapsed / 12)
    return -np.diff(survival)[book["curve_row"]], book["ead"].to_numpy()[:, None] * left


def against_the_peer():
    from riskvalidation.provisions.ecl import ecl_scenario

    curves, book = random_book(np.random.default_rng(0))
    few = book[:PEER_FACILITIES]
    marginal, exposure = matrices(curves, few)
    arguments = marginal, few["lgd"].to_numpy(), exposure, few["interest_rate"].to_numpy(), np.arange(1, MONTHS + 1)
    with closing(connect(threads=1)) as connection:
        build = Build(connection, "ecl", 2024 * 12, Settings(), {})
        define_loss_function(build, "loss", Outlook([curves]))
        build.define("frame", book)
        build.keep("mixed", "FROM frame")
        build.keep("annuities", "SELECT * REPLACE ('annuity' AS amortisation) FROM frame")
        for name in ("mixed", "annuities"):
            build.define(f"ecl_of_{name}", LIFETIME_ECL, terms=TERMS, book=Sql(name))
        work = [
            (PEER_FACILITIES, lambda: ecl_scenario(*arguments, MONTHS, "end-of-period")),
            (PEER_FACILITIES, lambda: matrices(curves, few)),
            (FACILITIES, lambda: build.rows("SELECT max(ecl) FROM ecl_of_mixed")),
            (FACILITIES, lambda: build.rows("SELECT max(ecl) FROM ecl_of_annuities")),
        ]
        # In turns, so that a busy spell on the machine does not favour one of them.
        speeds = [[count / cpu_seconds(call, repeats=1) for count, call in work] for _ in range(7)]
        found = build.arrays("FROM ecl_of_mixed")["ecl"][:PEER_FACILITIES]
    peer, making, ours, annuities = np.max(speeds, axis=0)
    show("riskvalidation, facilities per CPU second", f"{peer:,.0f}")
    show("the same, with making its matrices", f"{1 / (1 / peer + 1 / making):,.0f}")
    show("the pipeline's SQL function", f"{ours:,.0f}, {ours / peer:.1f} times", "5 times", ours >= 5 * peer)
    show(
        "the same, all annuities", f"{annuities:,.0f}, {annuities / peer:.1f} times", "10 times", annuities >= 10 * peer
    )
    gap = np.abs(found / ecl_scenario(*arguments, MONTHS, "end-of-period") - 1).max()
    show("largest relative difference", f"{gap:.0e}", "1e-9", gap < 1e-9)


def whole_tables(obligors=150_000):
    """Reading, joining, calculating, writing and checking. A fixed threshold stands in for years of history."""
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        write_demo(home, obligors, months=2, seed=0)
        home.settings_file.write_text('[sicr]\nmethod = "fixed"\nthreshold = 1.0\n')
        (home.inputs / "macro_scenarios.csv").unlink()
        with open_session(home) as session:
            for table, months in session.survey.needs(select_tables(["stage_transfers"])).items():
                seconds = cpu_seconds(lambda work={table: months}: session.build(work), repeats=1)
                if table.name in ("lpdr", "ecl", "stage_transfers"):
                    rows = sum(session.survey.manifest.entries["facilities", month].rows for month in months)
                    show(f"the whole table {table.name}, facilities per CPU second", f"{rows / seconds:,.0f}")


def main():
    against_the_peer()
    whole_tables()
