"""Loans that change segment, and segments that change their name."""

from risk_pipeline.assets.concerns import RENAMED_SEGMENT
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Concern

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
_BY_OLD_SCORE = """
    SELECT 1 FROM exposures AS now JOIN previous_exposures AS was USING (facility_id)
    WHERE was.home_segment = $old AND now.home_segment = $new AND now.origination_pd IS NULL
        AND now.origination_rating IS NULL AND now.origination_score IS NOT DISTINCT FROM was.origination_score
    LIMIT 1
"""
_SEVERAL = 3
_OTHER_SCORE = Concern(
    "high",
    "Borrowers who changed segment seem to have another kind of score, so their stages may be wrong",
    'If each segment has a score of its own, set sicr.origination_segment = "first".',
    mistake=True,
)


def warn_of_moves(build: Build) -> None:
    """The build must have this month and the last of ``group_view`` and of ``exposures``."""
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
            build.warn(
                f"The segment {old!r} has ended, and its borrowers are now in {new!r}.", RENAMED_SEGMENT, new, drawn
            )
        elif scored >= _SEVERAL and abs(shift) > spread > 0 and _misreads_scores(build, old, new):
            said = (
                f"Borrowers who moved from {old!r} to {new!r} have scores that differ by {shift:+.2g}, in the median."
            )
            build.warn(f"{said} Their origination scores are read as those of {new!r}.", _OTHER_SCORE, new, drawn)


def _misreads_scores(build: Build, old: str, new: str) -> bool:
    return build.settings.sicr.origination_segment == "present" and bool(build.rows(_BY_OLD_SCORE, old=old, new=new))
