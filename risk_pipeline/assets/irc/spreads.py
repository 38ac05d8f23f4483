"""The spread of each sector and rating on each position date: given, or else estimated from quotes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.concerns import THIN_MARKET_DATA
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.irc.matrices import irc_matrices, stored_matrices
from risk_pipeline.assets.irc.positions import (
    ALL,
    POSITION_DATE,
    SECTOR,
    own_or_all,
    position_months,
    reference,
)
from risk_pipeline.methods.irc.matrices import Matrix
from risk_pipeline.methods.irc.ratings import normal_form, place
from risk_pipeline.methods.irc.spreads import Curve, estimate_spread, mean_curve, standing_for
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_EVIDENCE = [
    integer("instruments", "The bonds behind an estimated spread."),
    integer("issuers", "Their issuers."),
    number("largest_change_bp", "The largest change in an estimated spread on leaving one issuer out."),
    text("largest_change_issuer", "That issuer."),
]
_Quotes = dict[str, dict[str, list[tuple[str, float]]]]
"""Sector, then rating, then each bond's issuer and spread."""


@dataclass(frozen=True)
class RatingSpread:
    curve: Curve
    origin: Mapping[str, Any]
    """The columns of ``irc_spreads`` that say where it comes from."""


class SpreadInputs:
    def __init__(self, build: Build) -> None:
        self._build = build
        self._given = build.rows("""
            SELECT coalesce(valid_from, DATE '0001-01-01'), lower(sector), rating,
                list(coalesce(tenor_years, 0) ORDER BY tenor_years), list(spread_bp ORDER BY tenor_years)
            FROM spread_curves GROUP BY ALL ORDER BY ALL
        """)

    def on(self, day: date, matrices: Mapping[str, Matrix]) -> dict[str, dict[str, RatingSpread]]:
        """By sector, and by those ratings of its matrix that have a spread. A curve applies until a later one."""
        given: dict[str, dict[str, Curve]] = {}
        for valid_from, sector, rating, tenors, spreads in self._given:
            if valid_from <= day:
                given.setdefault(sector, {})[normal_form(rating)] = Curve(np.array(tenors), np.array(spreads))
        sources = {sector: own_or_all(sector, given) for sector in matrices}
        quotes = self._quotes(day) if None in sources.values() else {}
        return {
            sector: _mapped(given[source], source, matrices[sector].ratings)
            if source
            else self._estimated(quotes, sector, matrices[sector].ratings)
            for sector, source in sources.items()
        }

    def _quotes(self, day: date) -> _Quotes:
        found: _Quotes = {}
        rows = self._build.rows(
            """
            SELECT lower(sector), rating, issuer, spread_bp, date FROM bond_quotes
            WHERE date <= $day AND date > (SELECT max(date) FROM bond_quotes WHERE date <= $day) - $irc.quote_days
                AND coalesce(maturity_date > date, true)
            QUALIFY date = max(date) OVER (PARTITION BY issuer, maturity_date)
            """,
            day=day,
        )
        for sector, rating, issuer, spread, _ in rows:
            for name in {sector, ALL}:
                found.setdefault(name, {}).setdefault(rating, []).append((issuer, spread))
        if rows and (day - (last := max(row[-1] for row in rows))).days > self._build.settings.irc.quote_days:
            self._build.warn(
                f"Some spreads are estimated from old bond_quotes, the latest of them dated {last}.", THIN_MARKET_DATA
            )
        return found

    def _estimated(self, quotes: _Quotes, sector: str, scale: Sequence[str]) -> dict[str, RatingSpread]:
        found = {}
        for rating in scale:
            for source, least in ((sector, self._build.settings.irc.min_instruments), (ALL, 1)):
                bonds = _bonds_of(rating, scale, quotes.get(source, {}))
                if sum(map(len, bonds.values())) >= least:
                    evidence = asdict(estimate_spread(bonds))
                    curve = Curve(np.zeros(1), np.array([evidence.pop("spread_bp")]))
                    found[rating] = RatingSpread(curve, {"source": "estimated", "source_sector": source} | evidence)
                    break
        return found


def _mapped(curves: Mapping[str, Curve], sector: str, scale: Sequence[str]) -> dict[str, RatingSpread]:
    return {
        rating: RatingSpread(mean_curve([curves[n] for n in names]), {"source": "given", "source_sector": sector})
        for rating in scale
        if (names := standing_for(rating, scale, sorted(curves)))
    }


def _bonds_of(
    rating: str, scale: Sequence[str], quotes: Mapping[str, list[tuple[str, float]]]
) -> dict[str, list[float]]:
    """Each issuer's spreads in the quoted ratings that map to this one, or else in the one that it maps to."""
    finer = [name for name in quotes if place(name, scale) == scale.index(rating)]
    bonds: dict[str, list[float]] = {}
    for name in finer or standing_for(rating, scale, sorted(quotes)):
        for issuer, spread in quotes[name]:
            bonds.setdefault(issuer, []).append(spread)
    return bonds


@table(
    group="irc/market",
    chain="irc",
    deps=[same_month(irc_matrices), *reference("spread_curves", "bond_quotes")],
    months=position_months,
    key=[
        POSITION_DATE,
        SECTOR,
        text("rating", "A rating of the sector's matrix."),
        number("tenor_years", "The tenor; 0 for a flat curve."),
    ],
    columns=[
        number("spread_bp", "The spread in basis points."),
        text("source", "given or estimated."),
        text("source_sector", "The sector that it comes from: its own, or all."),
        *_EVIDENCE,
    ],
    checks=[
        Check(
            "no_issuer_decides_a_spread",
            "Among five issuers or more, leaving one out moves no estimated spread by over a third and 25 bp.",
            """
            SELECT format(
                '{}, {}: the spread of {:.0f} bp moves by {:.0f} without {}', sector, rating,
                arg_max(spread_bp, position_date), abs(arg_max(largest_change_bp, position_date)),
                arg_max(largest_change_issuer, position_date)
            )
            FROM irc_spreads WHERE issuers >= 5 AND abs(largest_change_bp) > greatest(25, abs(spread_bp) / 3)
            GROUP BY sector, rating
            """,
            concern=Concern(
                "medium",
                "One issuer's quotes decide a rating's spread",
                "Correct its spread or its rating in bond_quotes.",
                "bonds",
                mistake=True,
            ),
        )
    ],
    figures={"estimated": "count_if(source = 'estimated')", "from one issuer": "count_if(issuers = 1)"},
    lineage={
        "position_date": "irc_matrices.position_date",
        "sector": "irc_matrices.sector",
        "rating": "irc_matrices.from_rating",
        "*": (
            "spread_curves.valid_from,sector,rating,tenor_years,spread_bp "
            "bond_quotes.date,issuer,sector,rating,spread_bp,maturity_date"
        ),
    },
)
def irc_spreads(build: Build) -> pd.DataFrame:
    """The spread curves in force for each sector held, on the ratings of its matrix."""
    inputs = SpreadInputs(build)
    rows = [
        {"position_date": day, "sector": sector, "rating": rating, "tenor_years": tenor, "spread_bp": spread}
        | dict(found.origin)
        for day, matrices in sorted(stored_matrices(build).items())
        for sector, ratings in sorted(inputs.on(day, matrices).items())
        for rating, found in ratings.items()
        for tenor, spread in zip(found.curve.tenors, found.curve.spreads, strict=True)
    ]
    return frame_of(rows, irc_spreads.columns[1:])
