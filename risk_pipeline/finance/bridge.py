"""The bridge from another engine's figure to ours, loan by loan and in total."""

from collections.abc import Sequence
from dataclasses import dataclass

from risk_pipeline.finance.cents import apportion, to_cents
from risk_pipeline.warehouse.duck import Connection, one_row
from risk_pipeline.warehouse.sql import Sql, bind, sql_file

_BRIDGE = sql_file("bridge.sql")
STEPS = {
    "only_theirs": "loans that only they have",
    "only_ours": "loans that only we have",
    "no_figure": "no figure on one side",
    "stage": "stage",
    "exposure": "exposure",
    "lgd": "LGD",
    "pd": "PD",
    "rest": "the rest",
}
NOTICEABLE = 0.00501
"""A file that is rounded to the cent differs by less."""
STEP_MACRO = """
    CREATE TEMP MACRO bridge_step(before, ratio, goal, repriced, other_end) AS CASE
        WHEN ratio = 1 THEN before
        WHEN ratio = 0 THEN if(before > 0, before, coalesce(repriced, before))
        ELSE least(greatest(goal, least(before / ratio, other_end)), greatest(before / ratio, other_end))
    END
"""
"""``ratio`` is their parameter over ours. The step's range is from the proportional figure to any ``other_end``."""
_USUAL = {
    "restaged": "false",  # their figure is of another kind, by its stage
    "added": "0",  # the part of our figure that is not the model's
    "has_parameters": "true",  # the PD and the LGD count
    "ceiling": "'inf'::DOUBLE",  # the most that any PD could make of our figure
    "netted": "false",  # our figure is net of write-offs, which moves it more than in proportion
    "loose": "false",  # the exposure may move the figure less than in proportion
    "loose_lgd": "false",
    "loose_pd": "false",
}
_RULES = {
    "ead": {"has_parameters": "false"},
    "ecl": {
        "restaged": "their_stage <> our_stage",
        "added": "adjustments",
        "ceiling": "our_ead * our_lgd",
        "netted": "written_off > 0",
        "loose": "is_decided",
        "loose_lgd": "is_decided",
        "loose_pd": "is_decided OR our_stage > 1",
    },
    "rwa": {
        "restaged": "(their_stage = 3) <> (our_stage = 3)",
        "has_parameters": "is_irb",
        "loose_lgd": "our_stage = 3",
        "loose_pd": "true",
    },
}
"""Conditions on a loan, for each measure."""


@dataclass(frozen=True)
class Step:
    name: str
    amount: float
    loans: int
    """Those that it is about."""


@dataclass(frozen=True)
class Bridge:
    """In whole cents, which add up: theirs and the steps are ours."""

    measure: str
    theirs: float
    steps: Sequence[Step]
    ours: float
    difference: float
    gross_difference: float
    """The sum of each loan's difference, whatever its sign."""


def with_steps(loans: str, measure: str, has_own_parameters: bool) -> str:
    """Adds the column ``MEASURE_steps``. Parameters that were given for the other figure only show a direction."""
    rules = _RULES[measure] | ({} if has_own_parameters else dict.fromkeys(("loose", "loose_lgd", "loose_pd"), "true"))
    names = {"loans": f"({loans})", "name": f"{measure}_steps", "theirs": f"their_{measure}", "ours": f"our_{measure}"}
    values = _USUAL | rules | names | {"noticeable": str(NOTICEABLE)}
    return bind(_BRIDGE, lambda name: Sql(f"({values[name]})" if name in _USUAL else values[name]))


def difference(measure: str) -> str:
    """Ours less theirs, for one loan."""
    return f"(coalesce(our_{measure}, 0) - coalesce(their_{measure}, 0))"


def add_up(connection: Connection, measure: str) -> Bridge:
    """From the table ``loans``."""
    about = {name: f"abs({measure}_steps.{name}) > {NOTICEABLE}" for name in STEPS} | {
        "only_theirs": "found_in = 'theirs'",
        "only_ours": "found_in = 'ours'",
        "no_figure": f"found_in = 'both' AND (their_{measure} IS NULL) <> (our_{measure} IS NULL)",
    }
    sums = [f"their_{measure}", f"our_{measure}", f"abs{difference(measure)}", *(f"{measure}_steps.{s}" for s in STEPS)]
    figures = [*(f"coalesce(money_sum({sql}), 0)" for sql in sums), *(f"count(*) FILTER ({about[s]})" for s in STEPS)]
    found = one_row(connection, f"SELECT {', '.join(figures)} FROM loans")
    theirs, ours, gross = map(to_cents, found[:3])
    amounts = dict(zip(STEPS, found[3 : len(sums)], strict=True))
    cents = apportion(dict(reversed(amounts.items())), ours - theirs)
    steps = [Step(name, cents[name] / 100, loans) for name, loans in zip(STEPS, found[len(sums) :], strict=True)]
    return Bridge(measure, theirs / 100, steps, ours / 100, (ours - theirs) / 100, gross / 100)
