"""The validation of the last estimate on listed US companies, recounted in pandas from the input files alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from risk_pipeline.settings import Settings
from risk_pipeline_tests.kit import frame, outside

SCALE = pd.DataFrame([grade.model_dump() for grade in Settings().pd.master_scale])
YEAR = 2018
SEGMENTS = ["large", "small"]


@pytest.fixture(scope="module")
def table(public_home):
    home = public_home("us-companies")
    return lambda name: frame(home, f"FROM {name} WHERE reporting_date = '{YEAR}-01-31'")


@pytest.fixture(scope="module")
def book():
    rows = pd.read_parquet(outside("public-data/us-companies/inputs/obligors.parquet"))
    dates = pd.to_datetime(rows.reporting_date)
    return rows.assign(month=dates.dt.year * 12 + dates.dt.month - 1).set_index("obligor_id")


def ranks(rows, curves):
    alpha, beta = (rows.segment.map({name: curve[n] for name, curve in curves.items()}) for n in (0, 1))
    return pd.cut(expit(alpha + beta * rows.score), [0, *SCALE.upper_bound], labels=False)


def estimate(book, year):
    """The ten cohorts before a January, graded at both ends under the curves that statsmodels fits to them."""
    import statsmodels.api as sm

    cohorts = []
    for start in range(12 * (year - 10), 12 * year, 12):
        cohort = book[(book.month == start) & (book.status == "performing") & (book.drawn > 0)]
        failed = book[book.month.between(start + 1, start + 12) & (book.status != "performing")].index
        later = book[book.month == start + 12][["segment", "score"]].add_prefix("end_")
        cohorts.append(cohort.assign(year=start // 12, bad=cohort.index.isin(failed)).join(later))
    sample, curves = pd.concat(cohorts, ignore_index=True), {}
    for name, rows in sample.groupby("segment"):
        anchor, rate = rows.groupby("year").bad.mean().mean(), rows.bad.mean()
        weights = np.where(rows.bad, anchor / rate, (1 - anchor) / (1 - rate))
        model = sm.GLM(rows.bad * 1.0, sm.add_constant(rows.score), sm.families.Binomial(), freq_weights=weights)
        curves[name] = model.fit(tol=1e-12).params.to_numpy()
    ends = sample.assign(segment=sample.end_segment, score=sample.end_score)
    return sample.assign(start=ranks(sample, curves), end=ranks(ends, curves)), curves


@pytest.fixture(scope="module")
def new(book):
    return estimate(book, YEAR)


@pytest.fixture(scope="module")
def old(book):
    return estimate(book, YEAR - 1)


@pytest.fixture(scope="module")
def today(book, new, old):
    rows = book[(book.month == 12 * YEAR) & (book.status == "performing")]
    return rows.assign(new=ranks(rows, new[1]), old=ranks(rows, old[1]))


def test_the_curves(table, new):
    found = table("pd_calibration").set_index("segment").loc[SEGMENTS, ["alpha", "beta"]]
    np.testing.assert_allclose(found, [new[1][name] for name in SEGMENTS], rtol=1e-7)


@pytest.mark.parametrize("moc", [False, True])
@pytest.mark.parametrize(("name", "first"), [("history", 0), ("last_year", YEAR - 1)])
def test_the_backtests(table, new, name, first, moc):
    counted = new[0][new[0].year >= first].groupby(["segment", "start"]).bad.agg(["size", "sum"]).reset_index()
    n, d, p = counted["size"].to_numpy(), counted["sum"].to_numpy(), SCALE.pd[counted.start].to_numpy()
    reach = stats.norm.ppf(0.99) * np.sqrt(p * (1 - p) / n)
    expected = {
        "obligors": n,
        "defaults": d,
        "pd": p,
        "lower_bound": (p - reach).clip(0),
        "upper_bound": (p + reach).clip(0, 1),
        "exact_p_value": stats.binom.sf(d - 1, n, p),
        "jeffreys_p_value": stats.beta.cdf(p, d + 0.5, n - d + 0.5),
        "outside_grade": pd.cut(d / n, [-1, *SCALE.upper_bound], labels=False) != counted.start,
    }
    which = f"sample == '{name}' and moc == {moc}"
    found = table("pd_backtests").query(which).sort_values(["segment", "pd"])
    for column, values in expected.items():
        np.testing.assert_allclose(found[column], values, rtol=1e-9, err_msg=column)
    summary = table("pd_backtest_summary").query(which)
    assert (summary.above.sum(), summary.below.sum()) == ((d / n > p + reach).sum(), (d / n < p - reach).sum())


def test_the_migrations(table, new):
    sample = pd.concat([new[0].assign(cohort="all"), new[0].assign(cohort=new[0].year.astype(str))], ignore_index=True)
    to_grade = sample.end.map(SCALE.grade).fillna("").mask(sample.bad, "D")
    cells = sample.groupby(["segment", "cohort", sample.start.map(SCALE.grade), to_grade]).size()
    matrices = table("migration_matrices").set_index(["segment", "cohort", "from_grade", "to_grade"])
    assert matrices.obligors.to_dict() == cells.to_dict()
    assert matrices.share.to_dict() == pytest.approx(
        (cells / cells.groupby(level=[0, 1, 2]).transform("sum")).to_dict()
    )
    summary = table("migration_summary").set_index(["segment", "cohort"])
    for key, rows in sample.groupby(["segment", "cohort"]):
        move = (rows.end - rows.start)[~rows.bad].dropna()
        down = rows.start[move[move > 0].index]
        expected = {
            "better_more": (move < -2).mean(),
            "better_1": (move == -1).mean(),
            "unchanged": (move == 0).mean(),
            "worse_2": (move == 2).mean(),
            "within_1": (move.abs() <= 1).mean(),
            "within_2": (move.abs() <= 2).mean(),
            "withdrawn": (rows.end.isna() & ~rows.bad).mean(),
            "defaulted": rows.bad.mean(),
            "upper_bandwidth": move[move > 0].sum() / np.maximum(down, len(SCALE) - 1 - down).sum(),
        }
        assert summary.loc[key, list(expected)].to_dict() == pytest.approx(expected)


def mann_whitney(rows):
    bad, good = rows.start[rows.bad], rows.start[~rows.bad]
    return stats.mannwhitneyu(bad, good).statistic / (len(bad) * len(good))


@pytest.mark.parametrize("name", SEGMENTS)
def test_discrimination_stability_and_concentration(table, new, old, today, name):
    found = table("pd_performance").query("segment == @name").set_index("sample")
    rows = new[0][new[0].segment == name]
    assert found.auc["history"] == pytest.approx(mann_whitney(rows))
    assert found.auc["last_year"] == pytest.approx(mann_whitney(rows[rows.year == YEAR - 1]))
    assert found.previous_auc["last_year"] == pytest.approx(mann_whitney(old[0][old[0].segment == name]))
    assert found.herfindahl["history"] == pytest.approx((rows.start.value_counts(normalize=True) ** 2).sum())
    now = today.new[today.segment == name]
    shares = pd.concat([grades.value_counts(normalize=True) for grades in (rows.start, now)], axis=1)
    shares = shares.fillna(0).to_numpy() + shares.isna().any(axis=None) * 0.5 / len(now)
    assert found.stability_index["history"] == pytest.approx(stats.entropy(shares, shares[:, ::-1]).sum())


@pytest.mark.parametrize("name", SEGMENTS)
def test_the_rating_philosophy_and_the_impact(table, today, name):
    rows = today[today.segment == name]
    found = table("rating_philosophy").query("segment == @name").set_index("basis")
    for basis, weights in (("heads", None), ("exposure", rows.drawn)):
        expected = [np.average((rows.new - rows.old).abs() <= notches, weights=weights) for notches in (0, 2)]
        assert [found.unchanged[basis], found.kept_place[basis]] == pytest.approx(expected)
    impact = table("pd_impact").set_index("segment").loc[name]
    for variant, grades in (("production", rows.old), ("recalibrated", rows.new), ("margin", rows.new)):
        pds = grades.map(SCALE.pd)
        assert impact[f"{variant}_pd"] == pytest.approx(pds.mean())
        assert impact[f"{variant}_loss"] == pytest.approx((pds * 0.45 * rows.drawn).sum())


def test_the_likely_range_beside_the_economy(table, new):
    macro = pd.read_csv(outside("public-data/us-companies/inputs/macro.csv"), parse_dates=["date"])
    economy = macro.pivot_table("value", macro.date.dt.year, "series")
    rates = new[0].groupby(["segment", "year"]).bad.mean()
    found = table("likely_range")
    assert len(found) == 2 * 7
    for period in found.itertuples():
        years = list(range(period.first_year, period.last_year + 1))
        rate, times = rates[period.segment][years], economy.loc[years]
        assert (period.mean_rate, period.std_dev) == pytest.approx((rate.mean(), rate.std()))
        assert (period.gdp_growth, period.unemployment) == pytest.approx(tuple(times.mean()))
        assert period.recession_years == (times.gdp_growth < 0).sum()
