"""Three ways from yearly mean loss rates to a downturn factor. None gives less than 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Downturn:
    normal_loss: float
    downturn_loss: float

    @property
    def factor(self) -> float | None:
        """None if there is no loss in normal times to scale."""
        return max(1.0, self.downturn_loss / self.normal_loss) if self.normal_loss > 0 else None


@dataclass(frozen=True)
class MacroDownturn(Downturn):
    slope: float
    r_squared: float


def statistic(losses: ArrayLike, level: float = 0.9) -> Downturn:
    """A percentile of the years, interpolated linearly, against their mean."""
    yearly = np.asarray(losses, dtype=np.float64)
    return Downturn(float(yearly.mean()), float(np.quantile(yearly, level)))


def monte_carlo(
    losses: ArrayLike, macro: ArrayLike, level: float = 0.9, shocks: int = 20_000, seed: int = 0
) -> MacroDownturn:
    """Regresses the years' losses on a series, and takes a percentile of the losses that normal shocks to it imply."""
    y, x = np.asarray(losses, dtype=np.float64), np.asarray(macro, dtype=np.float64)
    if not np.ptp(x) > 0:
        raise ValueError("the series does not vary")
    slope = float(((x - x.mean()) * (y - y.mean())).mean() / x.var())
    simulated = y.mean() + slope * np.random.default_rng(seed).normal(0, x.std(ddof=1), shocks)
    explained = float(slope**2 * x.var() / y.var()) if np.ptp(y) > 0 else 0.0
    return MacroDownturn(float(y.mean()), float(np.quantile(simulated, level)), slope, explained)


def workout(losses: ArrayLike, workouts: ArrayLike, adverse: ArrayLike) -> Downturn:
    """The mean loss of the adverse years' workouts against that of the other years'."""
    yearly, counts = np.asarray(losses, dtype=np.float64), np.asarray(workouts, dtype=np.float64)
    bad = np.asarray(adverse, dtype=np.bool_)
    if bad.all() or not bad.any():
        raise ValueError("it takes both adverse and other years")
    return Downturn(*(float(np.average(yearly[years], weights=counts[years])) for years in (~bad, bad)))
