"""From each workout's loss at each vintage to the seven stratified samples."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.lgd.common import (
    CELL,
    OBSERVATIONS,
    PARAMETER,
    SEGMENT,
    STATUS,
    VINTAGE,
    WORKOUT_ID,
    lgd_estimation_months,
)
from risk_pipeline.assets.lgd.curves import recovery_completion, recovery_horizons
from risk_pipeline.assets.lgd.workouts import (
    CLOSE_DATE,
    CURED,
    DEFAULT_DATE,
    SPELLS_AND_FLOWS,
    WRITTEN_OFF,
    define_flows,
)
from risk_pipeline.methods.lgd.bootstrap import sample_size
from risk_pipeline.methods.lgd.strata import Cell, Stratum, merge_strata
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import day, flag, integer, number, text
from risk_pipeline.warehouse.sql import Sql, literal, lookup, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, same_month

_LOSSES = sql_file("losses.sql")

PARAMETERS = ["lgs", "lgd_bc", "eas_ead", "p_soff"]
DRIVERS = {
    "exposure": "CASE WHEN exposure < $lgd.small_exposure THEN 'small' ELSE 'large' END",
    **{name: f"CASE WHEN {name} THEN 'yes' ELSE 'no' END" for name in ("guaranteed", "mortgage", "forborne")},
    **{name: f"coalesce(\"{name}\", '')" for name in ("product", "procedure")},
}
_STRATUM = text("stratum", "The stratum after thin ones are merged, as its drivers' values; + joins merged ones.")


@table(
    group="lgd/samples",
    chain="lgd",
    deps=[*SPELLS_AND_FLOWS, same_month(recovery_horizons), same_month(recovery_completion)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[WORKOUT_ID, STATUS, VINTAGE],
    columns=[
        SEGMENT,
        DEFAULT_DATE,
        day("vintage_date", "The day on which it reached the vintage. Flows are discounted to it."),
        CLOSE_DATE,
        flag("at_default", "Whether the row measures the whole workout, from its default."),
        text("state", "closed; or, if open, completed with others' recoveries or beyond_horizon."),
        CURED,
        flag("bad_loan", "Whether it is, or has since become, a bad loan."),
        number("exposure", "Its exposure as that day began, in currency."),
        flag("material", "Whether that is enough to be in the samples. If not, the rates are null."),
        number("exposure_change", "The relative change in exposure since entry to the status."),
        number("net_recoveries", "The present value of later recoveries and cures, less costs and drawings."),
        number("costs", "The present value of those costs."),
        number("expected_recoveries", "The present value of the net recoveries with which it was completed."),
        WRITTEN_OFF,
        number("raw_loss_rate", "1 − (net_recoveries + expected_recoveries) / exposure."),
        number("loss_rate", "The same, within lgd.rate_floor and lgd.rate_cap."),
        number("eas_ead", "Its exposure on becoming a bad loan over its exposure, at most lgd.rate_cap."),
        flag("clipped", "Whether the value that it gives its sample was outside those limits."),
        number("waiting_discount", "The discount factor from the day on which it became a bad loan."),
        number("waiting_loss", "Its loss rate had the bad loan been repaid in full on that day."),
    ],
    figures={"completed": "count_if(at_default AND state = 'completed')"},
)
def workout_losses(build: Build) -> Query:
    """The exposure and the loss rate of each workout, at each vintage that it reached in each status."""
    define_flows(build)
    build.macro("clip(x, low, high)", "CASE WHEN x < low THEN low WHEN x > high THEN high ELSE x END")
    return build.query(_LOSSES)


@table(
    group="lgd/samples",
    deps=[same_month(workout_losses)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=CELL,
    columns=[
        integer("workouts", "The number of workouts that reached the vintage."),
        integer("immaterial", "How many are left out for their small exposure."),
        OBSERVATIONS.meaning("How many are in the samples. The other counts are among these."),
        integer("clipped", "Those whose value was clipped."),
        integer("closed", "Those that are closed or cured."),
        integer("beyond_horizon", "Open ones that count as closed."),
        integer("completed", "Open ones completed with others' recoveries."),
        integer("cured", "Those that returned to performing."),
        integer("with_write_offs", "Those with a write-off, partial or final."),
        integer("with_costs", "Those with later costs."),
    ],
    figures={"immaterial": "sum(immaterial)", "clipped": "sum(clipped)"},
)
def recovery_counts(build: Build) -> Query:
    """What went into each sample, what was left out, and what was adjusted."""
    return build.query("""
        SELECT
            segment, status, vintage,
            count(*) AS workouts,
            count_if(NOT material) AS immaterial,
            count_if(material) AS observations,
            count_if(clipped) AS clipped,
            count_if(material AND state = 'closed') AS closed,
            count_if(material AND state = 'beyond_horizon') AS beyond_horizon,
            count_if(material AND state = 'completed') AS completed,
            count_if(material AND cured) AS cured,
            count_if(material AND written_off > 0) AS with_write_offs,
            count_if(material AND costs > 0) AS with_costs
        FROM workout_losses
        GROUP BY ALL
    """)


@table(
    group="lgd/samples",
    chain="lgd",
    deps=[same_month(workout_losses), history(INPUT_TABLES["workouts"])],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[*CELL, PARAMETER, WORKOUT_ID],
    columns=[
        _STRATUM,
        number("value", "A loss rate for lgs and lgd_bc, a ratio of exposures for eas_ead, and 1 or 0 for p_soff."),
        flag("completed", "Whether the workout is open and was completed with others' recoveries."),
    ],
    lineage={"stratum": "workouts.procedure,forborne,extra"},
)
def recovery_samples(build: Build) -> Query:
    """The seven samples of each segment and vintage.

    Bad loans give lgs, their loss rate. Each other status gives p_soff, whether the workout has become a bad loan;
    eas_ead for those that have; and lgd_bc, the loss rate of the rest.
    """
    drivers = {parameter: getattr(build.settings.lgd, f"{parameter}_strata") for parameter in PARAMETERS}
    build.keep(
        "unmerged",
        """
        SELECT
            losses.segment, status, vintage, parameter, workout_id, state = 'completed' AS completed, $cell AS cell,
            CASE parameter WHEN 'p_soff' THEN bad_loan::DOUBLE WHEN 'eas_ead' THEN eas_ead ELSE loss_rate END AS value
        FROM (
            SELECT *, unnest(CASE
                WHEN status = 'bad_loan' THEN ['lgs'] WHEN bad_loan THEN ['p_soff', 'eas_ead'] ELSE ['p_soff', 'lgd_bc']
            END) AS parameter
            FROM workout_losses
            WHERE material
        ) AS losses
        JOIN workouts USING (workout_id)
        """,
        cell=lookup("parameter", {parameter: _cell_sql(build, names) for parameter, names in drivers.items()}),
    )
    sizes: dict[tuple[str, str, int, str], dict[Cell, int]] = defaultdict(dict)
    written = {}
    for *sample, cell, size in build.rows(
        "SELECT segment, status, vintage, parameter, cell, count(*) FROM unmerged GROUP BY ALL"
    ):
        values = tuple(json.loads(cell))
        sizes[tuple(sample)][values], written[values] = size, cell
    merged = [
        (*sample, written[cell], _label(stratum, drivers[sample[-1]]))
        for sample, cells in sizes.items()
        for stratum in merge_strata(cells, build.settings.lgd.min_stratum)
        for cell in stratum.cells
    ]
    if not merged:
        return build.query("SELECT *, cell AS stratum FROM unmerged")
    build.define(
        "merged", pd.DataFrame(merged, columns=["segment", "status", "vintage", "parameter", "cell", "stratum"])
    )
    return build.query("FROM unmerged JOIN merged USING (segment, status, vintage, parameter, cell)")


def _cell_sql(build: Build, drivers: Sequence[str]) -> Sql:
    """The drivers' values as a JSON list."""
    names = [name.strip().lower() for name in drivers]
    values = [build.bind(DRIVERS[n]) if n in DRIVERS else f"coalesce(extra[{literal(n)}], '')" for n in names]
    return Sql(f"json_array({', '.join(values)})::VARCHAR")


def _label(stratum: Stratum, drivers: Sequence[str]) -> str:
    def shown(value: str) -> str:
        return value if re.fullmatch(r"\w+", value) else json.dumps(value, ensure_ascii=False)

    branches = ([f"{name}={shown(v)}" for name, v in zip(drivers, branch, strict=False)] for branch in stratum.branches)
    return " + ".join(", ".join(branch) or "all" for branch in branches)


@table(
    group="lgd/diagnostics",
    deps=[same_month(recovery_samples)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[*CELL, PARAMETER, _STRATUM],
    columns=[
        OBSERVATIONS.meaning("The number of workouts in the stratum."),
        number("weight", "Its share of the sample."),
        integer("sample_size", "How many of them a draw takes."),
        number("mean", "The mean of their values."),
    ],
    lineage={"mean": "recovery_samples.value", "*": "recovery_samples.segment,status,vintage,parameter,stratum"},
)
def recovery_strata(build: Build) -> pd.DataFrame:
    """The strata of each sample, after thin ones are merged."""
    strata = build.frame("""
        SELECT
            segment, status, vintage, parameter, stratum, count(*) AS observations, exact_avg(value) AS mean,
            observations / sum(observations) OVER (PARTITION BY segment, status, vintage, parameter) AS weight
        FROM recovery_samples
        GROUP BY segment, status, vintage, parameter, stratum
    """)
    share = build.settings.lgd.drawn_share
    return strata.assign(sample_size=[sample_size(count, share) for count in strata["observations"]])
