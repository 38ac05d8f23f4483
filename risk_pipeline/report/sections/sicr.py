"""IFRS 9: lifetime PDs, and the test for a significant increase in credit risk."""

import math

from risk_pipeline.report import charts
from risk_pipeline.report.axes import Axis
from risk_pipeline.report.blocks import NOTE, SEGMENT, Block, Row, grouped, table
from risk_pipeline.report.charts import Mark, Matrix, Plot, points
from risk_pipeline.report.formats import CLUSTER, CODE, COUNT, FLAG, MONEY, NUMBER, P_VALUE, RATE, SHARE, TENTHS, TEXT
from risk_pipeline.report.names import segment_of
from risk_pipeline.report.source import Source

_BINS = 36
_CURVES = 4
_METRICS = {"mcc": "MCC", "dor": "Diagnostic odds ratio", "f1": "F1"}
_HOW_SET = {
    "cluster": "Each cluster has the percentile of its LPDR with the best metric. A thin one uses the whole book's.",
    "regression": "A cluster's threshold is its fitted quantile, in the regression with the best metric.",
    "bands": "The boundary in the band grid decides the stage, so this threshold is only a guide.",
    "guarded": "The threefold rule applies, unless a fitted threshold did better on years left out of its fit.",
    "fixed": "The threshold is given in the settings.",
}


def metric_name(source: Source) -> str:
    return _METRICS.get(source.settings.get("sicr.metric", ""), "Metric")


def term_structures(source: Source) -> Block:
    own = "SELECT segment FROM $now.ecl GROUP BY 1 HAVING bool_and(curve_source = 'pd_curves')"
    replaced = [row["segment"] for row in source.by_segment(own)] if source.has_column("ecl", "curve_source") else []
    rows = source.by_segment(
        """
        SELECT segment, grade, months // 12 AS years, cumulative_pd FROM $pd.pd_term_structure
        WHERE months IN (12, 24, 36, 48, 60, 84, 120)
            AND segment NOT IN (SELECT segment FROM $pd.pd_calibration WHERE method IN ('pool', 'uncalibrated'))
            AND NOT list_contains($replaced::VARCHAR[], segment)
        ORDER BY segment, list_position($grades, grade), months
        """,
        replaced=replaced,
        grades=source.grades,
    )
    last = len(source.grades) - 1
    chosen = [source.grades[round(last * step / (_CURVES - 1))] for step in range(_CURVES)] if rows else []
    colours = dict(zip(chosen, charts.SERIES, strict=False))
    plots = [
        Plot(
            "Cumulative PD",
            Axis("Years", "whole"),
            Axis(unit="percent", zero=True),
            [
                Mark("line", points(curve, "years", "cumulative_pd"), colours[grade], grade)
                for grade, curve in grouped(own, "grade").items()
            ],
            segment,
        )
        for segment, own in grouped((row for row in rows if row["grade"] in colours), "segment").items()
    ]
    return Block(
        "Cumulative PD",
        "The estimated chance of default within each horizon, through the cycle, for some grades from the best to the "
        "worst. The bank's own PD curves come before these, and a segment that uses no others is left out.",
        table(
            rows, segment=SEGMENT, grade=("Grade", TEXT), years=("Years", COUNT), cumulative_pd=("Cumulative PD", RATE)
        ),
        plots,
        place="workbook",
    )


def lpdr_distributions(source: Source) -> Block:
    """A ratio under ``shift`` is binned by its logarithm, which is what ``forward`` stores."""
    shift = source.settings.get("sicr.lpdr") == "shift"
    scaled = "ln(greatest({}, 1e-6))" if shift else "{}"
    book = f"""(
        SELECT cluster, stage, threshold, {scaled.format("lpdr")} AS ratio, {scaled.format("threshold")} AS line
        FROM $now.staging WHERE stage IN (1, 2) AND lpdr IS NOT NULL AND threshold IS NOT NULL
    )"""
    span = source.row(f"""
        SELECT least(quantile_disc(ratio, 0.01), min(line)) - 0.1 AS low,
            greatest(quantile_disc(ratio, 0.99), max(line)) + 0.1 AS high
        FROM {book} HAVING count(*) > 0
    """)
    rows = []
    if span:
        rows = source.rows(
            f"""
            WITH clusters AS (
                SELECT cluster, count(*) AS size, if(min(threshold) = max(threshold), min(threshold), NULL) AS threshold
                FROM {book} GROUP BY cluster
            ),
            bins AS (
                SELECT cluster, stage, least(greatest(floor((ratio - $low) / $step), 0), $bins - 1) AS bin,
                    count(*) AS facilities
                FROM {book} GROUP BY ALL
            )
            SELECT cluster, 'Stage ' || stage AS stage, $low + bin * $step AS lower, lower + $step AS upper,
                facilities, threshold, sum(facilities) OVER (PARTITION BY cluster, bin ORDER BY stage DESC) AS top,
                top - facilities AS bottom
            FROM bins JOIN clusters USING (cluster) ORDER BY size DESC, cluster, bin, stage
            """,
            low=span["low"],
            step=(span["high"] - span["low"]) / _BINS,
            bins=_BINS,
        )
    if shift:
        rows = [row | {end: math.exp(row[end]) for end in ("lower", "upper")} for row in rows]
    ratio = Axis("LPDR", scale="log" if shift else "linear")
    plots = [
        Plot(_title(source, "Facilities", cluster), ratio, Axis(unit="whole"), _histogram(own), segment_of(cluster))
        for cluster, own in grouped(rows, "cluster").items()
    ]
    meaning = "1 is no change" if shift else "as a logarithm, so that 0 is no change"
    return Block(
        "Facilities against their threshold",
        f"This month's performing facilities, counted by lifetime PD ratio, today against origination ({meaning}). "
        "A dashed line is the cluster's threshold. Stage 2 to its left comes from backstops or a cure period, and "
        "stage 1 to its right from the other conditions of the test. The outermost bars hold everything beyond them, "
        "and the whole book the facilities that borrow its threshold. A segment's own clusters are shown with it.",
        table(
            rows,
            cluster=("Cluster", CLUSTER),
            stage=("Stage", TEXT),
            lower=("LPDR from", NUMBER),
            upper=("LPDR to", NUMBER),
            facilities=("Facilities", COUNT),
            threshold=("Threshold", NUMBER),
        ).with_total("facilities"),
        plots,
        place="workbook",
    )


def _title(source: Source, what: str, cluster: str) -> str:
    return f"{what}: {source.names.cluster(cluster, within_segment=True)}"


def _histogram(bins: list[Row]) -> list[Mark]:
    bars = [
        Mark("boxes", points(own, "lower", "upper", "bottom", "top"), charts.STAGES[stage], stage)
        for stage, own in sorted(grouped(bins, "stage").items())
    ]
    return [*bars, Mark("rule", points(bins[:1], "threshold"))]


def metric_by_percentile(source: Source) -> Block:
    rows = source.rows("""
        FROM $pd.sicr_candidates WHERE percentile IS NOT NULL AND metric_value IS NOT NULL
        ORDER BY cluster <> 'all', tp + fp + fn + tn DESC, cluster, candidate
    """)
    plots = [
        Plot(
            _title(source, metric_name(source), cluster),
            Axis("Percentile of the LPDR"),
            Axis(),
            [
                Mark("line", sorted(points(own, "percentile", "metric_value"))),
                Mark(
                    "dots", points((r for r in own if r["chosen"]), "percentile", "metric_value"), charts.RED, "Chosen"
                ),
            ],
            segment_of(cluster),
        )
        for cluster, own in grouped(rows, "cluster").items()
    ]
    return Block(
        "How the threshold was chosen",
        "How well each candidate threshold foresees a backstop or a default within a year. The dot is the one chosen; "
        "a flat curve means that its neighbours would do as well.",
        table(
            rows,
            cluster=("Cluster", CLUSTER),
            percentile=("Percentile", TENTHS),
            threshold=("Threshold", NUMBER),
            metric_value=(metric_name(source), NUMBER),
            flagged_share=("Flagged", SHARE),
            chosen=("Chosen", FLAG),
        ),
        plots,
        place="workbook",
    )


def thresholds(source: Source) -> Block:
    rows = source.rows("""
        SELECT *, nullif(estimated_threshold, threshold) AS overridden, tp + fp + fn + tn AS size, tp + fn AS targets,
            threshold IS NULL AS alert
        FROM $pd.sicr_thresholds ORDER BY cluster <> 'all', size DESC, cluster
    """)
    return Block(
        "Every threshold for stage 2",
        "These decide when a loan has had a SICR. "
        f"{_HOW_SET.get(source.settings.get('sicr.method', ''), '')} "
        "A wide interval means that too few facilities deteriorated to place the threshold firmly.",
        table(
            rows,
            cluster=("Cluster", CLUSTER),
            size=("Sample", COUNT),
            targets=("Deteriorated", COUNT),
            percentile=("Percentile", TENTHS),
            threshold=("Threshold", NUMBER),
            overridden=("Before override", NUMBER),
            threshold_low=("Interval from", NUMBER),
            threshold_high=("Interval to", NUMBER),
            pd_ratio=("As a ratio", NUMBER),
            min_pd=("Lowest PD flagged", RATE),
            flagged_share=("Flagged", SHARE),
            metric_value=(metric_name(source), NUMBER),
            note=NOTE,
        ),
    )


def held_back(source: Source) -> Block:
    return Block(
        "Held back in stage 1",
        "These facilities are above their threshold, and stay in stage 1 only because their one-year PD is below the "
        "lowest that is flagged. The last figure is what stage 2 would add to their ECL.",
        table(
            source.by_segment("""
                SELECT e.segment, count(*) AS facilities, money_sum(ead) AS exposure, money_sum(ecl_12m) AS ecl,
                    money_sum(ecl_lifetime - ecl_12m) AS more
                FROM $now.staging AS s JOIN $now.ecl AS e USING (facility_id)
                WHERE held_back AND e.stage = 1 GROUP BY e.segment ORDER BY e.segment
            """),
            segment=SEGMENT,
            facilities=("Facilities", COUNT),
            exposure=("Exposure", MONEY),
            ecl=("Model's ECL", MONEY),
            more=("More in stage 2", MONEY),
        ).with_total("facilities", "exposure", "ecl", "more"),
        place="segment",
    )


def band_grid(source: Source) -> Block:
    rows = source.rows("""
        SELECT *, targets / nullif(facilities, 0) AS rate FROM $pd.sicr_bands
        QUALIFY count(flagged) OVER () > 0 AND sum(facilities) OVER () > 0 ORDER BY origination_rank, rank
    """)
    cells = {
        (row["origination_band"], row["band"]): (
            f"{row['rate']:.0%} of {row['facilities']:,}" if row["facilities"] else "",
            "#f5dcab" if row["flagged"] else charts.PALE,
        )
        for row in rows
    }
    bands = list(dict.fromkeys(row["band"] for row in rows))
    used = "It decides the stage." if source.settings.get("sicr.method") == "bands" else "It is shown for comparison."
    return Block(
        "The band grid",
        "The share of the sample's facilities that deteriorated within a year, by their move between risk bands. "
        f"The bands method would put the amber cells in stage 2. {used}",
        table(
            rows,
            origination_band=("Band at origination", TEXT),
            band=("Band at the cohort date", TEXT),
            facilities=("Facilities", COUNT),
            targets=("Deteriorated", COUNT),
            rate=("Share", SHARE),
            pd_ratio=("Median ratio of lifetime PDs", NUMBER),
            flagged=("Stage 2", FLAG),
        ),
        [Matrix("From the band at origination, on the left, to that a year before the outcome", bands, bands, cells)],
        place="workbook",
    )


def methods_compared(source: Source) -> Block:
    rows = source.rows("""
        SELECT *, in_use AS strong FROM $pd.sicr_comparison
        QUALIFY count(tp) OVER () > 0 ORDER BY sample DESC, method = 'threefold', method
    """)
    return Block(
        "The methods compared",
        "The method in use is in bold, and the rule of a threefold PD is the yardstick. Trust the held-out rows: they "
        "judge each method on a cohort that it has not seen. Higher is better for all three metrics.",
        table(
            rows,
            sample=("Sample", CODE),
            method=("Method", CODE),
            flagged_share=("Flagged", SHARE),
            tp=("Caught", COUNT),
            fn=("Missed", COUNT),
            fp=("False alarms", COUNT),
            mcc=("MCC", NUMBER),
            dor=("Odds ratio", NUMBER),
            f1=("F1", NUMBER),
            note=NOTE,
        ),
    )


def sicr_regression(source: Source) -> Block:
    return Block(
        "The quantile regression",
        "The terms of the best quantile. Under the regression method, a facility's threshold is the sum of its terms.",
        table(
            source.rows("FROM $pd.sicr_coefficients WHERE chosen ORDER BY term <> 'intercept', term"),
            term=("Term", CLUSTER),
            percentile=("Percentile", TENTHS),
            coefficient=("Coefficient", NUMBER),
            estimated_coefficient=("Before any override", NUMBER),
            std_error=("Standard error", NUMBER),
            p_value=("p-value", P_VALUE),
        ),
        place="page" if source.settings.get("sicr.method") == "regression" else "workbook",
    )
