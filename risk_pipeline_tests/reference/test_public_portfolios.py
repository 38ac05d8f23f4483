"""The figures are those of an independent plain implementation of the method."""

import pytest

from risk_pipeline_tests.kit import rows


def test_us_companies_estimate_of_2017(public_home):
    home = public_home("us-companies")
    found = rows(
        home,
        "SELECT anchor_point, alpha, beta FROM pd_calibration WHERE reporting_date = '2017-01-31' ORDER BY segment",
    )
    assert [point for point, *_ in found] == pytest.approx([0.009042, 0.010677], abs=5e-7)
    assert [tuple(curve) for _, *curve in found] == [
        pytest.approx((-5.39297, 1.08662), abs=5e-6),
        pytest.approx((-4.59450, 0.59490), abs=5e-6),
    ]
    sample = rows(home, "SELECT count(*), count_if(target) FROM lpdr_history WHERE reporting_date = '2017-01-31'")
    assert sample == [(8646, 81)]


@pytest.mark.parametrize(("name", "facilities"), [("us-companies", 334_858), ("credit-cards", 1_048_575)])
def test_every_facility_has_a_row_and_the_last_month_is_staged(public_home, name, facilities):
    home = public_home(name)
    assert rows(home, "SELECT count(*) FROM staging") == [(facilities,)]
    last = "SELECT DISTINCT stage FROM staging WHERE reporting_date = (SELECT max(reporting_date) FROM staging)"
    assert set(rows(home, last)) >= {(1,), (2,)}
    assert (None,) not in rows(home, last)
