"""Saying which columns the rules lack, and whether what they take instead can understate the capital."""

from risk_pipeline.methods.capital.crr3 import FLOOR_SHARES, MAY_UNDERSTATE
from risk_pipeline.warehouse.schema import Check, Concern, text
from risk_pipeline.warehouse.sql import literal

LACKING = text("lacking", "The input columns for want of which a rule took its usual or its prudent value.")
_ASSUMED = "provision"
_USUAL = [name for name in MAY_UNDERSTATE if name != _ASSUMED]
_MATTERS = f"approach = 'standardised' OR year(reporting_date) >= {min(FLOOR_SHARES)}"
_PRUDENT = Concern(
    "low",
    "The capital rules lack some columns, and take prudent values",
    "Add the columns to the extracts, which may lower the capital required.",
)


def _wanted(name: str, exposure: str, matters: str, columns: str, taken: str) -> str:
    return f"""
        SELECT 'the rules took {taken} values for want of ' || string_agg(words, ', ' ORDER BY words),
            max(stake) AS amount
        FROM (
            SELECT format('{{}} ({{:,.0f}} of exposure)', wanted, money_sum(amount)) AS words,
                money_sum(amount) AS stake
            FROM (
                SELECT unnest(string_split(lacking, ', ')) AS wanted, {exposure} AS amount FROM {name} WHERE {matters}
            )
            WHERE {columns} GROUP BY wanted HAVING money_sum(amount) > 0
        )
        HAVING count(*) > 0
    """


def prudent_values_check(name: str, exposure: str, matters: str = _MATTERS, concern: Concern = _PRUDENT) -> Check:
    """Warns of the rows in which what is ``lacking`` matters. The report lists all of them."""
    return Check(
        "has_what_the_rules_need",
        "No rule takes its prudent value for want of a column.",
        _wanted(name, exposure, matters, f"wanted NOT IN {literal(MAY_UNDERSTATE)}", "prudent"),
        concern=concern,
    )


USUAL_VALUES_CHECK = Check(
    "assumes_no_usual_case",
    "No rule takes the usual case, which can need too little capital, for want of a column.",
    _wanted("capital", "ead", _MATTERS, f"wanted IN {literal(_USUAL)}", "usual"),
    concern=Concern(
        "medium",
        "The capital rules lack some columns, and assume the usual case",
        "Add the columns to the extracts, or confirm what was assumed. The true capital required can be higher.",
    ),
)
ASSUMED_PROVISIONS_CHECK = Check(
    "nets_no_assumed_provision",
    "No provision that rests on the default LGD lowers a standardised exposure or counts as minimum cover.",
    f"""
    SELECT format(
        '{{:,.0f}} of provisions, such as that of {{}}, rest on ecl.default_lgd, and lower the capital '
        || 'required. Unless the bank books them, give provision in facilities.',
        money_sum(netted_provision), min(facility_id)
    ), money_sum(netted_provision) AS amount
    FROM capital WHERE list_contains(string_split(lacking, ', '), '{_ASSUMED}') AND ({_MATTERS})
    HAVING count(*) > 0
    """,
    concern=Concern(
        "high",
        "The capital required counts on provisions that rest on an assumed loss rate",
        "Give the booked provision of each loan in default, or its LGD. With less provided, more capital is required.",
        stake="provisions",
        mistake=True,
    ),
)
