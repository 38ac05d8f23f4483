import pytest

from risk_pipeline_tests.assets.pd.books import START, built, by_key, row
from risk_pipeline_tests.kit import end, rows

ENTRY = 4
USUAL = {"drawn": 10_000, "committed": 20_000, "overdue": 1000, "credit_balance": 0}
NO_LINE, BEFORE, AFTER = {0: {"committed": 0}}, (-3, -2, -1), range(1, 7)


def during(months, **columns):
    return dict.fromkeys(months, columns)


# What differs from an ordinary episode, by months since its start (None is no row), and the rule that then holds.
EPISODES = {
    "ordinary": ({}, None),
    "1 below": ({0: {"drawn": 3999.99}}, 1),
    "1 on the edge": ({0: {"drawn": 4000}}, None),
    "2 covered at 3": (NO_LINE | during([6], committed=0) | during([3], committed=1000), 2),
    "2 covered at 6": (NO_LINE | during([3], committed=0) | during([6], committed=1000), 2),
    "2 not covered": (NO_LINE | during([3, 6], committed=999.99), None),
    "2 covers drawn": ({0: {"committed": 0, "overdue": None}} | during([3, 6], committed=10_000), 2),
    "2 short of drawn": ({0: {"committed": 0, "overdue": None}} | during([3, 6], committed=9999), None),
    "2 unknown commitment": ({0: {"committed": None}}, None),
    "3 below": (during(range(7), committed=0) | {3: {"committed": 0, "drawn": 9999.99}}, 3),
    "3 on the edge": (during(range(7), committed=0), None),
    "3 too late": (during(range(7), committed=0) | {4: {"committed": 0, "drawn": 1}}, None),
    "4 beyond": (during(AFTER, drawn=9599.99), 4),
    "4 on the edge": (during(AFTER, drawn=9600), None),
    "4 over the months present": ({1: {"drawn": 9500}} | dict.fromkeys(range(2, 7)), 4),
    "5 no row": ({1: None}, 5),
    "5 no amounts": ({1: {"drawn": None, "committed": None}}, 5),
    "5 one amount": ({1: {"committed": None}}, None),
    "5 too late": ({2: None}, None),
    "6 small throughout": (during([*BEFORE, 0], overdue=499.99), 6),
    "6 on the edge now": (during(BEFORE, overdue=0) | during([0], overdue=500), None),
    "6 on the edge before": (during(BEFORE, overdue=500) | during([0], overdue=1), None),
    "6 no past": (dict.fromkeys(BEFORE) | during([0], overdue=1), None),
    "6 deposits": ({0: {"credit_balance": 1000.01}}, 6),
    "6 deposits on the edge": ({0: {"credit_balance": 1000}}, None),
    "first of several": ({0: {"drawn": 10, "credit_balance": 5000}, 1: None}, 1),
    "migrated at 6": ({0: {"drawn": 10}, 6: {"status": "restructured"}}, 1),
    "worse at 7": ({0: {"drawn": 10}} | during(AFTER, status="past_due") | {7: {"status": "bad_loan"}}, 1),
    "again at 3": ({0: {"drawn": 10}, 3: {"status": "past_due"}}, 1),
    "long": ({0: {"drawn": 10}} | during(range(1, 12), status="past_due"), 1),
}


def book():
    obligors = []
    for month in range(19):
        for name, (changes, _) in EPISODES.items():
            if (change := changes.get(month - ENTRY, {})) is not None:
                status = "past_due" if month == ENTRY else "performing"
                obligors.append(row(name, month, **{"status": status, **USUAL, **change}))
        obligors += [row(f"fails at {m}", month, status="utp" if month >= m else "performing") for m in (1, 12, 13)]
    return [*obligors, row("leaves")]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return built(tmp_path_factory.mktemp("flags"), book(), "default_rates")


@pytest.fixture(scope="module")
def reviews(home):
    sql = f"SELECT obligor_id, rule, technical, migrated FROM past_due_reviews WHERE entry_date = '{end(START, ENTRY)}'"
    return by_key(home, sql)


@pytest.mark.parametrize("name", EPISODES)
def test_each_technical_rule_on_both_sides_of_its_edge(reviews, name):
    rule, migrated = EPISODES[name][1], name == "migrated at 6"
    assert reviews[name] == (rule, rule is not None and not migrated, migrated)


def test_an_episode_is_reviewed_once_six_months_on(home):
    sql = "SELECT reporting_date FROM past_due_reviews WHERE obligor_id = 'long'"
    assert rows(home, sql) == [(end(START, ENTRY + 6),)]


def test_the_first_anomaly_that_is_not_technical_is_the_default(home):
    expected = {name: (ENTRY, "past_due") for name, (_, rule) in EPISODES.items() if rule is None} | {
        "migrated at 6": (ENTRY, "past_due"),
        "worse at 7": (ENTRY + 7, "bad_loan"),
        "again at 3": (ENTRY + 3, "past_due"),
        "fails at 1": (1, "unlikely_to_pay"),
        "fails at 12": (12, "unlikely_to_pay"),
    }
    found = by_key(home, "SELECT obligor_id, default_date, default_status FROM default_flags WHERE defaulted")
    assert found == {name: (end(START, month), status) for name, (month, status) in expected.items()}
    assert rows(home, "SELECT reporting_date, cohort_date, obligors, defaults FROM default_rates") == [
        (end(START, 18), end(START), len(EPISODES) + 4, len(expected))
    ]


def test_without_the_technical_rules_every_past_due_is_a_default_after_twelve_months(tmp_path):
    year = [given for given in book() if given["reporting_date"] <= end(START, 12)]
    home = built(tmp_path, year, "default_rates", "default.technical_rules = false")
    assert rows(home, "SELECT reporting_date, defaults FROM default_rates") == [(end(START, 12), len(EPISODES) + 2)]
