"""The lifetime PD ratio of each facility. The same steps serve today's book and the re-scored history."""

import numpy as np

from risk_pipeline.assets.columns import DRAWN, FACILITY_ID, HOME_SEGMENT, NOTE, OBLIGOR_ID, SEGMENT
from risk_pipeline.assets.ifrs9.curve_book import (
    CURVE_SOURCES,
    OWN_CURVE_SOURCES,
    OWN_CURVES,
    SCENARIO_SOURCES,
    read_curves,
    warn_of_curves_off_the_scale,
    with_own_curves,
    with_scenarios,
)
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.entries import facility_entries
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.scenarios import SHIFTS
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.grading import obligor_pd
from risk_pipeline.assets.pd.scale import define_scale, master_scale
from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.ifrs9.lifetime_ratio import Ratios, lifetime_ratios
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.functions import define_function
from risk_pipeline.warehouse.schema import Concern, flag, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, same_month

LPDR_SQL = sql_file("lpdr.sql")
_FIRST_SEEN = sql_file("first_seen.sql")
LPDR = number("lpdr", "The lifetime PD ratio: today's against that at origination; its logarithm under forward.")


def define_ratios(build: Build, scenarios: bool = False, curves_of: int | None = None) -> None:
    """Defines the step ``ratios``. The build must have the scale, ``exposures``, ``OWN_CURVES`` and ``obligors_now``.

    Both ends of a ratio are through the cycle, as in the sample that gave the thresholds. With ``scenarios``, their
    weighted lifetime PD is given beside it, and flattened ratios are warned of. ``curves_of`` is the month whose own
    curves apply, if it is not this one.
    """
    book = with_own_curves(build, read_curves(build), build.month if curves_of is None else curves_of)
    book = with_scenarios(build, book) if scenarios else book
    kind, annualised, outlook = build.settings.sicr.lpdr, build.settings.sicr.annualised, book.outlook
    flat = build.settings.ecl.flat_ratio_pd if scenarios and not annualised else None

    def compare(first: Integers, today: Integers, age: Integers, remaining: Integers) -> tuple[Floats, ...]:
        found = lifetime_ratios(book.curves, first, today, age, remaining, kind=kind, annualised=annualised)
        expected = found.origination_lifetime_pd if kind == "shift" else found.forward_lifetime_pd
        if flat is not None and (np.minimum(found.lifetime_pd, expected) > flat).any():
            build.warn(
                f"Some facilities' lifetime PDs are above {flat:.0%} both today and at origination, so their LPDR can "
                "hardly rise, whatever their grade. Consider sicr.annualised = true.",
                Concern(
                    "low",
                    "Some lifetime PDs are too high to show a rise in risk",
                    "Consider the setting sicr.annualised = true.",
                    "performing",
                    mistake=True,
                ),
            )
        return (*found, -np.expm1(outlook.log_survival(today, remaining)))

    define_function(build, "lifetime_ratios", compare, ["BIGINT"] * 4, [*Ratios._fields, "scenario_lifetime_pd"])
    # Kept, or DuckDB overrates its size, and holds the whole book in memory instead.
    build.keep("first_seen", _FIRST_SEEN, step=master_scale(build).notch_size)
    build.define("ratios", LPDR_SQL, first_row=book.row("segment", "1"), no_curve=len(book.curves) - 1)


@table(
    group="ifrs9/stages",
    chain="ecl",
    deps=[
        same_month(exposures),
        same_month(obligor_pd),
        history(facility_entries),
        in_force(pd_calibration),
        in_force(pd_hazards),
        OWN_CURVES,
        *SHIFTS,
    ],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        SEGMENT,
        HOME_SEGMENT,
        DRAWN,
        text("origination_grade", "The grade at origination, on today's scale."),
        text(
            "origination_source",
            "origination_pd, origination_rating, first_holding, first_pool, origination_score, first_score, "
            "first_rating, anchor_point or first_production_pd.",
        ),
        flag("first_seen_late", "Whether the origination grade rests on a first row that is later than origination."),
        text("grade", "Today's accounting grade; D in default."),
        integer("age_months", "Months since origination."),
        integer("remaining_months", "Months to maturity, at least 1."),
        number("lifetime_pd", "The PD of today's grade over the remaining life, through the cycle."),
        number("origination_lifetime_pd", "The PD of the origination grade over a life of the same length."),
        number("forward_lifetime_pd", "The PD that the origination grade's curve foresaw for the remaining life."),
        LPDR,
        NOTE,
        number("scenario_lifetime_pd", "lifetime_pd weighted over any scenarios. It is no part of the ratio."),
    ],
    figures={"mean LPDR": "exact_avg(lpdr)", "without an LPDR": "count(*) - count(lpdr)"},
    lineage={
        "lifetime_pd origination_lifetime_pd forward_lifetime_pd lpdr": (
            f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} obligor_pd.segment"
        ),
        "scenario_lifetime_pd": f"{CURVE_SOURCES} {OWN_CURVE_SOURCES} {SCENARIO_SOURCES}",
    },
    usual={"scenario_lifetime_pd": "lifetime_pd"},
)
def lpdr(build: Build) -> Query:
    """Each facility's lifetime PD today, against what was expected at origination."""
    define_scale(build)
    build.define(
        "obligors_now",
        """
        SELECT
            reporting_date, obligor_id, segment, home_segment, rank_of_grade(accounting_grade) AS accounting_rank,
            pd_source = 'default' AS in_default
        FROM obligor_pd
        """,
    )
    define_ratios(build, scenarios=True)
    warn_of_curves_off_the_scale(build)
    return build.query("FROM ratios")
