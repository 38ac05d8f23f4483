import pytest

from risk_pipeline_tests.kit import build, rows
from risk_pipeline_tests.small_workouts import Ledger


def test_banco_popolares_strata_merge_as_published(tmp_path):
    """Salis, La stima degli RWA sui defaulted assets, 2016: 245/49/17/2 becomes 245/49/19."""
    ledger = Ledger()
    for guaranteed, ead, count in [(False, 30_000, 245), (False, 5_000, 49), (True, 30_000, 17), (True, 5_000, 2)]:
        ledger.settled(0.5, product="MT", guaranteed=guaranteed, ead=ead, times=count)
    home = ledger.home(tmp_path)
    build(home, "recovery_strata")
    assert rows(home, "SELECT stratum, observations, sample_size FROM recovery_strata ORDER BY 2 DESC") == [
        ("product=MT, guaranteed=no, exposure=large", 245, 25),
        ("product=MT, guaranteed=no, exposure=small", 49, 5),
        ("product=MT, guaranteed=yes", 19, 2),
    ]


def test_us_bank_failures_lose_what_the_insurer_estimated(public_home):
    ((status, vintage, observations, elbe, lgd_da),) = rows(
        public_home("bank-failures"),
        "SELECT status, vintage, observations, elbe, lgd_da FROM lgd_in_default WHERE reporting_date = '2014-12-31'",
    )
    assert (status, vintage, observations) == ("bad_loan", 0, 507)
    assert elbe == pytest.approx(0.239, abs=0.001)
    assert lgd_da > elbe
