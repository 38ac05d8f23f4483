"""Books that lack something, worked out by hand."""

import pytest

from risk_pipeline.assets.returns import sources
from risk_pipeline.assets.returns.templates import templates
from risk_pipeline.warehouse.code_version import code_version
from risk_pipeline.warehouse.partition import CheckFailedError
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline_tests.filed import broken_rules, cells, differences
from risk_pipeline_tests.kit import build, cli, end, make_home, rows, states

SETTINGS = """
[segments.firms]
method = "rating"
[segments.plain]
method = "rating"
approach = "standardised"
[sicr]
method = "fixed"
threshold = 1000.0
low_risk_pd = 0.001
"""


def loan(name, month, drawn, **more):
    given = {"reporting_date": end(month), "facility_id": name, "obligor_id": name, "origination_date": "2020-01-01"}
    terms = {"segment": "firms", "status": "performing", "rating": "B2", "origination_rating": "B2"}
    return given | terms | {"drawn": drawn, "sector": "non_financial"} | more


def provision(name, month, value):
    return {"valid_from": end(month), "valid_to": end(month), "kind": "provision", "reason": "x"} | {
        "facility_id": name,
        "value": value,
    }


def test_without_a_sector_the_group_is_skipped_with_one_line(tmp_path):
    loans = [loan("a", "2026-03", 100, sector=None), loan("b", "2026-03", 100, sector="Mining")]
    home = make_home(tmp_path, SETTINGS, facilities=loans)
    assert not build(home, "returns")
    lines = [line for line in cli("check", home=home).stdout.splitlines() if "returns" in line]
    assert lines == ["Skipping returns: add the column sector to facilities to enable it."]
    assert not {"templates", "allowance_movements"} & {name for name, _ in states(home)}


def test_a_sector_that_comes_late_and_loans_that_are_assessed_late(tmp_path):
    """Until April, a is taken for a firm. b has no grade until May, and c never has one."""
    months = ["2025-12", *(f"2026-0{n}" for n in range(1, 7))]
    loans = [loan("a", m, 1000, sector="household" if m >= "2026-04" else None) for m in months]
    loans += [loan("b", m, 500, sector=None, rating="AA1" if m >= "2026-05" else None) for m in months]
    loans += [loan("c", m, 70, sector=None, rating=None) for m in months]
    decided = [provision("a", m, 10 + n) for n, m in enumerate(months)] + [provision("b", m, 4) for m in months[-2:]]
    decided.append({"valid_from": "2026-01-01", "kind": "overlay", "segment": "firms", "value": 3, "reason": "x"})
    home = make_home(tmp_path, SETTINGS, facilities=loans, adjustments=decided)
    assert build(home, "returns")["templates"] == [2026 * 12 + 5]
    found = cells(home, "2026-06")
    assert {key[0] for key in found} == {"all"}
    flows = {
        row: [found["all", "F_12.01.a", "", row, c] for c in ("0010", "0040", "0090", "0100")]
        for row in ("0130", "0140")
    }
    assert flows == {"0130": [-10, -3, 13 - 4, -4], "0140": [0, -3, -13, -16]}
    assert [found["all", "F_04.04.1", "", "0140", column] for column in ("0015", "0020")] == [1500, 500]
    said = " ".join(m for (m,) in rows(home, "SELECT message FROM meta.warnings WHERE table_name = 'templates'"))
    assert "FINREP leaves out 70 drawn" in said and "COREP leaves out 70" in said and "so 570 drawn is filed" in said


@pytest.mark.slow
def test_a_cancellable_limit_in_its_phase_in_and_another_regime(tmp_path):
    line = {"committed": 3000, "commitment": "cancellable"}
    loans = [loan(n, m, 1000, segment=n, **line) for n in ("firms", "plain") for m in ("2026-02", "2026-03")]
    home = make_home(tmp_path, SETTINGS + "[capital]\ncancellable_phase_in = true\n", facilities=loans)
    build(home, "returns")
    found = cells(home, "2026-03")
    total = [found["all", "C_07.00.a", "qx2036", "0010", column] for column in ("0165", "0195", "0220", "0241")]
    assert total == [0, 2000, 1000, 200] and found["all", "C_08.01.a", "qx2013", "0010", "0102"] == 2000
    home.settings_file.write_text(SETTINGS + '[capital]\nregime = "crr2"\n')
    build(home, "returns")
    assert cells(home, "2026-03") == cells(home, "2026-03", "F") == {k: v for k, v in found.items() if k[1][0] == "F"}
    assert not broken_rules(home)


@pytest.mark.parametrize(
    ("query", "right", "wrong", "check"),
    [
        pytest.param("_BALANCES", "e.drawn, ", "e.ead AS drawn, ", "ties_to_ecl", marks=pytest.mark.slow),
        ("_STANDARDISED", "* full_weight AS", "/ 2 AS", "ties_to_capital"),
    ],
)
def test_cells_that_do_not_tie_stop_the_run(tmp_path, monkeypatch, query, right, wrong, check):
    home = make_home(tmp_path, SETTINGS, facilities=[loan("a", "2026-03", 100, committed=200, segment="plain")])
    code_version(templates)  # which is kept for the whole session, and must not be that of the faulty query
    monkeypatch.setattr(sources, query, Sql(getattr(sources, query).replace(right, wrong)))
    with pytest.raises(CheckFailedError, match=check):
        build(home, "templates")


@pytest.mark.parametrize("segment", ["plain", "firms"])
def test_a_limit_that_converts_to_nothing_is_filed_with_what_secures_it(tmp_path, segment):
    """So its cells are those of the same limit with a trifle drawn."""
    state = {"guarantor_sector": "government", "guarantor_country": "IT"}
    items = {"guarantee": state, "cash": {}, "residential_property": {}}
    found = []
    for drawn in (0, 1e-7):
        line = {"segment": segment, "committed": 1000, "commitment": "cancellable"}
        home = make_home(
            tmp_path / str(drawn),
            SETTINGS + "[capital]\ncancellable_phase_in = true\n",
            facilities=[loan(kind, "2026-03", drawn, **line) for kind in items],
            collateral=[
                {"reporting_date": end("2026-03"), "collateral_id": k, "facility_id": k, "kind": k, "value": 800} | more
                for k, more in items.items()
            ],
        )
        build(home, "returns")
        found.append(cells(home, "2026-03", "C_07"))
    assert not differences(*found)
    assert found[0]["all", "C_07.00.a", "qx16", "0010", "0100"] == pytest.approx(800)


def test_a_loan_under_the_id_of_an_earlier_one_is_new_and_no_cure(tmp_path):
    """a is written off in January and its id used again in March. b is refinanced in February, out of stage 2."""
    bad, made = {"status": "bad_loan"}, {"origination_date": "2026-02-10"}
    loans = [loan("a", "2025-12", 100, **bad), loan("a", "2026-03", 700, obligor_id="z", origination_date="2026-03-02")]
    loans += [loan("b", month, 150, forborne=True) for month in ("2025-12", "2026-01")]
    loans += [loan("b", month, 120, **made) for month in ("2026-02", "2026-03")]
    decided = [provision("b", month, value) for month, value in [("2025-12", 40), ("2026-01", 40)]]
    decided += [provision("b", month, 2) for month in ("2026-02", "2026-03")]
    events = "date,facility_id,kind,amount\n2026-01-15,a,write_off,100\n2026-02-09,b,write_off,30\n"
    home = make_home(tmp_path, SETTINGS, facilities=loans, adjustments=decided, derecognitions=events)
    build(home, "returns", "stage_transfers")
    assert not any(cells(home, "2026-03", "F_12.02").values())
    filed = "SELECT origination, derecognition, write_offs, credit_risk FROM allowance_movements WHERE individual"
    assert rows(home, filed + " AND month(reporting_date) = 3 ORDER BY stage") == [
        (2, 0, 0, 0),
        (0, -10, -30, 0),
    ]
    moves = "SELECT from_stage, to_stage, opening_drawn, closing_drawn, written_off FROM stage_transfers"
    february = rows(home, moves + " WHERE month(reporting_date) = 2 ORDER BY ALL")
    assert february == [("2", "written_off", 150, 0, 30), ("new", "1", 0, 120, 0)]
