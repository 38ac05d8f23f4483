"""The ELBE and LGD that apply to each obligor in default."""

from risk_pipeline.assets.columns import OBLIGOR_ID
from risk_pipeline.assets.ifrs9.provisions.elbe_factors import elbe_factors
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months_since
from risk_pipeline.assets.lgd.estimates import ELBE, LGD_DA, lgd_in_default
from risk_pipeline.assets.pd.defaults import EARLIEST_DEFAULTS, status_changes
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, same_month

_DEFAULTED = sql_file("defaulted.sql")
_LOSS_RATES = sql_file("loss_rates.sql")
_FACTORS = Sql("SELECT segment, exact_sum(weight * factor) AS factor FROM elbe_factors GROUP BY segment")
_NO_FACTORS = Sql("SELECT NULL::VARCHAR AS segment, NULL::DOUBLE AS factor WHERE false")
_UNDATED = """
    SELECT format(
        '{{:,}} borrowers, such as {{}}, were in default when they first appeared. Their time in it counts from then.',
        count(*), min(obligor_id)
    ), money_sum(drawn) AS amount
    FROM defaulted SEMI JOIN {} AS rates
        ON rates.segment = home_segment AND rates.vintage * $lgd.vintage_months > months_in_status
    WHERE NOT is_dated HAVING count(*) > 0
"""

DEFAULTED_WINDOWS = [same_month(group_view), history(status_changes), same_month(INPUT_TABLES["facilities"])]


def dated_check(rates: str) -> Check:
    """For a table that takes its loss rates by vintage from this relation."""
    return Check(
        "defaults_are_dated",
        "The start of each default is known, where a later vintage has a loss rate of its own.",
        _UNDATED.format(rates),
        concern=Concern(
            "medium",
            "Some defaults may be older than they count as, and so provided for too little",
            "Give non_performing_since in facilities, or add the earlier extracts.",
        ),
    )


def define_defaulted(build: Build, wanted: bool) -> None:
    """Defines the step ``defaulted`` from ``DEFAULTED_WINDOWS``; empty unless it is ``wanted``."""
    build.macro("lgd_status(status)", "CASE status WHEN 'restructured' THEN 'unlikely_to_pay' ELSE status END")
    changes = Sql("status_changes") if wanted else build.part("status_changes")
    build.define("defaulted", _DEFAULTED, changes=changes, given=Sql(EARLIEST_DEFAULTS))


def define_in_cycle(build: Build) -> None:
    """Defines ``in_cycle(rate, factor)``. The economy takes no loss beyond the whole exposure."""
    build.macro(
        "in_cycle(rate, factor)", "CASE WHEN factor IS NOT NULL THEN least(rate * factor, greatest(rate, 1)) END"
    )


def define_loss_rates(build: Build, estimates: str, point_in_time: bool = False) -> None:
    """Defines the step ``loss_rates`` from the window of that name, the step ``defaulted`` and any ``elbe_factors``."""
    define_in_cycle(build)
    build.define(
        "loss_rates", _LOSS_RATES, estimates=Sql(estimates), factors=_FACTORS if point_in_time else _NO_FACTORS
    )


@table(
    group="ifrs9/provisions",
    deps=[*DEFAULTED_WINDOWS, in_force(lgd_in_default), same_month(elbe_factors)],
    months=facility_months_since("workouts"),
    key=[OBLIGOR_ID],
    columns=[
        text("status", "The status of the estimate used. Restructured goes with unlikely_to_pay."),
        integer("months_in_status", "Months since it entered that status, or if it came in default, since it began."),
        integer("vintage", "The vintage of the estimate used: its own, or the highest below that has an estimate."),
        ELBE.meaning("The best estimate of expected loss in the economy ahead, with indirect costs."),
        LGD_DA.meaning("The estimate's LGD DA, raised where that ELBE would leave less than its least_add_on."),
        number("long_run_elbe", "The estimate's ELBE, before elbe_factors."),
        number("indirect_cost", "The indirect costs in all three. ECL leaves them out."),
    ],
    checks=[dated_check("lgd_in_default")],
    figures={"mean ELBE (%)": "100 * exact_avg(elbe)"},
)
def defaulted_loss_rates(build: Build) -> Query:
    """Obligors in default for which there is an estimate, by their home segment, their status and their time in it."""
    define_defaulted(build, wanted=bool(build.months("lgd_in_default")))
    define_loss_rates(build, "lgd_in_default", point_in_time=True)
    return build.query("FROM loss_rates")
