"""Single amounts that are out of all proportion to the others of their kind."""

from collections.abc import Iterator
from functools import partial

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import latest_stake, setting_of
from risk_pipeline.inputs.spec import InputSpec, Rule
from risk_pipeline.inputs.specs import bonds
from risk_pipeline.inputs.specs.derecognitions import DERECOGNITIONS
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.inputs.specs.provisions import ADJUSTMENTS, MACRO, define_adjusted_months
from risk_pipeline.inputs.specs.workouts import WORKOUTS
from risk_pipeline.warehouse.build import Build

# The input, its column, what else the rule sees, and a query of the doubtful rows with what to say of each.
_OUT_OF_PROPORTION = [
    (
        WORKOUTS,
        "ead",
        [],
        """
        SELECT format('the usual ead of the defaults of {} is {:,.0f}, against {:,.0f} in the other months',
            strftime(reporting_date, '%Y-%m'), own, usual) AS said, stake
        FROM (
            SELECT reporting_date, median(ead) AS own, money_sum(ead) AS stake,
                median(own) OVER (ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW) AS usual
            FROM workouts WHERE ead > 0 GROUP BY reporting_date HAVING count(*) >= 5
        )
        WHERE own NOT BETWEEN usual / 40 AND usual * 40
        """,
    ),
    (
        DERECOGNITIONS,
        "proceeds",
        [],
        """
        SELECT format('{} brought {:,.2f} for {:,.2f}', facility_id, proceeds, amount) AS said, proceeds AS stake
        FROM derecognitions WHERE proceeds > 5 * amount AND amount > 0
        """,
    ),
    (
        ADJUSTMENTS,
        "value",
        [FACILITIES],
        """
        SELECT format('the {} for {} is {:,.2f}, and the most that was lent is {:,.2f}',
            kind, coalesce(facility_id, segment), value, lent) AS said, abs(value) AS stake
        FROM (
            SELECT adjustments.*, lent FROM adjustments JOIN (
                SELECT facility_id, max(greatest(drawn, committed)) AS lent
                FROM lately SEMI JOIN adjustments USING (facility_id) WHERE currency IS NULL OR currency = $currency
                GROUP BY facility_id
            ) USING (facility_id)
            WHERE kind = 'provision'
            UNION ALL
            SELECT *, (SELECT max(book) FROM (SELECT money_sum(drawn) AS book FROM lately GROUP BY reporting_date))
            FROM adjustments WHERE kind = 'overlay'
        )
        WHERE abs(value) > 2 * lent
        """,
    ),
    (
        bonds.MARKET_PRICES,
        "price",
        [bonds.BOND_POSITIONS],
        """
        SELECT format('{} goes from {} to {} on {}', series, was, price, date::VARCHAR) AS said, NULL AS stake
        FROM (SELECT *, lag(price) OVER (PARTITION BY series ORDER BY date) AS was FROM market_prices WHERE price > 0)
        WHERE price NOT BETWEEN was / 50 AND was * 50
        """,
    ),
    (
        MACRO,
        "value",
        [FACILITIES],
        """
        WITH usual AS (
            SELECT series, quantile_disc(value, 0.9) - quantile_disc(value, 0.1) AS width
            FROM macro GROUP BY series HAVING count(*) >= 10 AND width > 0
        )
        SELECT format('{} is {} on {}, between {} and {}', series, value, date::VARCHAR, was, next) AS said,
            NULL AS stake
        FROM (
            SELECT
                *, coalesce(lag(value) OVER in_turn, lead(value) OVER in_turn) AS was,
                coalesce(lead(value) OVER in_turn, was) AS next
            FROM macro WINDOW in_turn AS (PARTITION BY series ORDER BY date)
        )
        JOIN usual USING (series)
        WHERE value NOT BETWEEN least(was, next) - 6 * width AND greatest(was, next) + 6 * width
        """,
    ),
    (
        bonds.DEFAULT_PRICES,
        "price",
        [bonds.BOND_POSITIONS],
        """
        SELECT format('{} has {}, though other prices are per 100', issuer, price) AS said, NULL AS stake
        FROM default_prices WHERE price > 0
        QUALIFY price <= 1 AND max(price) OVER () > 5 AND avg((price BETWEEN 0.1 AND 1)::INTEGER) OVER () >= 0.2
        UNION ALL
        SELECT format('{} has {}, though the usual price is {}', issuer, price, quantile_disc(price, 0.5) OVER ()), NULL
        FROM default_prices
        QUALIFY price > 1.5 * coalesce($irc.par_price, if(median(price) OVER () > 1.5, 100, 1))
        """,
    ),
]


def amounts_are_in_proportion(spec: InputSpec, column: str, rows: str, build: Build) -> Iterator[Finding]:
    if spec is ADJUSTMENTS:
        define_adjusted_months(build)
    ((count, said, stake),) = build.rows(
        f"SELECT count(*), max(said), money_sum(stake::DOUBLE) FROM ({rows})", currency=build.settings.currency
    )
    if count:
        more = f", and {count - 1:,} more are as far off" if count > 1 else ""
        what = f"{said}{more}. If {column} is in other units, scale {setting_of(spec)} converts it."
        if spec is MACRO or column == "price":
            stake = latest_stake(build, FACILITIES if spec is MACRO else bonds.BOND_POSITIONS)
        yield Finding("plausible_units", spec.name, column, build.month, what, stake)


RULES = [
    Rule([spec], partial(amounts_are_in_proportion, spec, column, rows), also)
    for spec, column, also, rows in _OUT_OF_PROPORTION
]
