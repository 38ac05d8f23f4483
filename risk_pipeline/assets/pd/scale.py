"""The master scale, as SQL functions. A grade's rank counts from 1, the best."""

from risk_pipeline.assets.pd.segments import pools_in_use
from risk_pipeline.methods.pd.scale import MasterScale
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql, literal, lookup


def master_scale(build: Build) -> MasterScale:
    grades = build.settings.pd.master_scale
    return MasterScale([g.grade for g in grades], [g.pd for g in grades], [g.upper_bound for g in grades])


def define_scale(build: Build, scale: MasterScale | None = None) -> MasterScale:
    """Defines ``grade_rank(pd)``, ``grade_name(rank)``, ``grade_pd(rank)``, ``rank_of_grade(name)`` and ``notched``.

    Also ``pd_of_rating(rating)``, which knows the grades of other scales too, and ``rated_pd(method, rating)``: that
    PD, if the segment's method goes by the rating.
    """
    scale, today = scale or master_scale(build), master_scale(build)
    others = {**build.settings.pd.former_grades, **dict(zip(today.grades, today.pds, strict=True))}
    elsewhere = lookup("rating", {name: float(pd) for name, pd in others.items() if name not in scale.grades})
    cases = " ".join(f"WHEN p <= {literal(bound)} THEN {rank}" for rank, bound in enumerate(scale.upper_bounds, 1))
    build.macro("grade_rank(p)", f"CASE {cases} END")
    build.macro("grade_name(place)", "($names)[place]", names=scale.grades)
    build.macro("grade_pd(place)", "($pds)[place]", pds=scale.pds)
    build.macro("rank_of_grade(name)", "list_position($names, name)", names=scale.grades)
    build.macro(
        "notched(place, notches)",
        "CASE WHEN place IS NOT NULL THEN least(greatest(place + coalesce(notches, 0), 1), $worst) END",
        worst=len(scale.grades),
    )
    build.macro("pd_of_rating(rating)", "coalesce(grade_pd(rank_of_grade(rating)), $elsewhere)", elsewhere=elsewhere)
    build.macro("rated_pd(method, rating)", "CASE WHEN method = 'rating' THEN pd_of_rating(rating) END")
    return scale


def lowest_pd(build: Build, segment: str) -> float:
    """A segment's floor. A pool's is the lowest among the segments that feed it, unless it sets a higher one."""
    floors, default = build.usage.by_segment("pd_floor")
    feeders = pools_in_use(build).get(segment, [segment])
    return float(max(floors.get(segment, 0), min(floors.get(feeder, default) for feeder in feeders)))


def floor_rank(build: Build, segment: str = "segment", home_segment: str = "home_segment") -> Sql:
    """The best rank that a row's floor allows: that of its home segment, and that of its pool if it sets one."""
    scale = master_scale(build)
    floors, default = build.usage.by_segment("pd_floor")
    ranks = {name: scale.first_at_or_above(floor) + 1 for name, floor in floors.items()}
    at_home = lookup(home_segment, ranks, scale.first_at_or_above(default) + 1)
    in_pools = {pool: ranks[pool] for pool in pools_in_use(build) if pool in ranks}
    return Sql(f"greatest({at_home}, {lookup(segment, in_pools)})") if in_pools else at_home


def further_margins(build: Build) -> dict[str, float]:
    """The sum of the margins A, B and C, for the segments and pools that have any."""
    total: dict[str, float] = {}
    for key in ("margin_a", "margin_b", "margin_c"):
        for segment, margin in build.usage.by_segment(key)[0].items():
            total[segment] = total.get(segment, 0) + margin
    return total
