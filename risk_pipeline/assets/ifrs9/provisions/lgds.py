"""Which LGD a facility takes: its own, the bank's parameters', or the estimate's."""

from risk_pipeline.assets.columns import FACILITY_ID
from risk_pipeline.assets.ifrs9.exposures import exposures
from risk_pipeline.assets.ifrs9.provisions.loss_rates import (
    DEFAULTED_WINDOWS,
    dated_check,
    defaulted_loss_rates,
    define_defaulted,
    define_in_cycle,
)
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months_since
from risk_pipeline.assets.lgd.estimates import performing_lgd
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import day, integer, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, same_month

_OWN_LGDS = sql_file("own_lgds.sql")
_LGDS = sql_file("lgds.sql")
OWN_LGD_WINDOWS = [
    same_month(exposures),
    *DEFAULTED_WINDOWS,
    history(INPUT_TABLES["lgd_parameters"]),
]


def own_lgds_of(build: Build, month: int) -> Sql:
    """Today's facilities under the parameters of that month. It needs ``OWN_LGD_WINDOWS`` and ``defaulted``."""
    return Sql(f"({build.bind(_OWN_LGDS, at=month)})")


@table(
    group="ifrs9/provisions",
    deps=OWN_LGD_WINDOWS,
    months=facility_months_since("lgd_parameters"),
    key=[FACILITY_ID],
    columns=[
        day("valid_from", "The date of the row that applies."),
        text("status", "Its status."),
        text("product", "Its product, if it has one."),
        integer("vintage", "Its vintage, if it has one."),
        number("lgd", "The LGD without downturn; in default, the ELBE."),
        number("lgd_downturn", "The downturn LGD; in default, the LGD DA."),
    ],
    checks=[dated_check("(FROM lgd_parameters WHERE status <> 'performing')")],
    lineage={
        "valid_from status product vintage lgd lgd_downturn": (
            "exposures.home_segment,product group_view.status status_changes.status,reporting_date "
            "facilities.non_performing_since"
        )
    },
)
def own_lgds(build: Build) -> Query:
    """The row of the bank's lgd_parameters that applies to each facility."""
    define_defaulted(build, wanted=True)
    return build.query("FROM $rows", rows=own_lgds_of(build, build.month))


LGD_WINDOWS = [same_month(exposures), same_month(own_lgds), same_month(defaulted_loss_rates), in_force(performing_lgd)]


def define_loss_macros(build: Build) -> None:
    """Defines ``shocked(lgd)``, and ``loss_in_default(rate, ead, written_off)`` for a rate on the whole claim."""
    define_in_cycle(build)
    build.macro("shocked(lgd)", "CASE WHEN lgd IS NOT NULL THEN greatest(lgd + $ecl.lgd_shift, 0) END")
    build.macro("loss_in_default(rate, ead, written_off)", "greatest(rate * (ead + written_off) - written_off, 0)")


def define_lgds(
    build: Build, own: str = "own_lgds", loss_rates: str = "defaulted_loss_rates", performing: str = "performing_lgd"
) -> None:
    """Defines the macros, and the step ``lgds``: ``exposures`` with their LGDs, by default from ``LGD_WINDOWS``."""
    define_loss_macros(build)
    build.define("lgds", _LGDS, own_lgds=Sql(own), loss_rates=Sql(loss_rates), performing_lgd=Sql(performing))
