"""Scales, segments and extracts change over the years. Each book here is small enough to work out on paper."""

from datetime import date, timedelta

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.pipeline.session import open_session
from risk_pipeline.settings import load_settings
from risk_pipeline_tests.assets.ifrs9.provisions.test_lives_of_loans import by_month, life
from risk_pipeline_tests.assets.ifrs9.provisions.test_real_books import tape
from risk_pipeline_tests.assets.test_feeds_that_stop import warned
from risk_pipeline_tests.kit import Heard, build, end, make_home, rows, write_input

FIXED = '[default]\ntechnical_rules = false\n[sicr]\nmethod = "fixed"\nthreshold = 1.0\n{}\n'


def loan(name, month, **facts):
    known = {"reporting_date": end(month), "facility_id": name, "obligor_id": name, "origination_date": "2023-12-05"}
    return known | {"drawn": 100, "status": "performing", "segment": "S"} | facts


def scale(**pds):
    bounds = [*(1.5 * pd for pd in list(pds.values())[:-1]), 1]
    grades = (
        f'{{grade = "{g}", pd = {pd}, upper_bound = {up}}}' for (g, pd), up in zip(pds.items(), bounds, strict=True)
    )
    return f"[{', '.join(grades)}]"


def rescaled(new, more=""):
    old = scale(a=0.004, b=0.016, c=0.064)
    settings = f'[pd]\nmaster_scale = {old}\n[segments.S]\nmethod = "rating"\n'
    return f'{FIXED.format("")}{settings}[[changes]]\nfrom = "2024-01"\npd.master_scale = {new}\n{more}'


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (scale(a=0.002, b=0.004, c=0.016, e=0.064), "'a' had a PD of 0.004, which is 'b' on the new"),
        (scale(a=0.004, x=0.016, y=0.064), 'Write: pd.former_grades = { "b" = 0.016, "c" = 0.064 }'),
    ],
)
def test_a_scale_that_would_misread_old_ratings_is_refused(tmp_path, new, words):
    with pytest.raises(BadInputError, match=words):
        load_settings(make_home(tmp_path, rescaled(new)).settings_file)


def test_a_rating_of_a_former_scale_keeps_its_pd(tmp_path):
    """The old b is the new y. Only the loan that goes on to z has got worse."""
    former = "pd.former_grades = { a = 0.004, b = 0.016, c = 0.064 }"
    loans = [loan(name, "2023-12", rating="b") for name in ("same", "worse")]
    loans += [loan("same", "2024-01", rating="y"), loan("worse", "2024-01", rating="z")]
    loans += [loan("notched", "2023-12", rating="a", override_notches=1), loan("notched", "2024-01", rating="y")]
    loans += [loan("given", "2024-01", rating="y", origination_rating="b")]
    home = make_home(tmp_path, rescaled(scale(w=0.004, x=0.008, y=0.016, yz=0.032, z=0.064), former), facilities=loans)
    build(home, "ecl_movements")
    january = "SELECT facility_id, origination_grade, stage FROM lpdr JOIN staging USING (reporting_date, facility_id)"
    assert rows(home, f"{january} WHERE month(reporting_date) = 1 ORDER BY 1") == [
        ("given", "y", 1),
        ("notched", "y", 1),
        ("same", "y", 1),
        ("worse", "y", 2),
    ]


def test_a_new_rating_of_the_former_scale_and_curves_that_no_longer_fit_are_pointed_out(tmp_path):
    former = "pd.former_grades = { a = 0.004, b = 0.016, c = 0.064 }"
    loans = [loan("a", month, rating=r) for month, r in (("2023-12", "b"), ("2024-01", "b"), ("2024-02", "y"))]
    curves = "valid_from,segment,grade,months,cumulative_pd\n2023-12-01,S,b,12,0.02\n2024-02-01,S,y,12,0.03\n"
    settings = rescaled(scale(w=0.002, x=0.004, y=0.016, z=0.064), former)
    build(home := make_home(tmp_path, settings, facilities=loans, pd_curves=curves), "ecl")
    assert by_month(home, "pd_12m", "a") == pytest.approx([0.02, 0.016, 0.03])
    assert warned(home, "A new rating, such as") == warned(home, "grades of an earlier master scale") == [1]


def test_a_second_estimate_on_a_new_scale_has_no_earlier_auc_to_compare_with(tmp_path):
    """Each year has new borrowers, of whom every fifth defaults."""
    obligors = [
        {"reporting_date": end("2022-01", month), "obligor_id": f"{year}-{n}", "segment": "S", "drawn": 1e4}
        | {"score": n / 10, "status": "bad_loan" if month > 12 * year and n % 5 == 0 else "performing"}
        for month in range(25)
        for year in range(month // 12 + 1)
        for n in range(40)
        if month <= 12 * year + 12
    ]
    settings = f'{FIXED.format("")}[pd]\nmin_history_years = 1\n[[changes]]\nfrom = "2023-06"\n'
    settings += f"pd.master_scale = {scale(w=0.02, x=0.08, y=0.16, z=0.3)}"
    build(home := make_home(tmp_path, settings, obligors=obligors), "pd_performance")
    found = "SELECT auc IS NOT NULL, previous_auc FROM pd_performance WHERE sample = 'history' ORDER BY reporting_date"
    assert rows(home, found) == [(True, None), (True, None)]


@pytest.mark.parametrize(("reading", "stages", "warns"), [("present", [2, 2, 1], [2]), ("first", [1, 1, 1], [])])
def test_loans_that_move_to_a_segment_with_another_score(tmp_path, reading, stages, warns):
    """T's score is S's plus 3, and the risk of the three that move stays the same. The bank restates c's."""
    curves = "".join(f'[segments.{s}]\nmethod = "fixed"\nalpha = {a}\nbeta = 1\n' for s, a in (("S", -4), ("T", -7)))
    movers = {"a": (None, None), "b": (0, 0), "c": (0, 3)}
    loans = [loan(name, "2024-01", score=0, origination_score=first) for name, (first, _) in movers.items()]
    loans += [loan(name, "2024-02", segment="T", score=3, origination_score=now) for name, (_, now) in movers.items()]
    loans += [loan("stays", month, score=1) for month in ("2024-01", "2024-02")]
    home = make_home(tmp_path, FIXED.format(f'origination_segment = "{reading}"') + curves, facilities=loans)
    build(home, "staging")
    assert [by_month(home, "stage", name, "staging")[1] for name in movers] == stages
    assert warned(home, "scores that differ by +3") == warns and not warned(home, "has ended")


def test_a_segment_with_a_new_name_is_pointed_out(tmp_path):
    loans = [one for name in "abc" for one in life(name, {}, {}, {"segment": "T"}, {"segment": "T"})]
    build(home := tape(tmp_path, loans), "facility_entries")
    assert warned(home, "has ended, and its borrowers are now in") == [3]


def test_a_segment_without_a_calibration_is_pointed_out_while_one_that_has_it_is_empty(tmp_path):
    obligors = [
        {"reporting_date": end("2023-01", n), "obligor_id": "a", "segment": "S" if n < 13 else "T", "drawn": 100}
        | {"status": "performing"}
        for n in range(15)
    ]
    settings = FIXED.format("") + "[pd]\nmin_history_years = 1"
    build(home := make_home(tmp_path, settings, obligors=obligors), "obligor_pd")
    assert warned(home, "T has no calibration, while S has one") == [2, 3]


def test_the_first_segment_is_remembered_through_a_gap_and_small_corrections(tmp_path):
    curves = "".join(f'[segments.{s}]\nmethod = "fixed"\nalpha = {a}\nbeta = 1\n' for s, a in (("S", -4), ("T", -7)))
    later = {"segment": "T", "score": 3, "origination_score": 0.0001, "origination_date": "2023-12-01"}
    loans = [loan("a", "2024-01", score=0, origination_score=0.00012), loan("a", "2024-03", **later)]
    loans += [loan("other", f"2024-0{n}", score=0) for n in (1, 2, 3)]
    build(home := make_home(tmp_path, FIXED.format('origination_segment = "first"') + curves, facilities=loans), "lpdr")
    assert by_month(home, "origination_grade = grade", "a", "lpdr") == [True, True]


def test_a_loan_starts_at_the_grade_that_its_holding_and_its_override_gave_it(tmp_path):
    """No new loan has got worse. In February the strong holding falls, and takes its subsidiary along."""
    facts = {
        "weak": {"rating": "C1"},
        "middle": {"rating": "A1", "holding_id": "weak", "override_notches": 1},
        "lowest": {"rating": "A1", "holding_id": "middle", "override_notches": -2},
        "overridden": {"rating": "A1", "override_notches": 3},
        "bad": {"status": "bad_loan"},
        "orphan": {"rating": "A1", "holding_id": "bad"},
        "unrated": {"rating": None, "override_notches": 3},
        "on_its_own": {"rating": "A1", "holding_id": "unrated"},
        "worst": {"rating": "C1", "override_notches": 30},
        "above_worst": {"rating": "A1", "holding_id": "worst", "override_notches": -2},
        "strong": {"rating": "A1"},
        "supported": {"rating": "C1", "holding_id": "strong"},
    }
    loans = [
        one
        for name, own in facts.items()
        for one in life(name, {}, {"rating": "C1"} if name == "strong" else {}, origination_date="2024-01-05", **own)
    ]
    build(home := tape(tmp_path, loans), "lpdr")
    differing = "SELECT month(reporting_date), facility_id, origination_grade, grade FROM lpdr"
    assert rows(home, f"{differing} WHERE grade NOT IN ('D', origination_grade) ORDER BY ALL") == [
        (2, "strong", "A1", "C1"),
        (2, "supported", "A1", "C1"),
    ]
    assert rows(home, "SELECT count(*) FROM lpdr WHERE origination_grade IS NULL AND grade <> 'D'") == [(0,)]


def test_a_past_due_through_a_group_is_technical_if_its_cause_is(tmp_path):
    """One cause has drawn less than the 1,000 of rule 1, and the other is overdue by half of what it has drawn."""
    facts = {
        "small": {"drawn": 50, "overdue": 50, "linked_group": "g"},
        "beside_small": {"linked_group": "g"},
        "large": {"overdue": 50_000, "linked_group": "h"},
        "beside_large": {"overdue": 0, "credit_balance": 10, "linked_group": "h"},
        "small_first": {"drawn": 50, "overdue": 50, "linked_group": "i"},
        "large_next": {"overdue": 50_000, "linked_group": "i"},
    }
    obligors = [
        {"reporting_date": end("2024-01", n), "obligor_id": name, "segment": "S", "drawn": 1e5, "committed": 1e5}
        | {"status": "past_due" if n == 1 + ("next" in name) and "beside" not in name else "performing"}
        | own
        for n in range(8)
        for name, own in facts.items()
    ]
    build(home := make_home(tmp_path, obligors=obligors), "past_due_reviews")
    found = dict(rows(home, "SELECT obligor_id, technical FROM past_due_reviews"))
    assert found == {name: name in ("small", "beside_small") for name in facts}


def test_a_loan_that_is_granted_in_a_pool_starts_at_the_pools_grade(tmp_path):
    """Overdrafts without a limit are in a pool, half of which defaults. An old one may have come from outside it."""
    overdraft = {"committed": 0, "score": 0, "origination_score": 0, "origination_date": "2020-01-01"}
    loans = [
        loan(name, f"{2023 + n // 12}-{n % 12 + 1:02}", **overdraft, status=status if n else "performing")
        for n in range(13)
        for name, status in (("old", "performing"), ("bad", "bad_loan"))
    ]
    loans += [loan("new", "2024-01", **overdraft | {"origination_date": "2023-12-28"})]
    segment = '[pd]\nmin_history_years = 1\n[segments.S]\nmethod = "fixed"\nalpha = -4\nbeta = 1\npools = "retail"'
    build(home := make_home(tmp_path, FIXED.format("") + segment, facilities=loans), "lpdr")
    assert [by_month(home, "origination_grade = grade", name, "lpdr")[-1] for name in ("new", "old")] == [True, False]


def test_a_default_from_before_the_first_extract_counts_from_its_given_date(tmp_path):
    bad, old = {"status": "bad_loan"}, {"origination_date": "2015-01-01"}
    loans = life("dated", bad, bad, non_performing_since="2021-01-15", **old) + life("undated", bad, bad, **old)
    loans += life("seen", {}, bad | {"non_performing_since": "2021-01-15"}, **old)
    loans += life("older", bad, obligor_id="younger", non_performing_since="2021-01-15", **old)
    loans += life("younger", bad, bad, non_performing_since="2023-11-15", **old)
    lgds = "valid_from,segment,status,vintage,lgd,lgd_downturn\n"
    lgds += "2024-01-01,S,defaulted,0,0.4,0.9\n2024-01-01,S,defaulted,3,0.9,0.9\n"
    build(home := tape(tmp_path, loans, lgd_parameters=lgds), "ecl")
    found = [by_month(home, "ecl", name)[1] for name in ("dated", "undated", "seen", "younger")]
    assert found == pytest.approx([90, 40, 40, 90])
    assert warned(home, "1 borrowers, such as undated, were in default when they first appeared") == [1, 2]


def test_the_run_that_loses_the_oldest_extracts_says_so(tmp_path):
    loans = life("a", {}, {}, {})
    build(home := tape(tmp_path, loans), "exposures")
    write_input(home, "facilities", loans[2:])
    with open_session(home, heard := Heard()) as session:
        session.finish()
    assert "The oldest extracts of facilities, of 2024-01 to 2024-02, are gone" in heard.said


def workout(name, start, days, ead=1000, **facts):
    close = start + timedelta(days) if days else None
    known = {"workout_id": name, "segment": "S", "default_status": "bad_loan", "discount_rate": 0}
    return known | {"default_date": start, "close_date": close, "ead": ead} | facts


def recovered(workouts, share=0.4):
    closed = [one for one in workouts if one["close_date"]]
    return [
        {"workout_id": w["workout_id"], "date": w["close_date"], "kind": "recovery", "amount": share * w["ead"]}
        for w in closed
    ]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("recovery", (99 * 0.4 + 1) / 100), ("cost", (99 * 0.4 - 1) / (99 + 150 / 30_000))],
)
def test_one_small_workout_with_a_large_flow_counts_as_one(tmp_path, kind, expected):
    """All close at the same age, and 99 of the 100 recover 40%."""
    workouts = [workout(n, date(2022, 1, 10), 400) for n in range(99)]
    odd = workout("odd", date(2022, 1, 10), 400, ead=150)
    flows = [*recovered(workouts), *(flow | {"kind": kind} for flow in recovered([odd], 200))]
    open_one = workout("open", date(2023, 12, 1), None)
    build(home := make_home(tmp_path, workouts=[*workouts, odd, open_one], workout_flows=flows), "workout_losses")
    ((found,),) = rows(home, "SELECT expected_recoveries FROM workout_losses WHERE workout_id = 'open'")
    assert found == pytest.approx(1000 * expected)


@pytest.mark.parametrize(("gap", "purged"), [(300, False), (60, False), (300, True)])
def test_relapses_and_deleted_workouts_are_pointed_out(tmp_path, gap, purged):
    """Every workout takes 100 days, but for every third, which takes 1,100."""
    days = [date(2019, 1, 1) + timedelta(10 * n) for n in range(70)]
    workouts = [workout(n, day, 100 if n % 3 else 1100, obligor_id=n) for n, day in enumerate(days)]
    workouts += [workout(f"{n}b", days[n] + timedelta(100 + gap), 100, obligor_id=n) for n in range(49, 70) if n % 3]
    workouts += [workout(f"late{n}", date(2021, 1, 1) + timedelta(n), 100) for n in range(40)]
    workouts = [one for one in workouts if not purged or one["close_date"] >= date(2021, 1, 1)]
    build(home := make_home(tmp_path, workouts=workouts, workout_flows=recovered(workouts)), "workout_spells")
    assert bool(warned(home, "14 workouts%within nine months")) == (gap == 60)
    assert bool(warned(home, "S: no workout closed before 2021-01")) == purged
