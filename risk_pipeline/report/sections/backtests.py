"""IFRS 9 against what then happened: PDs, stages, stage 3 provisions and conversion factors."""

from risk_pipeline.report.blocks import NOTE, SEGMENT, Block, table
from risk_pipeline.report.formats import CODE, COUNT, MONEY, MONTH, NUMBER, P_VALUE, RATE, SHARE, TEXT
from risk_pipeline.report.sections.provisions import STAGE_NAME
from risk_pipeline.report.source import Source

_MEASURES = {
    "stage_2_3_months_before": "Defaults that were in stage 2 three months before",
    "stage_2_12_months_before": "Defaults that were in stage 2 twelve months before",
    "reversals": "Entries to stage 2 whose cause was gone within three months",
    "sicr_reversals": "The same, for entries by the SICR test",
    "held_back_12_months_before": "Defaults that the absolute condition held back twelve months before",
    "held_back_then_transferred": "Facilities held back a year ago that have since left stage 1",
}


def ecl_pds_by_year(source: Source) -> Block:
    return Block(
        "The PD in ECL against defaults",
        "For each yearly cohort whose outcome is final, the twelve-month PD that its provisions used, with the "
        "scenarios of the time, beside the share of its obligors that then defaulted.",
        table(
            source.rows(f"""
                SELECT cohort_date, {STAGE_NAME} AS name, sum(obligors)::BIGINT AS size, sum(defaults)::BIGINT AS lost,
                    exact_sum(obligors * pd) / size AS pd, lost / size AS default_rate
                FROM $past.ecl_backtests GROUP BY cohort_date, stage ORDER BY cohort_date DESC, stage
            """),
            cohort_date=("Cohort", MONTH),
            name=("Stage", TEXT),
            size=("Obligors", COUNT),
            lost=("Defaults", COUNT),
            pd=("PD used", RATE),
            default_rate=("Default rate", RATE),
        ),
    )


def ecl_pds_by_segment(source: Source) -> Block:
    return Block(
        "The PD in past provisions",
        "The twelve-month PD that the provisions used for the last final cohort, against its defaults. "
        "A small p-value, from the exact binomial test, says that the PD was too low.",
        table(
            source.by_segment(f"SELECT *, {STAGE_NAME} AS name FROM $latest.ecl_backtests ORDER BY segment, stage"),
            segment=SEGMENT,
            name=("Stage", TEXT),
            obligors=("Obligors", COUNT),
            defaults=("Defaults", COUNT),
            pd=("PD used", RATE),
            default_rate=("Default rate", RATE),
            exact_p_value=("p-value", P_VALUE),
        ),
        place="segment",
    )


def stage_3_against_losses(source: Source) -> Block:
    return Block(
        "Stage 3 ECL against realised loss",
        "The provisions of earlier years beside the discounted loss that has followed. Open workouts are completed "
        "with what others recovered, so trust a year as far as its workouts have closed.",
        table(
            source.rows("""
                SELECT cohort_date, sum(obligors)::BIGINT AS obligors, money_sum(exposure) AS ead,
                    money_sum(ecl) AS ecl,
                    money_sum(realised_loss) AS loss, money_sum(exposure * closed_share) / nullif(ead, 0) AS closed
                FROM $latest.stage_3_backtests GROUP BY cohort_date ORDER BY cohort_date DESC
            """),
            cohort_date=("Month", MONTH),
            obligors=("Obligors", COUNT),
            ead=("Exposure", MONEY),
            ecl=("ECL", MONEY),
            loss=("Realised loss", MONEY),
            closed=("Closed since", SHARE),
        ),
    )


def stage_3_by_segment(source: Source) -> Block:
    return Block(
        "Past provisions on loans in default",
        "Those of the last ten years together, beside the discounted loss that has followed. An obligor counts in "
        "each year in which it was in default.",
        table(
            source.by_segment("""
                SELECT home_segment AS segment, sum(obligors)::BIGINT AS size, money_sum(ecl) AS provided,
                    money_sum(realised_loss) AS loss, provided / nullif(loss, 0) AS share
                FROM $latest.stage_3_backtests GROUP BY 1 ORDER BY 1
            """),
            segment=SEGMENT,
            share=("Provisions over loss", SHARE),
            provided=("Provisions", MONEY),
            loss=("Realised loss", MONEY),
            size=("Obligor-years", COUNT),
        ),
        place="segment",
    )


def stages_against_outcomes(source: Source) -> Block:
    rows = source.rows(
        """
        SELECT measure, sum(cases)::BIGINT AS size, sum(hits)::BIGINT AS found, found / size AS share
        FROM $latest.staging_backtests GROUP BY measure HAVING found > 0 OR measure NOT LIKE 'held%'
        ORDER BY list_position($measures, measure)
        """,
        measures=list(_MEASURES),
    )
    return Block(
        "Stages against outcomes",
        "In the year to the last PD estimate. Stage 2 should come before default, and should not be undone at once.",
        table(
            [row | {"measure": _MEASURES[row["measure"]]} for row in rows],
            measure=("Facilities", TEXT),
            found=("Number", COUNT),
            size=("Out of", COUNT),
            share=("Share", SHARE),
        ),
    )


def observed_default_rates(source: Source) -> Block:
    used = source.settings.get("ecl.observed_rates", [])
    return Block(
        "Forborne, watched and late obligors",
        "The PD of their grades beside their default rate, over the calibration's years. The setting "
        "`ecl.observed_rates` moves their PD in ECL to that rate.",
        table(
            [
                row | {"used": "The default rate" if row["flag"] in used and row["shift"] is not None else "The grade"}
                for row in source.rows("FROM $pd.observed_default_rates WHERE segment = '' ORDER BY flag")
            ],
            flag=("Flag", CODE),
            obligors=("Obligors", COUNT),
            mean_pd=("PD of the grades", RATE),
            default_rate=("Default rate", RATE),
            used=("ECL uses", TEXT),
            note=NOTE,
        ),
    )


def conversion_factors(source: Source) -> Block:
    return Block(
        "Conversion factor",
        "The share of their unused limit that lines drew in the year before default. A segment uses it only if its "
        "settings say so.",
        table(
            source.by_segment("FROM $pd.ccf_estimates ORDER BY segment"),
            segment=SEGMENT,
            lines=("Defaulted lines", COUNT),
            ccf=("Factor", NUMBER),
            std_error=("Standard error", NUMBER),
            unfloored_ccf=("Without limits on each line", NUMBER),
            note=NOTE,
        ),
        place="segment",
    )
