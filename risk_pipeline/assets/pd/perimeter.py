"""Who is in the month's cohort, and who is not."""

from risk_pipeline.assets.columns import (
    DRAWN,
    FORBORNE,
    HOME_SEGMENT,
    OBLIGOR_ID,
    OBLIGORS,
    RATING,
    SCORE,
    SEGMENT,
    STATUS,
)
from risk_pipeline.assets.inputs import obligor_months
from risk_pipeline.assets.pd.segments import pooled_segments, pools_in_use, undrawn_spells
from risk_pipeline.assets.pd.status import OWN_VIEW, define_own_view, look_at_extract, probation_triggers
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import flag, integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

PROBATION = """
    SELECT o.* REPLACE (
        coalesce(held.last_default_status, o.status) AS status,
        CASE WHEN held.last_default_status IS NOT NULL THEN 'probation' END AS status_cause
    )
    FROM $obligors AS o
    LEFT JOIN (FROM probation_triggers WHERE status = 'performing') AS held ON held.obligor_id = o.obligor_id
"""
LINKED_GROUPS = sql_file("linked_groups.sql")
POOLS = sql_file("pools.sql")
TURNOVER = number("turnover", "Yearly turnover, in currency.")
HOLDING_ID = text("holding_id", "The obligor whose grade it takes.")
OVERRIDE_NOTCHES = integer("override_notches", "An analyst's override, in grades; positive is worse.")
WATERFALL_STEP = Sql("""CASE
    WHEN status <> 'performing' THEN 'in_default'
    WHEN NOT coalesce(drawn > 0 OR committed > 0, false) THEN 'no_exposure'
    WHEN exclusion IS NOT NULL THEN 'excluded'
    ELSE 'cohort' END""")


@table(
    group="pd/defaults",
    deps=[*OWN_VIEW, same_month(undrawn_spells), same_month(probation_triggers)],
    months=obligor_months,
    key=[OBLIGOR_ID],
    columns=[
        text("entity", "The entity with the largest drawn amount, which gives the segment and the score."),
        SEGMENT,
        HOME_SEGMENT,
        SCORE,
        STATUS,
        text("status_cause", "probation or linked_group, where its own rows would give it a better status."),
        integer("days_past_due", "The highest days past due at any entity."),
        DRAWN,
        number("committed", "The credit limit, in currency."),
        number("overdue", "The amount overdue, in currency."),
        number("credit_balance", "Deposits, in currency."),
        FORBORNE,
        flag("watchlist", "Whether the obligor is on the watch list."),
        TURNOVER,
        text("exclusion", "Why it is outside the calibration, if all its rows are."),
        HOLDING_ID,
        OVERRIDE_NOTCHES,
        number("production_pd", "The PD of the model in production."),
        RATING,
    ],
    figures={"drawn (currency)": "money_sum(drawn)", "in default": "count_if(status <> 'performing')"},
    lineage={
        "segment": "undrawn_spells.months",
        "segment home_segment exclusion": "obligors.legal_form,turnover,months_on_book",
        "status status_cause": (
            "probation_triggers.status,last_default_status immaterial_arrears.obligor_id obligors.linked_group"
        ),
    },
    usual={"committed": "drawn"},
)
def group_view(build: Build) -> Query:
    """Each obligor as the group sees it: its rows at all entities, or on the tape, as one, with the worst status."""
    extract = look_at_extract(build)
    view = define_own_view(build, extract)
    if build.months("probation_triggers"):
        build.define("with_probation", PROBATION, obligors=view)
        view = Sql("with_probation")
    if extract.linked_groups:
        build.define("with_links", LINKED_GROUPS, obligors=view)
        view = Sql("with_links")
    if not pools_in_use(build):
        return build.query("FROM $view", view=view)
    return build.query(
        POOLS, obligors=view, corporate=pooled_segments(build, "corporate"), retail=pooled_segments(build, "retail")
    )


@table(
    group="pd/defaults",
    chain="ecl",
    deps=[same_month(group_view)],
    months=obligor_months,
    key=[OBLIGOR_ID],
    columns=[SEGMENT, HOME_SEGMENT, SCORE, DRAWN, FORBORNE, RATING],
    figures={"without a score": "count(*) - count(score)"},
)
def cohorts(build: Build) -> Query:
    """The month's cohort: performing obligors with an exposure and no exclusion."""
    return build.query(
        "SELECT obligor_id, segment, home_segment, score, drawn, forborne, rating FROM group_view "
        "WHERE $step = 'cohort'",
        step=WATERFALL_STEP,
    )


@table(
    group="pd/diagnostics",
    deps=[same_month(group_view)],
    months=obligor_months,
    key=[
        SEGMENT,
        text("step", "in_default, no_exposure or excluded, the first that applies; else cohort."),
        text("reason", "The exclusion given, for step excluded; else empty."),
    ],
    columns=[OBLIGORS, DRAWN, integer("without_score", "How many of them have no score.")],
    figures={"in the cohort": "sum(obligors) FILTER (step = 'cohort')", "all obligors": "sum(obligors)"},
)
def cohort_waterfall(build: Build) -> Query:
    """From all obligors to the cohort: who was left out, and why. The steps add up to the whole book."""
    return build.query(
        """
        SELECT
            segment, step, CASE WHEN step = 'excluded' THEN exclusion ELSE '' END AS reason,
            count(*) AS obligors, coalesce(money_sum(drawn), 0) AS drawn, count(*) - count(score) AS without_score
        FROM (SELECT segment, exclusion, drawn, score, $step AS step FROM group_view)
        GROUP BY ALL
        """,
        step=WATERFALL_STEP,
    )
