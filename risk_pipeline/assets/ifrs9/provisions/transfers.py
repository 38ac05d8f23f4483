"""Each facility from last month to this one: where it went, and why its ECL changed."""

from risk_pipeline.assets.columns import FACILITIES
from risk_pipeline.assets.ifrs9.curve_book import (
    CURVE_SOURCES,
    OWN_CURVE_SOURCES,
    OWN_CURVES,
    curves_in_force,
    read_curves,
    stored_scale,
    with_own_curves,
)
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.derecognitions import derecognition_results
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.ifrs9.provisions.lgds import OWN_LGD_WINDOWS, define_lgds, define_loss_macros, own_lgds_of
from risk_pipeline.assets.ifrs9.provisions.loss_rates import define_defaulted, define_loss_rates
from risk_pipeline.assets.ifrs9.provisions.observed import define_observed_grades, observed_default_rates
from risk_pipeline.assets.ifrs9.provisions.valuation import TERMS, define_loss_function
from risk_pipeline.assets.ifrs9.renewals import OLD_ID, define_renewed
from risk_pipeline.assets.ifrs9.restaging import restaging
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.lgd.estimates import lgd_in_default, performing_lgd
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.grading import define_graded
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import Span, table
from risk_pipeline.warehouse.windows import (
    after_changes,
    in_force,
    in_force_last_month,
    previous_month,
    same_month,
    window,
)

_PAIRED = sql_file("paired.sql")
_TRANSFERS = sql_file("transfers.sql")
_OLD_GRADE = (
    "coalesce(observed.grade, grade_name(g.accounting_rank))",
    """LEFT JOIN old_graded AS g ON g.obligor_id = e.obligor_id
    LEFT JOIN old_observed AS observed ON observed.obligor_id = e.obligor_id""",
)
_AS_STAGED = ("e.stage AS restaged_stage, e.stage_reason AS restaged_reason", "")
_RESTAGED = (
    "r.stage AS restaged_stage, r.reason AS restaged_reason",
    "JOIN restaging AS r ON r.facility_id = e.facility_id",
)
_BY_GRADE = (
    """if(
        regraded = r.curve_grade AND e.stage_reason IN ('sicr', 'performing')
            AND r.stage_reason IN ('sicr', 'performing'),
        r.stage, e.stage
    ) AS restaged_stage, e.stage_reason AS restaged_reason""",
    "LEFT JOIN previous_ecl AS r ON r.facility_id = e.facility_id",
)
"""Where the old thresholds cannot be applied, a move of stage at an unchanged grade is put down to the new ones."""
_RELEASED = """
    SELECT facility_id FROM restaging_before_cure
    SEMI JOIN (FROM previous_ecl WHERE stage_reason = 'cure_period') AS curing USING (facility_id)
    WHERE reason IN ('sicr', 'pd_backstop', 'threefold_pd')
"""
"""The cure period that ends now began when a new estimate took over, and the old one would have flagged these."""
_WITH_RELEASED = """
    SELECT e.* REPLACE (
        if(r.facility_id IS NOT NULL AND restaged_stage = 1 AND restaged_reason <> 'override', 2, restaged_stage)
            AS restaged_stage
    )
    FROM as_restaged AS e LEFT JOIN released AS r ON r.facility_id = e.facility_id
"""
_AS_BOOKED = """
    SELECT *, stage AS booked_stage, ead AS booked_ead, ecl AS booked, ecl_undrawn AS booked_undrawn
    FROM under_old_estimates
"""
_BOOKED = """
    SELECT e.*, b.stage AS booked_stage, b.ead AS booked_ead, b.ecl AS booked, b.ecl_undrawn AS booked_undrawn
    FROM under_old_estimates AS e JOIN booked_ecl AS b ON b.facility_id = e.facility_id
"""
_OLD_LGD = (
    "if(e.lgd_source = 'collateral', e.lgd, lgds.long_run_lgd)",
    "JOIN lgds ON lgds.facility_id = e.facility_id",
)

_STAGES = [
    text("from_stage", "Last month's stage: 1, 2, 3, not_assessed, or new for a facility that was not there."),
    text("to_stage", "This month's: 1, 2, 3 or not_assessed; repaid, sold or written_off if it has left."),
]
_AMOUNTS = [
    FACILITIES,
    number("opening_drawn", "The amount drawn last month."),
    number("closing_drawn", "The amount drawn this month."),
    number("opening_exposure", "Their ead last month."),
    number("closing_exposure", "Their ead this month."),
    number("opening_ecl", "The ECL booked last month."),
    number("closing_ecl", "The ECL booked this month."),
    number("due_to_exposure", "The change in ECL from exposure, remaining life and terms."),
    number("due_to_credit_quality", "From grade, default and LGD, under last month's estimates."),
    number("due_to_new_estimates", "From a new PD, SICR or LGD estimate, or new models of the bank's own."),
    number("due_to_scenarios", "From the scenarios."),
    number("due_to_adjustments", "From stage overrides, individual provisions and overlays."),
    number("due_to_policy", "From a dated change: the month under the new settings less the month under the old."),
    number("due_to_foreign_exchange", "From exchange rates."),
    number("due_to_write_offs", "The provision that write-offs used, as a negative amount."),
    number("due_to_sales", "The provision that went with sales, as a negative amount."),
    number("written_off", "The gross carrying amount written off."),
    number("sold", "The gross carrying amount sold."),
    number("revalued_drawn", "The change in the amount drawn from exchange rates."),
    number("revalued_exposure", "The same for ead."),
    number("policy_exposure", "The change in ead from a dated change of settings."),
]
_SPLIT = "credit_quality new_estimates scenarios adjustments policy foreign_exchange write_offs sales"
_FOR_THE_LEDGER = [
    number("write_off_proceeds", "What was received for the amount written off."),
    number("sale_proceeds", "What was received for the amount sold."),
    number("undrawn_opening_ecl", "The part of opening_ecl that is a provision for undrawn limits."),
    number("undrawn_closing_ecl", "The same of closing_ecl."),
    *(number(f"undrawn_{cause}", f"The same of due_to_{cause}.") for cause in _SPLIT.split()),
]
_STARTED_ANEW = """
    SELECT
        facility_id || ' was in default, and now has another '
            || if(now.obligor_id <> was.obligor_id, 'obligor_id', 'origination_date'),
        facility_id AS subject, now.ead AS amount
    FROM (FROM previous_exposures SEMI JOIN (FROM previous_ecl WHERE stage = 3) USING (facility_id)) AS was
    JOIN exposures AS now USING (facility_id)
    WHERE now.obligor_id <> was.obligor_id OR last_day(now.origination_date) > last_day(was.origination_date)
"""


def _when_the_cure_began(settings: Settings) -> Span | None:
    return (-months, -months) if (months := settings.sicr.cure_months) else None


@table(
    group="ifrs9/provisions",
    deps=[
        same_month(ecl),
        after_changes(ecl, "booked_ecl"),
        previous_month(ecl),
        previous_month(exposures),
        same_month(derecognition_results),
        in_force(pd_calibration),
        in_force(performing_lgd),
        in_force(pd_hazards),
        in_force(lgd_in_default),
        *(
            in_force_last_month(t, f"old_{t.name}")
            for t in (pd_hazards, pd_calibration, lgd_in_default, performing_lgd, observed_default_rates)
        ),
        OWN_CURVES,
        *OWN_LGD_WINDOWS,
        same_month(restaging),
        window(restaging, _when_the_cure_began, "restaging_before_cure"),
    ],
    months=facility_months,
    key=[
        text("from_entity", "Last month's legal entity, or a new facility's; empty if the inputs do not tell."),
        text("to_entity", "This month's, or the last that it had."),
        *_STAGES,
        text("stage_before_policy", "What to_stage would be under last month's settings."),
    ],
    columns=[*_AMOUNTS, *_FOR_THE_LEDGER],
    checks=[
        Check(
            "defaulted_loans_stay_the_same_loans",
            "No facility that was in default has another obligor_id now, or a later origination_date.",
            _STARTED_ANEW,
            concern=Concern(
                "medium",
                "Some loans in default count as new, and lose their time in default, probation or write-offs",
                "Give them their old obligor_id and origination_date, unless they really are other loans.",
                mistake=True,
            ),
        )
    ],
    before_changes=True,
    lineage={
        "due_to_exposure due_to_credit_quality due_to_new_estimates due_to_scenarios due_to_adjustments": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} ecl.segment,grade"
        ),
        "due_to_credit_quality due_to_new_estimates": (
            "pd_calibration.alpha,beta,anchor_point group_view.segment,score,rating,status,holding_id,override_notches "
            "lgd_in_default.elbe performing_lgd.lgd status_changes.status,reporting_date "
            "facilities.non_performing_since "
            "restaging.stage,reason observed_default_rates.shift "
            "lgd_parameters.valid_from,segment,status,product,vintage,lgd"
        ),
    },
)
def entity_transfers(build: Build) -> Query:
    """The month's moves between legal entities and stages, with the causes of the change in each cell's ECL."""
    new_pd, new_lgd = (
        build.differs(*tables) or build.month in build.months(own)
        for *tables, own in (
            ("pd_hazards", "pd_calibration", "pd_curves"),
            ("lgd_in_default", "performing_lgd", "lgd_parameters"),
        )
    )
    new_pd = new_pd or bool(build.months("restaging"))
    _define_under_old_estimates(build, new_pd, new_lgd)
    apart = new_pd or new_lgd or bool(build.months("restaging_before_cure"))
    build.define("beside_booked", _BOOKED if build.months("booked_ecl") else _AS_BOOKED)
    book = curves_in_force(build)
    old_book = with_own_curves(build, read_curves(build, "old_pd_hazards"), build.month - 1) if new_pd else book
    define_loss_function(build, "new_loss", book.through_the_cycle)
    define_loss_function(build, "old_loss", old_book.through_the_cycle)
    build.macro(
        "loss_in_stage(s, rates, lgd, ead, written_off)",
        """CASE s
            WHEN 1 THEN ead * lgd * rates.twelve_months
            WHEN 2 THEN ead * lgd * rates.lifetime
            WHEN 3 THEN loss_in_default(lgd, ead, written_off)
        END""",
    )
    define_renewed(build)
    build.define(
        "paired",
        _PAIRED,
        old_id=OLD_ID,
        currency=build.settings.currency,
        old_row=old_book.row_of_grade("was.segment", "was.curve_grade"),
        new_row=book.row_of_grade("now.segment", "now.curve_grade"),
    )
    regraded = f"old_loss({old_book.row_of_grade('segment', 'regraded')}, {TERMS})"
    with_quality = "uplift * loss_in_stage(old_stage, regraded_rates, lgd_as_before, ead, netted_write_offs)"
    with_old_stage = """
        if(restaged_stage = 3 AND old_stage <> 3, 1, uplift)
            * loss_in_stage(restaged_stage, regraded_rates, lgd_as_before, ead, netted_write_offs)
    """
    return build.query(
        _TRANSFERS,
        terms=TERMS,
        regraded_rates=Sql(regraded) if apart else None,
        with_quality=Sql(with_quality) if apart else None,
        with_old_stage=Sql(with_old_stage) if apart else None,
        new_estimates=apart,
    )


def _define_under_old_estimates(build: Build, new_pd: bool, new_lgd: bool) -> None:
    define_loss_macros(build)
    if new_pd:
        define_graded(
            build, Sql("group_view"), "old_", build.settings.pd.score_shift, stored_scale(build, "old_pd_hazards")
        )
        define_observed_grades(build, "old_")
    if new_lgd:
        define_defaulted(build, wanted=True)
        define_loss_rates(build, "old_lgd_in_default")
        define_lgds(build, own_lgds_of(build, build.month - 1), "loss_rates", "old_performing_lgd")
    grade, grade_join = _OLD_GRADE if new_pd else ("e.curve_grade", "")
    lgd, lgd_join = _OLD_LGD if new_lgd else ("e.long_run_lgd", "")
    stage, stage_join = _RESTAGED if build.months("restaging") else _BY_GRADE if new_pd else _AS_STAGED
    build.define(
        "as_restaged",
        f"SELECT e.*, {grade} AS regraded, {lgd} AS lgd_as_before, {stage} "
        f"FROM ecl AS e {grade_join} {lgd_join} {stage_join}",
    )
    build.define("released", _RELEASED)
    build.define("under_old_estimates", _WITH_RELEASED if build.months("restaging_before_cure") else "FROM as_restaged")


@table(
    group="ifrs9/provisions",
    deps=[same_month(entity_transfers)],
    months=facility_months,
    key=_STAGES,
    columns=_AMOUNTS,
    figures={"to a worse stage": "sum(facilities) FILTER (from_stage < to_stage AND to_stage <= '3')"},
)
def stage_transfers(build: Build) -> Query:
    """The month's matrix of moves between stages, with the causes of the change in each cell's ECL."""
    sums = ", ".join(f"money_sum({column.name}) AS {column.name}" for column in _AMOUNTS)
    return build.query(f"SELECT from_stage, to_stage, {sums} FROM entity_transfers GROUP BY from_stage, to_stage")
