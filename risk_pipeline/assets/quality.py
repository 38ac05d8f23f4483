"""Warnings about inputs that are valid but unlikely."""

from dataclasses import replace

from risk_pipeline.assets import lgd, pd
from risk_pipeline.assets.columns import DRAWN, NOTE
from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.inputs.problems import Problem
from risk_pipeline.inputs.spec import rule
from risk_pipeline.inputs.specs import INPUTS
from risk_pipeline.inputs.specs.controls import APPROVALS
from risk_pipeline.months import describe_months, month_label
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import Check, integer, number, text
from risk_pipeline.warehouse.sql import sql_file
from risk_pipeline.warehouse.stage import Query, Stage
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import window

INPUT_TOTALS = sql_file("input_totals.sql")
_EXTRACTS = ("obligors", "facilities")
_ESTIMATES = {"pd": pd, "lgd": lgd}


def extract_months(calendar: Calendar) -> list[int]:
    return [month for name in _EXTRACTS for month in calendar.months_of(name)]


@table(
    deps=[window(INPUT_TABLES[name], (-1, 0)) for name in _EXTRACTS],
    months=extract_months,
    key=[text("input", "obligors or facilities."), text("entity", "The legal entity; empty if the rows have none.")],
    columns=[
        integer("row_count", "The number of rows."),
        DRAWN,
        integer("previous_row_count", "The number of rows a month before; null in the input's first month."),
        number("previous_drawn", "The amount drawn a month before."),
        NOTE.meaning("What vanished or jumped, if anything did."),
    ],
    checks=[
        Check(
            "no_entity_vanishes",
            "Every entity that had rows last month still has some.",
            "SELECT note FROM input_totals WHERE row_count = 0",
        ),
        Check(
            "no_jump",
            "No entity's rows or amount drawn moved by more than the settings of [quality] allow.",
            "SELECT note FROM input_totals WHERE row_count > 0 AND note IS NOT NULL",
        ),
    ],
)
def input_totals(stage: Stage) -> Query:
    """The rows and the amount drawn of each loan extract and legal entity, beside those of the month before."""
    return stage.query(INPUT_TOTALS, continuing=[name for name in _EXTRACTS if stage.month - 1 in stage.months(name)])


@rule(APPROVALS, also=[INPUTS[name] for domain in _ESTIMATES.values() for name in domain.NEEDS])
def approvals_name_an_estimate(stage: Stage) -> list[Problem]:
    """Only warns, since a change of settings can move the estimates away from sign-offs that were once right."""
    months = {name: stage.months(name) for domain in _ESTIMATES.values() for name in domain.NEEDS}
    first = min((found[0] for found in months.values() if found), default=stage.month)
    calendar = Calendar(stage.settings, range(first, stage.month + 1), months)
    signed = stage.rows("SELECT DISTINCT estimate, month_index(estimated_on) FROM approvals ORDER BY ALL")
    for estimate, month in signed:
        made = {m for t in _ESTIMATES[estimate].TABLES if t.estimate == estimate for m in t.months(calendar)}
        if month <= stage.month and month not in made:
            stage.warn(
                f"approvals signs off a {estimate} estimate of {month_label(month)}, and none is made then, so it has "
                f"no effect. The months of the estimates are: {describe_months(made, 12) or 'none'}."
            )
    return []


TABLES = [replace(input_totals, group="inputs")]
RULES = [approvals_name_an_estimate]
