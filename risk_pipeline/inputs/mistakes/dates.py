"""Dates that stand apart from the rest of their input."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from itertools import pairwise

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import stake_of
from risk_pipeline.inputs.problems import MOST_EXAMPLES, Example, Problem
from risk_pipeline.inputs.spec import InputSpec, Rule, offending_rows, rule
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.inputs.specs.bonds import BOND_POSITIONS
from risk_pipeline.inputs.specs.provisions import MACRO
from risk_pipeline.inputs.tallies import rows_by_month
from risk_pipeline.months import month_label, month_of
from risk_pipeline.settings.inputs import InputSettings
from risk_pipeline.warehouse.build import Build

STRAY_SHARE = 0.5
"""A date with less than this share of the positions of the dates around it does not hold the whole book."""
_GAP_MONTHS = 24
_ON_THE_AXIS = [spec for spec in INPUTS.values() if spec.sets_axis]


@rule(BOND_POSITIONS)
def dates_hold_whole_books(build: Build) -> Iterator[Finding]:
    for day, count, usual, stake, name in build.rows(
        """
        SELECT
            position_date, count(*) AS n,
            greatest(
                max(n) OVER (PARTITION BY last_day(position_date)),
                least(lag(n) OVER (ORDER BY position_date), lead(n) OVER (ORDER BY position_date))
            ) AS usual,
            money_sum(abs(nominal)), min(position_id)
        FROM bond_positions GROUP BY position_date QUALIFY n < $stray * usual ORDER BY 1
        """,
        stray=STRAY_SHARE,
    ):
        what = (
            f"position_date {day} has only {count:,} of the usual {usual:,} positions, such as {name}. Each date is a "
            "book with a charge of its own, so correct the date or add the other positions."
        )
        yield Finding("no_stray_dates", BOND_POSITIONS.name, "position_date", month_of(day), what, stake)


@rule(MACRO)
def periods_are_dated_at_their_end(build: Build) -> Iterator[Finding]:
    """A file that has all of a series is put right when it is read. This finds a series that comes a row at a time."""
    early = build.rows("""
        SELECT series, max(date) FILTER (month(date) % 3 = 1) AS start
        FROM (SELECT *, date - lag(date) OVER (PARTITION BY series ORDER BY date) AS step FROM macro)
        GROUP BY series HAVING median(step) > 80 AND start IS NOT NULL ORDER BY series
    """)
    if early and not any(own.period for _, _, own in build.settings.inputs.get("macro", InputSettings()).sections("")):
        what = (
            f"the series {early[0][0]} has the date {early[0][1]}, early in a period, and a value counts for the "
            'period that its date ends. For calendar years or quarters, set period = "year" or "quarter" under '
            '[inputs.macro.files."NAME"] for its file. For any other period, such as a fiscal year, give its last day.'
        )
        yield Finding("no_stray_dates", MACRO.name, "date", build.month, what, None)


def _dates_of(spec: InputSpec) -> str:
    return " UNION ALL ".join(
        f"SELECT '{spec.name}' AS input, '{column}' AS field, {column} AS day, source_file, source_row, "
        f"{stake_of(spec)} AS stake FROM {spec.name} WHERE {column} IS NOT NULL"
        for column in spec.sets_axis
    )


def no_date_stretches_the_axis(build: Build) -> Iterator[Problem | Finding]:
    """A few rows beyond an empty stretch of years. They are refused if they are in the future, or leave a gap."""
    present = [spec for spec in _ON_THE_AXIS if build.months(spec.name)]
    if not present:
        return
    counts = Counter[int]()
    for spec in present:
        if spec.monthly:
            counts.update(rows_by_month(build, spec.name))
        else:
            counts.update(dict(build.rows(f"SELECT month_index(day), count(*) FROM ({_dates_of(spec)}) GROUP BY 1")))
    build.define("dated", " UNION ALL ".join(map(_dates_of, present)))
    first, last = _usual_span(counts)
    if (first, last) == (min(counts), max(counts)):
        return
    for name, column, count, latest, stake, places in build.rows(
        "SELECT input, field, count(*), max(day), money_sum(stake), min((source_file, source_row, day), $most) "
        "FROM dated WHERE month_index(day) NOT BETWEEN $first AND $last GROUP BY ALL ORDER BY ALL",
        most=MOST_EXAMPLES,
        first=first,
        last=last,
    ):
        examples = [Example(file, row, str(day)) for file, row, day in places]
        what = f"a date is years away from all the others, which run from {month_label(first)} to {month_label(last)}"
        if month_of(latest) > max(last, month_of(date.today()) + 12) or (INPUTS[name].gapless and len(counts) > 1):
            yield Problem(name, what, "Correct the date.", column, examples, count)
        else:
            what = f"in {column}, {what}: {'; '.join(map(str, examples))}. It stretches the time axis, so check it."
            yield Finding("no_stray_dates", name, column, last, what, stake, names_rows=True)


def no_slip_leaves_a_gap(spec: InputSpec, build: Build) -> Iterator[Problem]:
    """Beside a gap in the monthly extracts, a month of a few rows is a mistyped date and no extract."""
    months = build.months(spec.name)
    if len(months) <= months[-1] - months[0]:
        yield from offending_rows(
            build,
            spec,
            "reporting_date",
            "a few rows have a month of their own, which leaves a gap",
            "Correct their date. The gap then closes.",
            f"SELECT source_file, source_row, reporting_date AS value FROM {spec.name} WHERE reporting_date IN ("
            f"SELECT reporting_date FROM {spec.name} GROUP BY 1 "
            "QUALIFY count(*) <= least(10, max(count(*)) OVER () / 5))",
        )


def _usual_span(counts: Mapping[int, int]) -> tuple[int, int]:
    """The first and last month, without the few dates that lie beyond a gap at either end."""
    months, total = sorted(counts), sum(counts.values())
    few = max(min(3, total // 5), min(10, total // 100))
    first, last, before = months[0], months[-1], 0
    for month, following in pairwise(months):
        before += counts[month]
        if following - month >= _GAP_MONTHS and before <= few:
            first = following
        elif following - month >= _GAP_MONTHS and total - before <= few:
            return first, month
    return first, last


RULES = [
    dates_hold_whole_books,
    periods_are_dated_at_their_end,
    *(Rule([spec], partial(no_slip_leaves_a_gap, spec), own_rows=True) for spec in INPUTS.values() if spec.gapless),
    Rule([], no_date_stretches_the_axis, _ON_THE_AXIS, own_rows=True),
]
