"""IFRS 9: stages and ECL, today and over time."""

from datetime import date
from itertools import cycle

from risk_pipeline.report import charts
from risk_pipeline.report.axes import Axis
from risk_pipeline.report.blocks import NOTE, SEGMENT, Block, Row, grouped, table, with_shares
from risk_pipeline.report.charts import Mark, Plot, points
from risk_pipeline.report.formats import (
    CODE,
    COEFFICIENT,
    COUNT,
    MONEY,
    MONTH,
    P_VALUE,
    RATE,
    SHARE,
    SUBJECT,
    TEXT,
    YEAR,
)
from risk_pipeline.report.source import Source

STAGE_NAME = "if(stage > 0, 'Stage ' || stage, 'Not assessed')"
_TOTALS = """
    count(*) AS facilities, money_sum(ead) AS exposure, money_sum(ecl) AS ecl,
    money_sum(if(ecl IS NULL, ead, 0)) AS unassessed, money_sum(if(ecl IS NULL, 0, ead)) AS assessed,
    money_sum(ecl) / nullif(assessed, 0) AS coverage
"""
_MOST_ADJUSTMENTS = 50
_SUMS = "facilities", "exposure", "ecl", "unassessed", "assessed"


def stages(source: Source) -> Block:
    """Without ``ecl``, which a selective run can leave unbuilt, the stages still have their drawn amounts."""
    valued = bool(source.months("now", "ecl"))
    book = (
        "$now.ecl"
        if valued
        else "(SELECT stage, reason AS stage_reason, drawn AS ead, NULL::DOUBLE AS ecl FROM $now.staging)"
    )
    rows = source.rows(f"""
        SELECT {STAGE_NAME} AS name, stage_reason, {_TOTALS}, stage IS NULL AS alert
        FROM {book} GROUP BY stage, stage_reason ORDER BY stage, exposure DESC, stage_reason
    """)
    return Block(
        "Stages and their reasons",
        "Each facility is under the first reason that applies. Coverage is ECL over the exposure that has one.",
        table(
            with_shares(rows, "exposure"),
            name=("Stage", TEXT),
            stage_reason=("Reason", CODE),
            facilities=("Facilities", COUNT),
            exposure=("Exposure" if valued else "Drawn", MONEY),
            share=("Share", SHARE),
            ecl=("ECL", MONEY),
            coverage=("Coverage", RATE),
            unassessed=("Without an ECL", MONEY),
        ).with_total(*_SUMS, "share", coverage=("ecl", "assessed")),
    )


def stages_over_time(source: Source) -> Block:
    rows = source.rows(f"""
        SELECT reporting_date, {STAGE_NAME} AS stage, exposure, amount
        FROM $past.ecl_movements WHERE movement = 'closing' ORDER BY reporting_date DESC, 2
    """)
    months = grouped(reversed(rows), "reporting_date")
    plots = [
        Plot(title, Axis(unit="date"), Axis(unit="amount"), _stacked(months, column))
        for column, title in (("exposure", "Exposure"), ("amount", "Provisions"))
        if len(months) > 1 and any(row[column] for row in rows)
    ]
    return Block(
        "Stages over time",
        "Exposure and ECL at each month's end. Exposure that is not assessed has no ECL, so ECL steps up when a "
        "first estimate comes into force.",
        table(
            rows if plots else [],
            reporting_date=("Month", MONTH),
            stage=("Stage", TEXT),
            exposure=("Exposure", MONEY),
            amount=("ECL", MONEY),
        ),
        plots,
        place="workbook",
    )


def _stacked(months: dict[date, list[Row]], column: str) -> list[Mark]:
    """Stage 3 lies at the bottom, where its changes can be seen."""
    level, areas = dict.fromkeys(months, 0.0), []
    for stage in ("Stage 3", "Stage 2", "Stage 1", "Not assessed"):
        tops = {
            day: level[day] + sum(r[column] or 0 for r in own if r["stage"] == stage) for day, own in months.items()
        }
        if tops != level:
            layer = [{"day": day, "bottom": level[day], "top": top} for day, top in tops.items()]
            areas.append(Mark("area", points(layer, "day", "bottom", "top"), charts.STAGES[stage], stage))
        level = tops
    return areas


def ecl_by_segment(source: Source) -> Block:
    rows = source.by_segment(f"""
        SELECT
            segment, {_TOTALS}, money_sum(if(stage = 2, ead, 0)) AS stage_2,
            money_sum(if(stage = 3, ead, 0)) AS stage_3,
            stage_2 / nullif(exposure, 0) AS share_2, stage_3 / nullif(exposure, 0) AS share_3
        FROM $now.ecl GROUP BY segment ORDER BY segment
    """)
    shares = {"coverage": ("ecl", "assessed"), "share_2": ("stage_2", "exposure"), "share_3": ("stage_3", "exposure")}
    return Block(
        "Provisions",
        "The booked ECL, after adjustments. The shares of stages 2 and 3 are by exposure.",
        table(
            rows,
            segment=SEGMENT,
            facilities=("Facilities", COUNT),
            exposure=("Exposure", MONEY),
            share_2=("In stage 2", SHARE),
            share_3=("In stage 3", SHARE),
            ecl=("ECL", MONEY),
            coverage=("Coverage", RATE),
            unassessed=("Without an ECL", MONEY),
        ).with_total(*_SUMS, "stage_2", "stage_3", **shares),
        place="segment",
    )


def scenarios(source: Source) -> Block:
    rows = source.rows("""
        WITH names AS (
            SELECT scenario, if(min(weight) = max(weight), max(weight), NULL) AS weight
            FROM $now.scenario_ecl GROUP BY 1
        ),
        certain AS (
            SELECT names.*, booked.stage, coalesce(own.model_ecl, booked.model_ecl) AS model_ecl
            FROM names
            CROSS JOIN (SELECT facility_id, stage, model_ecl FROM $now.ecl) AS booked
            LEFT JOIN (FROM $now.scenario_ecl) AS own USING (scenario, facility_id)
        )
        SELECT
            scenario, weight, money_sum(if(stage = 1, model_ecl, 0)) AS stage_1,
            money_sum(if(stage = 2, model_ecl, 0)) AS stage_2, money_sum(if(stage = 3, model_ecl, 0)) AS stage_3,
            money_sum(model_ecl) AS ecl
        FROM certain GROUP BY scenario, weight ORDER BY ecl, scenario
    """)
    shifts = source.rows("SELECT scenario, year + 1 AS year, shift FROM $now.scenario_shifts ORDER BY ALL")
    # The bank's own scenario curves come in no version without them.
    unshifted = [("Without the macro scenarios", "through_the_cycle_ecl")] if shifts else []
    for label, column in [("Weighted: the model's ECL", "model_ecl"), *unshifted]:
        by_stage = ", ".join(f"money_sum(if(stage = {n}, {column}, 0)) AS stage_{n}" for n in (1, 2, 3))
        if rows and (row := source.row(f"SELECT {by_stage}, money_sum({column}) AS ecl FROM $now.ecl")):
            rows.append(row | {"scenario": label, "weight": None, "strong": column == "model_ecl"})
    moves = any(row["shift"] for row in shifts)
    lines = [
        Mark("line", points(own, "year", "shift"), colour, name)
        for (name, own), colour in zip(grouped(shifts, "scenario").items(), cycle(charts.SERIES))
    ]
    return Block(
        "Macro scenarios",
        "The chart shows how each scenario moves the PDs; above zero is worse than the long-run average. "
        * moves
        + "The table shows the model's ECL if that scenario were certain, in today's stages and before adjustments. "
        "A facility whose curves have no such scenario keeps its weighted figure.",
        table(
            rows,
            scenario=("Scenario", TEXT),
            weight=("Weight", SHARE),
            stage_1=("Stage 1", MONEY),
            stage_2=("Stage 2", MONEY),
            stage_3=("Stage 3", MONEY),
            ecl=("ECL", MONEY),
        ),
        [Plot("Shift in the probit of PD", Axis("Year ahead", "whole"), Axis(zero=True), lines)] if moves else [],
    )


def macro_model(source: Source) -> Block:
    return Block(
        "The macro regression",
        "How the probit of the default rate moves, beyond what the scores foresaw, with each "
        "series that the scenarios forecast.",
        table(
            source.rows("FROM $now.macro_model ORDER BY series"),
            series=("Series", TEXT),
            coefficient=("Coefficient", COEFFICIENT),
            std_error=("Standard error", COEFFICIENT),
            p_value=("p-value", P_VALUE),
            cohorts=("Cohorts", COUNT),
            r_squared=("R²", SHARE),
            score_weight=("Weight of the scores' swing", SHARE),
            note=NOTE,
        ),
    )


def macro_sensitivities(source: Source) -> Block:
    return Block(
        "Sensitivity by segment",
        "How many times the whole book's shift each segment takes. Its own figure counts as far as it is precise.",
        table(
            source.by_segment("FROM $now.macro_sensitivities WHERE own_sensitivity IS NOT NULL ORDER BY segment"),
            segment=SEGMENT,
            own_sensitivity=("On its own defaults", COEFFICIENT),
            std_error=("Standard error", COEFFICIENT),
            sensitivity=("Applied", COEFFICIENT),
        ),
        place="segment",
    )


def adjustments(source: Source) -> Block:
    rows = source.rows("""
        SELECT
            *, note IS NOT NULL OR approved_by IS NULL AS alert,
            if(kind = 'stage', value, NULL)::INTEGER AS stage, if(kind = 'stage', NULL, value) AS amount
        FROM $now.ecl_adjustments ORDER BY abs(ecl - coalesce(model_ecl, 0)) DESC, kind, level, target, reason, value
    """)
    return Block(
        "Management adjustments",
        "Decisions that override the model, the largest effect first. Both ECLs are of all the target's facilities, "
        "so rows can overlap. The model's ECL is that of the stage as set, so the effect of setting a stage is shown "
        "under All findings, and not here.",
        table(
            [{"scope": None} | row for row in rows],
            kind=("Kind", CODE),
            target=("Facility or segment", SUBJECT),
            scope=("Only", TEXT),
            stage=("Stage set", YEAR),
            amount=("Amount set", MONEY),
            model_ecl=("Model's ECL", MONEY),
            ecl=("Booked ECL", MONEY),
            reason=("Reason", TEXT),
            approved_by=("Approved by", TEXT),
            note=NOTE,
        ),
        page_rows=_MOST_ADJUSTMENTS,
    )
