"""Loans that change segment, and segments that change their name."""

from risk_pipeline.assets.columns import FACILITY_ID
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Concern, day, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import previous_month, same_month

_MOVES = """
    WITH moves AS (
        SELECT
            was.home_segment AS old, now.home_segment AS new, count(*) AS moved, money_sum(now.drawn) AS drawn,
            count(now.score - was.score) AS scored, median(now.score - was.score) AS shift
        FROM group_view AS now JOIN previous_group_view AS was
            ON was.obligor_id = now.obligor_id AND was.home_segment <> now.home_segment
        GROUP BY ALL
    )
    FROM moves WHERE moved >= $several ORDER BY ALL
"""
_SEGMENTS = """
    SELECT home_segment, count(*), stddev_pop(score) FROM $view WHERE list_contains($names, home_segment) GROUP BY 1
"""
_SEVERAL = 3
_RENAMED = Concern(
    "high",
    "A segment seems to have a new name, and has lost its history and its settings",
    'If it is the same segment, map it back under [inputs.NAME] in risk.toml: values.segment = { NEW = "OLD" }.',
    mistake=True,
)
_OTHER_SCORE = Concern(
    "high",
    "Borrowers who changed segment seem to have another kind of score, so their stages may be wrong",
    'If each segment has a score of its own, set sicr.origination_segment = "first".',
    mistake=True,
)


def warn_of_moves(build: Build) -> None:
    """The build must have this month and the last of ``group_view``, and ``exposures``."""
    moves = build.rows(_MOVES, several=_SEVERAL) if build.months("previous_group_view") else []
    if not moves:
        return
    names = sorted({name for move in moves for name in move[:2]})
    before, now = (
        {name: rest for name, *rest in build.rows(_SEGMENTS, view=build.part(view, month), names=names)}
        for view, month in (("previous_group_view", build.month - 1), ("group_view", build.month))
    )
    for old, new, moved, drawn, scored, shift in moves:
        size, spread = before[old]
        if old not in now and new not in before and moved > size / 2:
            build.warn(f"The segment {old!r} has ended, and its borrowers are now in {new!r}.", _RENAMED, new, drawn)
        elif scored >= _SEVERAL and abs(shift) > spread > 0 and _misreads_scores(build):
            said = (
                f"Borrowers who moved from {old!r} to {new!r} have scores that differ by {shift:+.2g}, in the median."
            )
            build.warn(f"{said} Their origination scores are read as those of {new!r}.", _OTHER_SCORE, new, drawn)


def _misreads_scores(build: Build) -> bool:
    by_score = "SELECT 1 FROM exposures WHERE origination_pd IS NULL AND origination_rating IS NULL LIMIT 1"
    return build.settings.sicr.origination_segment == "present" and bool(build.rows(by_score))


def _months_if_asked(calendar: Calendar) -> list[int]:
    """The months of the facilities after the first, if sicr.origination_segment is ever first."""
    asked = any(era.sicr.origination_segment == "first" for era in calendar.timeline.eras)
    return list(facility_months(calendar))[1:] if asked else []


@table(
    group="ifrs9/stages",
    deps=[same_month(exposures), previous_month(exposures)],
    months=_months_if_asked,
    key=[FACILITY_ID],
    columns=[
        text("old_segment", "Its home segment of last month."),
        day("origination_date", "As it was last month."),
        number("origination_score", "Likewise. If the bank has restated it since, it is on the new segment's scale."),
    ],
)
def segment_moves(build: Build) -> Query:
    """Facilities whose home segment has changed since last month."""
    return build.query("""
        SELECT was.facility_id, was.home_segment AS old_segment, was.origination_date, was.origination_score
        FROM exposures AS now JOIN previous_exposures AS was
            ON was.facility_id = now.facility_id AND was.home_segment <> now.home_segment
    """)
