"""Expected credit loss: the model's, each scenario's, and the figure that is booked."""

import numpy as np

from risk_pipeline.assets.columns import (
    DRAWN,
    ENTITY,
    FACILITY_ID,
    GRADE,
    HOME_SEGMENT,
    NOTE,
    OBLIGOR_ID,
    SEGMENT,
    STAGE,
)
from risk_pipeline.assets.concerns import DOUBTFUL_SCENARIOS, IDLE_SETTING
from risk_pipeline.assets.ifrs9.curve_book import (
    CURVE_SOURCES,
    OWN_CURVE_SOURCES,
    OWN_CURVES,
    SCENARIO_SOURCES,
    curves_in_force,
    with_scenarios,
)
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.exposures import EAD
from risk_pipeline.assets.ifrs9.provisions.adjustments import ADJUSTMENTS, FALLS_ON, define_adjustments
from risk_pipeline.assets.ifrs9.provisions.collateral import collateral_lgd
from risk_pipeline.assets.ifrs9.provisions.elbe_factors import elbe_factors
from risk_pipeline.assets.ifrs9.provisions.lgds import LGD_WINDOWS, define_lgds, define_loss_macros
from risk_pipeline.assets.ifrs9.provisions.observed import observed_grades
from risk_pipeline.assets.ifrs9.provisions.scenarios import SCENARIO, SHIFTS, WEIGHT
from risk_pipeline.assets.ifrs9.provisions.valuation import TERMS, define_by_scenario, define_loss_function
from risk_pipeline.assets.ifrs9.ratios import lpdr
from risk_pipeline.assets.ifrs9.stages import staging
from risk_pipeline.assets.inputs import facility_months, facility_months_since
from risk_pipeline.errors import did_you_mean
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import Headline, Unassessed, table
from risk_pipeline.warehouse.windows import in_force, same_month

_PRICED = sql_file("priced.sql")
_MODEL = sql_file("ecl.sql")
_OVERLAYS = sql_file("overlays.sql")
_DECIDED = """
    SELECT m.*, a.value AS provision, a.reason AS adjustment_reason
    FROM modelled AS m
    LEFT JOIN (FROM adjustments_in_force WHERE kind = 'provision') AS a ON a.facility_id = m.facility_id
"""
_UNDECIDED = "SELECT *, NULL::DOUBLE AS provision, NULL::VARCHAR AS adjustment_reason FROM modelled"
_WITH_MOVED_LGD = """
    SELECT facility_id, exact_sum(weight * ecl_12m) AS ecl_12m, exact_sum(weight * ecl_lifetime) AS ecl_lifetime
    FROM by_scenario GROUP BY facility_id
"""
_NONE_MOVED = "SELECT NULL::VARCHAR AS facility_id, NULL::DOUBLE AS ecl_12m, NULL::DOUBLE AS ecl_lifetime WHERE false"
_BOOKED = """
    WITH booked AS (
        SELECT *, coalesce(provision + overlay, model_ecl + overlay, nullif(overlay, 0)) AS ecl FROM adjusted
    ),
    split AS (
        SELECT *, if(ead > drawn, ecl * (drawn / ead), ecl) AS ecl_drawn FROM booked
    )
    SELECT *, ecl - ecl_drawn AS ecl_undrawn FROM split
"""
_AS_IF_PERFORMING = """
    SELECT format(
        '{}: {:,} facilities in default, such as {}, take the LGD of performing loans, for want of another row',
        home_segment, count(*), min(facility_id)
    ), home_segment AS subject, money_sum(ead) AS amount
    FROM ecl SEMI JOIN (FROM own_lgds WHERE status = 'performing') USING (facility_id)
    WHERE stage_reason = 'default' AND lgd_source = 'lgd_parameters' AND ecl = model_ecl + overlay
    GROUP BY home_segment
"""
_IN_ITS_STAGE = "CASE stage WHEN 1 THEN ecl_12m ELSE ecl_lifetime END"
_BOOKED_COLUMNS = "overlay ecl ecl_drawn ecl_undrawn"

TOTAL_ECL = "ECL (currency)"
ECL_12M = number("ecl_12m", "The model's loss from defaults in the next twelve months; in stage 3, the whole loss.")
ECL_LIFETIME = number("ecl_lifetime", "The model's loss from defaults over the remaining life.")
MODEL_ECL = number("model_ecl", "The model's figure: ecl_12m in stage 1, else ecl_lifetime.")


@table(
    group="ifrs9/provisions",
    chain="ecl",
    deps=[
        *LGD_WINDOWS,
        same_month(lpdr),
        same_month(staging),
        same_month(collateral_lgd),
        same_month(elbe_factors),
        same_month(observed_grades),
        *SHIFTS,
        in_force(pd_hazards),
        OWN_CURVES,
        ADJUSTMENTS,
    ],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        SEGMENT,
        HOME_SEGMENT,
        STAGE,
        text("stage_reason", "The reason for the stage, as in staging."),
        GRADE.meaning("Today's accounting grade; D in default."),
        integer("remaining_months", "Months to maturity, at least 1."),
        number("interest_rate", "The effective yearly rate, which discounts the losses; null if none is given."),
        text("amortisation", "bullet, linear or annuity."),
        number("prepayment_rate", "The share of the exposure that is repaid early each year."),
        DRAWN,
        EAD,
        number("lgd", "The loss rate used, with any ecl.lgd_shift, and before the scenarios move any collateral."),
        text("lgd_source", "collateral, lgd_parameters, elbe (in default), facility, estimate or default."),
        ECL_12M,
        ECL_LIFETIME,
        number("through_the_cycle_ecl", "The model's figure in the same stage, without the scenarios."),
        MODEL_ECL,
        number("overlay", "Its share of the overlays that fall on it."),
        number("ecl", "The booked figure: the model's, or the individual provision that replaces it, plus overlay."),
        text("adjustment_reason", "The reasons for its individual provision and its overlays."),
        NOTE.meaning("Why the model has no figure."),
        ENTITY,
        number("ecl_drawn", "The part of ecl that is a loss allowance: the drawn amount's share of the exposure."),
        number("ecl_undrawn", "The rest, which is a provision for the commitment."),
        number("netted_write_offs", "Written off to date, which stage 3 nets; 0 with an LGD from collateral."),
        text("curve_source", "pd_curves or estimate; null in stage 3."),
        number("long_run_lgd", "lgd before the economy moves an ELBE. Neither has indirect costs."),
        text("curve_grade", "The grade whose curve is used: that of observed_grades, or else grade."),
        number("pd_12m", "That curve's PD over twelve months, weighted over the scenarios; null in stage 3."),
    ],
    checks=[
        Check("is_not_negative", "No provision is negative.", "ecl >= 0 AND ecl_12m >= 0", blocking=True),
        Check(
            "has_a_figure_or_a_reason",
            "The model's figure is null only where a note says why.",
            "(model_ecl IS NULL) = (note IS NOT NULL)",
            blocking=True,
        ),
        Check(
            "defaults_have_a_loss_rate_of_default",
            "No loan in default takes the row of lgd_parameters for performing loans.",
            _AS_IF_PERFORMING,
            concern=Concern(
                "high",
                "Some loans in default are provided for at the LGD of performing loans",
                "Add a row for their status to lgd_parameters, or one for the status defaulted.",
                mistake=True,
            ),
        ),
    ],
    figures={
        "stage 2 share of exposure (%)": "100 * money_sum(if(stage = 2, ead, 0)) / money_sum(ead)",
        "stage 3 share of exposure (%)": "100 * money_sum(if(stage = 3, ead, 0)) / money_sum(ead)",
        "cover of assessed exposure (%)": "100 * money_sum(ecl) / money_sum(if(ecl IS NULL, 0, ead))",
        "cover of stage 3 (%)": "100 * money_sum(if(stage = 3, ecl, 0)) / money_sum(if(stage = 3, ead, 0))",
        TOTAL_ECL: "money_sum(ecl)",
        "exposure (currency)": "money_sum(ead)",
        "exposure not assessed (currency)": "money_sum(CASE WHEN note IS NULL THEN 0 ELSE ead END)",
    },
    headline=Headline(
        {
            "ECL": "coalesce(money_sum(ecl), 0)",
            "exposure without an ECL": "coalesce(money_sum(CASE WHEN ecl IS NULL THEN ead END), 0)",
        },
        by_loan=("ECL", "ecl"),
    ),
    unassessed=Unassessed("an ECL", "SELECT reporting_date, ead AS exposure FROM ecl WHERE ecl IS NULL"),
    lineage={
        f"ecl_12m ecl_lifetime through_the_cycle_ecl model_ecl {_BOOKED_COLUMNS}": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} lpdr.segment,grade,home_segment"
        ),
        f"ecl_12m ecl_lifetime model_ecl {_BOOKED_COLUMNS}": f"{SCENARIO_SOURCES} elbe_factors.scenario,factor",
        _BOOKED_COLUMNS: "adjustments.kind,facility_id,segment,stage,entity,value,valid_from,valid_to",
        "overlay": (
            "exposures.ead,lgd,written_off staging.stage defaulted_loss_rates.elbe performing_lgd.lgd own_lgds.lgd "
            "collateral_lgd.lgd"
        ),
        "pd_12m": f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} {SCENARIO_SOURCES}",
        "adjustment_reason": "adjustments.reason",
        "prepayment_rate": "lpdr.home_segment",
        "curve_source": "pd_curves.valid_from,segment,grade",
    },
    usual={
        "ead": "drawn",
        "ecl_lifetime": "ecl_12m",
        "model_ecl": _IN_ITS_STAGE,
        "through_the_cycle_ecl": "model_ecl",
        "ecl": "model_ecl + overlay",
        "ecl_drawn": "CASE WHEN ead > drawn THEN ecl * (drawn / ead) ELSE ecl END",
        "ecl_undrawn": "ecl - ecl_drawn",
    },
)
def ecl(build: Build) -> Query:
    """Each facility's expected credit loss, weighted over the scenarios, and what is booked after adjustments."""
    _define_modelled(build)
    define_adjustments(build)
    in_force_now = build.rows("SELECT DISTINCT kind FROM adjustments_in_force") if build.months("adjustments") else []
    build.define("decided", _DECIDED if ("provision",) in in_force_now else _UNDECIDED)
    build.define(
        "adjusted",
        _OVERLAYS if ("overlay",) in in_force_now else "SELECT *, 0.0 AS overlay FROM decided",
        falls_on=FALLS_ON,
    )
    return build.query(_BOOKED)


def _define_modelled(build: Build) -> None:
    book = with_scenarios(build, curves_in_force(build))
    own = {book.name_of(row)[0]: {s.name for s in scenarios} for row, scenarios in book.own.items() if scenarios}
    if (chosen := build.settings.ecl.scenario) is not None:
        if chosen not in book.scenarios and (book.scenarios or not own):
            build.warn(f"ecl.scenario has no effect in months whose set of scenarios has no '{chosen}'.", IDLE_SETTING)
        for segment in (segment for segment, names in own.items() if chosen not in names):
            build.warn(
                f"ecl.scenario has no effect on {segment!r}, whose pd_curves have no scenario '{chosen}'.",
                IDLE_SETTING,
                segment,
            )
    define_loss_function(build, "neutral_loss", book.through_the_cycle)
    weighted = "neutral"
    if (outlook := book.outlook).curves[0] is not book.curves:
        define_loss_function(build, "weighted_loss", outlook)
        weighted = f"weighted_loss(curve_row, {TERMS})"
    define_lgds(build)
    build.define(
        "priced",
        _PRICED,
        prepayment_rate=build.segment_setting_sql("prepayment_rate", "l.home_segment"),
        curve_row=book.row_of_grade("l.segment", "curve_grade"),
    )
    moving = "SELECT facility_id FROM collateral_lgd WHERE scenario <> ''"
    if moved := bool(build.months("collateral_lgd") and build.rows(f"{moving} LIMIT 1")):
        for segment, names in own.items():
            unknown = sorted(names.difference(book.scenarios))
            if unknown and build.segment_setting("lgd_method", segment) == "collateral":
                build.warn(
                    f"The scenario {unknown[0]!r} of {segment!r} in pd_curves is not in macro_scenarios, so it moves "
                    f"no collateral.{did_you_mean(unknown[0], book.scenarios)}",
                    DOUBTFUL_SCENARIOS,
                    segment,
                )
    linked = "SELECT segment FROM elbe_factors WHERE scenario <> ''"
    if moved := moved or bool(build.months("elbe_factors") and build.rows(f"{linked} LIMIT 1")):
        by_collateral = f"lgd_source = 'collateral' AND facility_id IN ({moving})"
        by_elbe = f"lgd_source = 'elbe' AND home_segment IN ({linked})"
        define_by_scenario(build, book, f"(FROM priced WHERE {by_collateral} OR {by_elbe})")
    build.define("with_moved_lgd", _WITH_MOVED_LGD if moved else _NONE_MOVED)
    pds = [
        None if np.isnan(p) else p for p in (-np.expm1(outlook.log_survival(np.arange(len(book.curves)), 12))).tolist()
    ]
    build.define("modelled", _MODEL, terms=TERMS, weighted=Sql(weighted), own=list(book.own), one_year_pds=pds)


@table(
    group="ifrs9/provisions",
    deps=[
        same_month(ecl),
        *SHIFTS,
        in_force(pd_hazards),
        OWN_CURVES,
        same_month(collateral_lgd),
        same_month(elbe_factors),
    ],
    months=facility_months_since("macro_scenarios", "pd_curves"),
    key=[FACILITY_ID, SCENARIO.meaning("A macro scenario, or one of the facility's curve in pd_curves.")],
    columns=[WEIGHT, STAGE, ECL_12M, ECL_LIFETIME, MODEL_ECL],
    figures={"weighted ECL (currency)": "money_sum(weight * model_ecl)"},
    lineage={
        "scenario": "scenario_shifts.scenario pd_curves.scenario",
        "weight": "scenario_shifts.weight pd_curves.weight",
        "ecl_12m ecl_lifetime model_ecl": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} {SCENARIO_SOURCES} ecl.segment,curve_grade"
        ),
    },
    usual={"model_ecl": _IN_ITS_STAGE},
)
def scenario_ecl(build: Build) -> Query:
    """The model's ECL of each assessed facility under each scenario, in its booked stage and before adjustments."""
    book = with_scenarios(build, curves_in_force(build))
    define_loss_macros(build)
    build.define(
        "assessed",
        "SELECT *, CASE WHEN stage < 3 THEN $curve_row END AS curve_row FROM ecl WHERE note IS NULL",
        curve_row=book.row_of_grade("segment", "curve_grade"),
    )
    define_by_scenario(build, book, "assessed")
    return build.query(f"SELECT *, {_IN_ITS_STAGE} AS model_ecl FROM by_scenario")
