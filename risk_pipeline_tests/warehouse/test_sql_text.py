from contextlib import closing

from hypothesis import given
from hypothesis import strategies as st

from risk_pipeline.warehouse.duck import connect, one_row
from risk_pipeline.warehouse.sql import bind, literal


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0")), st.floats(allow_nan=False), st.integers(-9, 9))
def test_values_come_back_as_they_went_in(words, double, whole):
    values = {"words": words + "'; -- $whole", "double": double, "whole": whole}
    with closing(connect()) as connection:
        found = one_row(connection, bind("SELECT $words, $double, 0-$whole, '$kept' -- $ignored", values.__getitem__))
    assert found == (values["words"], double, -whole, "$kept")


def test_sums_do_not_depend_on_the_order_of_rows():
    amounts = [1e15, 0.1, -1e15, 0.2]
    with closing(connect()) as connection:
        for order in (amounts, sorted(amounts)):
            assert one_row(connection, f"SELECT money_sum(x) FROM unnest({literal(order)}) AS t (x)") == (0.3,)
