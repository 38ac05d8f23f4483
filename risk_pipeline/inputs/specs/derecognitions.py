"""Write-offs and sales."""

from collections.abc import Iterator, Sequence

from risk_pipeline.inputs.problems import InputWarning, Problem
from risk_pipeline.inputs.spec import Field, InputSpec, codes, offending_rows, rule
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.inputs.tallies import Memory
from risk_pipeline.months import describe_months
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.code_version import digest, function_version

DERECOGNITIONS = InputSpec(
    "derecognitions",
    "Write-offs and sales, whole or partial: one row per event, in the facility's currency.",
    [
        Field("date", "date", "The day of the event.", required=True),
        Field("facility_id", "text", "A facility of that month or of the one before.", required=True),
        Field("kind", "code", "What happened.", required=True, codes=codes("write_off", "sale")),
        Field("amount", "number", "The gross carrying amount that left the books.", required=True, low=0),
        Field("proceeds", "number", "What was received for it. A sale must give it.", low=0),
    ],
    dated_by="date",
)

_EVENTS = """
    WITH dated AS (
        SELECT *, greatest(month_index(date), $first) AS month FROM derecognitions WHERE month_index(date) <= $last
    ),
    theirs AS (FROM balances SEMI JOIN dated USING (facility_id))
    SELECT
        e.*, was.drawn AS balance, now.drawn AS new_balance,
        CASE WHEN now.currency IS NOT DISTINCT FROM was.currency THEN now.written_off - was.written_off END AS rise,
        coalesce(was.drawn, now.drawn) IS NOT NULL AS known
    FROM dated AS e
    LEFT JOIN theirs AS was ON was.facility_id = e.facility_id AND was.month = e.month - 1
    LEFT JOIN theirs AS now ON now.facility_id = e.facility_id AND now.month = e.month
"""
# What to say, and of which facilities and months. Each may read the balances, and this month's events or earlier ones.
_DOUBTS = {
    "most of the balance left the books, but drawn in facilities did not fall. It must be net of the event.": """
        FROM events WHERE amount > balance / 2 AND new_balance >= balance
    """,
    "written_off in facilities did not rise with a write-off, and is what counts.": """
        FROM events WINDOW same AS (PARTITION BY facility_id, month)
        QUALIFY NOT bool_or(kind = 'sale') OVER same AND rise < sum(amount) OVER same / 2
    """,
    "written_off in facilities rose by more than the write-offs, so the movements show too few.": """
        SELECT b.month, b.facility_id
        FROM (
            SELECT *, lag(month) OVER in_turn AS last_seen, written_off - lag(written_off) OVER in_turn AS rise
            FROM balances WHERE facility_id IN (SELECT facility_id FROM balances WHERE written_off > 0)
            WINDOW in_turn AS (PARTITION BY facility_id ORDER BY month)
            QUALIFY rise > 0 AND currency IS NOT DISTINCT FROM lag(currency) OVER in_turn
        ) AS b
        LEFT JOIN (FROM events WHERE kind = 'write_off') AS e
            ON e.facility_id = b.facility_id AND e.month BETWEEN b.last_seen + 1 AND b.month
        GROUP BY b.month, b.facility_id, b.rise
        HAVING b.rise > 1.1 * coalesce(sum(amount), 0) + 0.005 -- an event leaves out the month's interest
    """,
}
_BALANCES = "SELECT facility_id, month_index(reporting_date) AS month, drawn, written_off, currency FROM $rows"
_COMES_WITH_WRITE_OFFS = """
    SELECT 1 FROM (FROM balances WHERE written_off > 0 AND month IN $new) AS now
    ANTI JOIN balances AS was ON was.facility_id = now.facility_id AND was.month = now.month - 1
    LIMIT 1
"""


@rule(DERECOGNITIONS)
def events_are_sound(build: Build) -> Iterator[Problem | InputWarning]:
    yield from offending_rows(
        build,
        DERECOGNITIONS,
        "proceeds",
        "a sale has no proceeds",
        "Give the price. Write 0 if it was nothing.",
        "SELECT *, facility_id AS value FROM derecognitions WHERE kind = 'sale' AND proceeds IS NULL",
    )
    repeats = "SELECT month_index(date), facility_id FROM derecognitions GROUP BY date, facility_id, kind, amount"
    doubt = "a row repeats another's date, kind and amount. Each of them counts."
    yield from _warnings(doubt, build.rows(f"{repeats} HAVING count(*) > 1"))


@rule(DERECOGNITIONS, also=[FACILITIES])
def events_fit_their_facilities(build: Build) -> Iterator[Problem | InputWarning]:
    """An event after the last extract waits. One before the first is history, which counts only as written off."""
    memory = Memory(build, FACILITIES.name, "derecognitions", _grounds(build))
    if memory.new:
        months = build.months("facilities")
        _define_balances(build, memory.new)
        build.keep("events", _EVENTS, first=months[0], last=months[-1])
        build.define("new_events", "FROM events WHERE month IN $new", new=memory.new)
        if problems := list(_misfits(build)):
            yield from problems
            return
        doubts = (f"SELECT DISTINCT month, {n}, facility_id FROM ({sql})" for n, sql in enumerate(_DOUBTS.values()))
        memory.add(build.rows(f"FROM ({' UNION ALL '.join(doubts)}) WHERE month IN $new", new=memory.new))
    for place, doubt in enumerate(_DOUBTS):
        yield from _warnings(doubt, [(month, facility) for month, n, facility in memory.rows() if n == place])


def _define_balances(build: Build, new: Sequence[int]) -> None:
    """Of these months and the ones before them. A facility that may have come back needs all earlier months."""
    needed = {*new, *(month - 1 for month in new)}
    build.define("balances", _BALANCES, rows=build.part("facilities", *sorted(needed)))
    earlier = {month for month in build.months("facilities") if month <= max(new)}
    if earlier - needed and build.rows(_COMES_WITH_WRITE_OFFS, new=new):
        build.define("balances", _BALANCES, rows=build.part("facilities", *sorted(earlier)))


def _grounds(build: Build) -> dict[int, str]:
    """A month's doubts rest on the facilities and the events up to it."""
    inputs = [sorted(build.window(name).contents.items()) for name in ("facilities", "derecognitions")]
    code = function_version(events_fit_their_facilities.find)
    return {month: digest(code, [[c for c in each if c[0] <= month] for each in inputs]) for month, _ in inputs[0]}


def _misfits(build: Build) -> Iterator[Problem]:
    yield from offending_rows(
        build,
        DERECOGNITIONS,
        "facility_id",
        "the facility has no row in the month of the event, nor in the one before",
        "Correct the id, which must match facilities exactly, or the date. If the loan came and went between two "
        "extracts, or left before the first, it never had a provision here: leave the event out.",
        "SELECT source_file, source_row, facility_id || ' on ' || date AS value FROM new_events WHERE NOT known",
    )
    yield from offending_rows(
        build,
        DERECOGNITIONS,
        "amount",
        "a month's write-offs and sales are above the facility's balance at the end of the month before",
        "Correct the amount. It is in the facility's currency, and leaves out what was written off earlier.",
        """
        SELECT
            source_file, source_row,
            format('{}: {:.2f} of {:.2f}', facility_id, sum(amount) OVER same, balance) AS value
        FROM new_events
        WINDOW same AS (PARTITION BY facility_id, month)
        QUALIFY sum(amount) OVER same > balance * (1 + 1e-12) + 0.005
        """,
    )


def _warnings(doubt: str, found: Sequence[tuple[int, str]]) -> Iterator[InputWarning]:
    """One message for all the facilities, in each month that has any."""
    months, facilities = {month for month, _ in found}, {facility for _, facility in found}
    more = f" and {len(facilities) - 1:,} more" if len(facilities) > 1 else ""
    for month in sorted(months):
        message = f"derecognitions, {describe_months(months, 3)}: for {min(facilities)}{more}, {doubt}"
        yield InputWarning(message, DERECOGNITIONS.name, month)


INPUTS = [DERECOGNITIONS]
RULES = [events_are_sound, events_fit_their_facilities]
