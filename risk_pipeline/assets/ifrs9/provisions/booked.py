"""What became of each adjustment."""

from collections.abc import Iterator

import pandas as pd

from risk_pipeline.assets.columns import FACILITIES, NOTE
from risk_pipeline.assets.concerns import UNBOOKED_OVERLAY
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.adjustments import ADJUSTMENTS, FALLS_ON, define_adjustments
from risk_pipeline.assets.ifrs9.provisions.ecl import ecl
from risk_pipeline.assets.inputs import facility_months_since
from risk_pipeline.assets.pd.segments import pools_in_use
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import offending_rows, rule
from risk_pipeline.inputs.specs import loans, provisions
from risk_pipeline.inputs.tallies import values_of
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_BOOKED = sql_file("booked.sql")


@table(
    group="ifrs9/provisions",
    deps=[same_month(ecl), same_month(exposures), ADJUSTMENTS],
    months=facility_months_since("adjustments"),
    key=[
        text("kind", "stage, provision or overlay."),
        text("level", "facility or segment."),
        text("target", "The facility or the segment; all for an overlay that names no segment."),
        text("reason", "Why it was decided."),
        text("scope", "The stage and the entity that an overlay is confined to; empty if it is not."),
    ],
    columns=[
        text("approved_by", "Who approved it."),
        number("value", "The stage or the amount that was decided."),
        FACILITIES.meaning("The facilities of the target in this month."),
        number("model_ecl", "The model's ECL of those facilities, in their booked stages."),
        number("ecl", "Their booked ECL, after all adjustments."),
        NOTE.meaning("Why it did not take full effect."),
    ],
    checks=[
        Check(
            "overlays_are_booked",
            "Every overlay in force is booked in full.",
            """
            SELECT format('the overlay on {} is not booked in full: {}', target, note),
                target AS subject, value AS amount
            FROM ecl_adjustments WHERE kind = 'overlay' AND note IS NOT NULL
            """,
            concern=UNBOOKED_OVERLAY,
        ),
        Check(
            "decisions_are_approved",
            "Every adjustment in force names its approver.",
            """
            SELECT format('the {} for {} ({}) names no approver', kind, target, reason), target AS subject,
                if(kind = 'stage', ecl, value) AS amount
            FROM ecl_adjustments WHERE approved_by IS NULL
            """,
            concern=Concern(
                "high",
                "An adjustment is booked without an approver",
                "Have it approved and name the approver, or withdraw it.",
                "provisions",
                mistake=True,
            ),
        ),
        Check(
            "provisions_are_within_exposure",
            "No individual provision is above the facility's exposure, as after a write-off or a repayment.",
            """
            SELECT format('{}: a provision of {:,.2f} on an exposure of {:,.2f}', target, value, ead),
                target AS subject, value - ead AS amount
            FROM ecl_adjustments JOIN ecl ON facility_id = target WHERE kind = 'provision' AND value > ead + 0.005
            """,
            concern=Concern(
                "high",
                "An individual provision is above the loan's exposure",
                "Lower the provision, or end it.",
                "provisions",
                mistake=True,
            ),
        ),
        Check(
            "decisions_are_about_these_loans",
            "No stage or provision of a facility dates from a month before the loan was made.",
            """
            SELECT format('the {} for {} dates from {}, and the loan from {}', kind, facility_id, valid_from::VARCHAR,
                origination_date::VARCHAR), facility_id AS subject, if(kind = 'stage', ecl, value) AS amount
            FROM adjustments_in_force JOIN exposures USING (facility_id) JOIN ecl USING (facility_id)
            WHERE last_day(valid_from) < last_day(least(origination_date, $reporting_date))
            """,
            concern=Concern(
                "high",
                "An adjustment is older than the loan that it is booked on",
                "If it was for an earlier loan with that id, end it with valid_to. Otherwise correct its valid_from.",
                "provisions",
                mistake=True,
            ),
        ),
        Check(
            "impaired_loans_are_in_default",
            "No override puts a facility in stage 3 while its borrower is performing.",
            """
            SELECT format(
                '{:,} facilities, such as {}, are in stage 3 by an override, but capital takes them as performing: '
                || 'they get no minimum cover, and their {:,.0f} of ECL offsets the expected loss of sound loans',
                count(*), min(facility_id), money_sum(ecl)
            ), money_sum(ead) AS amount
            FROM ecl WHERE stage = 3 AND stage_reason = 'override' HAVING count(*) > 0
            """,
            concern=Concern(
                "high",
                "Some loans are impaired for the accounts, but performing for capital",
                "Give their borrowers a status of default, such as unlikely_to_pay (CRR articles 47a and 178).",
                mistake=True,
            ),
        ),
    ],
    lineage={
        "kind": "adjustments.kind",
        "level target": "adjustments.facility_id,segment",
        "reason": "adjustments.reason",
        "scope": "adjustments.stage,entity",
        "approved_by": "adjustments.approved_by",
        "value": "adjustments.value",
        "facilities": "ecl.facility_id,segment exposures.facility_id",
        "model_ecl": "ecl.model_ecl",
        "ecl": "ecl.ecl",
        "note": "adjustments.kind,value ecl.stage,overlay",
    },
)
def ecl_adjustments(build: Build) -> pd.DataFrame:
    """Each adjustment in force, with its reason, and the model's figure beside the booked one."""
    define_adjustments(build)
    rows = build.frame(_BOOKED, falls_on=FALLS_ON)
    for row in rows[(rows["kind"] == "overlay") & rows["note"].notna()].itertuples():
        build.warn(
            f"An overlay on '{row.target!s}' is not booked in full: {row.note!s}. See ecl_adjustments.",
            UNBOOKED_OVERLAY,
            str(row.target),
            abs(float(str(row.value))),
        )
    return rows


@rule(provisions.ADJUSTMENTS, loans.OBLIGORS)
def adjusted_segments_exist(build: Build) -> Iterator[Problem]:
    """As for a facility, an adjustment that starts after the last extract waits."""
    yield from offending_rows(
        build,
        provisions.ADJUSTMENTS,
        "segment",
        "an adjustment is for a segment that never existed",
        "Correct the name, which must match a segment or a pool exactly, or remove the row.",
        """
        SELECT source_file, source_row, segment AS value
        FROM adjustments
        WHERE facility_id IS NULL AND segment IS NOT NULL AND NOT list_contains($known::VARCHAR[], segment)
            AND month_index(valid_from) <= $last
        """,
        known=[
            *values_of(build, "obligors", "segment"),
            *pools_in_use(build),
            *(given.segment for given in build.settings.pd.segment_rules if given.segment),
        ],
        last=max(build.months("obligors"), default=0),
    )
