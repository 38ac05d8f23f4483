import pytest

from risk_pipeline_tests import plain_capital as plain
from risk_pipeline_tests.assets.capital.books import SETTINGS, book
from risk_pipeline_tests.kit import build, make_home, rows

OFFSET = "[capital]\nperforming_excess_covers_defaulted = true\n"
RWA = 20_000 * plain.weight("crr3", "corporate", 0.0105, 0.5)


def defaulted(expected_loss, provision):
    return {"status": "bad_loan", "drawn": 2 * expected_loss, "lgd": 0.5, "provision": provision}


def totals(folder, loans, settings=""):
    home = make_home(folder, SETTINGS + settings, **book(loans))
    build(home, "capital_totals")
    return rows(home, "SELECT shortfall, excess, tier2_excess, uncompared_ead FROM capital_totals")[0]


def test_provisions_are_netted_by_pool_and_not_by_row(tmp_path):
    assert totals(tmp_path, {"a": defaulted(100, 40), "b": defaulted(30, 90)}) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("settings", "provisions", "expected"),
    [
        ("", (135, 50), (50, 30, 30)),
        (OFFSET, (135, 50), (20, 0, 0)),
        (OFFSET, (175, 50), (0, 20, 20)),
        (OFFSET, (5, 160), (100, 60, 60)),
        ("", (1105, 200), (0, 1100, 0.006 * RWA)),
        ("[capital]\ntier2_cap = 0.001", (1105, 200), (0, 1100, 0.001 * RWA)),
    ],
)
def test_offsets_between_expected_losses_of_105_performing_and_100_in_default(tmp_path, settings, provisions, expected):
    loans = {"good": {"drawn": 20_000, "lgd": 0.5, "provision": provisions[0]}, "bad": defaulted(100, provisions[1])}
    assert totals(tmp_path, loans, settings)[:3] == pytest.approx(expected)


def test_the_provision_of_an_unassessed_facility_covers_nothing(tmp_path):
    loans = {"good": {"drawn": 20_000, "lgd": 0.5, "provision": 5}, "new": {"pd": None, "provision": 500}}
    assert totals(tmp_path, loans, OFFSET) == pytest.approx((100, 0, 0, 1000))


def test_with_nothing_assessed_the_shortfall_is_unknown_and_not_zero(tmp_path):
    assert totals(tmp_path, {"new": {"pd": None, "provision": 500}}) == (None, None, None, 1000)
