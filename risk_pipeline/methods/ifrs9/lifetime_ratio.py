"""The lifetime PD ratio. It works from log-survival, since differences of cumulative PDs lose their digits."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.ifrs9.term_structure import Outlook, log_survival


class Ratios(NamedTuple):
    lifetime_pd: Floats
    origination_lifetime_pd: Floats
    forward_lifetime_pd: Floats
    lpdr: Floats


def lifetime_ratios(
    curves: Floats,
    origination_rows: ArrayLike,
    rows: ArrayLike,
    age: ArrayLike,
    remaining: ArrayLike,
    *,
    kind: Literal["forward", "shift"] = "forward",
    annualised: bool = False,
    outlook: Outlook | None = None,
) -> Ratios:
    """Compares the curves in ``rows``, under the outlook if there is one, with those in ``origination_rows``.

    ``age`` and ``remaining`` are in months. ``annualised`` compares the constant yearly PDs that give the same
    lifetime PDs.
    """
    life = np.asarray(remaining)
    today = (outlook or Outlook([curves])).log_survival(rows, life)
    fresh = log_survival(curves, origination_rows, life)
    forward = log_survival(curves, origination_rows, life + age) - log_survival(curves, origination_rows, age)
    power = 12 / life if annualised else 1
    ratio = np.expm1(today * power) / np.expm1((fresh if kind == "shift" else forward) * power)
    return Ratios(-np.expm1(today), -np.expm1(fresh), -np.expm1(forward), ratio if kind == "shift" else np.log(ratio))
