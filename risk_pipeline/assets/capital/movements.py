"""From last month's RWA to this month's, by cause."""

from risk_pipeline.assets.capital.book import BOOK_WINDOWS, define_book
from risk_pipeline.assets.capital.facilities import capital
from risk_pipeline.assets.capital.weighing import regime_in_force, weigh
from risk_pipeline.assets.ifrs9.curve_book import stored_scale
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.derecognitions import derecognition_results
from risk_pipeline.assets.ifrs9.provisions.elbe_factors import elbe_factors
from risk_pipeline.assets.ifrs9.provisions.lgds import OWN_LGD_WINDOWS, define_lgds, own_lgds_of
from risk_pipeline.assets.ifrs9.provisions.loss_rates import define_defaulted, define_loss_rates
from risk_pipeline.assets.ifrs9.renewals import OLD_ID, define_renewed
from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.lgd.estimates import lgd_in_default, performing_lgd
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.forborne import forborne_floors
from risk_pipeline.assets.pd.grading import define_final, define_graded
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Check, integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import after_changes, in_force, in_force_last_month, previous_month, same_month

MOVEMENTS = ["opening", "size", "quality", "new_estimates", "policy", "foreign_exchange", "sales", "closing"]

_MOVEMENTS = sql_file("movements.sql")
_RECONCILES = """
    WITH ends AS (
        SELECT
            (SELECT money_sum(amount) FROM rwa_movements WHERE movement NOT IN ('opening', 'closing')) AS causes,
            (SELECT coalesce(money_sum(rwa), 0) FROM previous_capital) AS opening,
            coalesce((SELECT money_sum(coalesce(rwa, 0)) FROM booked_capital), (SELECT money_sum(rwa) FROM capital), 0)
                AS closing
    )
    SELECT format('the causes add up to {:.2f}, and RWA changed by {:.2f}', causes, closing - opening)
    FROM ends WHERE abs(opening + causes - closing) >= greatest(0.005, 1e-14 * greatest(opening, closing))
"""
_WITH_OLD_PDS = """
    SELECT to_weigh.*, if(g.status = 'performing', grade_pd(g.final_rank) + g.further_margin, 1) AS old_pd
    FROM to_weigh JOIN old_final_grades AS g ON g.obligor_id = to_weigh.obligor_id
"""


@table(
    group="capital/requirement",
    deps=[
        same_month(capital),
        after_changes(capital, "booked_capital"),
        previous_month(capital),
        previous_month(exposures),
        same_month(derecognition_results),
        *BOOK_WINDOWS,
        *OWN_LGD_WINDOWS,
        same_month(elbe_factors),
        in_force(pd_calibration),
        in_force(pd_hazards),
        *(
            in_force_last_month(t, f"old_{t.name}")
            for t in (pd_calibration, pd_hazards, forborne_floors, lgd_in_default, performing_lgd)
        ),
    ],
    months=facility_months,
    key=[text("movement", f"{', '.join(MOVEMENTS[:-1])} or {MOVEMENTS[-1]}.")],
    columns=[
        integer("position", "The movement's place in that list, to sort by."),
        number("amount", "RWA before the output floor, signed so that opening plus the causes is closing."),
    ],
    checks=[Check("reconciles", "The causes add up to the change in capital's RWA.", _RECONCILES, blocking=True)],
    before_changes=True,
    lineage={
        "movement position": "",
        "amount": (
            "pd_calibration.alpha,beta,anchor_point forborne_floors.grade lgd_in_default.elbe,lgd_da "
            "performing_lgd.lgd_downturn lgd_parameters.lgd,lgd_downturn status_changes.status,reporting_date "
            "group_view.segment,score,rating,status,holding_id,override_notches,forborne obligor_pd.pd ecl.ecl "
            "credit_protection.value own_lgds.lgd_downturn defaulted_loss_rates.lgd_da obligors.sector facilities.ccf "
            "elbe_factors.factor pd_hazards.grade,upper_bound"
        ),
    },
)
def rwa_movements(build: Build) -> Query:
    """The reconciliation of the loans' RWA from last month to this one."""
    _define_reweighed(build)
    define_renewed(build)
    changed = bool(build.months("booked_capital"))
    return build.query(
        _MOVEMENTS, currency=build.settings.currency, movements=MOVEMENTS, changed=changed, old_id=OLD_ID
    )


def _define_reweighed(build: Build) -> None:
    """Defines the step ``reweighed``: ``capital``, with the ``rwa_as_before`` of last month's estimates."""
    new_pd, new_lgd = build.differs("pd_calibration", "pd_hazards"), build.differs("performing_lgd")
    new_lgd = new_lgd or build.month in build.months("lgd_parameters")
    if not (build.months("previous_capital") and (new_pd or new_lgd)):
        build.define("reweighed", "SELECT *, rwa AS rwa_as_before FROM capital")
        return
    if new_lgd:
        define_defaulted(build, wanted=True)
        define_loss_rates(build, "old_lgd_in_default", point_in_time=True)
        define_lgds(build, own_lgds_of(build, build.month - 1), "loss_rates", "old_performing_lgd")
    guarantees = define_book(build, with_lgds=not new_lgd)
    if new_pd:
        scale = stored_scale(build, "old_pd_hazards")
        define_graded(build, Sql("group_view"), "old_", build.settings.pd.score_shift, scale)
        define_final(build, "old_")
    build.define("as_before", _WITH_OLD_PDS if new_pd else "SELECT *, unfloored_pd AS old_pd FROM to_weigh")
    build.define(
        "reweighed",
        """
        SELECT capital.*, struct_extract(before.found, 'rwa') AS rwa_as_before
        FROM capital JOIN (SELECT facility_id, $assessment AS found FROM as_before) AS before USING (facility_id)
        """,
        assessment=weigh(build, guarantees, regime_in_force(build), pd="old_pd", gives=["rwa"]),
    )
