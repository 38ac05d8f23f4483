"""What the obligors and the settings must meet together."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from risk_pipeline.assets.pd.calibration import segments_with_method
from risk_pipeline.assets.pd.scale import further_margins, master_scale
from risk_pipeline.assets.pd.segments import by_rules, pools_in_use
from risk_pipeline.errors import did_you_mean
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import offending_rows, rule
from risk_pipeline.inputs.specs.loans import OBLIGORS, unknown_grades
from risk_pipeline.inputs.specs.models import LGD_PARAMETERS, PD_CURVES
from risk_pipeline.inputs.specs.workouts import WORKOUTS
from risk_pipeline.inputs.tallies import values_of
from risk_pipeline.warehouse.build import Build

_SETTINGS = "risk.toml"


@rule(OBLIGORS, monthly=True)
def obligors_can_be_placed(build: Build) -> Iterator[Problem]:
    """Each has a segment, and no chain of holdings returns to its start. Warns of what a setting lacks."""
    pooled = list(build.usage.by_segment("pools")[0])
    ((no_segment, holdings, no_commitment, no_overdue),) = build.rows(
        """
        SELECT
            count(segment) < count(*), count(holding_id) > 0,
            bool_or(committed IS NULL AND drawn > 0 AND list_contains($pooled::VARCHAR[], coalesce(segment, $segment))),
            bool_or(overdue IS NULL AND (status = 'past_due' OR days_past_due > $default.days_past_due))
        FROM obligors
        """,
        pooled=pooled,
        segment=by_rules(build, "segment"),
    )
    if no_segment:
        yield from _without_segment(build)
    if rated := segments_with_method(build, "rating"):
        where = build.bind("coalesce(segment, $by_rule) IN $rated", by_rule=by_rules(build, "segment"), rated=rated)
        yield from unknown_grades(build, OBLIGORS, "rating", where, is_new="true")
    if holdings:
        yield from _holding_faults(build)
    if no_commitment:
        build.warn("obligors: an empty committed is unknown, and puts no one in a pool. Write 0 for no commitment.")
    default = build.settings.default
    if no_overdue and (default.materiality_retail or default.materiality_corporate or default.materiality_share):
        build.warn("obligors: some past dues have no overdue amount, so they count as material.")


def _without_segment(build: Build) -> list[Problem]:
    return offending_rows(
        build,
        OBLIGORS,
        "segment",
        "an obligor has no segment, and meets none of pd.segment_rules",
        "Give it a segment, or add a [[pd.segment_rules]] that takes it. A last rule with no conditions takes all.",
        """
        SELECT
            source_file, source_row,
            concat(
                obligor_id, ', legal_form ' || legal_form, ', turnover ' || turnover,
                ', months_on_book ' || months_on_book
            ) AS value
        FROM obligors
        WHERE segment IS NULL AND $segment IS NULL
        """,
        segment=by_rules(build, "segment"),
    )


def _holding_faults(build: Build) -> Iterator[Problem]:
    build.define(
        "links",
        """
        SELECT obligor_id, holding_id, source_file, source_row
        FROM obligors
        WHERE holding_id IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY obligor_id ORDER BY drawn DESC, committed DESC, entity) = 1
            AND holding_id <> obligor_id
        """,
    )
    found = build.rows("""
        SELECT obligor_id, holding_id, holding_id NOT IN (SELECT obligor_id FROM obligors) AS absent
        FROM links
        WHERE absent OR holding_id IN (SELECT obligor_id FROM obligors WHERE holding_id IS NOT NULL)
        ORDER BY obligor_id
    """)
    if any(absent for *_, absent in found):
        build.warn("obligors: some holding_id has no row in the same month, so its subsidiaries keep their own grades.")
    try:
        TopologicalSorter({obligor: [holding] for obligor, holding, _ in found}).prepare()
    except CycleError as error:
        yield from offending_rows(
            build,
            OBLIGORS,
            "holding_id",
            "the holdings form a cycle",
            "Leave holding_id empty for the company at the top.",
            "SELECT *, obligor_id || ' is held by ' || holding_id AS value FROM links WHERE obligor_id IN $cycle",
            cycle=error.args[1],
        )


@rule(OBLIGORS, also=[WORKOUTS], of_settings=True)
def segment_settings_apply(build: Build) -> Iterator[Problem]:
    """Floors and margins fit the scale, and every [segments.NAME] names something."""
    segments, pools = build.settings.segments, pools_in_use(build)
    worst, margins = master_scale(build).pds[-1], further_margins(build)
    for name, segment in segments.items():
        if segment.pd_floor > worst:
            what = f"segments.{name}.pd_floor = {segment.pd_floor} is above {worst}, the PD of the worst grade"
            yield Problem(_SETTINGS, what, "Lower the floor, or add a grade to pd.master_scale. 0.0013 is 0.13%.")
        if worst * (1 + margins.get(name, 0)) >= 1:
            what = f"the margins of segments.{name} take the PD of the worst grade, {worst}, to 1 or more"
            yield Problem(_SETTINGS, what, "Lower margin_a, margin_b or margin_c. 0.1 adds a tenth to each PD.")
        if name in pools and (segment.method != "logit" or segment.pools != "none"):
            what = f"segments.{name} is a pool, which has neither a method nor pools of its own"
            yield Problem(_SETTINGS, what, "Remove those settings: a pool's PD comes from its anchor point.")
    for name, hint in _unknown_segments(build, set(segments)):
        build.warn(f"{_SETTINGS} has [segments.{name}], but no row has that segment.{hint}")
    if (pd := build.settings.pd).min_history_years > pd.history_years:
        build.warn(
            f"pd.min_history_years ({pd.min_history_years}) is above pd.history_years ({pd.history_years}), "
            "so only fixed segments can have a curve."
        )


@rule(OBLIGORS, also=[WORKOUTS, PD_CURVES, LGD_PARAMETERS])
def own_models_name_segments(build: Build) -> list[Problem]:
    """Only warns, since a model may be for a segment that is still to come."""
    for spec in (PD_CURVES, LGD_PARAMETERS):
        names = {name for (name,) in build.rows(f"SELECT DISTINCT segment FROM {spec.name}")}
        for name, hint in _unknown_segments(build, names):
            build.warn(f"{spec.name} has rows for the segment {name!r}, which no loan has.{hint}")
    return []


def _unknown_segments(build: Build, names: set[str]) -> list[tuple[str, str]]:
    """Each with a hint."""
    known = {*pools_in_use(build), *(given.segment for given in build.settings.pd.segment_rules)}
    for source in ("obligors", "workouts") if names - known else ():
        known.update(values_of(build, source, "segment"))
    return [(name, did_you_mean(name, sorted(known))) for name in sorted(names - known)]
