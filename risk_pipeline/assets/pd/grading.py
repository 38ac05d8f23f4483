"""From a score to a grade and a PD. The same steps grade today's obligors and re-score history."""

from dataclasses import replace

from risk_pipeline.assets.columns import FORBORNE, HOME_SEGMENT, OBLIGOR_ID, SCORE, SEGMENT, STATUS
from risk_pipeline.assets.concerns import RENAMED_SEGMENT
from risk_pipeline.assets.inputs import obligor_months
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.forborne import forborne_floors
from risk_pipeline.assets.pd.perimeter import HOLDING_ID, OVERRIDE_NOTCHES, TURNOVER, group_view
from risk_pipeline.assets.pd.scale import define_scale, floor_rank, further_margins
from risk_pipeline.methods.pd.scale import MasterScale
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, Concern, day, number, text
from risk_pipeline.warehouse.sql import Sql, literal, lookup, sql_file
from risk_pipeline.warehouse.table import Unassessed, table
from risk_pipeline.warehouse.windows import in_force, same_month

MODEL_GRADES = sql_file("model_grades.sql")
HOLDINGS = sql_file("holdings.sql")
FINAL_GRADES = sql_file("final_grades.sql")
PD_SOURCE = text(
    "pd_source",
    "model, rating, pool, anchor_point, production_pd, holding or default; "
    "uncalibrated, no_score or no_rating where there is no PD.",
)
_HELD = """
    SELECT
        m.* REPLACE (if(d.taken IS NOT NULL AND m.status = 'performing', 'holding', m.pd_source) AS pd_source),
        d.taken AS holding_rank
    FROM $modelled AS m
    LEFT JOIN $taken AS d ON d.obligor_id = m.obligor_id AND d.reporting_date = m.reporting_date
"""
_MOVED = """
    SELECT format(
        'the master scale moves production_pd by more than a tenth, for {:,} in all. That of {}, {:.3g}%, became '
        || '{:.3g}%. To keep them, set pd.master_scale to the scale of the bank.',
        count(*), min(obligor_id), 100 * arg_min(model_pd, obligor_id), 100 * arg_min(scaled, obligor_id)
    )
    FROM (SELECT *, grade_pd(rank_of_grade(model_grade)) AS scaled FROM obligor_pd WHERE pd_source = 'production_pd')
    WHERE abs(scaled - model_pd) > 0.1 * model_pd + 1e-15
    HAVING count(*) > 0
"""
_ORPHANS = """
    WITH present AS (SELECT home_segment, bool_or(pd_source <> 'default') AS performs FROM obligor_pd GROUP BY 1)
    SELECT
        format('{} has no calibration, while {} has one and no obligors', home_segment, min(ended.segment)),
        home_segment AS subject
    FROM (FROM present WHERE performs AND home_segment NOT IN (
        SELECT segment FROM pd_calibration WHERE method <> 'uncalibrated'
    ))
    JOIN pd_calibration AS ended
        ON anchor_point IS NOT NULL AND method <> 'pool' AND ended.segment NOT IN (SELECT home_segment FROM present)
    GROUP BY home_segment
"""


def define_graded(
    build: Build, obligors: Sql, prefix: str = "", score_shift: float = 0, scale: MasterScale | None = None
) -> None:
    """Defines the scale's functions and the step ``graded``: one or more months of the group view, graded.

    The build must have a window ``pd_calibration``, and ``obligors`` must include the holdings of its obligors.
    ``accounting_rank`` is null in default and without a PD. ``prefix`` goes before the names of window and step.
    """
    worst = len(define_scale(build, scale).grades)
    modelled, held = Sql(f"{prefix}modelled"), Sql(f"{prefix}held")
    score = Sql(f"o.score + {literal(score_shift)}" if score_shift else "o.score")
    build.define(modelled, MODEL_GRADES, obligors=obligors, calibration=Sql(f"{prefix}pd_calibration"), score=score)
    if build.rows("SELECT 1 FROM $obligors WHERE holding_id IS NOT NULL LIMIT 1", obligors=obligors):
        # Kept, so that DuckDB knows how few they are, and does not hold all the obligors in memory instead.
        build.keep(taken := Sql(f"{prefix}taken"), HOLDINGS, obligors=obligors, modelled=modelled, worst=worst)
        build.define(held, _HELD, modelled=modelled, taken=taken)
    else:
        build.define(held, "SELECT *, NULL::BIGINT AS holding_rank FROM $modelled", modelled=modelled)
    build.define(
        f"{prefix}graded",
        """
        SELECT *, CASE WHEN status = 'performing' THEN notched(own_rank, override_notches) END AS accounting_rank
        FROM (SELECT *, coalesce(holding_rank, model_rank) AS own_rank FROM $held)
        """,
        held=held,
    )


def define_final(build: Build, prefix: str = "") -> None:
    """Defines the step ``final_grades``: ``graded`` with its floors and margins. It needs ``forborne_floors``."""
    build.define(
        f"{prefix}final_grades",
        FINAL_GRADES,
        graded=Sql(f"{prefix}graded"),
        floors=Sql(f"{prefix}forborne_floors"),
        floor=floor_rank(build),
        margin=lookup("segment", further_margins(build), 0),
    )


@table(
    group="pd/calibration",
    chain="ecl",
    deps=[same_month(group_view), in_force(pd_calibration), in_force(forborne_floors)],
    months=obligor_months,
    key=[OBLIGOR_ID],
    columns=[
        SEGMENT,
        HOME_SEGMENT,
        STATUS,
        TURNOVER,
        SCORE.meaning("The rating model's score, plus pd.score_shift."),
        number("model_pd", "The PD before the master scale."),
        text("model_grade", "The grade whose range holds the model PD."),
        HOLDING_ID,
        text("holding_grade", "The grade that it takes from its holding; null if it takes none."),
        OVERRIDE_NOTCHES,
        text("accounting_grade", "The grade after holding and override, before floors and margins. IFRS 9 uses it."),
        text("floored_grade", "The grade after the segment's floor."),
        FORBORNE,
        text("grade", "The final grade, after the forborne floor; D in default."),
        number("further_margin", "What the margins A, B and C add to the grade's PD."),
        number("pd", "The final one-year PD: that of the grade plus any further margin, or 1 in default."),
        PD_SOURCE,
        day("calibrated_on", "The month of the estimate used."),
    ],
    checks=[
        Check("pd_is_a_probability", "A PD lies in (0, 1].", "pd > 0 AND pd <= 1", blocking=True),
        Check(
            "scale_fits_production_pds",
            "The master scale moves no production_pd by more than a tenth.",
            _MOVED,
            concern=Concern(
                "medium",
                "The master scale moves the bank's own PDs",
                "Set pd.master_scale to the bank's scale.",
                "performing",
                mistake=True,
            ),
        ),
        Check(
            "calibrations_find_their_segments",
            "No segment lacks a calibration while another, which has one, has no obligors.",
            _ORPHANS,
            concern=replace(RENAMED_SEGMENT, severity="medium"),
        ),
    ],
    figures={
        "mean PD of performing obligors (%)": "100 * exact_avg(CASE WHEN pd < 1 THEN pd END)",
        "without a PD": "count(*) - count(pd)",
    },
    unassessed=Unassessed(
        "a PD",
        """
        SELECT reporting_date, g.drawn AS exposure
        FROM obligor_pd AS p JOIN group_view AS g USING (reporting_date, obligor_id) WHERE p.pd IS NULL
        """,
    ),
    lineage={
        "holding_grade accounting_grade floored_grade grade further_margin pd": (
            "group_view.holding_id,score,override_notches pd_calibration.alpha,beta,anchor_point"
        ),
    },
)
def obligor_pd(build: Build) -> Query:
    """Each obligor's grade and PD under the estimate in force, with the grade after each step."""
    define_graded(build, Sql("group_view"), score_shift=build.settings.pd.score_shift)
    define_final(build)
    return build.query("""
        SELECT
            obligor_id, segment, home_segment, status, turnover, score, model_pd, holding_id, override_notches,
            forborne, further_margin, pd_source, calibrated_on,
            grade_name(model_rank) AS model_grade,
            grade_name(holding_rank) AS holding_grade,
            if(status = 'performing', grade_name(accounting_rank), 'D') AS accounting_grade,
            if(status = 'performing', grade_name(floored_rank), 'D') AS floored_grade,
            if(status = 'performing', grade_name(final_rank), 'D') AS grade,
            if(status = 'performing', grade_pd(final_rank) + further_margin, 1) AS pd
        FROM final_grades
    """)
