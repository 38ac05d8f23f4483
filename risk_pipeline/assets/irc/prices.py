"""The returns of issuers and drivers that were known on each position date, and what was wrong with the prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.concerns import IDLE_SETTING, THIN_MARKET_DATA
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.irc.positions import (
    POSITION_DATE,
    POSITIONS,
    issuers_by_date,
    position_months,
    reference,
    years_before,
)
from risk_pipeline.errors import did_you_mean
from risk_pipeline.methods.arrays import Floats, Integers
from risk_pipeline.methods.irc.returns import Returns, clean_returns, log_changes
from risk_pipeline.methods.irc.valuation import BASIS_POINT
from risk_pipeline.months import month_of
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, day, integer, number, text
from risk_pipeline.warehouse.sql import Sql, literal, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history

PERIOD_ENDS = sql_file("period_ends.sql")
_OLDEST_PRICE = timedelta(45)
PRICE_SOURCES = (
    "bond_positions.position_date,issuer,sector,nominal market_prices.date,series,price "
    "bond_quotes.date,issuer,maturity_date,spread_bp rating_histories.date,issuer"
)
"""For lineage: what ``Prices`` reads."""
PRICES = [
    POSITIONS,
    history(INPUT_TABLES["bond_positions"], "all_positions"),
    *reference("market_prices", "bond_quotes", "rating_histories"),
]


@dataclass(frozen=True)
class Sample:
    """One estimation window. Its periods are those in which some driver has a price."""

    series: Sequence[str]
    ends: Sequence[date]
    """The last day with a price in each period."""
    prices: Floats
    returns: Returns
    candidates: Sequence[str]
    """The series that may be drivers: those named in the settings, or else those that are no issuer's."""
    issuers: Floats
    """The returns of the issuers held."""
    from_spreads: Sequence[bool]

    def of(self, names: Sequence[str]) -> Floats:
        return self.returns.values[[self.series.index(name) for name in names]]

    def has_ended(self, name: str, periods: int) -> bool:
        return bool(np.isnan(self.prices[self.series.index(name), -periods:]).all())


class _Levels:
    """Prices or spreads at the ends of periods, one row for each series and instrument."""

    def __init__(self, build: Build, levels: str, days: Sequence[date], years: int) -> None:
        build.define("levels", levels)
        part = Sql(" + ".join(f"(day > {literal(day.toordinal())})::INTEGER" for day in days))
        first = years_before(days[0], years) - timedelta(31)
        rows = build.frame(PERIOD_ENDS, first=first, last=days[-1], part=part)
        starts = ~rows.duplicated(["series", "instrument"]).to_numpy()
        self.series: list[str] = rows["series"][starts].tolist()
        self.row, self.level = np.cumsum(starts) - 1, rows["level"].to_numpy(float)
        self.period, self.day = rows["period"].to_numpy(np.int64), rows["day"].to_numpy(np.int64)

    def grid(self, periods: Integers, on: date) -> Floats:
        known = np.flatnonzero((self.day <= on.toordinal()) & np.isin(self.period, periods))
        cell = self.row[known] * len(periods) + np.searchsorted(periods, self.period[known])
        last = np.diff(cell, append=-1) != 0
        found = np.full((len(self.series), len(periods)), np.nan)
        found.flat[cell[last]] = self.level[known[last]]
        return found


class Prices:
    """Reads once what all the month's position dates need, for windows of up to ``years``."""

    def __init__(self, build: Build, days: Sequence[date], years: int) -> None:
        self._build, self._days, self._years, self._irc = build, days, years, build.settings.irc
        shares = "SELECT series, 0 AS instrument, date, price AS level FROM market_prices WHERE price > 0"
        self._shares = _Levels(build, shares, days, years)
        self._issuer_since: dict[str, date] = dict(
            build.rows("""
                SELECT issuer, min(date) FROM (
                    SELECT issuer, position_date AS date FROM all_positions
                    UNION ALL SELECT issuer, date FROM rating_histories
                    UNION ALL SELECT issuer, date FROM bond_quotes
                ) GROUP BY issuer
            """)
        )

    @cached_property
    def _spreads(self) -> _Levels:
        quotes = """
            SELECT issuer AS series, maturity_date AS instrument, date, exact_avg(spread_bp) AS level
            FROM bond_quotes SEMI JOIN bond_positions USING (issuer) GROUP BY ALL
        """
        return _Levels(self._build, quotes, self._days, self._years)

    def sample(self, on: date, issuers: Sequence[str], years: int) -> Sample:
        shares, irc = self._shares, self._irc
        may_drive = np.array([self._may_drive(name, on) for name in shares.series], dtype=bool)
        inside = (shares.day <= on.toordinal()) & (shares.period >= self._period(years_before(on, years)))
        periods = np.unique(shares.period[inside & may_drive[shares.row]])
        ends = np.zeros(len(periods), np.int64)
        dated = inside & np.isin(shares.period, periods)
        np.maximum.at(ends, np.searchsorted(periods, shares.period[dated]), shares.day[dated])
        grid = shares.grid(periods, on)
        priced = np.flatnonzero(~np.isnan(grid).all(axis=1))
        series, prices = [shares.series[i] for i in priced], grid[priced]
        returns = self._clean(
            log_changes(prices), drivers=may_drive[priced], decided=self._decided(series, periods, on)
        )
        rows = {name: row for row, name in enumerate(series)}
        own = np.vstack([returns.values, np.full(len(periods), np.nan)])[[rows.get(name, -1) for name in issuers]]
        from_spreads = np.zeros(len(issuers), dtype=bool)
        if (short := (~np.isnan(own)).sum(axis=1) < irc.min_returns).any() and self._build.months("bond_quotes"):
            implied = self._spread_returns(issuers, periods, on)
            from_spreads = short & ((~np.isnan(implied)).sum(axis=1) >= irc.min_returns)
            own[from_spreads] = implied[from_spreads]
        candidates = [shares.series[i] for i in priced if may_drive[i]]
        days = [date.fromordinal(end) for end in ends.tolist()]
        return Sample(series, days, prices, returns, candidates, own, from_spreads.tolist())

    def _may_drive(self, series: str, on: date) -> bool:
        named = self._irc.drivers
        return series in named if named else self._issuer_since.get(series, date.max) > on

    def _period(self, on: date) -> int:
        day = on.toordinal()
        return {"daily": day, "weekly": (day - 1) // 7, "monthly": month_of(on)}[self._irc.return_frequency]

    def _clean(self, changes: Floats, **options: Any) -> Returns:
        irc = self._irc
        return clean_returns(changes, irc.jump_size, irc.jump_deviations, irc.stale_returns, **options)

    def _decided(self, series: list[str], periods: Integers, on: date) -> Floats:
        """By series and period: 0 for a move in irc.real_jumps, 1 for one in irc.false_jumps, else NaN."""
        found = np.full((len(series), len(periods)), np.nan)
        for is_false, setting in enumerate(("real_jumps", "false_jumps")):
            for name, days in getattr(self._irc, setting).items():
                if name not in series:
                    self._build.warn(
                        f"irc.{setting} names {name!r}, which has no prices.{did_you_mean(name, series)}", IDLE_SETTING
                    )
                    continue
                past = [self._period(day) for day in map(date.fromisoformat, days) if day <= on]
                found[series.index(name), np.isin(periods, past)] = is_false
        return found

    def _spread_returns(self, issuers: Sequence[str], periods: Integers, on: date) -> Floats:
        """The mean over an issuer's bonds of the change in spread, reversed and scaled to resemble a bond's return."""
        changes = np.diff(self._spreads.grid(periods, on), axis=1, prepend=np.nan)
        bonds = self._clean(-changes * BASIS_POINT * self._irc.default_tenor_years, splits=False).values
        rows = {name: row for row, name in enumerate(issuers)}
        owners = np.array([rows.get(name, len(issuers)) for name in self._spreads.series], dtype=np.int64)
        sums, counts = np.zeros((2, len(issuers) + 1, len(periods)))
        np.add.at(sums, owners, np.nan_to_num(bonds))
        np.add.at(counts, owners, ~np.isnan(bonds))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))[:-1]


@table(
    group="irc/diagnostics",
    deps=PRICES,
    months=position_months,
    key=[
        POSITION_DATE,
        text("series", "An issuer held, or a possible driver."),
        text("fault", "gap, stale, jump or ended; or large_move, which is kept."),
        day("first_date", "The end of the first period that it affects."),
    ],
    columns=[integer("periods", "How many periods it lasts."), number("log_return", "The size of a jump.")],
    checks=[
        Check(
            "drivers_go_on",
            "No series that could be a driver has ended.",
            "SELECT format('{} has no price since {}, so it is not chosen as a driver', series, first_date) "
            "FROM irc_price_faults WHERE fault = 'ended' AND series NOT IN (SELECT issuer FROM bond_positions)",
            concern=THIN_MARKET_DATA,
        ),
        Check(
            "prices_have_no_false_jumps",
            "No series jumps as if by a split. Such a return is left out, unless irc.real_jumps names it.",
            "SELECT format('{} moves by {:.0f}% in the period to {}', series, 100 * (exp(log_return) - 1), first_date),"
            " series AS subject FROM irc_price_faults WHERE fault = 'jump'",
            concern=Concern(
                "low",
                "A price jumps as if by a share split, and that return is left out",
                "If the jump is real, name it in the setting irc.real_jumps.",
                "bonds",
                mistake=True,
            ),
        ),
        Check(
            "large_moves_are_real",
            "A very large move that does not look like a split is kept. Name it in irc.real_jumps or irc.false_jumps.",
            "SELECT format('{} moves by {:.0f}% in the period to {}', series, 100 * (exp(log_return) - 1), first_date),"
            " series AS subject FROM irc_price_faults WHERE fault = 'large_move'",
            concern=Concern(
                "medium",
                "A very large price move is kept in the correlations",
                "Name it in the setting irc.real_jumps or irc.false_jumps.",
                "bonds",
                mistake=True,
            ),
        ),
    ],
    figures={"series": "count(DISTINCT series)"},
    lineage={"*": PRICE_SOURCES},
)
def irc_price_faults(build: Build) -> pd.DataFrame:
    """What is wrong with the prices in the window of the month's last position date, and what might be."""
    irc = build.settings.irc
    if irc.correlation is not None:
        return pd.DataFrame()
    on, issuers = max(issuers_by_date(build).items())
    sample = Prices(build, [on], irc.return_years).sample(on, list(issuers), irc.return_years)
    if sample.ends and on - sample.ends[-1] > _OLDEST_PRICE:
        build.warn(
            f"The drivers in market_prices end on {sample.ends[-1]}, so the correlations rest on old returns.",
            THIN_MARKET_DATA,
        )
    rows = [
        {"position_date": on, "series": name} | fault
        for row, name in enumerate(sample.series)
        if name in issuers or name in sample.candidates
        for fault in _faults(sample, row, irc.stale_returns)
    ]
    return frame_of(rows, irc_price_faults.columns[1:])


def _faults(sample: Sample, row: int, ended_after: int) -> Iterator[dict[str, Any]]:
    for fault, flags in (("gap", np.isnan(sample.prices[row])), ("stale", sample.returns.stale[row])):
        for first, last in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist():
            if first > 0:
                ended = fault == "gap" and last == len(flags) and last - first >= ended_after
                yield {"fault": "ended" if ended else fault, "first_date": sample.ends[first], "periods": last - first}
    jumps = sample.returns.jumps[row]
    for period in np.flatnonzero(~np.isnan(jumps)).tolist():
        yield {"fault": "jump", "first_date": sample.ends[period], "periods": 1, "log_return": jumps[period]}
    for period in np.flatnonzero(sample.returns.kept[row]).tolist() if sample.returns.kept is not None else ():
        size = sample.returns.values[row, period]
        yield {"fault": "large_move", "first_date": sample.ends[period], "periods": 1, "log_return": size}
