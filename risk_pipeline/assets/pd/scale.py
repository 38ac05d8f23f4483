"""The master scale, as SQL functions. A grade's rank counts from 1, the best."""

from risk_pipeline.methods.pd.scale import MasterScale
from risk_pipeline.warehouse.sql import Sql, literal, lookup
from risk_pipeline.warehouse.stage import Stage


def master_scale(stage: Stage) -> MasterScale:
    grades = stage.settings.pd.master_scale
    return MasterScale([g.grade for g in grades], [g.pd for g in grades], [g.upper_bound for g in grades])


def define_scale(stage: Stage) -> MasterScale:
    """Defines ``grade_rank(pd)``, ``grade_name(rank)``, ``grade_pd(rank)`` and ``rank_of_grade(name)``."""
    scale = master_scale(stage)
    cases = " ".join(f"WHEN p <= {literal(bound)} THEN {rank}" for rank, bound in enumerate(scale.upper_bounds, 1))
    stage.macro("grade_rank(p)", f"CASE {cases} END")
    stage.macro("grade_name(place)", "($names)[place]", names=scale.grades)
    stage.macro("grade_pd(place)", "($pds)[place]", pds=scale.pds)
    stage.macro("rank_of_grade(name)", "list_position($names, name)", names=scale.grades)
    return scale


def floor_rank(stage: Stage) -> Sql:
    """The best rank that the floor of the row's segment allows."""
    scale = master_scale(stage)
    floors, default = stage.usage.by_segment("pd_floor")
    ranks = {segment: scale.first_at_or_above(floor) + 1 for segment, floor in floors.items()}
    return lookup("segment", ranks, scale.first_at_or_above(default) + 1)
