import pytest

from risk_pipeline.errors import BadInputError
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.pipeline.survey import survey
from risk_pipeline_tests import plain_capital as plain
from risk_pipeline_tests.assets.capital.books import SETTINGS, book, by_key
from risk_pipeline_tests.kit import build, frame, make_home, rows

LOANS = {
    "plain": {},
    "small": {"turnover": 20e6, "maturity_date": "2027-07-01", "lgd": 0.3, "committed": 2000},
    "matured": {"maturity_date": "2022-01-31", "lgd": 0.3, "lgd_downturn": 0.6},
    "long": {"pd": 0.0003, "maturity_date": "2060-01-31", "lgd": 0.0},
    "empty": {"drawn": 0},
    "home": {"segment": "homes", "pd": 0.0003, "lgd": 0.01, "turnover": 1e6},
    "card": {"segment": "cards", "pd": 0.0003},
    "charge card": {"segment": "charge cards", "pd": 0.0003},
    "other": {"segment": "d'altri", "pd": 0.45, "lgd": 0.1},
    "bad": {"status": "bad_loan", "lgd": 0.1, "lgd_downturn": 0.18},
    "late": {"status": "past_due"},
    "unscored": {"pd": None, "drawn": 70},
    "new": {"segment": "new", "drawn": 7},
}
PERFORMING = {
    "plain": (1000, "corporate", 0.0105, 0.45, 2.5, None),
    "small": (1400, "corporate", 0.0105, 0.3, 3.5, 20e6),
    "matured": (1000, "corporate", 0.0105, 0.6, 1, None),
    "long": (1000, "corporate", 0.0003, 0, 5, None),
    "empty": (0, "corporate", 0.0105, 0.45, 2.5, None),
    "home": (1000, "mortgage", 0.0003, 0.01, 2.5, None),
    "card": (1000, "revolving", 0.0003, 0.45, 2.5, None),
    "charge card": (1000, "transactor", 0.0003, 0.45, 2.5, None),
    "other": (1000, "retail_other", 0.45, 0.1, 2.5, None),
}


@pytest.fixture(scope="module")
def under(tmp_path_factory):
    """Builds the one book under more settings, and gives its capital by facility."""
    home = make_home(tmp_path_factory.mktemp("capital"), **book(LOANS))

    def capital(settings):
        home.settings_file.write_text(SETTINGS + settings)
        build(home, "capital")
        return by_key(frame(home, "FROM capital"), "facility_id")

    capital.home = home
    return capital


@pytest.mark.parametrize("regime", REGIMES)
def test_each_facility_under_each_regime(under, regime):
    found = under(f'[capital]\nregime = "{regime}"')
    for name, (ead, kind, pd, lgd, maturity, turnover) in PERFORMING.items():
        row, weight = found[name], plain.weight(regime, kind, pd, lgd, maturity, turnover)
        pd, lgd = plain.floored(regime, kind, pd, lgd)
        stored = [row[c] for c in ("ead", "pd", "lgd", "maturity_years", "risk_weight", "rwa", "expected_loss")]
        assert stored == pytest.approx([ead, pd, lgd, maturity, weight, ead * weight, ead * pd * lgd]), name
    assert [found["bad"][c] for c in ("pd", "lgd", "elbe", "rwa", "expected_loss")] == pytest.approx(
        [1, 0.18, 0.1, 1000, 100]
    )
    assert (found["late"]["rwa"], found["late"]["expected_loss"]) == (0, 450)
    side_by_side = rows(under.home, "SELECT regime, sum(rwa), bool_and(in_force) FROM capital_regimes GROUP BY 1")
    assert {name: (rwa, chosen) for name, rwa, chosen in side_by_side} == {
        name: (
            pytest.approx(sum(ead * plain.weight(name, *rest) for ead, *rest in PERFORMING.values())),
            name == regime,
        )
        for name in REGIMES
    }


def test_the_stored_steps_lead_to_the_weight(under):
    row = under('[capital]\nregime = "crr2"')["small"]
    assert row["correlation"] == pytest.approx(plain.blend(0.0105, 0.12, 0.24, 50) - 0.04 * 30 / 45)
    assert row["stressed_pd"] == pytest.approx(plain.gordy(0.0105, row["correlation"]))
    assert row["capital_ratio"] == pytest.approx(0.3 * (row["stressed_pd"] - 0.0105) * row["maturity_adjustment"])
    assert row["risk_weight"] == pytest.approx(12.5 * row["capital_ratio"] * row["scaling"])


def test_a_facility_with_no_pd_has_a_reason_and_shows_in_the_totals(under):
    found = under("")
    assert [(found[n]["risk_weight"], found[n]["expected_loss"], found[n]["reason"]) for n in ("unscored", "new")] == [
        (None, None, "no_score"),
        (None, None, "uncalibrated"),
    ]
    summary = "SELECT facilities, unassessed_ead, rwa FROM capital_summary WHERE grade = 'unassessed'"
    assert rows(under.home, summary) == [(2, 77, None)]
    rwa = 1000 + sum(ead * plain.weight("crr3", *rest) for ead, *rest in PERFORMING.values())
    totals = "unassessed_facilities, unassessed_ead, ead, rwa, risk_weight, defaulted_rwa, total_requirement"
    assert rows(under.home, f"SELECT {totals} FROM capital_totals") == [
        pytest.approx((2, 77, 10_477, rwa, rwa / 10_400, 1000, 0.08 * rwa))
    ]


def test_settings_replace_the_constants_of_the_chosen_regime_alone(under):
    found = under("""
        [capital]
        confidence = 0.99
        scaling = 2.0
        maturity_intercept = 0.1
        maturity_slope = 0.0
        default_maturity_years = 8.0
        min_maturity_years = 0.5
        max_maturity_years = 7.0
        size_adjustment = 0.1
        small_turnover = 10e6
        sme_turnover = 30e6
        requirement_ratio = 0.105
        pd_floors.corporate = 0.02
        lgd_floors.revolving = 0.9
    """)
    rho = plain.blend(0.02, 0.12, 0.24, 50)
    expected = 25 * 0.45 * (plain.gordy(0.02, rho, 0.99) - 0.02) * (1 + 4.5 * 0.01) / (1 - 1.5 * 0.01)
    assert found["plain"]["risk_weight"] == pytest.approx(expected)
    assert found["small"]["correlation"] == pytest.approx(rho - 0.05)
    assert (found["matured"]["maturity_years"], found["charge card"]["lgd"]) == (0.5, 0.9)
    assert rows(under.home, "SELECT credit_requirement / rwa FROM capital_totals") == [(pytest.approx(0.105),)]
    mortgages = dict(rows(under.home, "SELECT regime, rwa FROM capital_regimes WHERE asset_class = 'mortgage'"))
    assert mortgages["crr3"] == pytest.approx(found["home"]["rwa"])
    assert mortgages["crr2"] == pytest.approx(1000 * plain.weight("crr2", "mortgage", 0.0003, 0.01), abs=1e-6)


def test_a_shock_to_lgd_moves_both_loss_rates_in_default(under):
    found = under("[ecl]\nlgd_shift = 0.1")
    assert [found["plain"]["lgd"], found["bad"]["lgd"], found["bad"]["elbe"]] == pytest.approx([0.55, 0.28, 0.2])


def test_capital_against_correlation(under):
    under('[capital]\nregime = "crr2"\ncorrelations = [0.3, 0.01]')
    found = rows(under.home, "SELECT correlation, rwa FROM capital_by_correlation WHERE asset_class = 'retail_other'")
    assert dict(found) == pytest.approx({rho: 1325 * (plain.gordy(0.45, rho) - 0.45) for rho in (0.3, 0.01)})


def test_the_supporting_factor_counts_all_that_an_obligor_owes(tmp_path):
    sme = {"obligor_id": "sme", "turnover": 1e6, "drawn": 2.5e6}
    loans = {"a": sme, "b": sme, "large": {"turnover": 60e6}, "bad": {"turnover": 1e6, "status": "bad_loan"}}
    home = make_home(tmp_path, SETTINGS + "[capital]\nsme_supporting_factor = true", **book(loans))
    build(home, "capital")
    factor = (0.7619 + 0.85) / 2
    found = dict(rows(home, "SELECT facility_id, supporting_factor FROM capital"))
    assert found == pytest.approx({"a": factor, "b": factor, "large": 1, "bad": 1})
    expected = factor * plain.weight("crr3", "corporate", 0.0105, 0.45, 2.5, 1e6)
    assert rows(home, "SELECT risk_weight FROM capital WHERE facility_id = 'a'") == [(pytest.approx(expected),)]


@pytest.mark.parametrize(
    ("settings", "count"), [("", 1), ('[capital]\nregime = "crr2"', 0), ("[default]\ntechnical_rules = false", 0)]
)
def test_the_old_past_due_rules_with_crr3_warn_once(tmp_path, settings, count):
    months = [book({"a": {}}, date) for date in ("2024-01-31", "2024-02-29")]
    with survey(make_home(tmp_path, settings, **{k: months[0][k] + months[1][k] for k in months[0]})) as found:
        assert sum("technical past-due rules" in warning for warning in found.warnings) == count


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("[capital]\nmin_maturity_years = 6.0", "max_maturity_years"),
        ("[capital]\nsmall_turnover = 50e6", "sme_turnover"),
        ("[segments.firms]\ntransactors = true", "revolving"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(tmp_path, settings, named):
    with pytest.raises(BadInputError, match=named):
        build(make_home(tmp_path, settings, **book({"a": {}})))
