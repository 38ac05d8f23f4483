"""What a reader must know before trusting the figures: the findings that only the month as a whole shows."""

from collections.abc import Iterator, Sequence

from risk_pipeline.methods.returns.forms import GROUP
from risk_pipeline.months import month_label
from risk_pipeline.report.blocks import add_up, share
from risk_pipeline.report.findings import Notice
from risk_pipeline.report.formats import CENTS, SHARE, compact, counted, listed, words
from risk_pipeline.report.headline import NPE_DEDUCTION
from risk_pipeline.report.source import Source
from risk_pipeline.report.stakes import BASES, stake_of
from risk_pipeline.report.warned import warned
from risk_pipeline.warehouse.schema import Concern

STALE = Concern("high", "These figures are incomplete or out of date", "Use `risk-pipeline run`, and report again.")
REOPENED = Concern("high", "This close no longer stands", "Use the report of the close that replaced it.")
LEFT_OUT = Concern(
    "low", "An earlier version wrote these figures", "For the missing parts, see the month's live report."
)
RESTATED_OPENING = Concern(
    "high",
    "The returns open from a restated December",
    "Reopen December and file it again, or file the closed opening and add the difference to column 0090.",
)
_BEYOND_RWA = {
    "RWA after the output floor": ("output_floor", "floored_rwa", "of RWA"),
    "deduction for expected loss": ("capital_totals", "shortfall", "of capital"),
    "deduction for minimum cover": ("npe_coverage", "deduction", "of capital"),
}
"""What a restatement can move though it leaves the RWA alone: its table, its column, and what it is an amount of."""
_EXPOSURE, _PROVISIONS = BASES["exposure"], BASES["provisions"]


def attention(source: Source, notices: Sequence[str] = (), concern: Concern = STALE) -> list[Notice]:
    """Every finding of the month. ``notices`` are what the caller knows of all its figures, and the tables do not."""
    finders = (
        _since_closing,
        _restated,
        _opening_of_returns,
        _policy,
        _unassessed,
        _other_risks,
        _ended,
        _awaiting,
        _assumed_lgd,
        _given_provisions,
        _minimum_cover,
        _adjusted,
        warned,
    )
    given = [Notice("Notice", text, concern, *stake_of(source)) for text in notices]
    return [*given, *(notice for find in finders for notice in find(source))]


def restatement(source: Source) -> float | None:
    """Last month's ECL as it is now, less that which was closed. None if it is not closed, or is the same."""
    if not (source.months("closed", "ecl") and source.months("last", "ecl")):
        return None
    rows = source.rows("""
        SELECT money_sum(ecl) AS change
        FROM (SELECT stage, ecl FROM $last.ecl UNION ALL SELECT stage, -ecl FROM $closed.ecl)
        WHERE ecl IS NOT NULL GROUP BY stage
        ORDER BY change
    """)
    return sum(row["change"] for row in rows) if any(abs(row["change"]) >= 0.005 for row in rows) else None


def rwa_restatement(source: Source) -> float | None:
    """As ``restatement``, for RWA."""
    return _restated_total(source, "capital", "rwa")


def _restated_total(source: Source, table: str, column: str) -> float | None:
    """A version without rows counts as 0, if the close had all the capital tables."""
    whole = "capital" if table == "capital" else "output_floor"
    if not (source.months("closed", whole) and source.months("last", whole)):
        return None
    both = f"SELECT {column} FROM $last.{table} UNION ALL SELECT -{column} FROM $closed.{table}"
    change = source.row(f"SELECT money_sum({column}) AS change FROM ({both})").get("change")
    return change if change and abs(change) >= 0.005 else None


def restated_openings(source: Source) -> list[tuple[str, float]]:
    """A sentence and an amount for each entity whose F 12.01 does not open as last December's was closed."""
    if not (source.months("now", "templates") and source.months("closed_start", "templates")):
        return []
    total = """template = 'F_12.01.a' AND "row" = '0520' AND "column" = """
    rows = source.rows(
        f"""
        SELECT entity, coalesce(now.value, 0) AS opening, coalesce(was.value, 0) AS filed
        FROM (FROM $now.templates WHERE {total} '0010') AS now
        FULL JOIN (FROM $closed_start.templates WHERE {total} '0100') AS was USING (entity)
        WHERE abs(opening - filed) >= 0.01 ORDER BY entity <> $group, entity
        """,
        group=GROUP,
    )
    december = month_label(source.year_start)
    return [
        (
            f"F 12.01 of {'the group' if row['entity'] == GROUP else row['entity'] or 'the loans without an entity'} "
            f"opens at {CENTS.text(row['opening'])}, but {december} was closed at {CENTS.text(row['filed'])}.",
            abs(row["opening"] - row["filed"]),
        )
        for row in rows
    ]


def _opening_of_returns(source: Source) -> Iterator[Notice]:
    for text, amount in restated_openings(source):
        yield Notice("Returns", text, RESTATED_OPENING, amount, _PROVISIONS)


def _other_risks(source: Source) -> Iterator[Notice]:
    """The bank's other risks are taken to include the bond book, which they cannot if they need less capital."""
    other = source.row("SELECT other_rwa FROM $now.output_floor").get("other_rwa")
    charge = source.row("SELECT irc_charge FROM $now.capital_totals").get("irc_charge")
    if other is not None and charge and (held := other * source.settings["capital.requirement_ratio"]) < charge:
        text = f"All other risks are given {compact(held)} of capital, and the bond book alone needs {compact(charge)}."
        action = "Raise capital.other_rwa, so that it includes the bond book."
        concern = Concern("high", "The capital required is too low", action)
        yield Notice("Other risks", text, concern, charge - held, "of capital", "capital")


def _since_closing(source: Source) -> Iterator[Notice]:
    if (changed := source.once(Source.changed_since_closing)) is None:
        return
    label = month_label(source.month)
    state = f"differ from the closed ones in {counted(len(changed), 'table')}" if changed else "are as closed"
    text = f"{label} is closed. These are today's figures for it, which {state}."
    action = f"For what was booked, use `risk-pipeline report --month {label} --closed`."
    if not changed:
        yield Notice("Closed", text, Concern("low", "The month is closed", action), 0, _PROVISIONS)
        return
    action = f"See the cause with `risk-pipeline diff --month {label}`, and decide whether to reopen the month."
    both = "SELECT ecl FROM $now.ecl UNION ALL SELECT -ecl FROM $closed_now.ecl"
    change = abs(source.row(f"SELECT money_sum(ecl) AS change FROM ({both})").get("change") or 0)
    amount, basis = (change, _PROVISIONS) if change >= 0.005 else stake_of(source)
    yield Notice("Closed", text, Concern("high", "The month has changed since it was closed", action), amount, basis)


def _restated(source: Source) -> Iterator[Notice]:
    last = month_label(source.month - 1)
    action = f"See the cause with `risk-pipeline diff --month {last}`, and book the correction or reopen that month."
    for name, what, change, about in (
        ("ECL", "provisions", source.once(restatement), "ecl_waterfall"),
        ("RWA", "RWA", source.once(rwa_restatement), "rwa_movements"),
    ):
        if change is not None:
            text = f"The {name} of {last} has changed since it was closed, by {compact(change, signed=True)} in total."
            concern = Concern("high", f"Last month's {what} are restated", action)
            yield Notice("Restatement", text, concern, abs(change), f"of {what}", about)
    for name, (table, column, basis) in _BEYOND_RWA.items() if source.once(rwa_restatement) is None else ():
        if table == "capital_totals" and source.once(restatement) is not None:
            continue  # it follows from the provisions
        if change := _restated_total(source, table, column):
            text = f"The {name} of {last} has changed since it was closed, by {compact(change, signed=True)}."
            concern = Concern("high", f"Last month's {name} is restated", action)
            yield Notice("Restatement", text, concern, abs(change), basis, "capital")


def _policy(source: Source) -> Iterator[Notice]:
    if changed := source.new_settings:
        policy = "SELECT money_sum(amount) AS amount FROM $now.{}_movements WHERE movement = 'policy'"
        amounts = {name: source.row(policy.format(name.lower())).get("amount") or 0 for name in ("ECL", "RWA")}
        effect = "".join(f" Policy moves the {n} by {compact(v, signed=True)}." for n, v in amounts.items() if v)
        text = f"These apply from this month: {listed([row['name'] for row in changed], 5)}.{effect}"
        concern = Concern("low", "New settings apply", "Disclose their effect as a change of estimate.")
        yield Notice("New settings", text, concern, abs(amounts["ECL"]), _PROVISIONS, "dated_changes")


def _unassessed(source: Source) -> Iterator[Notice]:
    weighed = source.row("SELECT 1 AS one FROM $now.capital_totals WHERE unassessed_ead = 0")
    concern = Concern(
        "high",
        f"Part of the book is not assessed, so the {'provisions' if weighed else 'totals'} are too low",
        "Give those loans what `risk-pipeline explain` says they lack, such as a score, a PD or a threshold for "
        "stage 2, or close the month knowingly without them.",
    )
    tests = [
        ("an ECL", "the exposure", "stages", "SELECT ead, ecl AS result FROM $now.ecl"),
        ("a risk weight", "the exposure", "capital_by_class", "SELECT ead, rwa AS result FROM $now.capital"),
    ]
    if source.row("SELECT 1 FROM $now.obligor_pd WHERE pd IS NULL LIMIT 1"):
        joined = "SELECT drawn AS ead, pd AS result FROM $now.obligor_pd JOIN $now.group_view USING (obligor_id)"
        tests.append(("a PD", "the drawn amount", "segments", joined))
    for lacking, what, about, rows in tests:
        found = source.row(
            f"SELECT money_sum(if(result IS NULL, ead, 0)) AS part, money_sum(ead) AS whole FROM ({rows})"
        )
        if part := share(found.get("part"), found.get("whole")):
            text = f"{compact(found['part'])}, {_size(part)} of {what}, is without {lacking}."
            yield Notice("Unassessed", text, concern, found["part"], _EXPOSURE, about)


def _assumed_lgd(source: Source) -> Iterator[Notice]:
    found = source.row("""
        SELECT money_sum(if(lgd_source = 'default', ead, 0)) AS part, money_sum(ead) AS whole
        FROM $now.ecl WHERE model_ecl IS NOT NULL
    """)
    if part := share(found.get("part"), found.get("whole")):
        text = (
            f"{compact(found['part'])}, {_size(part)} of the assessed exposure, has neither an LGD of its own nor an "
            f"estimate. Its ECL rests on the default LGD of {SHARE.text(source.settings.get('ecl.default_lgd'))}."
        )
        action = "Give the bank's own LGDs, or workouts to estimate them from."
        concern = Concern("medium", "Provisions rest on an assumed loss rate", action)
        yield Notice("Assumed LGD", text, concern, found["part"], _EXPOSURE, "segments")


def _given_provisions(source: Source) -> Iterator[Notice]:
    """Capital goes by the tape's provisions, and every other page by the ECL."""
    found = source.row("""
        SELECT money_sum(provision) AS given, money_sum(ecl) AS ecl
        FROM (FROM $now.exposures WHERE provision IS NOT NULL) JOIN $now.ecl USING (facility_id) WHERE ecl IS NOT NULL
    """)
    if found.get("ecl") is not None and (gap := abs(found["given"] - found["ecl"])) > 0.1 * found["ecl"]:
        text = (
            f"The tape provides {compact(found['given'])} for loans whose ECL is {compact(found['ecl'])}. The capital "
            "figures use the first, and the provisions and cover in this report the second."
        )
        action = (
            "Explain the difference, or book one of the two: an adjustment of the kind provision sets a loan's ECL."
        )
        concern = Concern("medium", "The tape's provisions differ from the ECL", action)
        yield Notice("Provisions", text, concern, gap, _PROVISIONS, "stages")


def _minimum_cover(source: Source) -> Iterator[Notice]:
    if amount := source.row(NPE_DEDUCTION).get("npe_deduction"):
        text = f"{compact(amount)} is deducted from CET1, beside the capital required."
        action = "Provide for those loans or write them off, or plan for the deduction."
        concern = Concern("medium", "Non-performing loans lack their minimum cover", action)
        yield Notice("Minimum cover", text, concern, amount, "of capital", "npe_coverage")


def _size(part: float) -> str:
    return SHARE.text(part) if part >= 0.001 else "under 0.1%"


def _ended(source: Source) -> Iterator[Notice]:
    for table, what, stake in (
        ("cohort_waterfall", "obligors", "exposure"),
        ("ecl_movements", "facilities", "exposure"),
        ("irc", "bond positions", "bonds"),
    ):
        months = source.months("past", table)
        if months and months[-1] < source.month:
            text = f"This month has no figures for {what}. The last that has is {month_label(months[-1])}."
            concern = Concern("high", f"The month has no {what}", "Add the month's extract, and run again.")
            yield Notice("No figures", text, concern, *stake_of(source, stake))


def _awaiting(source: Source) -> Iterator[Notice]:
    for name, stake in (("pd", "performing"), ("lgd", "exposure")):
        if (new := source.estimates.get(f"new_{name}")) is not None:
            used = source.estimates.get(name)
            now = "No estimate is in force" if used is None else f"The figures here use that of {month_label(used)}"
            state = "awaits approval"
            if new == used:
                state, now = "now comes out otherwise than it was approved", "The figures here use it as approved"
            text = f"The {words(name)} estimate of {month_label(new)} {state}. {now}."
            if pack := source.packs.get(name):
                ecl, rwa = (compact(add_up(pack, c) or 0, signed=True) for c in ("ecl_change", "rwa_change"))
                text += f" Approval would move the ECL by {ecl} and RWA by {rwa}."
            dates = f"--estimated-on {month_label(new)} --from {month_label(source.month)}"
            action = f"Review it, and sign it off with `risk-pipeline approve {name} {dates}`."
            concern = Concern("high", f"A new {words(name)} estimate needs a decision", action)
            yield Notice("Approval", text, concern, *stake_of(source, stake), "candidate")


def _adjusted(source: Source) -> Iterator[Notice]:
    """Each by what it adds to the model's provisions, or takes from them."""
    concern = Concern(
        "medium", "Management adjustments override the model", "Confirm that each still holds, before the close."
    )
    rows = source.rows("FROM $now.ecl_adjustments WHERE facilities > 0 ORDER BY ALL")
    effects: dict[str, list[tuple[str, float]]] = {}
    for row in rows:
        if row["kind"] != "stage":
            effect = row["value"] - ((row["model_ecl"] or 0) if row["kind"] == "provision" else 0)
            effects.setdefault(row["target"], []).append((f"{row['kind']} ({row['reason']})", effect))
    restaged = """
        SELECT if(facility_id IN $targets, facility_id, e.segment) AS target, override_reason,
            money_sum(model_ecl - if(model_stage = 1, ecl_12m, ecl_lifetime)) AS effect
        FROM (FROM $now.staging WHERE reason = 'override') JOIN $now.ecl AS e USING (facility_id)
        GROUP BY 1, 2 ORDER BY 1, 2
    """
    targets = [row["target"] for row in rows if row["kind"] == "stage"]
    for row in source.rows(restaged, targets=targets) if targets else ():
        effects.setdefault(row["target"], []).append((f"stage ({row['override_reason']})", row["effect"] or 0))
    for target, own in effects.items():
        text = f"{target}: " + "; ".join(f"{what} moves the ECL by {compact(by, signed=True)}" for what, by in own)
        amount = sum(abs(by) for _, by in own)
        subject = "the whole book" if target == "all" else target
        yield Notice("Adjustment", f"{text}.", concern, amount, _PROVISIONS, "adjustments", subject, told=False)
