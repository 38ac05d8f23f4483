"""The same book weighed again: under other regimes, other correlations and other PDs."""

from collections.abc import Mapping
from typing import Any

from risk_pipeline.assets.capital.book import BOOK_SOURCES, BOOK_WINDOWS, define_book
from risk_pipeline.assets.capital.common import (
    ASSET_CLASS,
    REGIME,
    TOTAL_COLUMNS,
    TOTALS,
    analysis_months,
    recalibration_months,
    regime_months,
)
from risk_pipeline.assets.capital.weighing import published_regime, regime_in_force, weigh_each
from risk_pipeline.assets.columns import SEGMENT
from risk_pipeline.assets.pd.impact import IMPACT_WINDOWS, define_impact_pds
from risk_pipeline.methods.capital.regimes import REGIMES, Regime
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import flag, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table

_IMPACT = sql_file("impact.sql")
_AMOUNTS = ("ead", "rwa", "expected_loss")
_SOURCES = {" ".join(column.name for column in TOTAL_COLUMNS): BOOK_SOURCES}


def _define_reweighed(build: Build, regimes: Mapping[Any, Regime]) -> None:
    """Defines the step ``reweighed``: each performing facility under each regime, whose key is its ``variant``."""
    build.define(
        "reweighed",
        """
        SELECT
            asset_class, unnest($variants) AS variant, unnest($ead) AS ead, unnest($rwa) AS rwa,
            unnest($expected_loss) AS expected_loss
        FROM (SELECT asset_class, $assessment AS found FROM to_weigh WHERE status = 'performing')
        """,
        variants=list(regimes),
        **weigh_each(build, define_book(build), [(regime, "unfloored_pd") for regime in regimes.values()], _AMOUNTS),
    )


@table(
    group="capital/diagnostics",
    deps=BOOK_WINDOWS,
    months=regime_months,
    key=[REGIME, ASSET_CLASS],
    columns=[flag("in_force", "Whether it is the regime of capital, with any constants set."), *TOTAL_COLUMNS],
    lineage=_SOURCES | {"regime in_force": ""},
)
def capital_regimes(build: Build) -> Query:
    """The performing book under all five regimes, side by side."""
    regimes = {name: published_regime(build, name) for name in REGIMES}
    _define_reweighed(build, regimes | {build.settings.capital.regime: regime_in_force(build)})
    return build.query(
        """
        SELECT variant AS regime, asset_class, variant = $capital.regime AS in_force, $totals
        FROM reweighed
        GROUP BY variant, asset_class
        """,
        totals=TOTALS,
    )


@table(
    group="capital/diagnostics",
    deps=BOOK_WINDOWS,
    months=analysis_months,
    key=[number("correlation", "The asset correlation given to every exposure."), ASSET_CLASS],
    columns=TOTAL_COLUMNS,
    lineage=_SOURCES | {"correlation": ""},
)
def capital_by_correlation(build: Build) -> Query:
    """The performing book under the regime in force, with each of capital.correlations in place of the regime's."""
    regime = regime_in_force(build)
    _define_reweighed(build, {rho: regime.with_correlation(rho) for rho in build.settings.capital.correlations})
    return build.query(
        "SELECT variant AS correlation, asset_class, $totals FROM reweighed GROUP BY variant, asset_class",
        totals=TOTALS,
    )


@table(
    group="capital/diagnostics",
    deps=[*BOOK_WINDOWS, *IMPACT_WINDOWS],
    months=recalibration_months,
    key=[SEGMENT, text("basis", "The PDs used: production, recalibrated, or with_margin.")],
    columns=[
        *TOTAL_COLUMNS,
        number("pd", "The mean PD after the regime's floor, weighted by exposure."),
        number("compared_ead", "The exposure that has a PD both on this basis and in production."),
        number("rwa_change", "RWA less that in production, on the compared exposure."),
        number("expected_loss_change", "Expected loss less that in production, on the compared exposure."),
    ],
    figures={"change in RWA (currency)": "money_sum(CASE WHEN basis = 'with_margin' THEN rwa_change END)"},
    lineage=_SOURCES | {"basis": ""},
)
def capital_impact(build: Build) -> Query:
    """What this month's PD estimate does to the RWA and expected loss of the performing book, approved or not."""
    define_impact_pds(build)
    variants = [(regime_in_force(build), f"{basis}_pd") for basis in ("production", "recalibrated", "margin")]
    return build.query(_IMPACT, totals=TOTALS, **weigh_each(build, define_book(build), variants, [*_AMOUNTS, "pd"]))
