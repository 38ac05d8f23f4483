import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_pipeline.methods.lgd.strata import information_value, merge_strata


def test_a_thin_branch_joins_the_nearest_in_size_under_the_same_product():
    sizes = {("A", "no", "large"): 90, ("A", "no", "small"): 30, ("A", "yes", "large"): 3, ("A", "yes", "small"): 4}
    merged = merge_strata(sizes | {("B", "no", "large"): 10})
    assert {stratum.branches: stratum.size for stratum in merged} == {
        (("A", "no", "large"),): 90,
        (("A", "no", "small"), ("A", "yes")): 37,
        (("B", "no", "large"),): 10,
    }


@given(st.dictionaries(st.tuples(*[st.sampled_from("abc")] * 3), st.integers(1, 25), min_size=1))
def test_merging_loses_nothing_and_leaves_nothing_thin(sizes):
    merged = merge_strata(sizes)
    assert sorted(cell for stratum in merged for cell in stratum.cells) == sorted(sizes)
    assert all(stratum.size == sum(sizes[cell] for cell in stratum.cells) for stratum in merged)
    assert len(merged) == 1 or min(stratum.size for stratum in merged) >= 10
    assert len({stratum.branches for stratum in merged}) == len(merged)
    assert merged == merge_strata(dict(reversed(sizes.items())))


def test_information_value():
    assert information_value([2, 8], [20, 80]) == 0
    assert information_value([1, 1], [10, 30]) == pytest.approx(0.25 * math.log(2) - 0.25 * math.log(2 / 3))
