"""How recoveries build up: the curves, the horizon, and what open workouts can still expect."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.lgd.common import SEGMENT, STATUS, lgd_estimation_months
from risk_pipeline.assets.lgd.workouts import SPELLS_AND_FLOWS, define_flows
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.lgd.completion import beyond_the_last, tail_value, value_by_age
from risk_pipeline.settings.lgd import LgdSettings
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Concern, flag, integer, number
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_CURVES = sql_file("curves.sql")
_HORIZONS = sql_file("horizons.sql")
_AGES = sql_file("ages.sql")
_LATER_STATUSES = ["bad_loan", "unlikely_to_pay", "forborne_unlikely_to_pay"]
_MUCH = 0.2

_WORKOUTS = integer("workouts", "The number of workouts that entered the status with a material exposure.")
_CLOSED = integer("closed_workouts", "How many of them are closed.")


@table(
    group="lgd/samples",
    deps=SPELLS_AND_FLOWS,
    months=lgd_estimation_months,
    estimate="lgd",
    key=[
        SEGMENT,
        STATUS,
        integer("entry_year", "The calendar year of entry to the status."),
        integer("year", "Whole years since entry, from 1."),
    ],
    columns=[
        _WORKOUTS,
        _CLOSED,
        number("recovery_rate", "Recoveries and cures of all workouts by then, undiscounted, over exposure at entry."),
        number("closed_recovery_rate", "The same for closed workouts."),
        number("ratio", "The first over the second."),
        number("closed_recoveries", "What closed workouts recovered in that year alone, in currency."),
        flag("fully_observed", "Whether that many years have passed for every entrant."),
    ],
)
def recovery_curves(build: Build) -> Query:
    """Cumulative recovery by year of entry to a status, for all workouts and for closed ones."""
    define_flows(build)
    build.macro(
        "year_since(a, b)", "greatest(1, year(b) - year(a) + (month(b) * 32 + day(b) > month(a) * 32 + day(a))::INT)"
    )
    return build.query(_CURVES)


@table(
    group="lgd/samples",
    deps=SPELLS_AND_FLOWS,
    months=lgd_estimation_months,
    estimate="lgd",
    key=[SEGMENT, STATUS, integer("age_months", "Calendar months since the month of entry to the status.")],
    columns=[
        integer("workouts", "The number of workouts observed in the status at that age."),
        number("further_recovery", "The present value of later net recoveries, per unit outstanding at that age."),
        number("unresolved", "The share of that unit that outlasts the longest workout observed."),
        number("tail_value", "What each unit is worth then, if the last months' yield and its trend go on."),
        number("share_to_come", "The share of all the entrants' net recoveries, undiscounted, that comes later."),
    ],
    lineage={
        "*": (
            "workout_spells.segment,status,entry_date,entry_exposure,exit_date,exit_exposure,next_status "
            "workout_spells.discount_rate,close_date,cured_amount workout_flows.date,kind,amount"
        )
    },
)
def recovery_completion(build: Build) -> pd.DataFrame:
    """What others went on to recover from each age. Open workouts are completed with it."""
    define_flows(build)
    lgd, events = build.settings.lgd, build.frame(_AGES)
    names = list(events.columns[3:])
    ages, amounts = events["age"].to_numpy(), np.nan_to_num(events[names].to_numpy(np.float64))
    groups: dict[Any, Any] = events.groupby(["segment", "status"]).indices
    on_entry: dict[str, dict[str, tuple[float, float]]] = {}
    rows: list[tuple[Any, ...]] = []
    for segment, status in sorted(groups, key=lambda key: (key[1] == "past_due", key[1] != "bad_loan", key)):
        found = groups[segment, status]
        by_age = np.zeros((ages[found].max() + 1, len(names)))
        by_age[ages[found]] = amounts[found]
        later = on_entry.setdefault(segment, {})
        later[status], columns = _complete(dict(zip(names, by_age.T, strict=True)), later, lgd)
        entrants, tail, unresolved = columns[0][0], columns[3][0], later[status][1]
        if status == "bad_loan" and entrants >= lgd.min_stratum and tail == 0 and unresolved > lgd.unresolved_warning:
            build.warn(
                f"The oldest bad loans of {segment!r} have lately recovered nothing, so what outlasts them counts as "
                "lost. If its courts take longer than its history, its ELBE is too high: see recovery_completion.",
                Concern(
                    "medium",
                    "The oldest bad loans have stopped recovering, so provisions may be too high",
                    "Check whether the courts take longer than the history shows.",
                    "defaulted",
                ),
                segment,
            )
        elif entrants >= lgd.min_stratum and unresolved > _MUCH:
            build.warn(
                f"Of the exposure that enters {status} in {segment!r}, {unresolved:.0%} outlasts the longest workout "
                f"observed. It is valued at {tail:.0%} by extrapolation, so ELBE can be ten points off or more, either "
                "way. The draws of LGD DA do not include that.",
                Concern(
                    "medium",
                    "Much of the loss on loans in default is extrapolated",
                    "Compare it with other evidence, and set a margin with lgd.min_add_on until the history is longer.",
                    "defaulted",
                ),
                segment,
            )
        rows += [(segment, status, age, *row) for age, row in enumerate(zip(*columns, strict=True))]
    return pd.DataFrame(rows, columns=[column.name for column in recovery_completion.columns[1:]])


def _complete(
    at: dict[str, Floats], later: dict[str, tuple[float, float]], lgd: LgdSettings
) -> tuple[tuple[float, float], list[Floats]]:
    """A status's value and unresolved share on entry, given those of ``later`` statuses, and its columns by age."""
    observed, exposed = (np.cumsum(x[::-1])[::-1] for x in (at["endings"], at["repaid"] + at["left_over"]))
    per_unit = np.divide(1, exposed, out=np.zeros_like(exposed), where=exposed > 1e-9)
    survival = np.maximum(exposed - at["repaid"] - at["left_over"] + at["still_open"], 0) * per_unit
    payoff, passed_on = at["cash"].copy(), np.zeros_like(exposed)
    for status in _LATER_STATUSES:
        value, unresolved = later.get(status, (0.0, 0.0))
        payoff += at[status] * value
        passed_on += at[status] * unresolved
    month = (1 + at["discount_rates"].sum() / observed[0]) ** (-1 / 12)
    well_observed = np.count_nonzero(observed >= lgd.min_vintage_share * observed[0])
    paying, staying = beyond_the_last(payoff * per_unit, survival, exposed, int(well_observed), lgd.tail_months)
    tail, undiscounted_tail = (
        float(value_by_age(paying, staying, discount, tail_value(paying[-1], staying[-1], discount))[0].clip(0, 1))
        for discount in (month, 1.0)
    )
    values = value_by_age(payoff * per_unit, survival, month, tail).clip(-1, 1)
    shares = value_by_age(passed_on * per_unit, survival, at_the_end=1.0).clip(0, 1)
    undiscounted = value_by_age(payoff * per_unit, survival, at_the_end=undiscounted_tail)
    to_come = np.cumprod(survival) * undiscounted[1:] / (undiscounted[0] if undiscounted[0] > 1e-9 else np.nan)
    # Flows come in the middle of a month on average, and an estimate is made at its end.
    further = values[1:] * month**0.5
    return (values[0], shares[0]), [observed, further, shares[1:], np.full(len(observed), tail), to_come]


@table(
    group="lgd/samples",
    deps=[same_month(recovery_curves), same_month(recovery_completion)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[SEGMENT, STATUS],
    columns=[
        _WORKOUTS,
        _CLOSED,
        integer("horizon_years", "Open workouts this long in the status count as closed, if it is fixed or spent."),
        integer("last_vintage", "The vintage that begins at the horizon, or the last that enough workouts reached."),
        NOTE,
    ],
    figures={"longest horizon (years)": "max(horizon_years)"},
)
def recovery_horizons(build: Build) -> Query:
    """The first whole year by which all workouts, open or closed, make nearly all their recoveries."""
    return build.query(_HORIZONS)
