"""The tables of "La calibrazione della curva di ponderazione di Basilea" (Macerata, 2003) and of Basel II's Annex 5."""

import csv
from dataclasses import replace

import pytest

from risk_pipeline.methods.capital.correlation import implied_correlation
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.methods.capital.weights import risk_weights
from risk_pipeline_tests.kit import outside

PDS = [0.0003, 0.001, 0.007, 0.01, 0.02, 0.03, 0.1, 0.2]
CORPORATE = [0.011, 0.023, 0.08, 0.1, 0.154, 0.197, 0.386, 0.5]
RETAIL = [0.005, 0.011, 0.04, 0.051, 0.083, 0.11, 0.248, 0.383]
BY_CORRELATION = {0.008: 0.019, 0.02: 0.025, 0.05: 0.038, 0.1: 0.059, 0.2: 0.1, 0.25: 0.122, 0.3: 0.145, 0.4: 0.195}
ITALY_MEDIUM = [2.73, 2.77, 2.55, 2.14, 1.83, 2.11, 2.19, 2.63, 3.70, 3.40, 3.03, 2.80, 2.79, 2.19, 1.97]
ITALY_LARGE = [2.45, 2.31, 2.12, 1.62, 1.80, 1.73, 1.90, 2.43, 4.82, 4.08, 3.31, 3.34, 2.75, 2.19, 1.79]


@pytest.mark.parametrize(
    ("asset_class", "printed"),
    [("corporate", CORPORATE), ("mortgage", RETAIL), ("revolving", RETAIL), ("retail_other", RETAIL)],
)
def test_capital_of_january_2001(asset_class, printed):
    assert 0.08 * risk_weights("january_2001", asset_class, PDS, 0.5).risk_weight == pytest.approx(printed, abs=0.0006)


@pytest.mark.parametrize(("correlation", "printed"), BY_CORRELATION.items())
def test_capital_of_january_2001_against_correlation(correlation, printed):
    regime = REGIMES["january_2001"].with_correlation(correlation)
    assert 0.08 * risk_weights(regime, "corporate", 0.01, 0.5).risk_weight == pytest.approx(printed, abs=0.0006)


def test_the_152_illustrative_weights_of_basel_ii():
    with outside("reference/irb_illustrative.csv").open() as file:
        table = list(csv.DictReader(file))
    names = {"residential_mortgage": "mortgage", "qrre": "revolving", "other_retail": "retail_other"}
    found = risk_weights(
        replace(REGIMES["crr2"], scaling=1),
        [names.get(row["asset_class"], row["asset_class"]) for row in table],
        [float(row["pd"]) for row in table],
        [float(row["lgd"]) for row in table],
        [float(row["maturity"] or 2.5) for row in table],
        [float(row["turnover_millions"] or "nan") * 1e6 for row in table],
    )
    assert len(table) == 152
    assert found.risk_weight == pytest.approx([float(row["risk_weight"]) for row in table], abs=0.0001)


@pytest.mark.parametrize(
    ("percentages", "recomputed", "printed", "printed_default_correlation"),
    [(ITALY_MEDIUM, 0.0077, 0.008, 0.0010), (ITALY_LARGE, 0.0233, 0.022, 0.0033)],
)
def test_correlations_implied_by_italian_default_rates(percentages, recomputed, printed, printed_default_correlation):
    found = implied_correlation([rate / 100 for rate in percentages])
    assert found.implied_correlation == pytest.approx(recomputed, abs=0.00005)
    assert found.implied_correlation == pytest.approx(printed, abs=0.0015)
    assert found.default_correlation == pytest.approx(printed_default_correlation, abs=0.0003)
