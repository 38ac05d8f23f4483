"""Names that are meant to be one but are spelt in two ways, and more names than any bank has."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from risk_pipeline.inputs import limits
from risk_pipeline.inputs.findings import Finding
from risk_pipeline.inputs.mistakes.stakes import setting_of, stake_of
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import Rule
from risk_pipeline.inputs.specs import INPUTS, bonds
from risk_pipeline.inputs.tallies import Tally, tally, values_of
from risk_pipeline.warehouse.build import Build

_SEGMENTED = ("obligors", "facilities", "workouts", "pd_curves", "lgd_parameters", "adjustments")
_NAMES = {
    "segment": dict.fromkeys(_SEGMENTED, "segment"),
    "product": dict.fromkeys(("facilities", "workouts", "lgd_parameters"), "product"),
    "entity": dict.fromkeys(("obligors", "facilities"), "entity"),
    "scenario": dict.fromkeys(("macro_scenarios", "pd_curves"), "scenario"),
    "sector": {spec.name: "sector" for spec in bonds.INPUTS if spec.has("sector")},
    "issuer": {"bond_positions": "issuer", "market_prices": "series"},
}
"""Each kind of name, and its column in each input. The first input's spelling is taken to be the one that is meant."""


@dataclass(frozen=True)
class _Use:
    input: str
    name: str
    rows: int
    month: int
    """The last in which it counts."""
    stake: float | None


def names_are_spelt_alike(kind: str, columns: Mapping[str, str], build: Build) -> Iterator[Problem | Finding]:
    alike: dict[str, list[_Use]] = {}
    for name, column in columns.items():
        uses = _uses(build, name, column)
        if kind == "segment" and len(uses) > limits.SEGMENTS:
            what = f"there are {len(uses):,} segments, and the limit is {limits.SEGMENTS:,}"
            yield Problem(name, what, f"Is it the right column? Name another {setting_of(INPUTS[name])}.", column)
            return
        for use in uses:
            alike.setdefault(_folded(use.name), []).append(use)
    for meant, *others in alike.values():
        for use in (use for use in others if use.name != meant.name):
            column, where = columns[use.input], "" if use.input == meant.input else f" of {meant.input}"
            what = (
                f"the {kind} {use.name!r} is not the {meant.name!r}{where}, so the two are kept apart. Did you mean "
                f"{meant.name!r}? Correct it, or map it with values.{column} {setting_of(INPUTS[use.input])}."
            )
            stake = meant.stake if use.stake is None else use.stake
            yield Finding("names_agree", use.input, column, use.month, what, stake)


def _uses(build: Build, name: str, column: str) -> Sequence[_Use]:
    """The commonest first. A name in an extract counts in its last month there, and any other from then on."""
    if not build.months(name):
        return []
    spec = INPUTS[name]
    if spec.monthly:
        counts, last = Counter[str](), dict[str, Tally]()
        for found in tally(build, name, column, stake_of(spec)):
            counts[found.value] += found.rows
            last[found.value] = found
        uses = (_Use(name, value, counts[value], t.month, round(t.stake or 0, 2)) for value, t in last.items())
        return sorted(uses, key=lambda use: (-use.rows, use.name))
    day = spec.dated_by if name == "bond_positions" else "$reporting_date"
    spelt = "lower(sector)" if column == "sector" else column
    rows = build.rows(f"""
        SELECT name, sum(n), month_index(max(day)), round(arg_max(stake, day), 2)
        FROM (
            SELECT {spelt} AS name, {day} AS day, count(*) AS n, sum({stake_of(spec)}) AS stake FROM {name}
            WHERE {column} IS NOT NULL GROUP BY ALL
        )
        GROUP BY name ORDER BY 2 DESC, 1
    """)
    return [_Use(name, *row) for row in rows]


def _folded(name: str) -> str:
    """Without case, or spaces and marks between words. A sign at the end, as in B-, and a decimal point both count."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]+|(?<=\w)-(?=[^\W\d])|(?<=[^\W\d])-(?=\w)|\.$", "", plain)


def scenarios_are_within_limits(build: Build) -> Iterator[Problem]:
    ((scenarios, name),) = build.rows("""
        SELECT coalesce(max(n), 0), arg_max(input, n) FROM (
            SELECT 'macro_scenarios' AS input, count(DISTINCT scenario) AS n FROM macro_scenarios GROUP BY valid_from
            UNION ALL SELECT 'pd_curves', count(DISTINCT scenario) FROM pd_curves GROUP BY valid_from, segment
        )
    """)
    if scenarios > limits.SCENARIOS:
        what = f"a set has {scenarios:,} scenarios, and the limit is {limits.SCENARIOS:,}"
        yield Problem(name, what, "Merge similar scenarios, and add up their weights.", "scenario")
    elif scenarios * limits.SEGMENTS > limits.SEGMENT_SCENARIOS:
        segments = len(values_of(build, "obligors", "segment"))
        if scenarios * segments > limits.SEGMENT_SCENARIOS:
            what = (
                f"{scenarios:,} scenarios times {segments:,} segments is above the limit, {limits.SEGMENT_SCENARIOS:,}"
            )
            yield Problem(name, what, "Merge similar scenarios, or similar segments.", "scenario")


RULES = [
    *(
        Rule([], partial(names_are_spelt_alike, kind, columns), [INPUTS[name] for name in columns], own_rows=True)
        for kind, columns in _NAMES.items()
    ),
    Rule([INPUTS["obligors"]], scenarios_are_within_limits, [INPUTS["macro_scenarios"], INPUTS["pd_curves"]]),
]
