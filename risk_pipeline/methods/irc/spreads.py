"""Credit spreads by rating: mapping given curves to a matrix's ratings, and estimating them from quotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.irc.ratings import normal_form, notch, place


@dataclass(frozen=True)
class Curve:
    """Spreads in basis points at rising tenors: linear between them, and flat beyond."""

    tenors: Floats
    spreads: Floats

    def at(self, years: Floats) -> Floats:
        return np.asarray(np.interp(years, self.tenors, self.spreads))


def standing_for(rating: str, scale: Sequence[str], quoted: Sequence[str]) -> list[str]:
    """Of the ratings that have a spread, those whose mean is the spread of a rating of the matrix's scale.

    That is the rating itself, under any agency's name; or else those that map to it; or else the one it maps to.
    """
    named = [q for q in quoted if normal_form(q) == normal_form(rating)]
    finer = [q for q in quoted if place(q, scale) == scale.index(rating)]
    same = [q for q in finer if notch(q) == notch(rating)]
    coarser = place(rating, quoted)
    return named or same or finer or ([] if coarser is None else [quoted[coarser]])


def mean_curve(curves: Sequence[Curve]) -> Curve:
    tenors = np.unique(np.concatenate([curve.tenors for curve in curves]))
    return Curve(tenors, np.mean([curve.at(tenors) for curve in curves], axis=0))


@dataclass(frozen=True)
class SpreadEstimate:
    spread_bp: float
    instruments: int
    issuers: int
    largest_change_bp: float | None
    """The largest change in the mean, with its sign, on leaving out one issuer. None if there is only one."""
    largest_change_issuer: str | None


def estimate_spread(quotes: Mapping[str, Sequence[float]]) -> SpreadEstimate:
    """The mean over the bonds of one sector and rating, from each issuer's quoted spreads."""
    issuers = sorted(quotes)
    sums, counts = np.array([(sum(sorted(quotes[issuer])), len(quotes[issuer])) for issuer in issuers]).T
    mean, instruments = float(sums.sum() / counts.sum()), int(counts.sum())
    if len(issuers) == 1:
        return SpreadEstimate(mean, instruments, 1, None, None)
    changes = (sums.sum() - sums) / (instruments - counts) - mean
    largest = int(np.abs(changes).argmax())
    return SpreadEstimate(mean, instruments, len(issuers), float(changes[largest]), issuers[largest])
