"""The methods of setting thresholds side by side, with given thresholds as yardsticks."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from risk_pipeline.methods.ifrs9.bands import BandFit, fit_bands
from risk_pipeline.methods.ifrs9.confusion import Confusion
from risk_pipeline.methods.ifrs9.regression import RegressionFit, fit_regression
from risk_pipeline.methods.ifrs9.sample import DECIMALS, NoEstimateError, Options, Sample
from risk_pipeline.methods.ifrs9.thresholds import ClusterFit, fit_clusters

Fit = ClusterFit | RegressionFit | BandFit
METHODS: Mapping[str, Callable[[Sample, Options], Fit]] = {
    "cluster": fit_clusters,
    "regression": fit_regression,
    "bands": fit_bands,
}


@dataclass(frozen=True)
class Outcome:
    method: str
    confusion: Confusion | None
    note: str | None = None


def lpdr_of_ratio(ratio: float, lpdr: str) -> float:
    """The LPDR, ``shift`` or ``forward``, of a facility whose lifetime PD has grown by this factor."""
    return round(math.log(ratio) if lpdr == "forward" else ratio, DECIMALS)


def ratio_of_lpdr(value: float, lpdr: str) -> float | None:
    """The reverse; None if the ratio is too large for a float."""
    if lpdr != "forward":
        return value
    return math.exp(value) if value < math.log(sys.float_info.max) else None


def compare(training: Sample, test: Sample, options: Options, known: Mapping[str, ArrayLike]) -> Iterator[Outcome]:
    """Each method fitted to ``training``, then each of the ``known`` thresholds, all judged on ``test``.

    One that is known is a single threshold, or one for each cluster. A method of the same name is not fitted again.
    """
    for method in [method for method in METHODS if method not in known]:
        try:
            yield Outcome(method, test.confusion(METHODS[method](training, options).flags(test)))
        except NoEstimateError as reason:
            yield Outcome(method, None, str(reason))
    for name, threshold in known.items():
        if len(test.rows):
            yield Outcome(name, test.confusion(test.above(threshold)))
        else:
            yield Outcome(name, None, "History too short: no cohort's outcome is known yet.")
