"""Numbers that are within their bounds, but look as if they were in other units."""

from collections.abc import Iterator
from functools import partial

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import latest_stake, setting_of, stake_of, with_stakes
from risk_pipeline.inputs.spec import InputSpec, Rule, rule
from risk_pipeline.inputs.specs import INPUTS, bonds, models
from risk_pipeline.inputs.specs.collateral import COLLATERAL
from risk_pipeline.inputs.specs.currencies import FX_RATES
from risk_pipeline.inputs.specs.loans import FACILITIES, OBLIGORS
from risk_pipeline.inputs.specs.provisions import MACRO, MACRO_SCENARIOS
from risk_pipeline.inputs.specs.workouts import WORKOUT_FLOWS, WORKOUTS
from risk_pipeline.methods.irc.ratings import DEFAULT, normal_form
from risk_pipeline.warehouse.build import Build

OTHER_SCALE = 8
"""A number that is this many times what it was, or this much smaller, has probably changed its unit."""
_HIGHEST_MEDIAN = {
    "obligors": {"production_pd": 0.2},
    "facilities": {"origination_pd": 0.2, "interest_rate": 0.35},
    "collateral": {"guarantor_pd": 0.2},
    "workouts": {"discount_rate": 0.35},
    "bond_positions": {"coupon": 0.25},
}
_BY_MONTH = ("obligors", "bond_positions")
"""Of the inputs without a currency, those that are judged a month at a time."""
_MOST_RECOVERED, _LEAST_MOVED = 3, 0.015
"""Times the exposure."""
_LEAST_SECURITY = 0.01
"""Times the loan."""


def amounts_are_in_the_reporting_currency(spec: InputSpec, build: Build) -> Iterator[Finding]:
    """In an input that has no currency, such a column is an extra one."""
    month = "month_index(reporting_date)" if spec.name in _BY_MONTH else "$month"
    for found, rows, other, stake in build.rows(
        f"SELECT {month}, count(*), min(extra['currency']), money_sum({stake_of(spec)}) FROM {spec.name} "
        "WHERE upper(extra['currency']) <> $currency GROUP BY 1 ORDER BY 1",
        currency=build.settings.currency,
    ):
        what = (
            f"{rows:,} rows name another currency, such as {other}, but all amounts here count as "
            f"{build.settings.currency}. Convert them, or accept this if they are converted."
        )
        yield Finding("plausible_units", spec.name, "currency", found, what, stake)


def rates_are_fractions(spec: InputSpec, build: Build) -> Iterator[Finding]:
    """A percentage above 1 is refused when it is read. This finds a column that happens to have none."""
    month = "month_index(reporting_date)" if spec is not WORKOUTS else "$month"
    for column, highest in _HIGHEST_MEDIAN[spec.name].items():
        # A PD of 1 is that of a default.
        counted = f"{column} > 0" + f" AND {column} < 1" * column.endswith("_pd")
        for found, median, stake in build.rows(
            f"SELECT {month}, median({column}), money_sum({stake_of(spec)}) FROM {spec.name} WHERE {counted} "
            f"GROUP BY 1 HAVING median({column}) > {highest} ORDER BY 1"
        ):
            what = (
                f"the median {column} is {median:g}, which is read as {median:.0%}. If it means {median:g}%, set "
                f'percent = ["{column}"] {setting_of(spec)}.'
            )
            yield Finding("plausible_units", spec.name, column, found, what, stake)


def spreads_are_basis_points(spec: InputSpec, build: Build) -> Iterator[Finding]:
    """Even the best ratings' spreads are some tens of basis points, and the worst are under 50%."""
    dated = "last_day(date)" if spec is bonds.BOND_QUOTES else "valid_from"
    low = build.rows(f"""
        SELECT {dated}, lower(sector), max(abs(spread_bp)) AS highest FROM {spec.name} GROUP BY 1, 2
        HAVING highest > 0 AND highest < 50 AND median(abs(spread_bp)) < 8 AND count(*) > 1 ORDER BY 1, 2
    """)
    if low:
        day, sector, highest = low[-1]
        what = (
            f"the highest spread_bp of the sector {sector}{f' for {day}' if day else ''} is {highest:g} basis points"
            f"{f', and {len(low) - 1:,} more sets are as low' if low[1:] else ''}. For spreads in percent, set "
            f'percent = ["spread_bp"] {setting_of(spec)}; for fractions, scale = {{ spread_bp = 10000 }}.'
        )
        stake = latest_stake(build, bonds.BOND_POSITIONS)
        yield Finding("plausible_units", spec.name, "spread_bp", build.month, what, stake)


@rule(bonds.BOND_POSITIONS, monthly=True, by_row=True)
def positions_are_amounts(build: Build) -> Iterator[Finding]:
    ratings = [rating for (rating,) in build.rows("SELECT DISTINCT rating FROM bond_positions")]
    for column, condition, remedy in [
        (
            "market_value",
            "part NOT BETWEEN 0.02 AND 5 OR (abs(market_value) BETWEEN 50 AND 150 AND part NOT BETWEEN 0.25 AND 2.5)",
            "It must be the value of the whole position, in the units of nominal, and not a price.",
        ),
        (
            "spread_sensitivity",
            "abs(spread_sensitivity) > 0.01 * abs(nominal)",
            "It must be the change in value for one basis point, in the units of nominal.",
        ),
    ]:
        for month, count, stake, (name, value, nominal) in build.rows(
            f"""
            SELECT month_index(position_date), count(*), money_sum(abs(nominal)), min((position_id, {column}, nominal))
            FROM (SELECT *, abs(market_value / nominal) AS part FROM bond_positions WHERE nominal <> 0)
            WHERE NOT list_contains($defaulted::VARCHAR[], rating) AND ({condition})
            GROUP BY position_date
            QUALIFY position_date = max(position_date) OVER (PARTITION BY last_day(position_date))
            ORDER BY 1
            """,
            defaulted=[rating for rating in ratings if normal_form(rating) == DEFAULT],
        ):
            more = f", and {count - 1:,} more are as far off" if count > 1 else ""
            what = f"{name} has the {column} {value:,.2f} on a nominal of {nominal:,.2f}{more}. {remedy}"
            yield Finding("plausible_units", "bond_positions", column, month, what, stake)


@rule(WORKOUT_FLOWS, WORKOUTS)
def flows_fit_their_exposure(build: Build) -> Iterator[Finding]:
    build.define(
        "flows",
        """
        SELECT
            workout_id, ead, close_date IS NOT NULL AS closed, money_sum(amount) AS moved,
            ead + money_sum(if(kind = 'drawing', amount, 0)) AS exposure,
            greatest(money_sum(if(kind = 'recovery', amount, 0)), money_sum(if(kind = 'cost', amount, 0))) AS paid
        FROM workouts JOIN workout_flows USING (workout_id) WHERE ead > 0 GROUP BY workout_id, ead, closed
        """,
    )
    ((count, excess, worst, exposure, closed, usual),) = build.rows(
        """
        SELECT
            count_if(paid > $most * exposure), money_sum(if(paid > $most * exposure, paid - exposure, 0)),
            max((paid / exposure, workout_id)), money_sum(ead), count_if(closed),
            quantile_cont(moved / ead, 0.9) FILTER (closed)
        FROM flows
        """,
        most=_MOST_RECOVERED,
    )
    units = f"If amount is in other units than ead, scale {setting_of(WORKOUT_FLOWS)} converts it."
    if count and excess > 0.001 * exposure:
        what = (
            f"in {count:,} of the workouts, recoveries or costs are over {_MOST_RECOVERED} times the exposure; in "
            f"{worst[1]}, {worst[0]:,.1f} times. {units}"
        )
        yield Finding("plausible_units", WORKOUT_FLOWS.name, "amount", build.month, what, excess)
    elif (closed or 0) >= 5 and usual < _LEAST_MOVED:
        what = f"in nine of ten closed workouts, all the flows come to under {_LEAST_MOVED:.1%} of ead. {units}"
        yield Finding("plausible_units", WORKOUT_FLOWS.name, "amount", build.month, what, exposure)


def parameters_keep_their_scale(spec: InputSpec, book: InputSpec, build: Build) -> Iterator[Finding]:
    """Each row against the one that it replaces."""
    same = ", ".join(name for name in spec.key if name != spec.dated_by)
    for column in (f.name for f in spec.fields if f.kind in ("number", "rate") and f.required):
        for month, day, ratio in build.rows(
            f"""
            SELECT month_index(min(reporting_date)), valid_from, median(ratio)
            FROM (
                SELECT *, abs(nullif({column}, 0) / nullif(lag({column}) OVER earlier, 0)) AS ratio FROM {spec.name}
                WINDOW earlier AS (PARTITION BY {same} ORDER BY valid_from NULLS FIRST)
            )
            GROUP BY valid_from HAVING median(ratio) NOT BETWEEN 1 / $other AND $other ORDER BY valid_from
            """,
            other=OTHER_SCALE,
        ):
            what = (
                f"{column} changed scale on {day}: in most rows it is about {ratio:.3g} times what it was. If it is "
                f"in other units, percent or scale {setting_of(spec)} converts it."
            )
            yield Finding("same_scale", spec.name, column, month, what, latest_stake(build, book))


@rule(COLLATERAL, FACILITIES, also=[FX_RATES], monthly=True, by_row=True)
def security_is_an_amount(build: Build) -> Iterator[Finding]:
    """A house or a guarantee is seldom a trifle beside the loan that it secures, whereas cash can be."""
    for month, kind, share, drawn in build.rows(
        """
        SELECT month_index(reporting_date), kind, median(value / stake) AS share, money_sum(stake)
        FROM (
            SELECT reporting_date, facility_id, kind, sum(stake) AS value FROM $collateral
            WHERE value > 0 AND (kind = 'guarantee' OR kind LIKE '%property') GROUP BY ALL
        )
        JOIN (SELECT reporting_date, facility_id, stake FROM $facilities WHERE drawn > 0)
            USING (reporting_date, facility_id)
        GROUP BY reporting_date, kind HAVING share < $least ORDER BY ALL
        """,
        collateral=with_stakes(build, COLLATERAL),
        facilities=with_stakes(build, FACILITIES),
        least=_LEAST_SECURITY,
    ):
        what = (
            f"the kind {kind} usually comes to {100 * share:.2g}% of the loan that it secures. Its value must be an "
            f"amount, and not a percentage. If it is in thousands, scale {setting_of(COLLATERAL)} converts it."
        )
        yield Finding("plausible_units", COLLATERAL.name, "value", month, what, drawn)


@rule(MACRO, also=[MACRO_SCENARIOS, FACILITIES])
def series_keep_their_scale(build: Build) -> Iterator[Finding]:
    """A growth rate can be near zero in any period, so a value is held against the largest of several."""
    found = build.rows(
        """
        WITH sized AS (
            SELECT
                series, date, abs(value) AS size, count(*) OVER earlier AS known,
                max(abs(value)) OVER earlier AS largest, median(abs(value)) OVER earlier AS usual,
                count(*) OVER later AS left_over, max(abs(value)) OVER later AS largest_later
            FROM macro
            WINDOW
                earlier AS (PARTITION BY series ORDER BY date ROWS BETWEEN 40 PRECEDING AND 1 PRECEDING),
                later AS (PARTITION BY series ORDER BY date ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)
        ),
        observed AS (SELECT series, max(size) AS largest, median(size) AS usual FROM sized GROUP BY series)
        SELECT 'macro', series, 'on ' || min(date), arg_min(size, date), arg_min(usual, date)
        FROM sized
        WHERE known >= 4 AND largest > 0
            AND (size > 2 * $other * largest OR (left_over >= 3 AND largest_later * 4 * $other < usual AND size > 0))
        GROUP BY series
        UNION ALL
        SELECT 'macro_scenarios', series, 'in the set of ' || valid_from, max(abs(value)) AS size, usual
        FROM (FROM macro_scenarios QUALIFY valid_from = max(valid_from) OVER ()) JOIN observed USING (series)
        GROUP BY series, valid_from, largest, usual
        HAVING largest > 0 AND size > 0 AND (size > 2 * $other * largest OR size * 4 * $other < usual)
        ORDER BY ALL
        """,
        other=OTHER_SCALE,
    )
    for name, series, when, size, usual in found:
        what = (
            f"the series {series} changed scale {when}: its size is {size:g}, where {usual:g} was usual. If it is in "
            f"other units, percent or scale {setting_of(INPUTS[name])} converts it."
        )
        yield Finding("same_scale", name, "value", build.month, what, latest_stake(build, FACILITIES))


RULES = [
    *(
        Rule([spec], partial(rates_are_fractions, spec), monthly=spec is not WORKOUTS, by_row=True)
        for spec in (INPUTS[name] for name in _HIGHEST_MEDIAN)
    ),
    *(
        Rule([spec], partial(spreads_are_basis_points, spec), [bonds.BOND_POSITIONS])
        for spec in (bonds.SPREAD_CURVES, bonds.BOND_QUOTES)
    ),
    *(
        Rule([spec], partial(parameters_keep_their_scale, spec, book), [book])
        for spec, book in [
            (bonds.SPREAD_CURVES, bonds.BOND_POSITIONS),
            (bonds.RECOVERY_RATES, bonds.BOND_POSITIONS),
            (models.PD_CURVES, FACILITIES),
            (models.LGD_PARAMETERS, FACILITIES),
        ]
    ),
    *(
        Rule(
            [spec],
            partial(amounts_are_in_the_reporting_currency, spec),
            monthly=spec.name in _BY_MONTH,
            by_row=True,
            own_rows=True,
        )
        for spec in (OBLIGORS, bonds.BOND_POSITIONS, WORKOUTS, WORKOUT_FLOWS)
    ),
    positions_are_amounts,
    flows_fit_their_exposure,
    security_is_an_amount,
    series_keep_their_scale,
]
