"""Tapes, currencies, write-offs, collateral and the bank's own models, on books small enough to work out on paper."""

from statistics import NormalDist

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.months import parse_month
from risk_pipeline.pipeline.close import close_month
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.report.explain.facts import explain
from risk_pipeline.report.explain.story import tell
from risk_pipeline_tests.kit import build, cli, copy_home, end, frame, make_home, rows, states, write_input
from risk_pipeline_tests.plain_ecl import GRADE_PD

RATED = '[sicr]\nmethod = "fixed"\nthreshold = 1.1\n{sicr}\n[segments.S]\nmethod = "rating"\n{segment}\n{more}'
CURVE = "valid_from,segment,grade,months,cumulative_pd\n"
EVENTS = "date,facility_id,kind,amount,proceeds\n"
ITEMS = "reporting_date,collateral_id,kind,value,facility_id,prior_charges\n"


def row(name="a", month="2024-01", **facts):
    loan = {"reporting_date": end(month), "facility_id": name, "obligor_id": name, "drawn": 100}
    dates = {"origination_date": "2023-01-31", "maturity_date": "2030-01-31"}
    return loan | dates | {"segment": "S", "status": "performing", "rating": "C1"} | facts


def tape(folder, loans, sicr="", segment="", more="", **inputs):
    return make_home(folder, RATED.format(sicr=sicr, segment=segment, more=more), facilities=loans, **inputs)


def test_a_tape_gives_its_borrowers_in_the_reporting_currency(tmp_path):
    loans = [
        row("house", obligor_id="o", drawn=1000, rating="A1", asset_class="mortgage"),
        row("card", obligor_id="o", drawn=250, currency="usd", days_past_due=120, asset_class="revolving"),
        row("account", obligor_id="o", drawn=-30),
    ]
    rates = "date,currency,rate\n2024-01-31,USD,1.25\n2024-01-02,USD,2\n2024-02-01,USD,3\n"
    home = tape(tmp_path, loans, more='[inputs.facilities]\nnegative_drawn = "credit_balance"', fx_rates=rates)
    build(home, "capital")
    assert rows(home, "SELECT status, rating, drawn, credit_balance FROM group_view") == [("past_due", "A1", 1200, 30)]
    assert rows(home, "SELECT facility_id, asset_class, ead FROM capital ORDER BY 1") == [
        ("account", "corporate", 0),
        ("card", "revolving", 200),
        ("house", "mortgage", 1000),
    ]


@pytest.mark.parametrize(("level", "stages"), [("obligor", [2, 2, 2, 2]), ("facility", [2, 1, 2, 1])])
def test_a_late_card_takes_the_mortgage_with_it_only_by_obligor(tmp_path, level, stages):
    loans = [row("a", obligor_id="o", days_past_due=45), row("b", obligor_id="o")]
    loans += [row("c", obligor_id="p", forborne=True), row("d", obligor_id="p")]
    home = tape(tmp_path, loans, sicr=f'backstops = "{level}"')
    build(home, "staging")
    assert [stage for (stage,) in rows(home, "SELECT stage FROM staging ORDER BY facility_id")] == stages


def test_a_claim_of_100_with_40_written_off_and_45_recoverable_books_15(tmp_path):
    loans = [row(status="bad_loan"), row(month="2024-02", status="bad_loan", drawn=60)]
    loans += [row("b", "2024-02", status="bad_loan", drawn=60, written_off=40), row("c", status="bad_loan")]
    lgds = "valid_from,segment,status,lgd,lgd_downturn\n2024-01-01,S,defaulted,0.55,0.7\n"
    events = EVENTS + "2024-02-10,a,write_off,40,\n2024-02-11,c,sale,100,52\n"
    home = tape(tmp_path, loans, lgd_parameters=lgds, derecognitions=events)
    build(home, "ecl_movements", "stage_transfers", "capital")
    now = "WHERE month(reporting_date) = 2"
    assert rows(home, f"SELECT ecl, lgd_source FROM ecl {now}") == [(pytest.approx(15), "lgd_parameters")] * 2
    # The unexpected loss is 15% of the claim, before the write-off as after it.
    assert rows(home, f"SELECT expected_loss, rwa FROM capital {now}") == [pytest.approx((15, 12.5 * 15))] * 2
    moved = dict(rows(home, f"SELECT movement, amount FROM ecl_movements {now} AND abs(amount) > 1e-5"))
    assert moved == pytest.approx({"opening": 110, "new": 15, "write_offs": -40, "sales": -55, "closing": 30})
    results = rows(home, "SELECT provision_used, gain FROM derecognition_results ORDER BY facility_id")
    assert results == [pytest.approx((40, 0)), pytest.approx((55, 7))]
    assert rows(home, f"SELECT to_stage FROM stage_transfers {now} AND closing_drawn = 0") == [("sold",)]
    assert "provision used 40.00" in tell(explain(home, "a"))


def test_collateral_is_shared_by_exposure_and_counts_only_where_the_segment_says(tmp_path):
    loans = [row("a", drawn=300, interest_rate=0.1), row("b", segment="T")]
    items = ITEMS + "2024-01-31,h,commercial_property,500,a,100\n2024-01-31,h,commercial_property,500,b,100\n"
    more = '[segments.T]\nmethod = "rating"\n[ecl.collateral.commercial_property]\nhaircut = 0.2\nyears_to_sell = 2.0'
    home = tape(tmp_path, loans, segment='lgd_method = "collateral"\nunsecured_lgd = 0.6', more=more, collateral=items)
    build(home, "capital")
    assert rows(home, "SELECT allocated FROM collateral_allocation ORDER BY facility_id") == [(300,), (100,)]
    assert rows(home, "SELECT lgd FROM ecl ORDER BY facility_id") == [(pytest.approx(0.6 * (1 - 0.8 / 1.21)),), (0.45,)]
    assert rows(home, "SELECT DISTINCT unfloored_lgd FROM capital") == [(0.45,)]


def test_macro_scenarios_shift_an_own_curve_unless_it_has_scenarios(demo_home, tmp_path):
    home = copy_home(demo_home.root, tmp_path / "home")
    curves = [
        {"valid_from": "2021-12-01", "grade": grade, "months": months, "cumulative_pd": pd} | scenario
        for grade in GRADE_PD
        for months, pd in ((5, 0.004), (12, 0.02))
        for scenario in ({"segment": "SB"}, {"segment": "SPMI", "scenario": "only", "weight": 1})
    ]
    write_input(home, "pd_curves", curves)
    build(home, "scenario_ecl", first="2021-12")
    shifts = rows(home, "SELECT weight, shift FROM scenario_shifts WHERE year = 0 AND reporting_date = '2021-12-31'")
    normal = NormalDist()
    last = "reporting_date = '2021-12-31'"
    ((times,),) = rows(home, f"SELECT sensitivity FROM macro_sensitivities WHERE {last} AND segment = 'SB'")
    shifted = sum(weight * normal.cdf(normal.inv_cdf(0.02) + times * shift) for weight, shift in shifts)
    pds = frame(home, f"FROM ecl WHERE {last} AND stage < 3").groupby("segment")["pd_12m"].agg(["min", "max"])
    assert pds.loc["SB"].tolist() == pytest.approx([shifted] * 2) and abs(shifted - 0.02) > 1e-4
    assert pds.loc["SPMI"].tolist() == pytest.approx([0.02] * 2)


def test_it_warns_when_the_scale_moves_a_production_pd_by_more_than_a_tenth(tmp_path):
    loans = [row(name, segment="U", production_pd=pd) for name, pd in (("a", 0.008), ("b", 0.0072))]
    home = tape(tmp_path, loans)
    said = cli("run", "--select", "obligor_pd", home=home).stderr
    assert "for 1 in all. That of a, 0.8%, became 0.69%" in said
    assert not [place for place in states(home) if place[0] == "obligor_pd"]


@pytest.mark.parametrize(
    ("facts", "inputs", "words"),
    [
        ({"drawn": -1}, {}, 'negative_drawn = "credit_balance"'),
        ({"currency": "USD"}, {"fx_rates": "date,currency,rate\n2023-12-29,USD,1.1\n"}, "USD in 2024-01"),
        ({}, {"fx_rates": "date,currency,rate\n2024-01-31,EUR,1.1\n"}, "has a rate other than 1"),
        ({"rating": "Z9"}, {}, "not on the master scale"),
        ({"origination_rating": "Z9"}, {}, "not on the master scale"),
        ({"status": None}, {}, "neither a status nor days_past_due"),
        ({}, {"pd_curves": CURVE + "2024-01-01,S,Z9,12,0.1\n"}, "not on the master scale"),
        ({}, {"pd_curves": CURVE + "2024-01-01,S,C1,12,0.1\n2024-01-01,S,C1,24,0.09\n"}, "falls as the horizon"),
        ({}, {"pd_curves": CURVE[:-1] + ",scenario,weight\n2024-01-01,S,C1,12,0.1,x,0.5\n"}, "do not sum to 1"),
        ({}, {"pd_curves": CURVE[:-1] + ",scenario\n2024-01-01,S,C1,12,0.1,x\n"}, "a scenario and a weight"),
        ({}, {"derecognitions": EVENTS + "2024-02-01,z,write_off,1,\n"}, "z on 2024-02-01"),
        ({}, {"derecognitions": EVENTS + "2024-02-01,a,write_off,60,\n2024-02-02,a,sale,41,0\n"}, "101.00 of 100.00"),
        ({}, {"derecognitions": EVENTS + "2024-02-01,a,sale,1,\n"}, "a sale has no proceeds"),
        ({}, {"collateral": ITEMS + "2024-01-31,h,cash,5,z,\n"}, "the facility has no row"),
        ({}, {"collateral": ITEMS + "2024-01-31,h,cash,5,,\n"}, "neither a facility nor an obligor"),
        ({}, {"collateral": ITEMS + "2024-02-29,h,cash,5,a,\n2024-02-29,h,cash,6,b,\n"}, "one item has two values"),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, facts, inputs, words):
    home = tape(tmp_path, [row(**facts), row(month="2024-02"), row("b", "2024-02")], **inputs)
    with pytest.raises(BadInputError) as refusal:
        build(home)
    assert words in str(refusal.value) and f"inputs/{next(iter(inputs if not facts else ['facilities']))}" in str(
        refusal.value
    )


BY_COLLATERAL = {"segment": 'lgd_method = "collateral"', "collateral": ITEMS + "2024-01-31,h,cash,5,a,\n"}
LGDS = "valid_from,segment,status,product,lgd,lgd_downturn\n"


@pytest.mark.parametrize(
    ("facts", "inputs", "words"),
    [
        ({"obligor_id": "b", "segment": "T"}, {}, "rows differ in segment"),
        ({"obligor_id": "b", "rating": "E1"}, {}, "rows differ in rating"),
        ({}, {"derecognitions": EVENTS + "2024-02-01,a,sale,100,9\n"}, "drawn in facilities did not fall"),
        ({"written_off": 9}, {"derecognitions": EVENTS + "2024-02-01,b,write_off,9,\n"}, "for a, written_off"),
        ({"product": "Card"}, {"lgd_parameters": LGDS + "2024-01-01,S,performing,card,0.8,0.9\n"}, "mean 'Card'"),
        ({}, {"lgd_parameters": LGDS + "2024-01-01,s,performing,,0.8,0.9\n"}, "the segment 's', which no loan has"),
        ({}, {"pd_curves": CURVE + "2024-01-01,S,C1,12,0.1\n"}, "B3, C2, C3"),
        ({}, BY_COLLATERAL, "collateral has no rows for 2024-02"),
    ],
)
def test_what_is_doubtful_is_warned_of(tmp_path, facts, inputs, words):
    home = tape(tmp_path, [row(written_off=0), row(month="2024-02", **facts), row("b", "2024-02")], **inputs)
    with survey(home) as found:
        assert words in "\n".join(found.warnings)


def test_a_month_without_its_collateral_does_not_close(tmp_path):
    home = tape(tmp_path, [row(), row(month="2024-02")], **BY_COLLATERAL)
    build(home)
    close_month(home, parse_month("2024-01"))
    with pytest.raises(BadInputError, match=r"100\.00 without its collateral"):
        close_month(home, parse_month("2024-02"))


def test_arrears_that_only_the_obligor_shows_hold_for_all_its_facilities(tmp_path):
    obligors = [{"reporting_date": "2024-01-31", "obligor_id": "a", "segment": "S", "days_past_due": 45, "drawn": 1}]
    home = tape(tmp_path, [row(days_past_due=0)], sicr='backstops = "facility"', obligors=obligors)
    build(home, "staging")
    assert rows(home, "SELECT reason FROM staging") == [("past_due_30",)]
