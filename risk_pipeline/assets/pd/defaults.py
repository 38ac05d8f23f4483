"""Who defaulted within a year of each cohort."""

from collections.abc import Sequence

from risk_pipeline.assets.columns import COHORT_DATE, DEFAULTS, DRAWN, OBLIGOR_ID, OBLIGORS, SEGMENT, STATUS
from risk_pipeline.assets.inputs import INPUT_TABLES, obligor_months
from risk_pipeline.assets.pd.perimeter import cohorts, group_view
from risk_pipeline.assets.pd.timing import at_cohort_date, final_months
from risk_pipeline.settings import Settings
from risk_pipeline.settings.default import PERFORMANCE_MONTHS, REVIEW_MONTHS
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Check, day, flag, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import previous_month, same_month, window

PAST_DUE_REVIEWS = sql_file("past_due_reviews.sql")
DEFAULT_FLAGS = sql_file("default_flags.sql")
EARLIEST_DEFAULTS = """
    SELECT obligor_id, min(non_performing_since) AS non_performing_since FROM facilities
    WHERE non_performing_since IS NOT NULL GROUP BY obligor_id
"""
DEFAULTED = flag("defaulted", "Whether it defaulted within twelve months of the cohort date.")
DEFAULT_RATE = number("default_rate", "Defaults over obligors.")


def review_months(calendar: Calendar) -> Sequence[int]:
    """The months of the obligors from the seventh on, under the technical rules."""
    return obligor_months(calendar)[REVIEW_MONTHS:] if calendar.settings.default.technical_rules else []


def performance_window(settings: Settings) -> Span:
    """The twelve months after the cohort that is now final."""
    cohort = -settings.default.months_to_final
    return cohort + 1, cohort + PERFORMANCE_MONTHS


@table(
    group="pd/defaults",
    deps=[same_month(group_view), previous_month(group_view), same_month(INPUT_TABLES["facilities"])],
    months=obligor_months,
    key=[OBLIGOR_ID],
    columns=[
        STATUS,
        text("previous_status", "Its status last month; null if it had no row."),
        day("non_performing_since", "The earliest such date of its facilities, if they give one."),
    ],
    close_keeps_past=True,
    lineage={"non_performing_since": "facilities.non_performing_since"},
)
def status_changes(build: Build) -> Query:
    """Obligors that entered a default status this month, from performing, from absence or from another such status."""
    return build.query(f"""
        WITH anomalies AS (SELECT obligor_id, status FROM group_view WHERE status <> 'performing')
        SELECT anomalies.obligor_id, anomalies.status, before.status AS previous_status, given.non_performing_since
        FROM anomalies
        LEFT JOIN ({EARLIEST_DEFAULTS}) AS given ON given.obligor_id = anomalies.obligor_id
        LEFT JOIN previous_group_view AS before ON before.obligor_id = anomalies.obligor_id
        WHERE anomalies.status IS DISTINCT FROM before.status
    """)


@table(
    group="pd/defaults",
    deps=[
        window(status_changes, (-REVIEW_MONTHS, -REVIEW_MONTHS), "entries"),
        window(group_view, (-REVIEW_MONTHS - 3, 0)),
        *(window(INPUT_TABLES[name], (-REVIEW_MONTHS, -REVIEW_MONTHS)) for name in ("obligors", "facilities")),
    ],
    months=review_months,
    key=[OBLIGOR_ID],
    columns=[
        day("entry_date", "The month in which it became past due."),
        SEGMENT,
        DRAWN.meaning("The amount drawn on entry, in currency."),
        flag("technical", "Whether the episode is left out of the default flags."),
        integer("rule", "The first of the rules 1 to 6 that holds, for it or for the group members that caused it."),
        flag("migrated", "Whether it reached restructured or worse within six months, which is never technical."),
    ],
    checks=[Check("migrated_is_real", "No migrated episode is technical.", "NOT (technical AND migrated)", True)],
    figures={"technical": "count_if(technical)", "migrated": "count_if(migrated)"},
    close_keeps_past=True,
    lineage={
        "entry_date": "status_changes.reporting_date,status,previous_status",
        "technical rule": "obligors.linked_group facilities.linked_group",
    },
)
def past_due_reviews(build: Build) -> Query:
    """Each past-due episode, reviewed six months after it began under the six technical rules."""
    return build.query(PAST_DUE_REVIEWS, entry=build.month - REVIEW_MONTHS)


@table(
    group="pd/defaults",
    chain="ecl",
    deps=[
        at_cohort_date(cohorts),
        window(status_changes, performance_window),
        window(past_due_reviews, (1 - PERFORMANCE_MONTHS, 0)),
    ],
    months=final_months,
    key=[OBLIGOR_ID],
    columns=[
        COHORT_DATE,
        SEGMENT,
        DEFAULTED,
        day("default_date", "The month of its first anomaly that is not a technical past due."),
        text("default_status", "Its status in that month."),
    ],
    checks=[
        Check(
            "default_within_the_year",
            "A default falls in the twelve months after its cohort.",
            "date_diff('month', cohort_date, default_date) BETWEEN 1 AND 12",
            blocking=True,
        )
    ],
    figures={"defaults": "count_if(defaulted)"},
    lineage={"defaulted default_date default_status": "past_due_reviews.technical,entry_date status_changes.status"},
)
def default_flags(build: Build) -> Query:
    """The outcome of each obligor of a cohort, stored in the month in which it becomes final."""
    return build.query(DEFAULT_FLAGS)


@table(
    group="pd/defaults",
    chain="ecl",
    deps=[same_month(default_flags)],
    months=final_months,
    key=[SEGMENT],
    columns=[COHORT_DATE, OBLIGORS, DEFAULTS, DEFAULT_RATE],
    checks=[Check("rate_is_a_share", "A default rate lies in [0, 1].", "default_rate BETWEEN 0 AND 1", blocking=True)],
    figures={"default rate (%)": "100 * sum(defaults) / sum(obligors)"},
)
def default_rates(build: Build) -> Query:
    """The one-year default rate of each segment's cohort. Obligors that left stay in the denominator."""
    return build.query("""
        SELECT
            segment, cohort_date, count(*) AS obligors, count_if(defaulted) AS defaults,
            count_if(defaulted) / count(*) AS default_rate
        FROM default_flags
        GROUP BY segment, cohort_date
    """)
