"""The credit drivers, and each issuer's loadings on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.assets.concerns import THIN_MARKET_DATA
from risk_pipeline.assets.irc.positions import (
    ISSUER,
    POSITION_DATE,
    SECTOR,
    by_date,
    issuers_by_date,
    position_months,
)
from risk_pipeline.assets.irc.prices import PRICE_SOURCES, PRICES, Prices, Sample
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.irc.drivers import (
    Fit,
    fewest_drivers,
    fill_from_sectors,
    forward_order,
    independent_loadings,
    regress,
    systematic_variance,
)
from risk_pipeline.settings.irc import IrcSettings
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, flag, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

ONE_FACTOR = "common"
_MOST_RESIDUAL_CORRELATION = 0.15
DRIVER = text("driver", f"A series of market_prices, or {ONE_FACTOR} where there is one factor and no regression.")
QUALITY = [
    integer("issuers", "The issuers with enough returns to be regressed."),
    number("mean_r_squared", "Their mean R²."),
    number("mean_adjusted_r_squared", "The same, adjusted for the number of drivers."),
    number("residual_correlation", "The mean correlation of their residuals, which the model takes to be nil."),
    number("absolute_residual_correlation", "The mean of its absolute value, which includes sampling noise."),
]


@dataclass(frozen=True)
class FactorModel:
    """Of the issuers of one date, in order."""

    drivers: Sequence[str]
    correlation: Floats
    loadings: Floats
    sources: Sequence[str]
    fit: Fit | None = None


def one_factor(issuers: int, irc: IrcSettings) -> FactorModel:
    correlation, source = (
        (irc.fallback_correlation, "fallback") if irc.correlation is None else (irc.correlation, "setting")
    )
    return FactorModel([ONE_FACTOR], np.ones((1, 1)), np.full((issuers, 1), correlation**0.5), [source] * issuers)


def fit_model(sample: Sample, drivers: Sequence[str], sectors: Sequence[str], irc: IrcSettings) -> FactorModel | None:
    """None if no issuer has enough returns beside these drivers'."""
    if not set(drivers) <= set(sample.series):
        return None
    fit = regress(sample.issuers, sample.of(drivers), irc.min_returns)
    if (unfitted := np.isnan(fit.r_squared)).all():
        return None
    loadings, from_book = fill_from_sectors(fit, sectors)
    kinds = [from_book, unfitted, np.array(sample.from_spreads)]
    sources = np.select(kinds, ["book_mean", "sector_mean", "spread"], "share_price")
    return FactorModel(drivers, fit.correlation, loadings, sources.tolist(), fit)


def chosen_drivers(build: Build) -> dict[date, list[str]]:
    return dict(build.rows("SELECT position_date, list(driver ORDER BY step) FROM irc_drivers WHERE chosen GROUP BY 1"))


def fitted_models(build: Build, years: int) -> Iterator[tuple[date, Mapping[str, str], FactorModel]]:
    """Each date's issuers with their sectors, and their model on the drivers of ``irc_drivers``."""
    irc, held, drivers = build.settings.irc, issuers_by_date(build), chosen_drivers(build)
    prices = Prices(build, list(held), years) if drivers else None
    for on, issuers in held.items():
        model = None
        if prices and on in drivers:
            model = fit_model(prices.sample(on, list(issuers), years), drivers[on], list(issuers.values()), irc)
        yield on, issuers, model or one_factor(len(issuers), irc)


@table(
    group="irc/market",
    deps=PRICES,
    months=position_months,
    key=[POSITION_DATE, integer("step", "The number of drivers so far.")],
    columns=[DRIVER.meaning("The series added at this step."), flag("chosen", "Whether the model uses it."), *QUALITY],
    checks=[
        Check(
            "drivers_explain_the_correlation",
            f"The chosen drivers leave a mean correlation of at most {_MOST_RESIDUAL_CORRELATION} between the issuers.",
            f"""
            SELECT format('the drivers leave a correlation of {{:.2f}} between issuers, which is taken as 0', max(rest))
            FROM (
                SELECT arg_max(residual_correlation, step) AS rest FROM irc_drivers WHERE chosen GROUP BY position_date
            )
            HAVING max(rest) > {_MOST_RESIDUAL_CORRELATION}
            """,
            concern=Concern(
                "high",
                "The credit drivers miss much of what issuers have in common, so the IRC is too low",
                "Add the prices of broad indices, or set irc.correlation.",
                "bonds",
                mistake=True,
            ),
        )
    ],
    figures={"drivers": "max(step) FILTER (chosen)", "mean R²": "max(mean_r_squared) FILTER (chosen)"},
    lineage={"step": "", "driver": "market_prices.series", "*": PRICE_SOURCES},
)
def irc_drivers(build: Build) -> pd.DataFrame:
    """The choice of credit drivers: R² and residual correlation as each is added. Empty without regressions."""
    irc = build.settings.irc
    if irc.correlation is not None or not build.months("market_prices"):
        return pd.DataFrame()
    held = issuers_by_date(build)
    prices, rows = Prices(build, list(held), irc.return_years), []
    for on, issuers in held.items():
        sample = prices.sample(on, list(issuers), irc.return_years)
        order = _named_order(build, sample, irc.drivers) if irc.drivers else _best_order(sample, irc)
        fits = (regress(sample.issuers, sample.of(order[:n]), irc.min_returns) for n in range(1, len(order) + 1))
        path = [quality for fit in fits if (quality := fit.quality()).issuers]
        if path:
            fewest = fewest_drivers(path, irc.r_squared_share, irc.residual_correlation_margin)
            if irc.drivers and len(path) < len(order):
                build.warn(
                    f"[irc] drivers share too few returns on some dates: only the first {len(path)} are used.",
                    THIN_MARKET_DATA,
                )
            rows += [
                {"position_date": on, "step": step, "driver": driver, "chosen": bool(irc.drivers) or step <= fewest}
                | asdict(quality)
                for step, (driver, quality) in enumerate(zip(order, path, strict=False), start=1)
            ]
    return pd.DataFrame(rows)


def _named_order(build: Build, sample: Sample, named: Sequence[str]) -> list[str]:
    least = build.settings.irc.min_returns
    usable = [name for name in named if name in sample.series and (~np.isnan(sample.of([name]))).sum() >= least]
    for name in named:
        if name not in usable:
            build.warn(
                f"The driver '{name}' has fewer than {least} returns on some dates, and is left out on those.",
                THIN_MARKET_DATA,
            )
    return usable


def _best_order(sample: Sample, irc: IrcSettings) -> list[str]:
    least = max(irc.min_returns, irc.min_driver_coverage * (len(sample.ends) - 1))
    usable = [
        name
        for name in sample.candidates
        if (~np.isnan(sample.of([name]))).sum() >= least and not sample.has_ended(name, irc.stale_returns)
    ]
    issuers = sample.issuers[(~np.isnan(sample.issuers)).sum(axis=1) >= irc.min_returns]
    return [usable[i] for i in forward_order(issuers, sample.of(usable), irc.max_drivers)] if len(issuers) else []


@table(
    group="irc/market",
    chain="irc",
    deps=[same_month(irc_drivers), *PRICES],
    months=position_months,
    key=[POSITION_DATE, ISSUER, DRIVER],
    columns=[
        SECTOR,
        number("loading", "The weight of the driver in the issuer's credit index, both of unit variance."),
        number("r_squared", "The share of the index's variance that all the drivers explain."),
        integer("returns", "How many returns the issuer had."),
        text(
            "source",
            "share_price or spread for a regression; sector_mean or book_mean for an issuer without enough returns; "
            "setting for [irc] correlation; fallback where no issuer could be regressed.",
        ),
    ],
    checks=[
        Check(
            "issuers_have_their_own_loadings",
            "No issuer had to take the mean of others.",
            "SELECT DISTINCT issuer || ' has too few returns, and takes the ' || replace(source, '_', ' '), "
            "issuer AS subject FROM irc_loadings WHERE source IN ('sector_mean', 'book_mean')",
            concern=Concern(
                "low",
                "Some issuers have too few prices for a correlation of their own",
                "Add their prices, or accept the mean of other issuers.",
                "bonds",
            ),
        )
    ],
    figures={"mean R²": "exact_avg(r_squared)"},
    lineage={
        "sector": "bond_positions.sector,nominal",
        "issuer": "bond_positions.issuer",
        "*": f"{PRICE_SOURCES} irc_drivers.driver,chosen",
    },
)
def irc_loadings(build: Build) -> pd.DataFrame:
    """Each issuer's loadings on the credit drivers."""
    frames, irc = [], build.settings.irc
    for on, issuers, model in fitted_models(build, irc.return_years):
        if "fallback" in model.sources:
            build.warn(
                f"No issuer could be regressed on a driver, so the IRC assumes an asset correlation of "
                f"{irc.fallback_correlation:g}. Set [irc] correlation, or add market_prices of issuers and drivers "
                f"with {irc.min_returns} {irc.return_frequency} returns.",
                THIN_MARKET_DATA,
            )
        by_issuer = {
            "issuer": list(issuers),
            "sector": list(issuers.values()),
            "r_squared": systematic_variance(model.loadings, model.correlation),
            "returns": model.fit.returns if model.fit else np.nan,
            "source": model.sources,
        }
        rows = pd.DataFrame({"position_date": on} | by_issuer)
        frames += [rows.assign(driver=name, loading=model.loadings[:, i]) for i, name in enumerate(model.drivers)]
    return pd.concat(frames)


@table(
    group="irc/market",
    deps=[same_month(irc_drivers), *PRICES],
    months=position_months,
    key=[POSITION_DATE, DRIVER, text("other_driver", "Another driver, or the same.")],
    columns=[number("correlation", "The historical correlation of their returns.")],
    lineage={"other_driver": "irc_drivers.driver", "*": f"{PRICE_SOURCES} irc_drivers.driver,chosen"},
)
def irc_driver_correlations(build: Build) -> pd.DataFrame:
    """The correlation matrix of the credit drivers."""
    return pd.DataFrame(
        [
            {"position_date": on, "driver": driver, "other_driver": other, "correlation": model.correlation[i, j]}
            for on, _, model in fitted_models(build, build.settings.irc.return_years)
            for i, driver in enumerate(model.drivers)
            for j, other in enumerate(model.drivers)
        ]
    )


LOADINGS = [same_month(irc_loadings), same_month(irc_driver_correlations)]
LOADING_SOURCES = (
    "irc_loadings.position_date,issuer,driver,loading irc_driver_correlations.driver,other_driver,correlation"
)
"""For lineage: what ``stored_loadings`` reads."""


def stored_loadings(build: Build) -> dict[date, pd.DataFrame]:
    """From the windows of ``LOADINGS``: each date's loadings on independent factors, indexed by issuer."""
    correlations = by_date(build.frame("FROM irc_driver_correlations ORDER BY position_date, driver, other_driver"))
    rows = build.frame("SELECT position_date, issuer, loading FROM irc_loadings ORDER BY position_date, issuer, driver")
    found = {}
    for on, own in by_date(rows).items():
        issuers = own["issuer"].unique()
        loadings = own["loading"].to_numpy().reshape(len(issuers), -1)
        correlation = correlations[on]["correlation"].to_numpy().reshape(loadings.shape[1], -1)
        found[on] = pd.DataFrame(independent_loadings(loadings, correlation), index=issuers)
    return found
