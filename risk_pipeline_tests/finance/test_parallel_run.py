import json
from collections import Counter
from itertools import combinations

import pandas as pd
import pytest
from pytest import approx

from risk_pipeline.errors import BadInputError
from risk_pipeline.finance.parallel_run import Tolerance
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.parallel_run import compare_file
from risk_pipeline_tests.assets.ifrs9.provisions.test_real_books import CURVE, row, tape
from risk_pipeline_tests.journals import cents
from risk_pipeline_tests.kit import build, cli, end, frame
from risk_pipeline_tests.random_book import MONTHS
from risk_pipeline_tests.small_bank import set_setting

COLUMNS = ["stage", "pd", "lgd", "ead", "ecl", "rwa"]
OURS = """
    SELECT
        facility_id, stage, coalesce(pd_12m, 1) AS pd, e.lgd, e.ead, ecl, rwa, ecl_12m, ecl_lifetime,
        netted_write_offs AS written_off, ecl = model_ecl AS is_model,
        is_model AND ecl > 0.1 AND written_off = 0 AS is_plain,
        c.pd AS capital_pd, c.lgd AS capital_lgd, c.ead AS capital_ead
    FROM ecl AS e JOIN capital AS c USING (reporting_date, facility_id) WHERE reporting_date = '{}'
    ORDER BY facility_id
"""


@pytest.fixture
def ours(group):
    return frame(group, OURS.format(end(MONTHS[-1]))).set_index("facility_id")


def compare(home, tmp_path, rows, **options):
    rows.to_csv(tmp_path / "theirs.csv")
    return compare_file(home, tmp_path / "theirs.csv", **options)[0]


def steps(bridge):
    assert cents(bridge.theirs) + sum(cents(step.amount) for step in bridge.steps) == cents(bridge.ours)
    return {step.name: step.amount for step in bridge.steps if step.amount}


def plant(ours):
    """Their file, and what each cause must come to. Each difference is on a loan of its own, but for the last."""
    theirs, expected, free = ours[COLUMNS].copy(), Counter(), list(ours.index[ours["is_plain"]])

    def take(*stages):
        name = next(name for name in free if ours.loc[name, "stage"] in stages)
        free.remove(name)
        return ours.loc[name]

    def change(cause, one, **values):
        theirs.loc[one.name, list(values)] = list(values.values())
        expected[cause] += one.ecl - values["ecl"]

    change("stage", one := take(1), stage=2, ecl=one.ecl_lifetime)
    change("stage", one := take(2), stage=1, ecl=one.ecl_12m)
    change("stage", one := take(1), stage=3, pd=1, ecl=one.ead * one.lgd)
    change("stage", one := take(3), stage=1, pd=0.02, ecl=0.02 * one.ead * one.lgd)
    change("exposure", one := take(3), ead=1.25 * one.ead, ecl=1.25 * one.ecl)
    change("exposure", take(1), ead=0, ecl=0)
    change("lgd", one := take(3), lgd=0.8 * one.lgd, ecl=0.8 * one.ecl)
    change("pd", one := take(1), pd=1.5 * one.pd, ecl=1.5 * one.ecl)
    change("pd", one := take(2), pd=0.5 * one.pd, ecl=0.7 * one.ecl)  # a lifetime loss is not in proportion
    change("rest", one := take(3), ecl=one.ecl + 12.34)
    change("no_figure", take(3), ecl=0)
    theirs.loc[theirs.index[(theirs["ecl"] == 0) & (theirs["stage"] == 3) & ours["is_plain"]], "ecl"] = None
    one = take(1)
    theirs.loc[one.name, ["ead", "lgd", "pd", "ecl"]] = 2 * one.ead, 0.5 * one.lgd, 0.25 * one.pd, 0.25 * 1.1 * one.ecl
    expected.update(
        {"exposure": -0.1375 * one.ecl, "lgd": 0.1375 * one.ecl, "pd": 0.825 * one.ecl, "rest": -0.1 * one.ecl}
    )
    theirs = theirs.drop((one := take(3)).name)
    theirs.loc["=gone"] = 1, 0.01, 0.4, 1000, 4, 500
    expected.update({"only_ours": one.ecl, "only_theirs": -4})
    return theirs, expected


def test_planted_differences_come_back_each_under_its_own_cause(group, ours, tmp_path):
    theirs, expected = plant(ours)
    found = compare(group, tmp_path, theirs.drop(columns="rwa"), out=tmp_path / "loans.csv")
    (bridge,) = found.bridges
    assert steps(bridge) == approx(expected, abs=0.011)
    assert (bridge.theirs, bridge.ours) == approx((theirs["ecl"].sum(), ours["ecl"].sum()), abs=0.005)
    moved = {(cell.theirs, cell.ours): cell.loans for cell in found.stages if cell.theirs != cell.ours}
    assert moved == dict.fromkeys([("2", "1"), ("1", "2"), ("3", "1"), ("1", "3"), ("1", "absent"), ("absent", "3")], 1)
    gaps = ours["ecl"].sub(theirs["ecl"], fill_value=0).abs().sort_values(ascending=False)
    assert [one["facility_id"] for one in found.largest["ecl"]] == list(gaps.index[:10])
    loans = pd.read_csv(tmp_path / "loans.csv").set_index("facility_id")
    assert set(loans.index) == {*ours.index, "'=gone"}
    assert {cause: loans[f"ecl_{cause}"].sum() for cause in expected} == approx(expected, abs=1e-4)
    assert not found.warnings


def test_rwa_is_bridged_by_the_parameters_of_capital(group, ours, tmp_path):
    theirs = ours[["stage", "capital_pd", "capital_lgd", "capital_ead", "rwa"]].rename(
        columns=lambda n: n.removeprefix("capital_")
    )
    a, b, c, d, e = ours.index[(ours["stage"] < 3) & (ours["rwa"] > 1)][:5]
    theirs.loc[a, ["ead", "rwa"]] *= 1.2
    theirs.loc[b, ["lgd", "rwa"]] *= 0.5
    theirs.loc[c, ["pd", "rwa"]] *= [2, 1.3]
    theirs.loc[d, ["stage", "pd", "rwa"]] = 3, 1, 0
    theirs.loc[e, ["stage", "rwa"]] = 3 - ours["stage"][e], ours["rwa"][e] + 5  # stage 2 is nothing to a risk weight
    rwa = ours["rwa"]
    expected = {"exposure": -0.2 * rwa[a], "lgd": 0.5 * rwa[b], "pd": -0.3 * rwa[c], "stage": rwa[d], "rest": -5}
    assert steps(compare(group, tmp_path, theirs, out=tmp_path / "loans.csv").bridges[0]) == approx(expected, abs=0.011)
    loans = pd.read_csv(tmp_path / "loans.csv")
    assert {cause: loans[f"rwa_{cause}"].sum() for cause in expected} == approx(expected) and len(loans) == len(ours)

    # With an ECL in the file, the parameters are the ECL's, and explain no more of the RWA than differs.
    both = ours[COLUMNS].copy()
    both.loc[a, ["ead", "ecl", "rwa"]] *= 1.2
    both.loc[b, ["lgd", "ecl"]] *= 0.5
    assert steps(compare(group, tmp_path, both).bridges[1]) == approx({"exposure": -0.2 * rwa[a]}, abs=0.011)
    found = compare(group, tmp_path, ours[["capital_lgd", "ecl"]].rename(columns={"capital_lgd": "lgd"}))
    assert "--parameters capital" in found.warnings[0]


def test_an_overlay_is_left_to_the_rest_whatever_the_stage(tmp_path):
    overlay = "valid_from,kind,segment,value,reason\n2024-01-01,overlay,S,1000,floods\n"
    build(home := tape(tmp_path / "home", [row("a", lgd=0.5)], pd_curves=CURVE, adjustments=overlay), "ecl")
    ours = frame(home, "SELECT facility_id, stage, ecl_12m, ecl_lifetime FROM ecl").set_index("facility_id")
    (bridge,) = compare(home, tmp_path, ours.assign(stage=2, ecl=ours.ecl_lifetime)[["stage", "ecl"]]).bridges
    assert steps(bridge) == approx({"stage": ours.ecl_12m["a"] - ours.ecl_lifetime["a"], "rest": 1000}, abs=0.011)


def test_a_loan_that_collateral_covers_or_that_is_partly_written_off_differs_by_its_lgd(group, tmp_path):
    ours = frame(group, OURS.format(end("2024-03"))).set_index("facility_id")
    covered = ours[(ours["lgd"] == 0) & (ours["ecl"] == 0)].iloc[0]
    netted = ours[(ours["stage"] == 3) & (ours["written_off"] > 1) & ours["is_model"] & (ours["ecl"] > 0)].iloc[0]
    theirs, more = ours[["stage", "lgd", "ead", "ecl"]].copy(), 0.1 * (netted.ead + netted.written_off)
    theirs.loc[covered.name, ["lgd", "ecl"]] = 0.2, 33
    theirs.loc[netted.name, ["lgd", "ecl"]] = netted.lgd + 0.1, netted.ecl + more
    (bridge,) = compare(group, tmp_path, theirs, month=parse_month("2024-03")).bridges
    assert steps(bridge) == approx({"lgd": -33 - more}, abs=0.011)


@pytest.mark.parametrize("size", [1, *(pytest.param(size, marks=pytest.mark.slow) for size in range(2, 7))])
def test_any_columns_will_do(group, ours, tmp_path, size):
    theirs, _ = plant(ours)
    for names in map(list, combinations(COLUMNS, size)):
        found = compare(group, tmp_path, theirs[names])
        assert [column.name for column in found.columns] == names and bool(found.stages) == ("stage" in names)
        assert len(found.bridges) == (len({"ecl", "rwa"}.intersection(names)) or "ead" in names)
        for bridge in found.bridges:
            assert bridge.theirs == approx(theirs[bridge.measure].sum(), abs=0.0051) and steps(bridge)


def test_the_file_is_read_as_any_input_and_the_tolerance_decides_the_exit_status(own_group, ours, tmp_path):
    home, file, (a, b) = own_group, tmp_path / "theirs.csv", ours.index[ours["ecl"] > 100][:2]
    theirs = ours[["stage", "lgd", "ecl"]].copy()
    theirs.loc[[a, b], "ecl"] += [100, -60]
    lines = ["Month end results", "", "Data;Rapporto;Stadio;LGD;ECL", "30/04/2024;old;A;1%;1"]
    for name, (stage, lgd, ecl) in theirs.iterrows():
        lines.append(f"31/05/2024;{name};{'ABC'[int(stage) - 1]};{100 * lgd:.9f}%;{ecl:.6f}".replace(".", ","))
    file.write_text("\r\n".join(lines), "utf-16")
    set_setting(
        home, "inputs.compare.columns", {"reporting_date": "Data", "facility_id": "Rapporto", "stage": "Stadio"}
    )
    set_setting(home, "inputs.compare.values.stage", {"A": 1, "B": 2, "C": 3})
    said = cli("compare", file, "--month", MONTHS[-1], "--tolerance", 40, "--format", "json", home=home)
    (bridge,) = json.loads(said.stdout)["bridges"]
    assert (bridge["difference"], bridge["gross_difference"]) == (-40, 160) and "1 rows of 2024-04" in said.stderr
    assert [column["differing"] for column in json.loads(said.stdout)["columns"]] == [0, 0, 2]
    said = cli(
        "compare", file, "--tolerance", 39.99, "--loan-tolerance", 70, "--out", tmp_path / "x.xlsx", home=home, status=1
    )
    assert "differs by -40.00" in said.stderr and f"for 1 of the loans, most for {a}" in said.stderr
    assert "the rest" in said.stdout and len(pd.read_excel(tmp_path / "x.xlsx")) == len(ours)
    share = 100 * 40 / theirs["ecl"].sum()
    for factor, beyond in ((0.99, True), (1.01, False)):
        assert bool(compare_file(home, file, total=Tolerance.parse("", f"{factor * share}%"))[1]) == beyond

    set_setting(home, "segments.firms.ccf", 0.1)
    assert "must be up to date" in cli("compare", file, home=home, status=2).stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("facility_id,ecl\na,1\nb,2\na,3\n", {}, r"duplicate key \(2 rows\)\n  t.csv, row 2: 'a'\n  t.csv, row 4"),
        ("facility_id,pd\na,4.5\n", {}, r'percent = \["pd"\] under \[inputs.compare\]'),
        ("facility_id,stage\na,POCI\n", {}, "unknown stage"),
        ("facility_id,ecl\na,1\n,1\n", {}, "a required value is empty"),
        ("facility_id,provision\na,1\n", {}, "the column is missing"),
        ("facility_id,ecl\n", {}, "no rows"),
        ("facility_id,ecl\na,\n", {}, "nothing to compare"),
        ("reporting_date,facility_id,ecl\n2024-01-31,a,1\n", {}, "no row of 2024-05, only of 2024-01"),
        ("reporting_date,facility_id,ecl\n2024-05-31,a,1\n,b,1\n", {}, "others have none"),
        ("facility_id,stage\na,1\n", {"total": Tolerance("1", 1, False)}, "needs an amount"),
        ("facility_id,ead,ecl\na,1,\n", {"total": Tolerance("1", 1, False)}, "column ecl of t.csv is empty"),
        ("facility_id,ecl\na,1\n", {"closed": True}, "No month is closed"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(group, tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(BadInputError, match=message):
        compare_file(group, tmp_path / "t.csv", **options)


def test_ids_and_units_that_look_wrong_are_pointed_out(group, ours, tmp_path):
    theirs = (100 * ours[["ecl"]]).rename(index={ours.index[0]: f"00{ours.index[0].upper()}"})
    theirs.loc["Total"] = theirs["ecl"].sum()
    lookalike, total, unit = compare(group, tmp_path, theirs).warnings
    assert f"'00{ours.index[0].upper()}' and '{ours.index[0]}'" in lookalike and "100.000 times ours" in unit
    assert "'Total' is the sum" in total
    with pytest.raises(BadInputError, match="--out cannot write"):
        compare(group, tmp_path, theirs, out=tmp_path / "theirs.csv")


def test_a_comparison_of_exposures_alone_or_of_foreign_loans_says_so(group, ours, tmp_path):
    theirs = ours[["ead", "ecl"]].rename(columns={"ecl": "provision"}).assign(currency="usd")
    alone, foreign = compare(group, tmp_path, theirs).warnings
    assert "only exposures are bridged" in alone and "has loans in USD" in foreign
