"""PD: the curves in force, and the tests of them."""

from risk_pipeline.report import charts
from risk_pipeline.report.blocks import FEW_ROWS, NOTE, SEGMENT, Block, leading, table
from risk_pipeline.report.charts import layer
from risk_pipeline.report.formats import CODE, COEFFICIENT, COUNT, FINE_RATE, FLAG, NUMBER, P_VALUE, RATE, SHARE, TEXT
from risk_pipeline.report.source import Source


def calibration_curves(source: Source) -> Block:
    rows = source.by_segment("""
        SELECT *, method IN ('uncalibrated', 'anchor_point') AS alert
        FROM $pd.pd_calibration WHERE method <> 'pool' ORDER BY segment
    """)
    points = source.by_segment("""
        SELECT segment, unnest([min(score), max(score)]) AS score,
            unnest([arg_min(model_pd, score), arg_max(model_pd, score)]) AS model_pd
        FROM $now.obligor_pd WHERE pd_source = 'model' AND model_pd >= 1e-5
        GROUP BY segment, model_grade ORDER BY ALL
    """)
    points, remarks = leading(points, "segment", len(charts.SERIES), "segments")
    curves = layer(
        {"type": "line", "point": len(points) < 12},
        x=charts.number("score", "Score", ticks=10, zero=False, nice=False),
        y=charts.log_percent("model_pd", "Model PD, on a log scale"),
        color=charts.series("segment", points),
    )
    return Block(
        "Calibration curves",
        "PD = 1 / (1 + exp(−α − β × score)), drawn through this month's obligors. The steeper the curve, the more the "
        "score says about default; a large p-value for β means that it may say nothing.",
        table(
            rows,
            segment=SEGMENT,
            method=("Method", CODE),
            alpha=("α", NUMBER),
            alpha_p_value=("p-value of α", P_VALUE),
            beta=("β", COEFFICIENT),
            beta_p_value=("p-value of β", P_VALUE),
            sample_rate=("Sample's default rate", RATE),
            anchor_point=("Anchor point", RATE),
            note=NOTE,
        ),
        charts.plot(points, curves),
        remarks=remarks,
        page_rows=FEW_ROWS,
    )


def binomial_tests(source: Source) -> Block:
    rows = source.by_segment("""
        SELECT
            segment, h.obligors, h.default_rate, h.mean_pd, h.grades, b.above AS above_before, h.above, h.below,
            y.default_rate AS last_rate, y.above AS last_above, h.above + coalesce(y.above, 0) > 0 AS alert
        FROM (FROM $pd.pd_backtest_summary WHERE sample = 'history' AND moc) AS h
        LEFT JOIN (FROM $pd.pd_backtest_summary WHERE sample = 'history' AND NOT moc) AS b USING (segment)
        LEFT JOIN (FROM $pd.pd_backtest_summary WHERE sample = 'last_year' AND moc) AS y USING (segment)
        ORDER BY segment
    """)
    points = source.by_segment("""
        SELECT segment, grade, pd, default_rate, lower_bound, upper_bound, result
        FROM $pd.pd_backtests WHERE sample = 'history' AND moc
        QUALIFY count(*) OVER (PARTITION BY segment) > 2 ORDER BY ALL
    """)
    points, remarks = leading(charts.worded(points, "result"), "segment", charts.MOST_PANELS, "graded segments")
    grade = charts.category("grade", None, source.grades, labelFontSize=10)
    rate = charts.with_axis(
        charts.percent("lower_bound", None, type="sqrt"), values=[0, 0.01, 0.05, 0.15, 0.3, 0.6, 1], labelOverlap=True
    )
    results = charts.colour("result", {"Within": charts.NAVY, "Above": charts.RED, "Below": charts.GREEN})
    bounds = layer({"type": "bar", "color": charts.PALE}, x=grade, y=rate, y2="upper_bound")
    dots = layer(
        {"type": "circle", "opacity": 1, "size": 26}, x=grade, y=rate | {"field": "default_rate"}, color=results
    )
    return Block(
        "Binomial tests",
        "Each dot is a grade's default rate over the whole history, on a square-root scale, and its bar is the range "
        "that the grade's PD allows after the margin. A dot above its bar says that the PD is too low. "
        "The table counts such grades, and shades the segments that have any.",
        table(
            rows,
            segment=SEGMENT,
            obligors=("Obligor-years", COUNT),
            mean_pd=("Mean PD", RATE),
            default_rate=("Default rate", RATE),
            grades=("Grades", COUNT),
            above_before=("Above, before margin", COUNT),
            above=("Above", COUNT),
            below=("Below", COUNT),
            last_rate=("Last year: default rate", RATE),
            last_above=("Last year: above", COUNT),
        ).with_total("obligors", "grades", "above_before", "above", "below", "last_above"),
        charts.panels(points, "segment", bounds, dots),
        remarks=remarks,
        page_rows=FEW_ROWS,
    )


def binomial_tests_by_grade(source: Source) -> Block:
    return Block(
        "Binomial tests by grade",
        "A small p-value says that the grade's PD is too low.",
        table(
            source.by_segment(
                "FROM $pd.pd_backtests ORDER BY segment, sample, moc, list_position($grades, grade)",
                grades=source.grades,
            ),
            segment=SEGMENT,
            sample=("Sample", CODE),
            moc=("With margin", FLAG),
            grade=("Grade", TEXT),
            obligors=("Obligors", COUNT),
            defaults=("Defaults", COUNT),
            default_rate=("Default rate", FINE_RATE),
            pd=("PD", FINE_RATE),
            lower_bound=("Lower bound", FINE_RATE),
            upper_bound=("Upper bound", FINE_RATE),
            result=("Result", CODE),
            exact_p_value=("Exact p-value", P_VALUE),
            jeffreys_p_value=("Jeffreys p-value", P_VALUE),
        ),
        table_on_page=False,
    )


def discrimination(source: Source) -> Block:
    rows = source.by_segment(
        """
        SELECT
            segment, h.defaults, h.auc, h.auc_std_error, h.previous_auc, y.auc AS last_auc, y.auc_p_value,
            h.stability_index, h.concentration_index,
            y.auc_p_value < $significance OR h.stability_index > $unstable AS alert
        FROM (FROM $pd.pd_performance WHERE sample = 'history') AS h
        LEFT JOIN (FROM $pd.pd_performance WHERE sample = 'last_year') AS y USING (segment)
        WHERE h.auc IS NOT NULL AND segment IN (SELECT segment FROM $pd.pd_calibration WHERE method <> 'pool')
        ORDER BY segment
    """,
        significance=source.settings.get("pd.validation.auc_significance"),
        unstable=source.settings.get("pd.validation.stability_warning"),
    )
    return Block(
        "Discrimination and stability",
        "An AUC of 0.5 ranks defaults no better than chance, and 1 perfectly. "
        "The stability index grows as the book's mix of grades moves away from that of the sample. "
        "Shaded segments have lost AUC or stability beyond the limits in the settings.",
        table(
            rows,
            segment=SEGMENT,
            defaults=("Defaults", COUNT),
            auc=("AUC", NUMBER),
            auc_std_error=("Standard error", NUMBER),
            previous_auc=("Previous estimate", NUMBER),
            last_auc=("Last year", NUMBER),
            auc_p_value=("p-value of a fall", P_VALUE),
            stability_index=("Stability index", NUMBER),
            concentration_index=("Concentration index", NUMBER),
        ),
    )


def migration_matrix(source: Source) -> Block:
    rows = source.rows(
        """
        SELECT
            from_grade, CASE outcome WHEN 'rated' THEN to_grade WHEN 'defaulted' THEN 'Default'
                WHEN 'withdrawn' THEN 'Left' ELSE 'Unrated' END AS destination,
            sum(obligors) AS obligors, sum(obligors) / sum(sum(obligors)) OVER (PARTITION BY from_grade) AS share
        FROM $pd.migration_matrices WHERE cohort = 'all'
        GROUP BY 1, 2 ORDER BY list_position($grades, from_grade), list_position($grades, destination), destination
        """,
        grades=source.grades,
    )
    present = {row[end] for row in rows for end in ("from_grade", "destination")}
    scale = [grade for grade in source.grades if grade in present]
    ends = [*scale, *(end for end in ("Default", "Left", "Unrated") if end in present)]
    cell = {
        "x": charts.category("destination", "Twelve months later", ends, orient="top", domain=False, ticks=False),
        "y": charts.category("from_grade", "Grade at the start", scale),
    }
    shade = {"field": "share", "type": "quantitative", "scale": {"range": ["#f4f7fb", "#6f9bcb"]}, "legend": None}
    cells = layer({"type": "rect", "stroke": "white"}, color=shade, **cell)
    labels = layer(
        {"type": "text", "color": "#1c2733"}, "datum.share >= 0.005", text={"field": "share", "format": ".0%"}, **cell
    )
    return Block(
        "Twelve-month migrations",
        "All segments and cohorts of the estimate together; each row adds up to 100%. "
        "The more that stays near the diagonal, the less the grades follow the cycle.",
        table(
            rows,
            from_grade=("From", TEXT),
            destination=("To", TEXT),
            obligors=("Obligors", COUNT),
            share=("Share of the grade", SHARE),
        ),
        charts.plot(rows, cells, labels, height=19 * len(scale)),
        table_on_page=False,
    )


def migration_summary(source: Source) -> Block:
    rows = source.by_segment("""
        FROM $pd.migration_summary
        WHERE cohort = 'all' AND segment IN (SELECT segment FROM $pd.pd_calibration WHERE method <> 'pool')
        ORDER BY segment
    """)
    return Block(
        "Migrations by segment",
        "Moves in grades, as shares of the obligors rated at both ends. Left and defaulted are shares of all.",
        table(
            rows,
            segment=SEGMENT,
            obligors=("Obligor-years", COUNT),
            better_more=("Better by 3+", SHARE),
            better_2=("Better by 2", SHARE),
            better_1=("Better by 1", SHARE),
            unchanged=("Same", SHARE),
            worse_1=("Worse by 1", SHARE),
            worse_2=("Worse by 2", SHARE),
            worse_more=("Worse by 3+", SHARE),
            within_2=("Within 2", SHARE),
            withdrawn=("Left", SHARE),
            defaulted=("Defaulted", SHARE),
        ),
    )


def forborne_floors(source: Source) -> Block:
    return Block(
        "Forborne floors",
        "The margin of conservatism: no forborne obligor has a PD below the floor of its segment.",
        table(
            source.by_segment("FROM $pd.forborne_floors WHERE floor IS NOT NULL ORDER BY segment"),
            segment=SEGMENT,
            obligors=("Forborne obligor-years", COUNT),
            defaults=("Defaults", COUNT),
            mean_rate=("Mean default rate", RATE),
            grade=("Grade", TEXT),
            floor=("Floor", RATE),
            note=NOTE,
        ),
        table_on_page=False,
    )


def low_default_bounds(source: Source) -> Block:
    return Block(
        "Upper bounds for low-default segments",
        "Pluto and Tasche's most prudent PD of each grade. The bounds change no PD.",
        table(
            source.by_segment(
                "FROM $pd.pluto_tasche_bounds ORDER BY segment, confidence, list_position($grades, grade)",
                grades=source.grades,
            ),
            segment=SEGMENT,
            confidence=("Confidence", SHARE),
            grade=("Grade", TEXT),
            obligors=("Obligor-years", COUNT),
            defaults=("Defaults", COUNT),
            pd=("PD", FINE_RATE),
            upper_bound=("Upper bound", FINE_RATE),
        ),
        table_on_page=False,
    )


BLOCKS = [
    calibration_curves,
    binomial_tests,
    binomial_tests_by_grade,
    discrimination,
    migration_matrix,
    migration_summary,
    forborne_floors,
    low_default_bounds,
]
