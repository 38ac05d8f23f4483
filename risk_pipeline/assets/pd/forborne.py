"""The floor under the PD of a forborne obligor."""

from dataclasses import asdict

import pandas as pd

from risk_pipeline.assets.columns import (
    DEFAULTS,
    GRADE,
    NOTE,
    OBLIGORS,
    SEGMENT,
)
from risk_pipeline.assets.pd.calibration import calibration_sample, pd_calibration
from risk_pipeline.assets.pd.scale import lowest_pd, master_scale
from risk_pipeline.assets.pd.timing import calibration_years, pd_estimation_months
from risk_pipeline.methods.pd.floors import forborne_floor
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, integer, number
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month


@table(
    group="pd/calibration",
    deps=[calibration_years(calibration_sample), same_month(pd_calibration)],
    months=pd_estimation_months,
    estimate="pd",
    key=[SEGMENT],
    columns=[
        number("mean_rate", "The simple mean of the yearly default rates of its forborne obligors."),
        number("floor", "The lowest PD of a forborne obligor: never below the segment's floor or the pool's own PD."),
        GRADE.meaning("The grade that has that PD."),
        integer("years", "The number of yearly cohorts that have forborne obligors."),
        OBLIGORS.meaning("The forborne obligors of those cohorts."),
        DEFAULTS,
        NOTE,
    ],
    checks=[
        Check(
            "floors_have_a_sample",
            "Outside the pools, no floor that defaults have raised rests on fewer than ten forborne obligors.",
            """
            SELECT
                format('{}: the floor of {:.3g}% rests on {} forborne obligors', segment, 100 * floor, obligors),
                segment AS subject
            FROM forborne_floors JOIN pd_calibration USING (segment)
            WHERE defaults > 0 AND obligors < 10 AND method <> 'pool' AND $pd.forborne_floor
            """,
            concern=Concern(
                "low",
                "The PD floor of forborne borrowers rests on very few of them",
                "Confirm it, or set pd.forborne_floor = false.",
            ),
        )
    ],
    lineage={
        "segment": "pd_calibration.segment",
        "floor grade": "pd_calibration.pool_pd calibration_sample.segment,cohort_date,forborne,defaulted",
        "*": "calibration_sample.segment,cohort_date,forborne,defaulted",
    },
)
def forborne_floors(build: Build) -> pd.DataFrame:
    """The observed default rate of forborne obligors, on the master scale: the floor under their PD in capital."""
    scale, rows = master_scale(build), []
    for segment, own_pd, obligors, defaults in build.rows("""
        WITH yearly AS (
            SELECT segment, cohort_date, count(*) AS obligors, count_if(defaulted) AS defaults
            FROM calibration_sample
            WHERE forborne
            GROUP BY ALL
        )
        SELECT
            segment, pool_pd,
            list(coalesce(obligors, 0) ORDER BY cohort_date), list(coalesce(defaults, 0) ORDER BY cohort_date)
        FROM pd_calibration
        LEFT JOIN yearly USING (segment)
        GROUP BY segment, pool_pd
    """):
        found = forborne_floor(scale, obligors, defaults, own_pd or lowest_pd(build, segment))
        note = None if found.years else "No final cohort has a forborne obligor, so this floor adds nothing."
        counts = {"obligors": sum(obligors), "defaults": sum(defaults)}
        rows.append({"segment": segment, **asdict(found), **counts, "note": note})
    return pd.DataFrame(rows)
