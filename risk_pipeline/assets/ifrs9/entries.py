"""What each facility's borrower was like when the facility first appeared."""

from risk_pipeline.assets.columns import FACILITY_ID, HOME_SEGMENT, RATING, SCORE
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.segment_moves import warn_of_moves
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.pd.perimeter import OVERRIDE_NOTCHES, group_view
from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import previous_month, same_month

_TOP_HOLDINGS = sql_file("top_holdings.sql")
_FAMILIES = """
    SELECT obligor_id, holding_id, status, override_notches, segment, score, rating, production_pd FROM group_view
    WHERE obligor_id IN (SELECT unnest([obligor_id, holding_id]) FROM group_view WHERE holding_id IS NOT NULL)
"""
_NO_HOLDINGS = "SELECT obligor_id, 0 AS notches, segment, score, rating, production_pd FROM group_view WHERE false"
_ENTRIES = """
    SELECT
        now.facility_id, o.score, o.production_pd, o.rating, o.home_segment, now.origination_score,
        nullif(o.segment, o.home_segment) AS pool, nullif(o.override_notches, 0) AS override_notches,
        nullif(tops.notches, 0) AS holding_notches,
        CASE WHEN o.override_notches <> 0 OR tops.notches <> 0 THEN $step END AS notch_size,
        tops.segment AS holding_segment, tops.score AS holding_score, tops.rating AS holding_rating,
        tops.production_pd AS holding_production_pd
    FROM exposures AS now
    ANTI JOIN previous_exposures AS was
        ON was.facility_id = now.facility_id AND was.origination_date >= now.origination_date
    JOIN group_view AS o ON o.obligor_id = now.obligor_id
    LEFT JOIN tops ON tops.obligor_id = now.obligor_id
"""


@table(
    group="ifrs9/stages",
    deps=[same_month(exposures), previous_month(exposures), same_month(group_view), previous_month(group_view)],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        SCORE,
        number("production_pd", "The obligor's PD in production."),
        RATING,
        HOME_SEGMENT,
        number("origination_score", "As the facility then gave it."),
        text("pool", "The pool that the obligor was in, if any."),
        OVERRIDE_NOTCHES,
        integer("holding_notches", "The overrides of the holdings above it, added up."),
        number("notch_size", "With either, the mean log ratio of neighbouring PDs on the master scale of the time."),
        text("holding_segment", "The segment of the topmost holding; null without one, or if one is in default."),
        number("holding_score", "Its score."),
        text("holding_rating", "Its rating."),
        number("holding_production_pd", "Its PD in production; 1 if a holding is in default."),
    ],
    lineage={
        "holding_notches holding_segment holding_score holding_rating holding_production_pd": (
            "group_view.holding_id,override_notches,status,segment,score,rating,production_pd"
        )
    },
)
def facility_entries(build: Build) -> Query:
    """Facilities that are new or newly originated, with what gave their obligor its grade then."""
    warn_of_moves(build)
    if build.rows("SELECT 1 FROM group_view WHERE holding_id IS NOT NULL LIMIT 1"):
        # Kept apart, because DuckDB 2.0 can hang when one materialised step feeds both a recursion and a join.
        build.keep("families", _FAMILIES)
        build.keep("tops", _TOP_HOLDINGS)
    else:
        build.define("tops", _NO_HOLDINGS)
    return build.query(_ENTRIES, step=master_scale(build).notch_size)
