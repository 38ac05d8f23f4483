"""Bad input that only the market parameters of each date can reveal."""

from collections.abc import Iterator, Sequence
from datetime import date

from risk_pipeline.assets.irc.histories import history_column
from risk_pipeline.assets.irc.market import HORIZON, Market, holding_periods, row_over, starting_place
from risk_pipeline.assets.irc.matrices import MatrixInputs, floored
from risk_pipeline.assets.irc.positions import sectors_by_date
from risk_pipeline.assets.irc.recoveries import RecoveryInputs
from risk_pipeline.assets.irc.spreads import SpreadInputs
from risk_pipeline.errors import did_you_mean
from risk_pipeline.inputs.problems import Example, InputWarning, Problem
from risk_pipeline.inputs.spec import InputSpec, offending_rows, rule
from risk_pipeline.inputs.specs import bonds
from risk_pipeline.methods.irc.matrices import UnusableRowError
from risk_pipeline.methods.irc.ratings import DEFAULT, NOT_RATED, normal_form, notch, place
from risk_pipeline.months import month_of
from risk_pipeline.settings.irc import IrcSettings
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql

_Fault = tuple[str, str, str]
"""The column of the position, what is wrong, and the remedy."""
_BY_THEN = "valid on the position's date"


@rule(
    bonds.BOND_POSITIONS,
    also=[
        bonds.TRANSITION_MATRICES,
        bonds.SPREAD_CURVES,
        bonds.RECOVERY_RATES,
        bonds.RATING_HISTORIES,
        bonds.BOND_QUOTES,
        bonds.DEFAULT_PRICES,
    ],
)
def positions_have_their_parameters(build: Build) -> Iterator[Problem | InputWarning]:
    irc = build.settings.irc
    markets = _markets(build)
    for day, sector, rating, horizon, count, places in build.rows(
        """
        SELECT position_date, lower(sector), rating, $horizon, count(*),
            min((source_file, source_row, position_id, issuer), 3)
        FROM bond_positions GROUP BY ALL ORDER BY ALL
        """,
        horizon=Sql(build.bind(HORIZON)),
    ):
        if normal_form(rating) == DEFAULT:
            said = "Some bond positions are rated D. They are in default already, and add nothing to the IRC."
            yield InputWarning(said, bonds.BOND_POSITIONS.name, month_of(day))
            continue
        examples = [Example(file, row, f"{held} ({issuer}, {rating}, {day})") for file, row, held, issuer in places]
        for column, what, remedy in _faults(markets[day], sector, rating, horizon, irc):
            yield Problem(bonds.BOND_POSITIONS.name, what, remedy, column, examples, count)


def _markets(build: Build) -> dict[date, Market]:
    matrix_inputs, spread_inputs, recovery_inputs = MatrixInputs(build), SpreadInputs(build), RecoveryInputs(build)
    markets = {}
    for day, sectors in sectors_by_date(build).items():
        matrices = {
            s: floored(m.matrix, build.settings.irc.pd_floor) for s, m in matrix_inputs.on(day, sectors).items()
        }
        spreads = spread_inputs.on(day, matrices)
        curves = {sector: {rating: found.curve for rating, found in own.items()} for sector, own in spreads.items()}
        recoveries = {sector: found.recovery_rate for sector, found in recovery_inputs.on(day, sectors).items()}
        markets[day] = Market(matrices, curves, recoveries)
    return markets


def _faults(market: Market, sector: str, rating: str, horizon: int, irc: IrcSettings) -> Iterator[_Fault]:
    if sector not in market.recoveries:
        remedy = f"Add the sector, or all, to recovery_rates, {_BY_THEN}; or add default_prices."
        yield "sector", f"there is no recovery rate for the sector '{sector}'", remedy
    elif market.recoveries[sector] > 1:
        what = f"the recovery rate estimated for the sector '{sector}' is above 1"
        yield "sector", what, "Correct default_prices, or set [irc] par_price."
    if sector not in market.matrices:
        remedy = f"Add the sector, or all, to transition_matrices, {_BY_THEN}; or add rating_histories."
        yield "sector", f"there is no transition matrix for the sector '{sector}'", remedy
        return
    matrix = market.matrices[sector]
    start = starting_place(matrix, rating, irc.rating_shift)
    if start is None:
        remedy = (
            f"Use one of {', '.join(matrix.states)}, or an agency's rating that maps to one. "
            "List ratings of your own, best first, in [irc] rating_scale. "
            f"{_mapping(bonds.BOND_POSITIONS)}"
        )
        yield "rating", f"the rating '{rating}' is unknown to the matrix of the sector '{sector}'", remedy
        return
    try:
        lengths = {last - first for first, last in holding_periods(horizon)}
        rows = [row_over(matrix, start, months, irc.pd_floor, irc.root_tolerance) for months in sorted(lengths)]
    except UnusableRowError as error:
        remedy = "Correct the row in transition_matrices: it must sum to 1, or to 100 if all the rows do."
        if horizon < 12:
            remedy += " A horizon below 12 months needs the row of every rating within reach."
        yield "rating", f"in the transition matrix of the sector '{sector}', {error}", remedy
        return
    reached = [name for i, name in enumerate(matrix.ratings) if i == start or any(row[i] > 0 for row in rows)]
    if len(reached) > 1 and (missing := [name for name in reached if name not in market.curves[sector]]):
        remedy = (
            f"Add it to spread_curves, {_BY_THEN}; or add bond_quotes. A sector with rows of its own needs them all."
        )
        yield "rating", f"there is no spread for {', '.join(missing)} in the sector '{sector}'", remedy


@rule(bonds.BOND_POSITIONS)
def terms_are_sound(build: Build) -> Iterator[Problem | InputWarning]:
    least = build.settings.irc.min_liquidity_horizon_months
    outside = "FROM bond_positions WHERE liquidity_horizon_months NOT BETWEEN $least AND 12"
    said = f"Some liquidity horizons are not between {least} and 12 months. The nearer of the two is used."
    for (month,) in build.rows(f"SELECT DISTINCT month_index(position_date) {outside} ORDER BY 1", least=least):
        yield InputWarning(said, bonds.BOND_POSITIONS.name, month)
    ratings = [rating for (rating,) in build.rows("SELECT DISTINCT rating FROM bond_positions")]
    yield from offending_rows(
        build,
        bonds.BOND_POSITIONS,
        "maturity_date",
        "a position that is not in default has matured before its position_date",
        "Correct the date, or leave the position out.",
        "SELECT *, position_id || ': ' || maturity_date AS value FROM bond_positions "
        "WHERE maturity_date < position_date AND NOT list_contains($defaulted::VARCHAR[], rating)",
        defaulted=[rating for rating in ratings if normal_form(rating) == DEFAULT],
    )


@rule(bonds.RATING_HISTORIES)
def histories_are_sound(build: Build) -> Iterator[Problem]:
    irc = build.settings.irc
    ratings = [rating for (rating,) in build.rows("SELECT DISTINCT rating FROM rating_histories")]
    known = [*irc.rating_scale, DEFAULT, NOT_RATED]
    yield from _unknown(build, bonds.RATING_HISTORIES, [rating for rating in ratings if place(rating, known) is None])
    for name in sorted({*irc.matrix_perimeter, *irc.matrix_exclusions}):
        if build.rows("SELECT count($column) FROM rating_histories", column=history_column(name)) == [(0,)]:
            remedy = "Add the column, or correct [irc] matrix_perimeter and matrix_exclusions."
            yield Problem(bonds.RATING_HISTORIES.name, "the perimeter names it, but it has no value", remedy, name)


@rule(bonds.BOND_POSITIONS, bonds.RATING_HISTORIES)
def defaults_reach_the_positions(build: Build) -> Iterator[InputWarning]:
    ratings = build.rows("SELECT rating FROM bond_positions UNION SELECT rating FROM rating_histories")
    for month, count, example in build.rows(
        """
        WITH actions AS (
            SELECT issuer, date AS position_date, bool_or(list_contains($defaulted::VARCHAR[], rating)) AS is_default
            FROM rating_histories WHERE NOT list_contains($withdrawn::VARCHAR[], rating) GROUP BY ALL
        )
        SELECT month_index(position_date), count(DISTINCT issuer), min(issuer)
        FROM (FROM bond_positions WHERE NOT list_contains($defaulted::VARCHAR[], rating)) AS p
        ASOF JOIN actions AS a USING (issuer, position_date)
        WHERE is_default GROUP BY 1 ORDER BY 1
        """,
        defaulted=[rating for (rating,) in ratings if normal_form(rating) == DEFAULT],
        withdrawn=[rating for (rating,) in ratings if normal_form(rating) == NOT_RATED],
    ):
        more = f" and {count - 1:,} more" if count > 1 else ""
        said = f"By rating_histories, {example}{more} had defaulted. The IRC uses the better rating in bond_positions."
        yield InputWarning(said, bonds.BOND_POSITIONS.name, month)


@rule(bonds.DEFAULT_PRICES)
def each_bond_has_one_price(build: Build) -> Iterator[InputWarning]:
    for issuer, days in build.rows(
        "SELECT issuer, count(DISTINCT date) AS days FROM default_prices GROUP BY 1 HAVING days >= 5 "
        "ORDER BY days DESC, 1 LIMIT 1"
    ):
        said = f"default_prices has {issuer} on {days:,} days. Each row counts as a bond: keep one price for each."
        yield InputWarning(said, bonds.DEFAULT_PRICES.name, None)


@rule(bonds.BOND_QUOTES)
def quotes_have_known_ratings(build: Build) -> list[Problem]:
    known = [*build.settings.irc.rating_scale, DEFAULT, NOT_RATED]
    ratings = [rating for (rating,) in build.rows("SELECT DISTINCT rating FROM bond_quotes")]
    return _unknown(build, bonds.BOND_QUOTES, [r for r in ratings if not notch(r) and place(r, known) is None])


def _mapping(spec: InputSpec) -> str:
    return f'Or say what it means under [inputs.{spec.name}] in risk.toml: values.rating = {{ "..." = "BBB" }}.'


def _unknown(build: Build, spec: InputSpec, ratings: Sequence[str]) -> list[Problem]:
    remedy = f"Use an agency's rating that maps to [irc] rating_scale, one of that list, D or NR. {_mapping(spec)}"
    sql = f"SELECT *, rating AS value FROM {spec.name} WHERE list_contains($ratings::VARCHAR[], rating)"
    return offending_rows(build, spec, "rating", "unknown rating", remedy, sql, ratings=ratings)


@rule(bonds.BOND_POSITIONS, also=[bonds.MARKET_PRICES])
def named_drivers_have_prices(build: Build) -> Iterator[Problem]:
    irc = build.settings.irc
    if irc.correlation is None and irc.drivers:
        series = [name for (name,) in build.rows("SELECT DISTINCT series FROM market_prices ORDER BY 1")]
        for driver in irc.drivers:
            if driver not in series:
                remedy = "Add its prices, or correct the setting." + did_you_mean(driver, series)
                yield Problem("market_prices", f"[irc] drivers names '{driver}', which has no price", remedy, "series")
