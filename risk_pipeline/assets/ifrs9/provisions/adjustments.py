"""Management's adjustments, as they stand in one month."""

from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql
from risk_pipeline.warehouse.windows import history

ADJUSTMENTS = history(INPUT_TABLES["adjustments"])


def define_adjustments(build: Build) -> None:
    """Defines the step ``adjustments_in_force``. The build must have the window ``ADJUSTMENTS``.

    A row has a facility or a segment, never both. A stage is for either, a provision for a facility, and an overlay
    for a segment, a stage, an entity or several of these. Only overlays can repeat for one target: of two stages or
    provisions, the later prevails.
    """
    build.define(
        "adjustments_in_force",
        """
        SELECT
            kind, facility_id, if(facility_id IS NULL, segment, NULL) AS segment, value, reason, approved_by,
            valid_from, if(kind = 'overlay', stage, NULL) AS only_stage,
            if(kind = 'overlay', entity, NULL) AS only_entity
        FROM adjustments
        WHERE valid_to IS NULL OR last_day(valid_to) >= $reporting_date
        QUALIFY kind = 'overlay' OR valid_from = max(valid_from) OVER (
            PARTITION BY kind, facility_id IS NULL, coalesce(facility_id, adjustments.segment)
        )
        """,
    )


FALLS_ON = Sql(
    "coalesce(o.segment = f.segment, o.segment IS NULL) AND coalesce(o.only_stage = f.stage, o.only_stage IS NULL) "
    "AND coalesce(o.only_entity = f.entity, o.only_entity IS NULL)"
)
"""Whether the facility ``f`` is among those of the overlay, or of the segment's stage, ``o``."""
