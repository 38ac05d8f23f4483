"""The mistakes of a month end: each is named, placed in its month and priced, and a sound book has none."""

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.inputs import limits
from risk_pipeline.months import month_label, parse_month
from risk_pipeline.orchestration.picture import picture_of
from risk_pipeline.pipeline.survey import survey
from risk_pipeline.report.attention import attention
from risk_pipeline.report.source import Source
from risk_pipeline.settings.load import parse_settings
from risk_pipeline.warehouse.catalog import open_catalog
from risk_pipeline_tests.inputs.reading import places, problems_of
from risk_pipeline_tests.kit import build, make_home, rows, write_input

SETTINGS = "[default]\ntechnical_rules = false\n[warehouse]\nthreads = 1\n"
NOVEMBER, DECEMBER = "2024-11-30", "2024-12-31"


def loans(change=lambda row, i: row, months=(NOVEMBER, DECEMBER)):
    """Twelve loans of 1,000, as a tape. ``change`` gives each row of the last month, or None to leave it out."""
    fixed = {"origination_date": "2020-01-15", "segment": "sme", "status": "performing", "drawn": 1000}
    book = []
    for day in months:
        for i in range(12):
            row = {"reporting_date": day, "facility_id": f"L{i:03}", "obligor_id": f"C{i}", **fixed}
            row |= {"committed": 2000, "interest_rate": 0.04, "overdue": 10}
            book.append(change(row, i) if day == months[-1] else row)
    return [row for row in book if row]


def found(home):
    with survey(home) as surveyed:
        return [(f.name, f.input, f.column, month_label(f.month), f.amount) for f in surveyed.findings]


def renewed(row, i):
    return row | {"facility_id": f"N{i}", "origination_date": "2024-12-05"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (renewed, []),
        (lambda row, i: row | {"interest_rate": 0}, [("columns_stay_filled", "interest_rate", 12_000)]),
        (lambda row, i: row | {"committed": 200_000}, [("no_jump", "committed", 12 * 198_000)]),
        (lambda row, i: row | {"committed": None}, [("columns_stay_filled", "committed", 12_000)]),
        (
            lambda row, i: row | {"interest_rate": 0.04 if i % 2 else None},
            [("columns_stay_filled", "interest_rate", 6000)],
        ),
        (lambda row, i: row | {"overdue": 1000, "interest_rate": 0.05}, [("same_scale", "overdue", 12_000)]),
        (lambda row, i: row if i < 8 else None, [("no_jump", None, 4000)]),
        (lambda row, i: row | {"facility_id": f"X{i}"}, [("ids_continue", "facility_id", 12_000)]),
        (lambda row, i: row | {"facility_id": "L3"} if i == 3 else row, [("ids_continue", "facility_id", 1000)]),
        (lambda row, i: row | {"origination_pd": 0.6}, [("plausible_units", "origination_pd", 12_000)]),
        (lambda row, i: row | {"segment": "S M E"} if i < 2 else row, [("names_agree", "segment", 2000)]),
    ],
)
def test_a_month_against_the_last(tmp_path, change, expected):
    home = make_home(tmp_path, SETTINGS, facilities=loans(change))
    assert found(home) == [(name, "facilities", column, "2024-12", amount) for name, column, amount in expected]


def test_facilities_add_up_to_each_obligor_in_the_reporting_currency(tmp_path):
    def change(row, i):
        return {0: None, 1: row | {"drawn": 1500}, 2: row | {"drawn": 2000, "currency": "USD"}}.get(i, row)

    fx_rates = "date,currency,rate\n2024-12-31,USD,2\n"
    months = [DECEMBER]
    home = make_home(
        tmp_path, SETTINGS, obligors=loans(months=months), facilities=loans(change, months), fx_rates=fx_rates
    )
    assert found(home) == [("facilities_add_up", "facilities", "drawn", "2024-12", 1000 + 500)]


def test_a_finding_reaches_dagster_and_the_report_until_it_is_accepted(tmp_path):
    adjustments = "valid_from,kind,facility_id,value,reason\n2024-11-01,provision,L000,700,fraud\n"
    home = make_home(tmp_path, SETTINGS, facilities=loans(lambda row, i: row if i else None), adjustments=adjustments)

    def shown():
        build(home, "adjustments")
        with survey(home) as surveyed:
            months = picture_of(surveyed).months["adjustments"]
            said = [*surveyed.warnings, *months[parse_month("2024-12")].findings.get("no_warnings", ())]
            assert not months[parse_month("2024-11")].findings.get("no_warnings")
        with open_catalog(home) as connection:
            said += [notice.text for notice in attention(Source(connection, parse_month("2024-12")))]
        return sum("L000 lapses" in text and "At stake: 700.00" in text for text in said)

    build(home, "facilities")
    accept = '[[quality.accepted]]\nfinding = "adjustments_apply"\nmonth = "{}"\nreason = "Repaid"\n'
    home.settings_file.write_text(SETTINGS + accept.format("2024-11"))
    assert shown() == 3
    home.settings_file.write_text(SETTINGS + accept.format("2024-12"))
    assert shown() == 0
    kept = rows(home, "SELECT finding, amount, accepted_because FROM meta.findings")
    assert kept == [("adjustments_apply", 700, "Repaid")]


def test_an_accepted_jump_passes_the_check_of_input_totals(tmp_path):
    accept = '[[quality.accepted]]\nfinding = "no_jump"\nmonth = "2024-06"\nuntil = "2025-01"\nreason = "A sale"\n'
    home = make_home(tmp_path, SETTINGS + accept, facilities=loans(lambda row, i: row if i < 6 else None))
    build(home, "input_totals")
    assert rows(home, "SELECT message FROM meta.warnings") == []


@pytest.mark.parametrize("change", [{"reason": " "}, {"finding": "jump"}, {"month": "2024-13"}, {"until": "2023-01"}])
def test_an_acceptance_needs_a_name_a_month_and_a_reason(change):
    with pytest.raises(BadInputError, match=r"quality\.accepted"):
        parse_settings({"quality": {"accepted": [{"finding": "no_jump", "month": "2024-01", "reason": "x"} | change]}})


WORKOUTS = [
    {"workout_id": i, "segment": "sme", "default_date": "2023-12-15", "default_status": "utp", "ead": 1000}
    | {"close_date": "2024-12-20"}
    for i in range(8)
]


def flows(amount=400, ids=range(8)):
    return [{"workout_id": i, "date": "2024-06-10", "kind": "recovery", "amount": amount} for i in ids]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (flows(), []),
        (flows(40_000), [("plausible_units", "amount", 8 * 39_000)]),
        (flows(0.4), [("plausible_units", "amount", 8000)]),
        (flows() * 2, [("no_repeats", None, 8 * 400)]),
        (flows() + flows(ids=[1]), []),
    ],
)
def test_flows_against_their_workouts(tmp_path, given, expected):
    home = make_home(tmp_path, SETTINGS, workouts=WORKOUTS, workout_flows=given)
    assert found(home) == [(name, "workout_flows", column, "2024-12", amount) for name, column, amount in expected]


def test_a_file_that_is_in_another_is_refused_and_an_overlap_is_a_finding(tmp_path):
    home = make_home(tmp_path, SETTINGS, workouts=WORKOUTS)
    (home.inputs / "workout_flows").mkdir()
    write_input(home, "workout_flows/a", flows(ids=range(5)))
    for again, copy in [(range(4, -1, -1), "b"), (range(8), "a")]:
        write_input(home, "workout_flows/b", flows(ids=again))
        (refused,) = problems_of(home)
        assert refused.examples[0].file == f"inputs/workout_flows/{copy}.csv"
    write_input(home, "workout_flows/b", flows(ids=range(3, 8)))
    assert found(home) == [("no_repeats", "workout_flows", None, "2024-12", 2 * 400)]


def test_a_stray_date_is_named_by_its_row(tmp_path):
    home = make_home(tmp_path, SETTINGS, workouts=[*WORKOUTS[1:], WORKOUTS[0] | {"close_date": "2062-12-20"}])
    assert [places(problem) for problem in problems_of(home)] == [[(9, "2062-12-20")]]
    early = WORKOUTS[0] | {"default_date": "2003-12-15"}
    for book, row in [([*WORKOUTS[1:], early], 9), ([early, *WORKOUTS[1:]], 2)]:
        write_input(home, "workouts", book)
        build(home, "workouts")
        with survey(home) as surveyed:
            (finding,) = surveyed.findings
        assert f"workouts.csv, row {row}: '2003-12-15'" in finding.what


def positions(day, ids=range(6), **changes):
    fixed = {"issuer": "Alfa", "sector": "corp", "rating": "A", "nominal": 1e6, "market_value": 99e4}
    return [{"position_date": day, "position_id": i, **fixed, "spread_sensitivity": -400} | changes for i in ids]


@pytest.mark.parametrize(
    ("later", "spreads", "expected"),
    [
        (positions("2024-12-27"), (60, 120), []),
        (positions("2024-12-27"), (0.6, 1.2), [("plausible_units", "spread_bp", 6e6)]),
        (
            positions("2024-12-27", [0]) + positions("2024-12-28", range(1, 6)),
            (60, 120),
            [("no_stray_dates", "position_date", 1e6)],
        ),
        (
            positions("2024-12-27", market_value=99),
            (60, 120),
            [("no_jump", "market_value", 6 * (99e4 - 99)), ("plausible_units", "market_value", 6e6)],
        ),
    ],
)
def test_bonds(tmp_path, later, spreads, expected):
    home = make_home(
        tmp_path,
        SETTINGS + "[irc]\ncorrelation = 0.2\n",
        bond_positions=positions("2024-11-29") + later,
        transition_matrices="from,A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.8,0.1\n",
        spread_curves="sector,rating,spread_bp\nall,A,{}\nall,B,{}\n".format(*spreads),
        recovery_rates="sector,recovery_rate\nall,0.4\n",
    )
    assert [(name, column, amount) for name, _, column, _, amount in found(home)] == expected


def test_a_total_is_not_a_sector_and_a_full_stop_does_not_make_another(tmp_path):
    home = make_home(tmp_path, SETTINGS, recovery_rates="sector,recovery_rate\nall,0.4\nTotal,0.4\n")
    assert [places(problem) for problem in problems_of(home)] == [[(3, "Total")]]
    write_input(home, "recovery_rates", "sector,recovery_rate\nBanks,0.4\nCorp.,0.4\n")
    write_input(home, "spread_curves", "sector,rating,spread_bp\nbanks,A,90\ncorp,A,80\n")
    assert [finding[:3] for finding in found(home)] == [("names_agree", "recovery_rates", "sector")]


def test_one_row_that_loses_a_value_is_no_finding(tmp_path):
    book = [row for row in loans() if row["facility_id"] < "L002"]
    assert found(make_home(tmp_path, SETTINGS, facilities=[book[0] | {"exclusion": "staff"}, *book[1:]])) == []


def test_parameters_and_series_that_change_scale(tmp_path):
    history = [0.02, -0.001, 0.015, -0.06, 0.03, 1.2]
    home = make_home(
        tmp_path,
        SETTINGS,
        facilities=loans(lambda row, i: row | {"currency": "JPY"} if i == 0 else row),
        fx_rates="date,currency,rate\n2024-11-30,JPY,4\n2024-12-31,JPY,2\n2024-11-30,ARS,1\n2024-12-31,ARS,9\n",
        macro=[{"date": f"{2018 + i}-12-31", "series": "gdp", "value": value} for i, value in enumerate(history)],
        lgd_parameters="valid_from,segment,status,lgd,lgd_downturn\n202411,sme,bonis,0.4,0.5\n202412,sme,bonis,0.004,0.5\n",
    )
    assert sorted(found(home)) == [
        ("no_jump", "fx_rates", "rate", "2024-12", 1000 / 2 - 1000 / 4),
        ("same_scale", "lgd_parameters", "lgd", "2024-12", 12_000),
        ("same_scale", "macro", "value", "2024-12", 12_000),
    ]


def test_amounts_that_are_out_of_proportion(tmp_path):
    months = [("2024-09-10", 900), ("2024-10-10", 1100), ("2024-11-10", 1000), ("2024-12-10", 100_000)]
    defaults = [{"workout_id": f"{day}{i}", "default_date": day, "ead": ead} for day, ead in months for i in range(5)]
    home = make_home(
        tmp_path,
        SETTINGS,
        facilities=loans(lambda row, i: row | {"drawn": 900}),
        workouts=[WORKOUTS[0] | row for row in defaults],
        derecognitions="date,facility_id,kind,amount,proceeds\n2024-12-02,L001,sale,100,9000\n",
        adjustments="valid_from,kind,facility_id,segment,value,reason\n202412,provision,L002,,70000,a\n"
        "202412,provision,L003,,700,b\n202412,overlay,,sme,500000,c\n",
        market_prices="date,series,price\n2024-12-02,Alfa,5.1\n2024-12-03,Alfa,505\n",
        default_prices="date,issuer,sector,price\n2024-12-02,A,corp,0.4\n2024-12-03,B,corp,35\n",
    )
    assert {name: amount for _, name, _, _, amount in found(home)} == {
        "workouts": 500_000,
        "derecognitions": 9000,
        "adjustments": 570_000,
        "market_prices": None,
        "default_prices": None,
    }


def test_more_segments_or_scenarios_than_the_limits_are_refused(tmp_path):
    many = [{**loans()[0], "facility_id": i, "obligor_id": i, "segment": i} for i in range(limits.SEGMENTS + 1)]
    assert "501 segments" in problems_of(make_home(tmp_path, SETTINGS, facilities=many))[0].what
    fixed = {"valid_from": NOVEMBER, "weight": 0.1, "date": "2025-12-31", "series": "gdp", "value": 0}
    home = make_home(
        tmp_path, SETTINGS, facilities=many[:300], macro_scenarios=[fixed | {"scenario": i} for i in range(10)]
    )
    assert "10 scenarios times 300 segments" in problems_of(home)[0].what


@pytest.mark.parametrize("line", ["0 0 0 * *", "61 6 5 * *", "a b c d e"])
def test_a_cron_line_that_dagster_rejects_is_a_bad_setting(line):
    with pytest.raises(BadInputError, match=r"\[warehouse\] schedule"):
        parse_settings({"warehouse": {"schedule": line}})
    assert parse_settings({"warehouse": {"schedule": "*/15 6-18 * * MON-FRI"}})


def test_a_part_of_a_tape_in_other_units_is_found_though_the_total_hardly_moves(tmp_path):
    small = loans(lambda row, i: row | {"drawn": 1} if i < 5 else row)
    book = [row | {"drawn": 100_000} if row["facility_id"] > "L004" else row for row in small]
    assert [finding[:3] for finding in found(make_home(tmp_path, SETTINGS, facilities=book))] == [
        ("same_scale", "facilities", "drawn")
    ]


def test_a_mistyped_year_that_leaves_a_gap_is_named_by_its_row(tmp_path):
    book = loans(lambda row, i: row | {"reporting_date": "2025-12-31"} if i == 3 else row)
    with pytest.raises(BadInputError, match=r"facilities\.csv, row 17: '2025-12-31'"):
        found(make_home(tmp_path, SETTINGS, facilities=book))


def test_names_are_counted_again_in_a_month_that_is_corrected(tmp_path):
    def misspelt(count):
        return loans(lambda row, i: row | {"segment": "S M E"} if i < count else row)

    home = make_home(tmp_path, SETTINGS, facilities=misspelt(2))
    for count in (2, 3, 0, 2):
        write_input(home, "facilities", misspelt(count))
        build(home, "facilities")
        assert found(home) == [("names_agree", "facilities", "segment", "2024-12", 1000 * count)] * bool(count)


GRADES = {grade.grade: grade.pd for grade in parse_settings({}).pd.master_scale}


def curves(point, day="2024-11-01", without=None, **more):
    """``point`` gives the months and the PD of a year, from the grade's PD."""
    return [
        {"valid_from": day, "segment": "sme", "grade": grade, "months": months, "cumulative_pd": value} | more
        for grade, pd in GRADES.items()
        for months, value in (point(year, pd) for year in range(1, 6))
        if grade != without
    ]


def cumulative(year, pd):
    return 12 * year, 1 - (1 - pd) ** year


@pytest.mark.parametrize(
    ("point", "wrong"),
    [
        (cumulative, False),
        (lambda year, pd: (12 * year, 1 - (1 - pd) ** (2 + year)), False),  # a severe first year
        (lambda year, pd: (year, 1 - (1 - pd) ** year), True),
        (lambda year, pd: (12 * year, cumulative(year, pd)[1] / 100), True),
        (lambda year, pd: (12 * year, pd * (0.9 + 0.1 * year)), True),
        (lambda year, pd: (12 * year, pd * [1, 1.4, 1.6, 1.7, 1.7][year - 1]), True),
    ],
)
def test_own_curves_in_another_form(tmp_path, point, wrong):
    given = curves(point, "2022-06-30") + curves(point, "2023-06-30")
    home = make_home(tmp_path, SETTINGS, facilities=loans(), pd_curves=given)
    assert found(home) == [("plausible_units", "pd_curves", "cumulative_pd", "2024-12", None)] * wrong


def test_own_curves_older_than_the_book_are_checked_for_their_grades_and_their_names(tmp_path):
    given = [
        row for name in ("base", "Base") for row in curves(cumulative, "2023-06-30", "C2", scenario=name, weight=0.5)
    ]
    with survey(make_home(tmp_path, SETTINGS, facilities=loans(), pd_curves=given)) as surveyed:
        said = " ".join(surveyed.warnings)
    assert "for 'sme' lacks C2" in said and "the scenario 'base' is not the 'Base'" in said


@pytest.mark.parametrize(
    ("reporting", "currency", "rate", "wrong"),
    [
        ("HUF", "EUR", 400, True),
        ("HUF", "EUR", 1 / 400, False),
        ("PLN", "usd", 3.6, True),
        ("PLN", "USD", 1 / 3.6, False),
        ("EUR", "JPY", 1 / 170, True),
        ("BAM", "EUR", 1.95583, True),
        ("EUR", "USD", 1.6, False),
        ("EUR", "XXX", 0.001, False),
    ],
)
def test_an_exchange_rate_that_is_upside_down_in_every_month(tmp_path, reporting, currency, rate, wrong):
    rates = [{"date": day, "currency": currency, "rate": rate} for day in (NOVEMBER, DECEMBER)]
    book = [row | {"currency": currency if row["facility_id"] == "L000" else None} for row in loans()]
    home = make_home(tmp_path, f'currency = "{reporting}"\n{SETTINGS}', facilities=book, fx_rates=rates)
    stake = round(1000 * abs(rate - 1 / rate), 2)
    assert found(home) == [("plausible_units", "fx_rates", "rate", m, stake) for m in ("2024-11", "2024-12") if wrong]


@pytest.mark.parametrize(
    ("kind", "value", "wrong"), [("guarantee", 0.8, True), ("guarantee", 80, False), ("cash", 1, False)]
)
def test_security_that_is_no_amount(tmp_path, kind, value, wrong):
    item = {"reporting_date": DECEMBER, "collateral_id": "k", "facility_id": "L000", "kind": kind, "value": value}
    home = make_home(tmp_path, SETTINGS, facilities=loans(months=[DECEMBER]), collateral=[item])
    assert found(home) == [("plausible_units", "collateral", "value", "2024-12", 1000)] * wrong


@pytest.mark.parametrize(
    ("column", "before", "now", "expected"),
    [
        ("score", lambda n: n + 1, lambda n: n + 1 + n % 3, []),
        ("score", lambda n: n + 1, lambda n: -n - 1, [("same_scale", 60_000)]),
        ("score", lambda n: n + 1, lambda n: n + 1 if n >= 10 else None, [("columns_stay_filled", 10_000)]),
        ("score", lambda n: n + 1, lambda n: n + 1 if n % 6 else None, []),
        ("days_past_due", lambda n: 60 * (n < 6), lambda n: 90 * (n < 6), []),
        ("days_past_due", lambda n: 2 * (n < 6), lambda n: 3 * (n < 6), [("plausible_units", 6000)]),
        ("days_past_due", lambda n: 90 * (n < 6), lambda n: 90 * (n < 6), [("plausible_units", 6000)]),
        ("days_past_due", lambda n: 90 * (n < 6), lambda n: 90 * (n < 6) + 30 * (n == 0), []),
    ],
)
def test_scores_and_days_past_due_from_one_month_to_the_next(tmp_path, column, before, now, expected):
    obligors = [
        {"reporting_date": day, "obligor_id": f"C{n}", "segment": "sme", "status": "performing", "drawn": 1000}
        | {column: value(n)}
        for day, value in ((NOVEMBER, before), (DECEMBER, now))
        for n in range(60)
    ]
    home = make_home(tmp_path, SETTINGS, obligors=obligors)
    assert found(home) == [(name, "obligors", column, "2024-12", stake) for name, stake in expected]
