import numpy as np
import pytest

from risk_pipeline.methods.capital.granularity import granularity_adjustment
from risk_pipeline.methods.capital.weights import stressed_pd
from risk_pipeline.methods.irc.simulation import one_factor_quantile


def test_a_large_uniform_book_loses_what_gordys_formula_says():
    simulated = one_factor_quantile(np.full(5000, 0.01), np.ones(5000), 0.2, relative_error=0.004)
    formula = 5000 * float(stressed_pd(0.01, 0.2))
    assert simulated.value == pytest.approx(formula, rel=0.015)
    adjusted = formula + granularity_adjustment(0.01, 0.2, np.ones(5000)).adjustment
    assert simulated.value == pytest.approx(adjusted, abs=3 * simulated.std_error + 1)
