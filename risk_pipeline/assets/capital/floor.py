"""The output floor."""

from risk_pipeline.assets.capital.common import UNASSESSED_EAD, floor_share_in_force
from risk_pipeline.assets.capital.totals import capital_by_entity
from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Concern, flag, number
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import Headline, table
from risk_pipeline.warehouse.windows import same_month

_FLOOR = sql_file("floor.sql")


@table(
    group="capital/requirement",
    deps=[same_month(capital_by_entity)],
    months=facility_months,
    key=[],
    columns=[
        number("unfloored_rwa", "The RWA of the loans under their own approaches, plus other_rwa."),
        number("standardised_rwa", "Their standardised RWA, plus other_standardised_rwa; null before crr3."),
        number("floor_share", "The year's share of that below which RWA may not fall; 0 where there is no floor."),
        number("floored_rwa", "The larger of unfloored_rwa and that share of standardised_rwa."),
        flag("binds", "Whether the floor is the larger."),
        number("headroom", "unfloored_rwa less the floor: how far it can fall. Negative if the floor binds."),
        number("requirement", "capital.requirement_ratio × floored_rwa."),
        number("other_rwa", "The setting capital.other_rwa; null if it is not given."),
        number("other_standardised_rwa", "The same under the standardised approaches."),
        UNASSESSED_EAD.meaning("The exposure that has no risk weight of its own, and so is in standardised_rwa alone."),
        NOTE.meaning("What the figures leave out."),
    ],
    figures={"floored RWA (currency)": "max(floored_rwa)", "headroom (currency)": "max(headroom)"},
    headline=Headline({"RWA after the output floor": "coalesce(max(floored_rwa), 0)"}),
    lineage={"floor_share other_rwa other_standardised_rwa": ""},
)
def output_floor(build: Build) -> Query:
    """The bank's total RWA, held to a share of what the standardised approaches give (CRR articles 92 and 465)."""
    settings, share = build.settings.capital, floor_share_in_force(build)
    other = settings.other_standardised_rwa
    if share and other is not None and other < (settings.other_rwa or 0):
        build.warn(
            "capital.other_standardised_rwa is below capital.other_rwa, which lowers the floor.",
            Concern(
                "high",
                "The other risks weigh less without internal models than with them",
                "If other_rwa has risen, as for operational risk, raise other_standardised_rwa by the same amount.",
                mistake=True,
            ),
            amount=(settings.other_rwa or 0) - other,
        )
    return build.query(_FLOOR, share=share, other_standardised=settings.other_rwa if other is None else other)
