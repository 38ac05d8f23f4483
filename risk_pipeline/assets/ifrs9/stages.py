"""The IFRS 9 stage of each facility."""

from collections.abc import Callable

import pandas as pd

from risk_pipeline.assets.columns import DRAWN, FACILITY_ID, OBLIGOR_ID, SEGMENT, STAGE
from risk_pipeline.assets.ifrs9.alternatives import sicr_bands, sicr_coefficients
from risk_pipeline.assets.ifrs9.backstops import backstops, backstops_that_apply, facility_backstops
from risk_pipeline.assets.ifrs9.clusters import SOURCES, define_clustered, levels_of, reads
from risk_pipeline.assets.ifrs9.estimation import THRESHOLD
from risk_pipeline.assets.ifrs9.history import CLUSTER, increased_sql
from risk_pipeline.assets.ifrs9.provisions.adjustments import ADJUSTMENTS, define_adjustments
from risk_pipeline.assets.ifrs9.ratios import LPDR, lpdr
from risk_pipeline.assets.ifrs9.risk_bands import band_sql
from risk_pipeline.assets.ifrs9.thresholds import sicr_thresholds
from risk_pipeline.assets.ifrs9.timing import only_if
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.methods.ifrs9.bands import band_cluster
from risk_pipeline.methods.ifrs9.comparison import lpdr_of_ratio
from risk_pipeline.methods.ifrs9.regression import fitted_thresholds
from risk_pipeline.methods.ifrs9.sample import ALL, NO_CHANGE
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, flag, integer, text
from risk_pipeline.warehouse.sql import Sql, literal, sql_file
from risk_pipeline.warehouse.table import Headline, Span, Unassessed, Window, table
from risk_pipeline.warehouse.windows import in_force, same_month

STAGING = sql_file("staging.sql")

# The optional parts of the query: a join, and the expressions that it makes possible.
_BOUNDARY = (
    "LEFT JOIN sicr_bands AS grid ON grid.origination_band = f.origination_band AND grid.band = f.band",
    {"beyond_boundary": "grid.flagged"},
)
_CURE = (
    "LEFT JOIN curing ON curing.facility_id = f.facility_id AND curing.months_ago <= f.age_months",
    {"months_left": "curing.months_left"},
)
_CURING = """
    SELECT
        facility_id, $month - month_index(max(reporting_date)) AS months_ago,
        arg_max(cure_months_left, reporting_date) - (months_ago - 1) AS months_left
    FROM previous WHERE cure_months_left > 0 GROUP BY facility_id
"""
_OVERRIDES = (
    """LEFT JOIN adjustments_in_force AS one ON one.kind = 'stage' AND one.facility_id = f.facility_id
    LEFT JOIN adjustments_in_force AS many ON many.kind = 'stage' AND many.segment = f.segment""",
    {"override_stage": "coalesce(one.value, many.value)", "override_reason": "coalesce(one.reason, many.reason)"},
)


def cure_span(settings: Settings) -> Span | None:
    """A cure period runs on through months in which a facility has no row."""
    return (-months, -1) if (months := settings.sicr.cure_months) else None


@table(
    group="ifrs9/stages",
    chain="ecl",
    deps=[
        same_month(lpdr),
        same_month(backstops),
        same_month(facility_backstops),
        in_force(sicr_thresholds),
        ADJUSTMENTS,
        only_if(lambda settings: settings.sicr.method == "regression", in_force(sicr_coefficients)),
        only_if(lambda settings: settings.sicr.method == "bands", in_force(sicr_bands)),
        only_if(lambda settings: reads(settings, *SOURCES), same_month(INPUT_TABLES["facilities"])),
        only_if(lambda settings: reads(settings, "obligors"), same_month(group_view)),
        only_if(lambda settings: reads(settings, "obligors"), same_month(INPUT_TABLES["obligors"])),
        Window(None, "previous", cure_span),
    ],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        SEGMENT,
        DRAWN,
        CLUSTER.meaning("The cluster whose threshold applies: its own, or all."),
        LPDR,
        THRESHOLD.meaning("The threshold that applies. Under bands it is only a guide: the boundary decides."),
        STAGE,
        text(
            "reason",
            "default, override, past_due_30, forborne, watchlist, not_assessed, sicr or performing; and where they "
            "are switched on, pd_backstop, threefold_pd, cure_period or low_credit_risk.",
        ),
        integer("model_stage", "The stage without any override."),
        text("model_reason", "The reason for that stage."),
        text("override_reason", "The reason given in adjustments, for an override."),
        integer("cure_months_left", "How many more months the cure period would keep it in stage 2."),
        flag("held_back", "Whether only the absolute condition, min_pd in sicr_thresholds, keeps it out of stage 2."),
    ],
    checks=[
        Check(
            "stage_has_its_reason",
            "A facility lacks a stage only if it is not assessed.",
            "(stage IS NULL) = (reason = 'not_assessed')",
            blocking=True,
        )
    ],
    figures={f"stage {number}": f"count_if(stage = {number})" for number in (1, 2, 3)}
    | {
        "stage 2 share of drawn (%)": "100 * money_sum(if(stage = 2, drawn, 0)) / money_sum(drawn)",
        "drawn not assessed (currency)": "money_sum(CASE WHEN stage IS NULL THEN drawn ELSE 0 END)",
    },
    headline=Headline(
        {
            **{f"stage {n} facilities": f"count_if(stage = {n})" for n in (1, 2, 3)},
            "unassessed facilities": "count_if(stage IS NULL)",
            **{f"stage {n} drawn": f"coalesce(money_sum(CASE WHEN stage = {n} THEN drawn END), 0)" for n in (1, 2, 3)},
        },
        by_loan=("stage", "stage"),
    ),
    unassessed=Unassessed("a stage", "SELECT reporting_date, drawn AS exposure FROM staging WHERE stage IS NULL"),
    lineage={
        "cluster threshold stage reason model_stage model_reason": "facilities.extra obligors.extra group_view.entity",
        "threshold stage reason model_stage model_reason": "sicr_coefficients.term,coefficient,chosen",
        "stage reason model_stage model_reason cure_months_left": (
            "sicr_bands.origination_band,band,flagged lpdr.grade staging.cure_months_left facility_backstops.backstop"
        ),
        "stage reason": "adjustments.kind,facility_id,segment,value,valid_from,valid_to",
        "stage reason model_stage model_reason held_back": "sicr_thresholds.min_pd",
        "override_reason": "adjustments.reason",
    },
)
def staging(build: Build) -> Query:
    """Each facility's stage, and the reason for it."""
    return staged(build)


def staged(build: Build) -> Query:
    """The rows of ``staging``. The build must have ``lpdr``, and the other windows of that table by their names."""
    sicr = build.settings.sicr
    _define_thresholds(build)
    define_adjustments(build)
    build.define("curing", _CURING)
    joins, parts = list[str](), dict[str, Sql | None]()
    for (join, expressions), wanted in [
        (_BOUNDARY, sicr.method == "bands"),
        (_CURE, sicr.cure_months > 0),
        (_OVERRIDES, bool(build.months("adjustments"))),
    ]:
        joins += [join] if wanted else []
        parts |= {name: Sql(sql) if wanted else None for name, sql in expressions.items()}
    ((min_pd,),) = build.rows("SELECT max(min_pd) FROM sicr_thresholds") if sicr.method == "guarded" else [(None,)]
    met, key = backstops_that_apply(build)
    return build.query(
        STAGING,
        met=met,
        key=key,
        joins=Sql("\n".join(joins)),
        increased=increased_sql(build),
        below_min_pd=_grade_where(build, lambda p: p < (min_pd or 0)),
        low_risk=_grade_where(build, lambda p: sicr.low_risk_pd is not None and p <= sicr.low_risk_pd),
        high_risk=_grade_where(build, lambda p: sicr.backstop_pd is not None and p > sicr.backstop_pd),
        threefold=lpdr_of_ratio(sicr.threefold_ratio, sicr.lpdr) if sicr.threefold_backstop else None,
        **parts,
    )


def _grade_where(build: Build, holds: Callable[[float], bool]) -> Sql:
    scale = master_scale(build)
    grades = [grade for grade, p in zip(scale.grades, scale.pds, strict=True) if holds(p)]
    return Sql(f"coalesce(list_contains({literal(grades)}, f.grade), false)" if grades else "false")


def _define_thresholds(build: Build) -> None:
    """Defines ``clustered``, the month's facilities, and ``thresholds``, by their clusters."""
    _define_decided(build)
    build.define("thresholds", "FROM decided")
    if build.settings.sicr.method == "bands":
        build.define(
            "clustered",
            "SELECT *, $first AS origination_band, $today AS band, $prefix || $first AS own_cluster FROM lpdr",
            first=band_sql(build, "origination_grade"),
            today=band_sql(build, "grade"),
            prefix=band_cluster(""),
        )
        return
    define_clustered(build, Sql("lpdr"))
    if build.months("sicr_coefficients") and not (fitted := _new_mixes(build)).empty:
        build.define("new_mixes", fitted)
        build.define("thresholds", "FROM decided UNION ALL FROM new_mixes")


def _define_decided(build: Build) -> None:
    """The estimate's thresholds, with those that this month's settings decide, which may be newer than it."""
    sicr = build.settings.sicr
    given = sicr.threshold_overrides if sicr.threshold is None else {ALL: sicr.threshold}
    estimated = """
        SELECT cluster, if(overridden, estimated_threshold, threshold) AS threshold FROM sicr_thresholds
        WHERE cluster = 'all' OR estimated_threshold IS NOT NULL OR overridden IS NOT true
    """
    if not given or not build.months("sicr_thresholds"):
        build.define("decided", estimated)
        return
    build.define(
        "decided",
        "SELECT unnest($clusters) AS cluster, unnest($thresholds::DOUBLE[]) AS threshold "
        f"UNION ALL FROM ({estimated}) WHERE $estimated_too AND NOT list_contains($clusters, cluster)",
        clusters=list(given),
        thresholds=list(given.values()),
        estimated_too=sicr.threshold is None,
    )


def _new_mixes(build: Build) -> pd.DataFrame:
    """The regression's thresholds for clusters that its sample lacks, though it has each of their levels."""
    sicr = build.settings.sicr
    terms = build.rows("SELECT term, coefficient, estimated_coefficient FROM sicr_coefficients WHERE chosen")
    if any(estimated is None for _, _, estimated in terms):
        return pd.DataFrame()
    new = build.rows("SELECT DISTINCT own_cluster FROM clustered ANTI JOIN decided ON cluster = own_cluster")
    clusters = [levels_of(name, sicr.drivers) or () for (name,) in new]
    thresholds = fitted_thresholds({term: value for term, value, _ in terms}, clusters, NO_CHANGE[sicr.lpdr])
    return pd.DataFrame({"cluster": [name for (name,) in new], "threshold": thresholds}).dropna()
