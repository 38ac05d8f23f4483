"""Each workout as known at the estimation date: its statuses, and the cash that it has brought."""

from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.lgd.common import SEGMENT, STATUS, WORKOUT_ID, lgd_estimation_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, day, flag, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, same_month

_SPELLS = sql_file("spells.sql")
_CLOSED_WITHOUT_FLOWS = """
    WITH covered AS (SELECT DISTINCT month_index(date) + near AS month FROM workout_flows, range(-1, 2) AS n (near))
    SELECT format(
        '{:,} workouts, such as {}, closed from {} to {} with {:,.0f} neither recovered nor written off, in months '
        || 'that have no flow. That counts as lost.',
        count(*), min(workout_id), min(close_date), max(close_date), money_sum(exit_exposure - written_off)
    )
    FROM workout_spells ANTI JOIN covered ON month = month_index(close_date)
    WHERE close_date IS NOT NULL AND next_status IS NULL AND NOT cured AND exit_exposure - written_off >= 0.01
    HAVING count(*) >= 5
"""
_REPEATED = """
    SELECT format('{:,} workouts, such as {}, repeat another of the same borrower', sum(n - 1)::BIGINT, min(example))
    FROM (
        SELECT count(*) AS n, max(workout_id) AS example FROM workouts WHERE obligor_id IS NOT NULL
        GROUP BY obligor_id, default_date, product, ead HAVING n > 1
    )
    HAVING count(*) > 0
"""
_RELAPSES = """
    SELECT format(
        '{:,} workouts, such as {}, began within nine months of the end of another of the same borrower. Each counts '
        || 'as a default of its own.', count(*), min(workout_id)
    )
    FROM workouts AS later
    SEMI JOIN workouts AS earlier
        ON earlier.obligor_id = later.obligor_id AND earlier.default_date < later.default_date
        AND earlier.close_date <= later.default_date AND later.default_date < earlier.close_date + INTERVAL 9 MONTH
    HAVING count(*) >= greatest(3, (SELECT count(*) FROM workouts) / 10)
"""
# Of the workouts that began before a segment's first closure, so many would have closed by then at the others' pace.
_PURGED = """
    WITH dated AS (
        SELECT *, min(close_date) OVER (PARTITION BY segment) AS first_close FROM workout_spells WHERE at_default
    ),
    paces AS (
        SELECT DISTINCT
            segment, close_date - default_date AS days,
            count(close_date) OVER (PARTITION BY segment ORDER BY days) / count(*) OVER (PARTITION BY segment) AS closed
        FROM dated WHERE default_date >= first_close
    )
    SELECT
        format(
            '{}: no workout closed before {}, though {:,} began earlier. At the pace of the later ones, {:,.0f} of '
            || 'those would have.', segment, min(first_close), count(*), sum(closed)
        ),
        segment AS subject
    FROM (SELECT *, first_close - default_date - 1 AS days FROM dated WHERE default_date < first_close)
    ASOF LEFT JOIN (FROM paces WHERE days IS NOT NULL) USING (segment, days)
    GROUP BY segment HAVING sum(closed) >= 10
"""

DEFAULT_DATE = day("default_date", "When the workout began.")
CLOSE_DATE = day("close_date", "When it was closed or cured; null if it is still open.")
CURED = flag("cured", "Whether it has returned to performing.")
WRITTEN_OFF = number("written_off", "All that has been written off, in currency. It does not reduce the exposure.")


@table(
    group="lgd/samples",
    deps=[history(INPUT_TABLES["workouts"]), history(INPUT_TABLES["workout_flows"])],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[WORKOUT_ID, STATUS],
    columns=[
        SEGMENT,
        DEFAULT_DATE,
        flag("at_default", "Whether it defaulted in this status."),
        day("entry_date", "When it entered the status."),
        number("entry_exposure", "Its exposure then: ead plus earlier drawings less earlier recoveries."),
        day("exit_date", "When it left the status; null if it has not."),
        number("exit_exposure", "Its exposure then, or now."),
        text("next_status", "The status that it moved to, if any."),
        day("bad_loan_date", "When it became a bad loan, if it has."),
        CLOSE_DATE,
        CURED,
        number("cured_amount", "What was outstanding at the cure, net of write-offs. It counts as recovered."),
        WRITTEN_OFF,
        number("discount_rate", "The yearly rate at which its flows are discounted."),
    ],
    checks=[
        Check(
            "workouts_are_up_to_date",
            "While workouts are open, the last twelve months have some cash flow.",
            """
            SELECT 'workouts are open, but there is no flow in the last twelve months: is the extract out of date?'
            FROM workout_spells
            WHERE close_date IS NULL AND month_index(default_date) <= $month - 12
                AND NOT EXISTS (FROM workout_flows WHERE reporting_date > month_end($month - 12))
            LIMIT 1
            """,
            concern=Concern(
                "high",
                "The recovery data may be out of date",
                "Add the latest cash flows of the workouts.",
                "defaulted",
                mistake=True,
            ),
        ),
        Check(
            "flows_cover_the_closures",
            "Workouts do not close with a balance left in months that have no flows at all.",
            _CLOSED_WITHOUT_FLOWS,
            concern=Concern(
                "high",
                "The recovery data seem to lack some months, so losses are overstated",
                "Add the cash flows of those months, or the write-offs with which those workouts ended.",
                "defaulted",
                mistake=True,
            ),
        ),
        Check(
            "defaults_are_there_once",
            "No two workouts have the same borrower, day of default, product and exposure.",
            _REPEATED,
            concern=Concern(
                "medium",
                "Some defaults seem to be in the recovery data twice",
                "Remove the repeated workouts, unless they are of different loans.",
                "defaulted",
                mistake=True,
            ),
        ),
        Check(
            "relapses_are_one_default",
            "Few workouts begin within nine months of the end of another of the same borrower.",
            _RELAPSES,
            concern=Concern(
                "medium",
                "Defaults that follow each other closely count apart, which can bias the LGD either way",
                "Join each pair into one workout, as paragraph 101 of EBA/GL/2017/16 asks.",
                "defaulted",
                mistake=True,
            ),
        ),
        Check(
            "early_closures_are_there",
            "The oldest defaults include those that were quickly closed.",
            _PURGED,
            concern=Concern(
                "high",
                "Old workouts seem to be kept only if they lasted, which biases the LGD",
                "Add the workouts that closed earlier, or leave out all that began before the first closure.",
                "defaulted",
                mistake=True,
            ),
        ),
    ],
    figures={"workouts": "count_if(at_default)", "open": "count_if(exit_date IS NULL)"},
)
def workout_spells(build: Build) -> Query:
    """Each workout's stay in each default status, as known now: later moves, closures and flows do not exist yet."""
    _define_exposure_change(build)
    return build.query(_SPELLS)


SPELLS_AND_FLOWS = [same_month(workout_spells), history(INPUT_TABLES["workout_flows"])]


def define_flows(build: Build) -> None:
    """For a build with ``SPELLS_AND_FLOWS``: ``flows``, with cures among them, ``material_spells``, and functions."""
    _define_exposure_change(build)
    build.macro(
        "net_cash(kind, amount)",
        "CASE WHEN kind IN ('recovery', 'cure') THEN amount WHEN kind = 'write_off' THEN 0 ELSE -amount END",
    )
    build.macro("discount(rate, since, until)", "pow(1 + rate, (since - until) / 365.25)")
    build.macro("is_material(amount)", "amount >= greatest($lgd.min_exposure, 1e-6)")
    build.define("material_spells", "FROM workout_spells WHERE is_material(entry_exposure)")
    build.define(
        "flows",
        """
        SELECT workout_id, date, kind, amount FROM workout_flows
        UNION ALL
        SELECT workout_id, close_date, 'cure', cured_amount FROM workout_spells WHERE cured AND at_default
        """,
    )


def _define_exposure_change(build: Build) -> None:
    build.macro(
        "exposure_change(kind, amount)", "CASE kind WHEN 'drawing' THEN amount WHEN 'recovery' THEN -amount ELSE 0 END"
    )
