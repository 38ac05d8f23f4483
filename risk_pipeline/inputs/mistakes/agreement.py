"""Inputs that should agree with each other, and do not."""

from collections.abc import Iterator

from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import setting_of, with_stakes
from risk_pipeline.inputs.spec import rule
from risk_pipeline.inputs.specs.currencies import FX_RATES
from risk_pipeline.inputs.specs.loans import FACILITIES, OBLIGORS
from risk_pipeline.inputs.specs.provisions import ADJUSTMENTS, define_adjusted_months
from risk_pipeline.warehouse.build import Build

_LEAST_SHARE = 1e-4
"""Of the book. Differences that add up to less are not worth a month's attention."""


@rule(FACILITIES, OBLIGORS, also=[FX_RATES], monthly=True, by_row=True, own_rows=True)
def facilities_add_up(build: Build) -> Iterator[Finding]:
    for month, owed, lent, count, bare, gap, (name, its_own, its_loans) in build.rows(
        """
        WITH both_sides AS (
            SELECT reporting_date, obligor_id, sum(owed) AS owed, coalesce(sum(lent), 0) AS lent, count(lent) AS loans
            FROM (
                SELECT reporting_date, obligor_id, drawn AS owed, NULL AS lent FROM obligors
                UNION ALL SELECT reporting_date, obligor_id, NULL, stake FROM $loans
            )
            GROUP BY ALL
        ),
        gaps AS (
            SELECT *, if(abs(owed - lent) > greatest(1, $quality.add_up_tolerance * owed), abs(owed - lent), 0) AS gap
            FROM both_sides WHERE owed IS NOT NULL
        )
        SELECT
            month_index(reporting_date), sum(owed), sum(lent), count_if(gap > 0), count_if(gap > 0 AND loans = 0),
            sum(gap), arg_max((obligor_id, owed, lent), (round(gap), obligor_id))
        FROM gaps GROUP BY 1 HAVING sum(gap) > $least * sum(owed) AND sum(loans) > 0 ORDER BY 1
        """,
        loans=with_stakes(build, FACILITIES),
        least=_LEAST_SHARE,
    ):
        without = f", and {bare:,} of those have no facility" if bare else ""
        what = (
            f"drawn adds up to {lent:,.2f}, and to {owed:,.2f} in obligors. The two differ for {count:,} of the "
            f"obligors{without}; most for {name}, with {its_loans:,.2f} against {its_own:,.2f}. Only facilities get "
            f"an ECL. Look for a file that was cut, or for other units: scale {setting_of(FACILITIES)} converts them."
        )
        yield Finding("facilities_add_up", FACILITIES.name, "drawn", month, what, round(gap, 2))


@rule(ADJUSTMENTS, FACILITIES)
def adjustments_apply(build: Build) -> Iterator[Finding]:
    """Found in the first month in which an adjustment is in force and its loan is not there."""
    define_adjusted_months(build)
    for month, count, amount, (kind, facility) in build.rows(
        """
        WITH decided AS (
            SELECT
                kind, facility_id, value, month_index(valid_from) AS first,
                least(month_index(valid_to), $last) AS last
            FROM adjustments WHERE facility_id IS NOT NULL
        ),
        held AS (
            SELECT facility_id, month_index(reporting_date) AS month, drawn
            FROM lately SEMI JOIN decided USING (facility_id)
        ),
        in_force AS (
            FROM (SELECT *, unnest(generate_series(greatest(first, $first), last)) AS month FROM decided)
            QUALIFY first = max(first) OVER (PARTITION BY kind, facility_id, month)
        )
        SELECT
            a.month, count(*), money_sum(if(kind = 'provision', value, was.drawn)), min((kind, a.facility_id))
        FROM in_force AS a
        LEFT JOIN held AS now ON now.facility_id = a.facility_id AND now.month = a.month
        LEFT JOIN held AS was ON was.facility_id = a.facility_id AND was.month = a.month - 1
        WHERE now.month IS NULL AND (was.month IS NOT NULL OR a.month = first)
        GROUP BY 1 ORDER BY 1
        """,
        first=build.months("facilities")[0],
        last=build.months("facilities")[-1],
    ):
        more = f", and so do {count - 1:,} more" if count > 1 else ""
        what = (
            f"the {kind} adjustment of the facility {facility} lapses because facilities has no such loan in this "
            f"month{more}. If the loan has ended, give the adjustment a valid_to; if it has a new id, correct the id."
        )
        yield Finding("adjustments_apply", ADJUSTMENTS.name, "facility_id", month, what, amount)


RULES = [facilities_add_up, adjustments_apply]
