"""The t-test of an expected loss against realised ones."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from risk_pipeline.methods.arrays import Floats


def t_test(mean: ArrayLike, expected: ArrayLike, std_dev: ArrayLike, count: ArrayLike) -> tuple[Floats, Floats]:
    """The statistic, and the chance of a mean this high if the expectation is right. NaN where there is no spread."""
    spread, size = np.asarray(std_dev, dtype=np.float64), np.asarray(count, dtype=np.float64)
    statistic = np.subtract(mean, expected) * np.sqrt(size) / np.where((spread > 0) & (size > 1), spread, np.nan)
    return statistic, stdtr(size - 1, -statistic)
