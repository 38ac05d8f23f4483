"""Stages under a fixed threshold. With one year to run, the LPDR is today's PD over that at origination."""

import math

import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline_tests.kit import build, end, make_home, rows

SETTINGS = """
[segments.S]
method = "fixed"
alpha = 0.0
beta = 1.0
[sicr]
lpdr = "shift"
"""
FIXED = SETTINGS + 'method = "fixed"\nthreshold = 2.3\n'


def loan(name, then=0.002, now=0.002, month=0, own=None, **obligor):
    date, score = end("2024-01", month), now and math.log(now / (1 - now))
    common = {"reporting_date": date, "obligor_id": name, "drawn": 100}
    terms = {"origination_date": "2023-01-15", "maturity_date": end("2025-01", month), "origination_pd": then}
    return (
        common | {"segment": "S", "status": "performing", "score": score} | obligor,
        common | {"facility_id": name} | terms | (own or {}),
    )


def staged(folder, settings, loans, columns="stage, reason", **inputs):
    obligors, facilities = zip(*loans, strict=True)
    home = make_home(folder, settings, obligors=obligors, facilities=facilities, **inputs)
    build(home, "staging")
    found = {}
    for name, *values in rows(home, f"SELECT facility_id, {columns} FROM staging ORDER BY reporting_date"):
        found[name] = (*found.get(name, ()), *values)
    return found


def override(stage, **target):
    return {"valid_from": "2024-01-01", "kind": "stage", "value": stage, "reason": f"to {stage}"} | target


def test_the_first_reason_that_applies_decides(tmp_path):
    worse = {"now": 0.0105, "watchlist": 1}
    loans = [
        loan("default", status="bad_loan", days_past_due=31, forborne=1, **worse),
        loan("overridden", days_past_due=31, forborne=1, **worse),
        loan("late", days_past_due=31, forborne=1, **worse),
        loan("forborne", days_past_due=30, forborne=1, **worse),
        loan("watched", **worse),
        loan("watched, unscored", now=None, watchlist=1),
        loan("unscored", now=None),
        loan("unscored, overridden", now=None),
        loan("above", now=0.0069),
        loan("at the threshold", now=0.0046),
    ]
    adjustments = [override(1, facility_id=name) for name in ("default", "overridden")]
    adjustments.append(override(3, facility_id="unscored, overridden"))
    columns = "stage, reason, model_stage, model_reason, override_reason"
    assert staged(tmp_path, FIXED, loans, columns, adjustments=adjustments) == {
        "default": (3, "default", 3, "default", None),
        "overridden": (1, "override", 2, "past_due_30", "to 1"),
        "late": (2, "past_due_30", 2, "past_due_30", None),
        "forborne": (2, "forborne", 2, "forborne", None),
        "watched": (2, "watchlist", 2, "watchlist", None),
        "watched, unscored": (2, "watchlist", 2, "watchlist", None),
        "unscored": (None, "not_assessed", None, "not_assessed", None),
        "unscored, overridden": (3, "override", None, "not_assessed", "to 3"),
        "above": (2, "sicr", 2, "sicr", None),
        "at the threshold": (1, "performing", 1, "performing", None),
    }


def test_a_facility_s_override_beats_its_segment_s_while_it_lasts(tmp_path):
    loans = [loan(name, month=month) for name in "ab" for month in range(3)]
    adjustments = [
        override(2, segment="S", valid_from="2024-02-10"),
        override(3, facility_id="a", valid_to="2024-02-01"),
        {"valid_from": "2024-01-01", "kind": "provision", "value": 3, "reason": "an amount", "facility_id": "b"},
    ]
    assert staged(tmp_path, FIXED, loans, "stage", adjustments=adjustments) == {"a": (3, 3, 2), "b": (1, 2, 2)}


@pytest.mark.parametrize(("required", "stage"), [("true", 1), ("false", 2)])
def test_require_increase_spares_an_unchanged_grade(tmp_path, required, stage):
    settings = SETTINGS + f'method = "fixed"\nthreshold = 0.5\nrequire_increase = {required}'
    assert staged(tmp_path, settings, [loan("same")], "stage") == {"same": (stage,)}


def test_an_annualised_ratio_flags_a_perpetual_loan_whose_lifetime_pds_are_both_one(tmp_path):
    perpetual = {"maturity_date": "9999-12-31"}
    loans = [loan("worse", then=0.0105, now=0.0631, own=perpetual), loan("same", 0.0105, 0.0105, own=perpetual)]
    settings = SETTINGS + 'method = "fixed"\nthreshold = 0.5\nannualised = true'
    assert staged(tmp_path, settings, loans, "stage") == {"worse": (2,), "same": (1,)}


def test_the_exemption_and_the_pd_backstops(tmp_path):
    settings = SETTINGS + 'method = "fixed"\nthreshold = 5\nlow_risk_pd = 0.003\nbackstop_pd = 0.1603\n'
    loans = [
        loan("low", then=0.0003, now=0.003),
        loan("low, late", then=0.0003, now=0.003, days_past_due=31),
        loan("low, unchanged"),
        loan("not low", then=0.0003, now=0.0046),
        loan("at the backstop", then=0.1603, now=0.1603),
        loan("high", then=0.45, now=0.2212),
        loan("trebled", now=0.0069),
        loan("doubled", now=0.0046),
    ]
    assert staged(tmp_path, settings + "threefold_backstop = true", loans) == {
        "low": (1, "low_credit_risk"),
        "low, late": (2, "past_due_30"),
        "low, unchanged": (1, "performing"),
        "not low": (2, "sicr"),
        "at the backstop": (1, "performing"),
        "high": (2, "pd_backstop"),
        "trebled": (2, "threefold_pd"),
        "doubled": (1, "performing"),
    }


def test_the_cure_period_runs_from_the_last_cause(tmp_path):
    days = {"cured": [31, 0, 0, 0, 0], "relapsed": [31, 0, 31, 0, 0], "defaulted": [0, 91, 0, 0, 0], "moved": [0] * 5}
    loans = [loan(name, month=m, days_past_due=late) for name, path in days.items() for m, late in enumerate(path)]
    adjustments = [override(2, facility_id="moved", valid_to="2024-01-31")]
    assert staged(tmp_path, FIXED + "cure_months = 2", loans, "reason", adjustments=adjustments) == {
        "cured": ("past_due_30", "cure_period", "cure_period", "performing", "performing"),
        "relapsed": ("past_due_30", "cure_period", "past_due_30", "cure_period", "cure_period"),
        "defaulted": ("performing", "default", "cure_period", "cure_period", "performing"),
        "moved": ("override", "performing", "performing", "performing", "performing"),
    }


@pytest.mark.parametrize("method", ["cluster", "regression", "bands"])
def test_without_history_nothing_is_assessed_and_the_estimate_says_why(tmp_path, method):
    loans = [loan("a", now=0.0105)]
    obligors, facilities = zip(*loans, strict=True)
    home = make_home(tmp_path, SETTINGS + f'method = "{method}"', obligors=obligors, facilities=facilities)
    build(home, "staging", "sicr_comparison", "sicr_candidates")
    assert rows(home, "SELECT stage, reason FROM staging") == [(None, "not_assessed")]
    found = rows(home, "SELECT method, cluster, threshold, note ^@ 'History too short' FROM sicr_thresholds")
    assert found == [(method, "all", None, True)]
    assert rows(home, "SELECT count(*), count(tp), count(note) FROM sicr_comparison") == [(8, 0, 8)]


def test_drivers_come_from_either_input_and_from_the_obligor_s_main_row(tmp_path):
    cluster = 'product="a, ""b""", Region=north, obligors.drawn=50 to 100, age_bucket=0-12, ltv='
    settings = SETTINGS + (
        'drivers = ["product", "Region", "obligors.drawn", "age_bucket", "ltv"]\n'
        'driver_buckets = { "obligors.drawn" = [50, 100], ltv = [0.8] }\n'
        f"threshold_overrides = {{ '{cluster}' = 2, all = 9 }}"
    )
    main, first = loan("a", now=0.0046, entity="Z", REGION="north", own={"product": 'a, "b"', "drawn": 5})
    second = first | {"facility_id": "b", "ltv": 0.9}
    minor = main | {"entity": "A", "drawn": 1, "REGION": "south"}
    home = make_home(tmp_path, settings, obligors=[minor, main], facilities=[first, second])
    build(home, "staging")
    found = rows(home, "SELECT cluster, threshold, stage FROM staging ORDER BY facility_id")
    assert found == [(cluster, 2, 2), ("all", 9, 1)]


def test_any_master_scale_has_default_bands(tmp_path):
    grades = [
        f'{{ grade = "{n}", pd = {n / 100}, upper_bound = {n / 100 + 0.005 if n < 7 else 1} }}' for n in range(1, 8)
    ]
    settings = f"[pd]\nmaster_scale = [{', '.join(grades)}]\n{SETTINGS}"
    settings += 'threshold_overrides = { "segment=S, origination_band=3-4" = 1.2 }'
    assert staged(tmp_path, settings, [loan("a", then=0.03, now=0.04)]) == {"a": (2, "sicr")}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('drivers = ["regoin"]', "'regoin' is not a column of facilities or obligors(.|\n)*Did you mean 'region'"),
        ('drivers = ["facilities.region"]', "is not a column of facilities"),
        ('drivers = ["segment", "Segment"]', "a driver twice"),
        ('drivers = ["region"]\ndriver_buckets.region = [1]', "is not a number\n.*obligors.csv, row 2: 'north'"),
        ("driver_buckets.segment = [1]", "not a numeric column"),
        ("driver_buckets.drawn = [1]", "not in drivers"),
        ("age_buckets = [36, 12]", "each above the last"),
        ('bands = { low = "B9", high = "E3" }', "'B9' is not a grade"),
        ('bands = { low = "B3", high = "D3" }', "must end at 'E3'"),
        ('bands = { a = "B3", b = "A3", c = "E3" }', "a worse grade than the one before"),
        ('threshold_overrides = { "segment=S" = 1 }', "'segment=S' is not a cluster"),
        ('method = "regression"\ncoefficient_overrides = { S = 1 }', "'S' is not a term"),
        ('method = "bands"\nboundary_overrides = { B = "B" }', "not a move to a worse band"),
        ("coefficient_overrides = { intercept = 1 }", "only with method regression"),
        ('method = "fixed"', "go together"),
        ("low_risk_pd = 0.2\nbackstop_pd = 0.1", "both exempt"),
    ],
)
def test_bad_settings_stop_the_run_before_anything_is_built(tmp_path, setting, message):
    with pytest.raises(BadInputError, match=message):
        staged(tmp_path, SETTINGS + setting, [loan("a", region="north")])
    assert not list(tmp_path.glob("warehouse/group_view/**/*.parquet"))
