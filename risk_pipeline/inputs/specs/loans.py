"""The monthly extracts of obligors and their facilities."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from risk_pipeline.inputs.limits import MOST_DAYS_LATE
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Field, InputSpec, codes, offending_rows, rule
from risk_pipeline.methods.capital.crr3 import COMMITMENTS, SECTORS
from risk_pipeline.settings.capital import AssetClass
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.sql import Sql

STATUSES = codes("performing", "past_due", "restructured", "unlikely_to_pay", "bad_loan") | {
    "bonis": "performing",
    "in_bonis": "performing",
    "scaduto": "past_due",
    "ristrutturato": "restructured",
    "incaglio": "unlikely_to_pay",
    "inadempienza_probabile": "unlikely_to_pay",
    "utp": "unlikely_to_pay",
    "sofferenza": "bad_loan",
}
CURRENCY = Field("currency", "text", "The currency of the row's amounts, such as USD; by default the reporting one.")
REPORTING_DATE = Field("reporting_date", "date", "Any day of the month.", required=True)

NEW_LOAN = "last_day(origination_date) = reporting_date"
"""Whether a row of the facilities is of the month in which the loan was granted."""

OBLIGORS = InputSpec(
    "obligors",
    "The loan book by borrower: one row per obligor, legal entity and month.",
    [
        REPORTING_DATE,
        Field("obligor_id", "text", "The borrower, the same at every entity.", required=True),
        Field("entity", "text", "The legal entity of the banking group that reports the row."),
        Field("segment", "text", "The rating segment. Where it is empty, pd.segment_rules give one."),
        Field("legal_form", "text", "The legal form, for the rules that assign a segment."),
        Field("turnover", "number", "Yearly turnover.", low=0),
        Field("months_on_book", "integer", "Months since the relationship began.", low=0),
        Field("status", "code", "The administrative status.", codes=STATUSES),
        Field("days_past_due", "integer", "Days past due.", low=0, high=MOST_DAYS_LATE),
        Field("score", "number", "Any number on which the log-odds of default are about linear."),
        Field("drawn", "number", "The amount drawn.", required=True, low=0, blank_with="committed"),
        Field("committed", "number", "The credit limit, drawn or not.", low=0),
        Field("overdue", "number", "The amount overdue.", low=0),
        Field("credit_balance", "number", "What the obligor has on deposit.", low=0),
        Field("forborne", "flag", "Whether it has a forbearance measure."),
        Field("watchlist", "flag", "Whether it is on the watch list."),
        Field("exclusion", "text", "Why the row is outside the calibration; empty if it is inside."),
        Field("linked_group", "text", "Obligors with the same value share their worst status."),
        Field("holding_id", "text", "The obligor whose grade this one takes."),
        Field(
            "override_notches", "integer", "An analyst's override, in grades; positive is worse.", low=-999, high=999
        ),
        Field("production_pd", "rate", "The PD of the model in production.", low=0, high=1),
        Field("rating", "text", "Its grade of the master scale, in a segment with the method rating.", added=True),
        Field("sector", "text", f"For capital: {', '.join(SECTORS[:-1])} or {SECTORS[-1]}.", added=True, counted=True),
        Field("external_rating", "text", "An agency's long-term rating, such as BBB+ or Baa1.", added=True),
        Field("country", "text", "For a government or central bank, its country's two-letter code.", added=True),
        Field(
            "institution_grade",
            "code",
            "For an unrated credit institution, its grade under CRR article 121.",
            codes=codes("a", "b", "c"),
            added=True,
        ),
        Field(
            "large_financial",
            "flag",
            "Whether it is a large or an unregulated financial firm.",
            added=True,
            null_if_absent=True,
        ),
    ],
    dated_by="reporting_date",
    key=["reporting_date", "obligor_id", "entity"],
    any_of=[[["segment"], ["legal_form"]], [["status"], ["days_past_due"]]],
    sets_axis=["reporting_date"],
    gapless=True,
)

_LOANS = InputSpec(
    "facilities",
    "The loan book by contract: one row per facility and month. Without obligors it is the tape, which also carries "
    "the borrower's columns.",
    [
        REPORTING_DATE,
        Field("facility_id", "text", "The loan or credit line.", required=True),
        Field("obligor_id", "text", "Its borrower, who must be in any obligors of the same month.", required=True),
        Field("origination_date", "date", "When it was first recognised.", required=True),
        Field("maturity_date", "date", "When it ends."),
        Field("drawn", "number", "The gross carrying amount, after write-offs.", required=True, low=0),
        Field("committed", "number", "The credit limit, drawn or not.", low=0),
        Field("origination_score", "number", "The obligor's score at origination."),
        Field("origination_pd", "rate", "The PD at origination. Prefer the score.", low=0, high=1),
        Field("interest_rate", "rate", "The effective yearly interest rate.", low=-0.5, high=1),
        Field("amortisation", "code", "How it is repaid.", codes=codes("bullet", "linear", "annuity")),
        Field("product", "text", "The product."),
        Field("guaranteed", "flag", "Whether it has a personal guarantee."),
        Field("mortgage", "flag", "Whether it is secured on property."),
        Field("lgd", "rate", "Its own LGD, without downturn.", low=0, high=2),
        Field("lgd_downturn", "rate", "Its own downturn LGD.", low=0, high=2),
        Field("ccf", "rate", "Its own credit conversion factor.", low=0, high=2),
        Field("provision", "number", "The provision booked, if it is not the pipeline's ECL.", low=0, counted=True),
        Field("entity", "text", "The legal entity that books it.", added=True),
        replace(CURRENCY, added=True),
        Field(
            "asset_class",
            "code",
            "Its own class, before its segment's.",
            codes=codes(*get_args(AssetClass)),
            added=True,
        ),
        Field("days_past_due", "integer", "Its own days past due.", low=0, high=MOST_DAYS_LATE, added=True),
        Field("forborne", "flag", "Whether it has a forbearance measure.", added=True),
        Field("origination_rating", "text", "The grade of the master scale at origination.", added=True),
        Field("written_off", "number", "Written off to date; if empty, as in derecognitions.", low=0, added=True),
        Field("commitment", "text", f"The kind of its undrawn limit: {', '.join(COMMITMENTS)}.", added=True),
        Field(
            "revolving",
            "flag",
            "Whether it can be repaid and drawn again, as in the class revolving.",
            added=True,
            null_if_absent=True,
        ),
        Field(
            "hedged",
            "flag",
            "Whether a household has income or a hedge in the loan's currency.",
            added=True,
            null_if_absent=True,
        ),
        Field("non_performing_since", "date", "In default, when it became non-performing.", added=True),
    ],
    dated_by="reporting_date",
    key=["reporting_date", "facility_id"],
    sets_axis=["reporting_date"],
    gapless=True,
)
_BORROWERS = [
    replace(f, description=f"On a tape: {f.description[0].lower()}{f.description[1:]}", added=True)
    for f in OBLIGORS.fields
    if not _LOANS.has(f.name)
]
TAPE = replace(_LOANS, fields=[*_LOANS.fields, *_BORROWERS], any_of=OBLIGORS.any_of)
"""How the files of ``facilities`` are read in a home without ``obligors``."""
FACILITIES = replace(_LOANS, fields=TAPE.fields, unread=[f.name for f in _BORROWERS])


@rule(OBLIGORS, monthly=True, by_row=True)
def obligors_have_a_status(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        OBLIGORS,
        "status",
        "an obligor has neither a status nor days_past_due",
        "Give it one of the two.",
        "SELECT *, obligor_id AS value FROM obligors WHERE status IS NULL AND days_past_due IS NULL",
    )


@rule(FACILITIES, also=[OBLIGORS], monthly=True, by_row=True)
def facilities_are_sound(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        FACILITIES,
        "obligor_id",
        "a facility's obligor has no row in obligors in that month",
        "Add the obligor to obligors, or correct the id. If the month's obligors are late, hold its facilities back.",
        "SELECT *, obligor_id AS value FROM facilities ANTI JOIN obligors USING (reporting_date, obligor_id)",
    )
    yield from offending_rows(
        build,
        FACILITIES,
        "origination_date",
        "a facility is originated after its reporting month",
        "Correct the date, or leave the facility out until it exists.",
        "SELECT *, origination_date AS value FROM facilities WHERE origination_date > reporting_date",
    )
    yield from offending_rows(
        build,
        FACILITIES,
        "maturity_date",
        "a facility matures before it is originated",
        "Correct the date, or leave it empty.",
        "SELECT *, maturity_date AS value FROM facilities WHERE last_day(maturity_date) < origination_date",
    )
    yield from unknown_grades(build, FACILITIES, "origination_rating", is_new=NEW_LOAN)
    if build.rows("""
        SELECT 1 FROM facilities
        WHERE days_past_due > $default.days_past_due AND (reporting_date, obligor_id) NOT IN (
            SELECT (reporting_date, obligor_id) FROM obligors
            WHERE status <> 'performing' OR days_past_due > $default.days_past_due
        )
        LIMIT 1
    """):
        build.warn(
            "facilities: some are past due for long enough to be in default, but obligors, which decides that, shows "
            "their borrowers as performing. They are in stage 2."
        )


_IF_ROWS_DIFFER = {
    "segment": "the largest loan's counts. Its PD, LGD and settings apply to them all, so give each facility its "
    "asset_class, ccf and lgd.",
    "rating": "the largest loan's counts. It applies to them all.",
    "turnover": "the largest loan's counts. It applies to them all.",
    "sector": "capital takes the one that tends to weigh most for them all.",
    "country": "capital takes it as not given.",
}


@rule(FACILITIES, monthly=True, by_row=True)
def a_borrowers_rows_agree(build: Build) -> list[Problem]:
    """Only a tape has these columns."""
    hashes = {name: f"CASE WHEN {name} IS NOT NULL THEN hash({name}) END" for name in _IF_ROWS_DIFFER}
    (differing,) = build.rows(f"""
        SELECT bool_or(COLUMNS(*)) FROM (
            SELECT {", ".join(f"min({value}) <> max({value}) AS {name}" for name, value in hashes.items())}
            FROM facilities WHERE {" OR ".join(f"{name} IS NOT NULL" for name in hashes)}
            GROUP BY reporting_date, obligor_id
        )
    """)
    for (column, effect), differs in zip(_IF_ROWS_DIFFER.items(), differing, strict=True):
        if differs:
            build.warn(f"facilities: some borrowers' rows differ in {column}, and {effect}")
    return []


def unknown_grades(
    build: Build, spec: InputSpec, column: str, where: str = "true", is_new: str | None = None
) -> list[Problem]:
    """With ``is_new``, the grades of earlier scales are known too, and are warned of in the rows that meet it."""
    grades = [grade.grade for grade in build.settings.pd.master_scale]
    if former := [name for name in build.settings.pd.former_grades if is_new and name not in grades]:
        used = f"SELECT min({column}) FROM {spec.name} WHERE {column} IN $former AND {is_new} AND $where"
        if example := build.rows(used, former=former, where=Sql(where))[0][0]:
            build.warn(f"A new {column}, such as '{example}', is of an earlier scale, and takes its pd.former_grades.")
    return offending_rows(
        build,
        spec,
        column,
        "the grade is not on the master scale",
        f"Use one of {', '.join(grades)}; or set pd.master_scale; or say what it means under [inputs.{spec.name}] in "
        f'risk.toml: values.{column} = {{ "..." = "{grades[0]}" }}.',
        f"SELECT source_file, source_row, {column} AS value FROM {spec.name} "
        f"WHERE NOT list_contains($grades, {column}) AND $where",
        grades=grades + former,
        where=Sql(where),
    )


INPUTS = [OBLIGORS, FACILITIES]
RULES = [obligors_have_a_status, facilities_are_sound, a_borrowers_rows_agree]
