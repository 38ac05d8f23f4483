"""Scores and days past due that do not move from one month to the next as they should."""

from collections.abc import Iterator
from itertools import pairwise

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import setting_of
from risk_pipeline.inputs.spec import rule
from risk_pipeline.inputs.specs.loans import OBLIGORS
from risk_pipeline.inputs.tallies import InputRows
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql

_SEVERAL, _MANY, _SHARE = 5, 10, 0.02
_SAMPLE = 2_000
"""About this many borrowers are enough to show what befell the scores."""
_PAIRS = """
    WITH steps (month, now, every) AS (VALUES $steps),
    borrowers AS MATERIALIZED (
        SELECT
            now, month = now AS is_now, obligor_id, min(score) AS score, max(days_past_due) AS days,
            bool_and(coalesce(status, 'performing') = 'performing') AS performs, every * money_sum(drawn) AS stake
        FROM obligors JOIN steps ON month = month_index(reporting_date)
        WHERE $which AND hash(obligor_id) % every = 0
        GROUP BY now, is_now, obligor_id, every
    )
    SELECT new.*, old.score AS old_score, old.days AS old_days
    FROM (FROM borrowers WHERE is_now) AS new JOIN (FROM borrowers WHERE NOT is_now) AS old USING (now, obligor_id)
"""
_SCORES = """
    SELECT
        now, count(score), corr(score, old_score), money_sum(stake), count(*) - count(score),
        abs(avg(CASE WHEN score IS NULL THEN old_score END) - avg(old_score)) > stddev_pop(old_score),
        money_sum(CASE WHEN score IS NULL THEN stake END)
    FROM pairs WHERE old_score IS NOT NULL AND performs AND coalesce(days, 0) <= $default.days_past_due
    GROUP BY now ORDER BY now
"""
_DAYS = """
    SELECT
        now, count_if(days > old_days), count_if(days = old_days + 1), max(days), money_sum(stake),
        count_if(performs AND days = old_days AND days = $default.days_past_due)
    FROM pairs GROUP BY now ORDER BY now
"""


def _define_pairs(build: Build, which: str, sampled: bool) -> bool:
    """Defines ``pairs``: each borrower beside its row of the month before. False if there is no such month."""
    rows = build.window("obligors")
    assert isinstance(rows, InputRows)
    steps = [
        f"({month}, {now}, {1 + sampled * rows.counts[now] // _SAMPLE})"
        for before, now in pairwise(build.months("obligors"))
        for month in (before, now)
    ]
    build.define("pairs", _PAIRS, steps=Sql(", ".join(steps)), which=Sql(which))
    return bool(steps)


@rule(OBLIGORS, monthly=True, by_row=True, looks_back=True)
def scores_go_on(build: Build) -> Iterator[Finding]:
    found = build.rows(_SCORES) if _define_pairs(build, "true", sampled=True) else []
    for month, scored, correlation, stake, lost, one_sided, lost_stake in found:
        if scored >= _MANY and correlation is not None and correlation < -0.5:
            what = (
                f"score runs against last month's, with a correlation of {correlation:.2f}, so the best borrowers get "
                f"the worst PDs. If its sign has changed, scale {setting_of(OBLIGORS)} turns it back."
            )
            yield Finding("same_scale", OBLIGORS.name, "score", month, what, round(stake, 2))
        if one_sided and lost >= max(_MANY, _SHARE * (scored + lost)):
            what = (
                f"{lost / (scored + lost):.0%} of the performing borrowers have lost their score, from one end of its "
                "range. They now get the average PD of their segment. Complete the scores."
            )
            yield Finding("columns_stay_filled", OBLIGORS.name, "score", month, what, round(lost_stake, 2))


@rule(OBLIGORS, monthly=True, by_row=True, looks_back=True)
def days_past_due_run_on(build: Build) -> Iterator[Finding]:
    found = build.rows(_DAYS) if _define_pairs(build, "days_past_due > 0", sampled=False) else []
    limit = build.settings.default.days_past_due
    for month, risen, by_one, most, stake, stuck in found:
        if by_one >= _SEVERAL and by_one > risen / 2:
            what = f"days_past_due rose by 1 for {by_one:,} of the {risen:,} whose arrears grew. Give days, not months."
        elif stuck >= _SEVERAL and most <= limit:
            what = (
                f"{stuck:,} borrowers stay at {limit} days past due, and none has more, so none is in default for its "
                "arrears. If the count is capped, give the true one, or give them a status of default."
            )
        else:
            continue
        yield Finding("plausible_units", OBLIGORS.name, "days_past_due", month, what, round(stake, 2))


RULES = [scores_go_on, days_past_due_run_on]
