"""The worked cases are those on which two independent implementations of CRR3 agreed, before this one was written."""

import csv

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.report.explain.facts import explain
from risk_pipeline.report.explain.story import tell
from risk_pipeline_tests import plain_crr3 as plain
from risk_pipeline_tests.assets.capital.books import by_key
from risk_pipeline_tests.kit import build, frame, make_home, rows, write_input
from risk_pipeline_tests.report_reader import Report

SCALE = """
[sicr]
method = "fixed"
threshold = 3.0
[pd]
master_scale = [
    { grade = "good", pd = 0.004, upper_bound = 0.005 }, { grade = "fair", pd = 0.01, upper_bound = 1.0 },
]
"""
LOAN = {
    "reporting_date": plain.DATE,
    "origination_date": "2020-01-01",
    "drawn": 1e6,
    "status": "performing",
    "rating": "fair",
    "origination_rating": "fair",
    "turnover": 100e6,
}
HOUSEHOLD = {"segment": "standardised_mortgage", "sector": "household", "turnover": None, "rating": None}

TITLES = ["The tape's provisions differ from the ECL", "Non-performing loans lack their minimum cover"]


def item(kind, value, **more):
    return {"kind": kind, "value": value} | more


def guarantee(value, sector, rating=None, **more):
    return item("guarantee", value, guarantor_sector=sector, guarantor_rating=rating, **more)


WORKED = [
    ("foundation", {}, [], 820_593.79),
    ("foundation", {}, [item("cash", 400e3)], 492_356.27),
    ("foundation", {}, [item("cash", 500e3, currency="USD")], 529_492.11),
    ("foundation", {}, [item("commercial_property", 1e6)], 574_415.65),
    ("foundation", {}, [item("receivables", 500e3)], 697_504.72),
    ("foundation", {}, [item("other_physical", 1e6)], 635_960.19),
    ("foundation", {}, [item("cash", 200e3), item("commercial_property", 500e3)], 533_385.96),
    ("foundation", {}, [guarantee(800e3, "government", "AA")], 164_118.76),
    ("foundation", {}, [guarantee(800e3, "Sovereign", "BBB", guarantor_country="it")], 164_118.76),
    ("advanced", {"lgd": 0.1}, [], 512_871.12),
    ("advanced", {"lgd": 0.05}, [item("commercial_property", 1e6)], 328_237.52),
    ("advanced", {"lgd": 0.05, "turnover": 501e6, "maturity_date": "2040-01-01"}, [], 820_593.79),
    ("standardised", {}, [], 1_000_000),
    ("standardised", {}, [item("cash", 400e3)], 600_000),
    ("standardised", {}, [guarantee(600e3, "credit_institution", "A")], 580_000),
    ("standardised", {"status": "bad_loan", "provision": 180e3}, [], 1_230_000),
    ("standardised", HOUSEHOLD | {"drawn": 200e3}, [item("residential_property", 250e3)], 74_375),
]
# On the edges of the rules, worked out from the articles.
EDGES = [
    ("standardised", {"status": "bad_loan", "provision": 200e3}, [], 800_000),
    ("standardised", {"turnover": 50e6, "committed": 2e6}, [], 0.75 * 1_400_000),
    ("standardised", {"turnover": 50e6, "drawn": 1e6 + 1}, [], 1_000_001),
    ("standardised", {"committed": 2e6}, [item("cash", 1e6)], 700_000),
    ("standardised", {}, [guarantee(1e6, "government")], 1_000_000),
    ("standardised", {}, [item("securities", 1e6)], 1_000_000),
    ("standardised", HOUSEHOLD | {"currency": "USD"}, [], 800_000 * 1.125),
    ("advanced", {"status": "bad_loan", "lgd": 0.2, "lgd_downturn": 0.5, "turnover": 1e9}, [], 0),
]


def home_of(folder, cases, settings="", date=plain.DATE):
    loans, items = [], []
    for number, (approach, loan, secured, *_) in enumerate(cases):
        names = {"facility_id": number, "reporting_date": date}
        loans.append(LOAN | names | {"obligor_id": number, "segment": f"{approach}_corporate"} | loan)
        items += [names | {"collateral_id": f"{number}-{place}"} | one for place, one in enumerate(secured)]
    inputs = {"facilities": loans, "fx_rates": [{"date": date, "currency": "USD", "rate": 1.25}]}
    return make_home(folder, SCALE + plain.SETTINGS + settings, **inputs, **({"collateral": items} if items else {}))


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    home = home_of(tmp_path_factory.mktemp("worked"), WORKED + EDGES)
    build(home, "output_floor", "capital_totals", "capital_regimes", "npe_coverage")
    return home


def test_the_worked_cases_to_the_cent(worked):
    found = rows(worked, "SELECT round(rwa, 2) FROM capital ORDER BY facility_id::INTEGER")
    assert [rwa for (rwa,) in found] == [rwa for *_, rwa in WORKED + EDGES]


def test_only_ratings_based_loans_have_an_expected_loss_to_set_against_provisions(worked):
    pools = "SELECT expected_loss, provision, unassessed_ead FROM capital_shortfall WHERE pool = 'defaulted'"
    assert rows(worked, pools) == [(400_000, 200_000, 0)]
    assert rows(worked, "SELECT expected_loss FROM capital WHERE facility_id = '7'") == [(pytest.approx(800),)]


def test_the_analyses_weigh_as_capital_does(worked):
    ((booked,),) = rows(worked, "SELECT sum(rwa) FROM capital WHERE status = 'performing'")
    assert rows(worked, "SELECT sum(rwa) FROM capital_regimes WHERE in_force") == [(pytest.approx(booked),)]


def test_a_lacking_column_is_named_with_the_exposure_that_it_affects(worked):
    said = dict(rows(worked, "SELECT severity, message FROM meta.warnings WHERE table_name = 'capital'"))
    assert "prudent" in said["low"] and "commitment" not in said["low"]
    for lacking in ("guarantor_country (1,000,000", "haircut (1,000,000", "hedged (800,000"):
        assert lacking in said["low"]
    assert "usual" in said["medium"] and "commitment (2,800,000" in said["medium"]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (2, ["354,745.17 after a haircut of 11.31%", "25.81%, with 354,745.17 secured (art. 161, 230)"]),
        (
            10,
            ["16.00%, with 600,000.00 secured, against its own 5.000% (art. 161)", "780,000.00, for the output floor"],
        ),
        (11, ["foundation: a large corporate may not have an own LGD (art. 151)"]),
        (14, ["600,000.00 takes the guarantor's weight of 30.00% (art. 235)", "58.00%: RWA 580,000.00"]),
        (
            15,
            ["less provisions of 180,000.00", "150.0%: in default", "year 7 since 2020-01-01", "non_performing_since"],
        ),
        (16, ["137,500.00 is within 55% of residential property (art. 125)", "75.00%: retail (art. 123)"]),
    ],
)
def test_explain_gives_each_step_with_its_article(worked, case, words):
    story = tell(explain(worked, str(case)))
    assert "None" not in story
    for phrase in words:
        assert phrase in story


def test_the_report_says_how_far_away_the_floor_is(worked):
    ((rwa, standardised),) = rows(worked, "SELECT sum(rwa), sum(standardised_rwa) FROM capital")
    report = Report(worked)
    report.assert_clean()
    assert f"does not bind: RWA could fall by {rwa - 0.55 * standardised:,.0f}" in report.html
    assert "The other risks are absent" in report.html
    assert report.sheet("output_floor")[-1]["Floor"] == pytest.approx(0.725 * standardised)
    assert {row["Column"]: row["Exposure"] for row in report.table("columns_not_given")}["haircut"] == "1,000,000"


def test_the_minimum_cover_counts_from_the_entry_into_default(tmp_path):
    bad = {"status": "bad_loan", "provision": 100e3, "non_performing_since": "2022-06-15"}
    cases = [
        ("standardised", bad | {"non_performing_since": "2024-07-01"}, []),
        ("standardised", bad | {"non_performing_since": "2024-06-15"}, []),
        ("standardised", bad | {"origination_date": "2019-04-25"}, []),
        ("standardised", bad | {"written_off": 500e3}, [item("residential_property", 1e6), item("receivables", 1e6)]),
        ("foundation", bad, [item("residential_property", 1e6), item("cash", 100e3)]),
        ("standardised", bad | {"non_performing_since": None}, []),
        ("standardised", bad | {"non_performing_since": None}, []),
    ]
    home = home_of(tmp_path, cases)
    earlier = LOAN | {"reporting_date": "2026-05-31", "facility_id": 5, "obligor_id": 5, "segment": "firms"}
    with (home.inputs / "facilities.csv").open("r+", newline="") as file:
        csv.DictWriter(file, next(csv.reader(file.readlines()))).writerow(earlier)
    build(home, "npe_coverage")
    found = rows(home, "SELECT year, required, shortfall, deduction FROM npe_coverage ORDER BY facility_id")
    foundation_loss = 0.2 * 600e3 + 0.4 * 300e3
    assert found == [
        pytest.approx(row)
        for row in [
            (2, 0, 0, 0),
            (3, 350e3, 250e3, 250e3),
            (5, 0, 0, 0),
            (5, 0.35 * 550e3 + 950e3, 542_500, 542_500),
            (5, 0.35 * 700e3 + 300e3, 445e3, 545e3 - foundation_loss),
            (1, 0, 0, 0),
            (7, 1e6, 900e3, 900e3),
        ]
    ]


def test_random_books_agree_with_a_plain_loop(tmp_path):
    tape = plain.random_tape(seed=1, borrowers=1500)
    home = make_home(tmp_path, plain.SETTINGS, **tape)
    build(home, "capital_by_entity")
    found = by_key(frame(home, "FROM capital"), "facility_id")
    columns = ("approach", "ead", "rwa", "standardised_ead", "standardised_rwa", "expected_loss")
    for name, values in plain.capital(tape).items():
        expected = {column: value for column, value in zip(columns, values, strict=True) if value is not None}
        assert {column: found[name][column] for column in expected} == pytest.approx(expected, abs=0.005), name


@pytest.mark.parametrize(
    ("date", "settings", "expected"),
    [
        ("2024-12-31", "", (410_296.89, 1e6, 0, 410_296.89)),
        ("2030-01-31", "other_rwa = 1e6", (1_410_296.89, 2e6, 0.725, 1_450_000)),
        ("2029-12-31", "other_rwa = 1e6\nother_standardised_rwa = 0.9e6", (1_410_296.89, 1.9e6, 0.7, 1_410_296.89)),
    ],
)
def test_the_floor_is_on_the_banks_total_and_follows_the_year(tmp_path, date, settings, expected):
    """Half the worked case's LGD gives half its RWA."""
    settings = f"[capital]\nlgd_floors.corporate = 0.0\n{settings}"
    home = home_of(tmp_path, [("advanced", {"lgd": 0.2}, [])], settings, date)
    build(home, "output_floor")
    columns = "unfloored_rwa, standardised_rwa, floor_share, floored_rwa, binds, note"
    ((*amounts, binds, note),) = rows(home, f"SELECT {columns} FROM output_floor")
    assert amounts == pytest.approx(expected, abs=0.01)
    assert binds == (expected[3] > expected[0])
    assert ("other risks are absent" in (note or "")) == ("other_rwa" not in settings)


def test_a_floor_that_binds_is_on_the_reports_first_screen(tmp_path):
    home = home_of(tmp_path, [("advanced", {"lgd": 0.25}, [])])
    build(home, "output_floor", "capital_totals")
    report = Report(home)
    assert report.figure("rwa")[3].endswith("the output floor binds, at 550,000 in all")
    assert report.figure("capital_required")[0] == "44,000"
    assert "The floor binds, and adds 37,129 to RWA. The capital required is 44,000." in report.html


@pytest.mark.parametrize(("date", "factor", "weight"), [("2031-12-31", 0.05, 0.65), ("2033-01-31", 0.1, 1)])
def test_the_transitional_rules_end(tmp_path, date, factor, weight):
    line = {"committed": 2e6, "commitment": "Cancellable", "rating": "good", "entity": "bank"}
    cases = [("foundation", line, []), ("standardised", line | {"entity": "leasing"}, [])]
    settings = "[capital]\ncancellable_phase_in = true\nunrated_corporate_relief = true"
    home = home_of(tmp_path, cases, settings, date)
    build(home, "capital_by_entity")
    ead = 1e6 * (1 + factor)
    found = rows(home, "SELECT standardised_ead, standardised_rwa FROM capital_by_entity ORDER BY entity")
    assert found == [pytest.approx((ead, ead * weight)), pytest.approx((ead, ead))]


def test_a_small_bank_needs_no_model_and_may_net_its_provisions(tmp_path):
    cases = [("standardised", {"rating": None, "turnover": 1e6}, []), ("standardised", {"lgd": 0.5}, [])]
    home = home_of(tmp_path, cases, "[capital]\nnet_performing_ecl = true\nsme_supporting_factor = true")
    build(home, "capital_totals")
    ((ecl,),) = rows(home, "SELECT ecl FROM ecl WHERE facility_id = '1'")
    assert ecl > 1000
    found = rows(home, "SELECT unassessed_ead, expected_loss, shortfall, rwa FROM capital_totals")
    assert found == [pytest.approx((0, 0, 0, 750_000 * 0.7619 + 1e6 - ecl))]


def test_an_older_regime_ignores_approaches_and_collateral(tmp_path):
    loan = {"lgd": 0.4, "committed": 2e6, "ccf": 0.75}
    home = home_of(tmp_path, [("standardised", loan, [item("cash", 1e6)])], '[capital]\nregime = "crr2"')
    with survey(home) as found:
        assert any("approach has no effect under crr2" in warning for warning in found.warnings)
    build(home, "output_floor")
    found = rows(home, "SELECT floored_rwa, standardised_rwa, floor_share FROM output_floor")
    assert found == [pytest.approx((820_593.79 * 1.06 * 1.75, None, 0))]


@pytest.mark.parametrize(
    ("column", "good"), [("sector", "household"), ("external_rating", "A"), ("commitment", "trade")]
)
def test_an_unknown_code_is_refused_unless_the_column_is_the_banks_own(tmp_path, column, good):
    def tape(name, *values):
        return home_of(tmp_path / name, [("advanced", {column: value}, []) for value in values])

    with pytest.raises(BadInputError, match=f"(?s){column} is not known.*mining"):
        build(tape("typo", good, "mining"), "capital")
    with survey(tape("own", "farming", "mining")) as found:
        assert any(f"takes {column} as not given" in warning for warning in found.warnings)


def test_doubtful_and_assumed_values_are_named_and_given_ones_are_not(tmp_path):
    loan = {"reporting_date": plain.DATE, "segment": "S", "status": "performing", "production_pd": 0.01, "drawn": 1e6}
    loan |= {"origination_date": "2020-01-01", "sector": "non_financial", "turnover": 1e8, "hedged": "N"}
    cases = {
        "line": {"drawn": 0, "committed": 1e6, "revolving": "Y", "commitment": "transaction_related"},
        "francs": {"sector": "household", "asset_class": "retail_other", "turnover": None, "currency": "CHF"},
        "ecb": {"sector": "central_bank", "country": "EU"},
        "defaulted": {"status": "bad_loan", "non_performing_since": "2025-01-01"},
        "cured": {"non_performing_since": "2022-01-01", "asset_class": "retail_other"},
    }
    tape = [loan | facts | {"facility_id": name, "obligor_id": name} for name, facts in cases.items()]
    home = make_home(tmp_path, facilities=tape, fx_rates=f"date,currency,rate\n{plain.DATE},CHF,1\n")
    build(home, "npe_coverage")
    assert rows(home, "SELECT facility_id, ead, standardised_rwa, lacking FROM capital ORDER BY 1") == [
        ("cured", 1e6, 1e6, None),
        ("defaulted", 1e6, 550e3, "provision"),
        ("ecb", 1e6, 0, None),
        ("francs", 1e6, 1e6 * 0.75 * 1.5, None),
        ("line", 500e3, 500e3, None),
    ]
    failed = dict(rows(home, "SELECT check_name, message FROM meta.warnings"))
    assert "450,000 of provisions, such as that of defaulted" in failed["nets_no_assumed_provision"]
    assert (
        "such as cured" in failed["classes_fit_the_borrowers"]
        and "such as cured" in failed["dated_loans_are_in_default"]
    )


def test_a_sole_trader_gets_the_supporting_factor_and_a_private_person_keeps_a_weight(tmp_path):
    person = {"segment": "standardised_retail_other", "sector": "household", "drawn": 500e3}
    cases = [("standardised", person | {"turnover": turnover}, []) for turnover in (200e3, 0, None)]
    home = home_of(tmp_path, cases, "[capital]\nsme_supporting_factor = true\n")
    build(home, "capital")
    found = rows(home, "SELECT round(rwa, 2), round(standardised_rwa, 2) FROM capital ORDER BY facility_id")
    assert found == [(285_712.50, 285_712.50), (375_000, 375_000), (375_000, 375_000)]


def test_loans_too_large_for_their_retail_class_and_banks_of_unknown_size_are_named(tmp_path):
    firm = {"segment": "advanced_retail_other", "sector": "non_financial", "turnover": 10e6}
    card = {"segment": "advanced_revolving", "sector": "household", "turnover": None, "drawn": 1000}
    loans = [
        firm,
        firm | {"obligor_id": "two loans", "drawn": 600e3},
        firm | {"obligor_id": "two loans", "drawn": 400e3 + 1},
        card | {"committed": 100e3},
        card | {"committed": 100e3 + 1},
        {"sector": "credit_institution", "external_rating": "A"},
    ]
    home = home_of(tmp_path, [("advanced", loan, []) for loan in loans])
    build(home, "capital")
    said = dict(rows(home, "SELECT subject, message FROM meta.warnings WHERE check_name = 'classes_fit_the_borrowers'"))
    assert said.keys() == {"small firms above the retail limit", "limits above a tenth of the retail limit"}
    assert "2 facilities, such as 1, with 1,000,001" in said["small firms above the retail limit"]
    assert "1 facilities, such as 4" in said["limits above a tenth of the retail limit"]
    assert rows(home, "SELECT lacking FROM capital WHERE facility_id = '5'") == [("large_financial",)]


def test_a_guarantee_that_is_not_used_is_said_to_be_so(tmp_path):
    home = home_of(tmp_path, [("foundation", {"status": "bad_loan"}, [guarantee(1e6, "credit_institution", "AA")])])
    build(home, "capital")
    assert "no guarantor that counts weighs less" in tell(explain(home, "0"))


def test_capital_needs_the_ecl_only_in_a_month_in_which_a_loan_has_no_provision(tmp_path):
    home = home_of(tmp_path, [("standardised", {}, [])])
    loan = LOAN | {"segment": "standardised_corporate", "status": "bad_loan", "lgd": 0.5}

    def tape(*provisions):
        days = ("2026-05-31", "2026-05-31", "2026-06-30", "2026-06-30")
        names = [{"reporting_date": day, "facility_id": n % 2, "obligor_id": n % 2} for n, day in enumerate(days)]
        write_input(home, "facilities", [loan | n | {"provision": p} for n, p in zip(names, provisions, strict=True)])
        built = build(home, "capital")
        return len(built.get("ecl", ())), [rwa for (rwa,) in rows(home, "SELECT rwa FROM capital ORDER BY ALL")]

    # Under a fifth of cover, what is left weighs 150%; the ECL covers half.
    assert tape(100e3, 100e3, 100e3, 100e3) == (0, [1_350_000] * 4)
    assert tape(100e3, 100e3, 100e3, None) == (1, [500_000, *[1_350_000] * 3])
    assert tape(100e3, 100e3, 100e3, 0) == (0, [*[1_350_000] * 3, 1_500_000])


def test_the_report_of_a_bank_without_models_names_its_provisions_and_its_minimum_cover(tmp_path):
    bad = {"status": "bad_loan", "provision": 100e3, "lgd": 0.5, "non_performing_since": "2024-06-15"}
    home = home_of(tmp_path, [("standardised", bad, [])])
    build(home)
    report = Report(home)
    assert "The floor cannot bind" in report.html
    amounts = {title: amount for amount, text, _ in report.decisions() for title in TITLES if title in text}
    # The ECL is half the loan, and in its third year 35% of it must be covered.
    assert amounts == dict(zip(TITLES, [400e3, 250e3], strict=True))
    assert "CET1 also loses 250,000 for minimum cover" in report.figure("capital_required")[3]


def test_a_loan_whose_currency_rose_is_not_said_to_be_more_drawn(tmp_path):
    home, days = home_of(tmp_path, [("standardised", {}, [])]), ["2026-05-31", "2026-06-30"]
    loan = LOAN | {"segment": "standardised_corporate", "currency": "USD"}
    loans = [
        loan | {"reporting_date": day, "facility_id": name, "obligor_id": name, "drawn": drawn}
        for name, amounts in {"same": [1e6, 1e6], "more": [1e6, 1.2e6]}.items()
        for day, drawn in zip(days, amounts, strict=True)
    ]
    write_input(home, "facilities", loans)
    write_input(home, "fx_rates", f"date,currency,rate\n{days[0]},USD,1.2\n{days[1]},USD,1\n")
    build(home)
    why = [row["This month"] for row in Report(home).table("largest_rwa_movers")]
    assert why[:2] == ["its currency rose by 20.0%, more drawn", "its currency rose by 20.0%"]
