"""What a validator asks of each segment and pool, where no stored table has it in that shape."""

from risk_pipeline.report.blocks import SEGMENT, Block, Row, add_up, grouped, share, table
from risk_pipeline.report.formats import CODE, COUNT, MONEY, NUMBER, RATE, SHARE, TEXT, upper_first
from risk_pipeline.report.names import segment_of
from risk_pipeline.report.sections import calibration, defaults, impact, lgd, sicr
from risk_pipeline.report.source import Source

_LGD_SOURCES = {
    "facility": "Each facility's own",
    "estimate": "The estimate",
    "elbe": "The estimated ELBE",
    "collateral": "Its collateral",
    "lgd_parameters": "The bank's own model",
    "default": "Assumed in the settings",
}
_IN_BRIEF = {
    "Shared with other segments": "shared",
    "Borrowed from the whole book": "borrowed",
    "Set in the settings": "given",
    "There is none yet": "not estimated",
}


def backtests_by_sample(source: Source) -> Block:
    rows = source.by_segment(
        """
        SELECT
            segment, sample, sum(obligors)::BIGINT AS size, sum(defaults)::BIGINT AS lost,
            exact_sum(obligors * pd) / size AS mean_pd, lost / size AS rate, count(*) AS tested,
            list(grade ORDER BY list_position($grades, grade)) FILTER (result = 'above') AS above,
            list(grade ORDER BY list_position($grades, grade)) FILTER (result = 'below') AS below,
            list(grade ORDER BY list_position($grades, grade)) FILTER (exact_p_value < 1 - $confidence) AS rejected
        FROM $pd.pd_backtests WHERE moc GROUP BY 1, 2 ORDER BY 1, 2
        """,
        grades=source.grades,
        confidence=source.settings.get("pd.validation.confidence"),
    )
    return Block(
        "PDs against defaults",
        "Each grade's default rate is tested against the range that its PD allows after the margin, on the whole "
        "history and on the last year alone. Those bounds are approximate, and too narrow where few defaults are "
        "expected. A row is shaded if the exact binomial test finds too many defaults in a grade.",
        table(
            [
                row
                | {side: ", ".join(row[side] or ["none"]) for side in ("rejected", "above", "below")}
                | {"sample": calibration.SAMPLES[row["sample"]], "alert": bool(row["rejected"])}
                for row in rows
            ],
            segment=SEGMENT,
            sample=("Sample", TEXT),
            rejected=("Exact test fails in", TEXT),
            above=("Above the bounds", TEXT),
            below=("Below them", TEXT),
            tested=("Grades tested", COUNT),
            size=("Obligor-years", COUNT),
            lost=("Defaults", COUNT),
            mean_pd=("Mean PD", RATE),
            rate=("Default rate", RATE),
        ),
        place="segment",
    )


def thresholds_in_force(source: Source) -> Block:
    """Those that staged this month's facilities; and those that would, where a segment has no such facility."""
    estimated = {row["cluster"]: row for row in source.once(sicr.thresholds).table.rows}
    rows = source.rows("""
        SELECT segment, coalesce(cluster, 'all') AS cluster, threshold, count(*) AS facilities,
            count_if(reason = 'sicr') AS moved
        FROM $now.staging WHERE stage IS DISTINCT FROM 3 GROUP BY 1, 2, 3
    """)
    used = {row["cluster"] for row in rows}
    idle = [(segment_of(name), name) for name in estimated if name not in used and segment_of(name) is not None]
    covered = {row["segment"] for row in rows} | {segment for segment, _ in idle}
    known = [row["segment"] for row in source.once(defaults.anchor_points).table.rows if "all" in estimated]
    rows += [
        {"segment": segment, "cluster": name, "threshold": estimated[name]["threshold"], "facilities": 0, "moved": 0}
        for segment, name in [*idle, *((segment, "all") for segment in known if segment not in covered)]
    ]
    by_segment = grouped(sorted(rows, key=lambda row: (row["cluster"] == "all", row["cluster"])), "segment")
    return Block(
        "Thresholds in force",
        "A segment has a threshold of its own for each cluster with enough history. Its other facilities borrow "
        "that of the whole book. A higher threshold is looser.",
        table(
            [
                dict.fromkeys(("min_pd", "size", "metric_value", "note"))
                | estimated.get(row["cluster"], {})
                | row
                | _whose(source, row, alone=len(by_segment[segment]) == 1)
                for segment in source.in_order(by_segment)
                for row in by_segment[segment]
            ],
            segment=SEGMENT,
            applies_to=("Applies to", TEXT),
            whose=("Source", TEXT),
            threshold=("Threshold", NUMBER),
            min_pd=("Lowest PD flagged", RATE),
            facilities=("Facilities", COUNT),
            moved=("Moved to stage 2", COUNT),
            size=("Sample", COUNT),
            metric_value=(sicr.metric_name(source), NUMBER),
        ),
        place="segment",
    )


def _whose(source: Source, row: Row, alone: bool) -> Row:
    cluster = row["cluster"]
    applies_to = source.names.cluster(cluster, within_segment=True)
    whose = "Its own" if segment_of(cluster) == row["segment"] else "Shared with other segments"
    if cluster == "all":
        applies_to, whose = "all" if alone else "all others", "Borrowed from the whole book"
    if source.settings.get("sicr.method") == "fixed" or cluster in _overridden(source):
        whose = "Set in the settings"
    if row["threshold"] is None:
        whose = "There is none yet"
    return {"applies_to": upper_first(applies_to), "whose": whose, "alert": row["threshold"] is None}


def _overridden(source: Source) -> set[str]:
    prefix = "sicr.threshold_overrides."
    return {key.removeprefix(prefix) for key in source.settings if key.startswith(prefix)}


def lgds_in_use(source: Source) -> Block:
    rows = source.by_segment("""
        SELECT
            segment, if(stage = 3, 'In default', 'Performing') AS state, lgd_source, count(*) AS facilities,
            money_sum(ead) AS exposure, money_sum(lgd * ead) AS loss,
            coalesce(loss / nullif(exposure, 0), max(lgd)) AS lgd
        FROM $now.ecl WHERE lgd_source IS NOT NULL GROUP BY 1, 2, 3 ORDER BY 1, 2 DESC, 3
    """)
    return Block(
        "LGD in this month's provisions",
        "The mean by exposure, and where it comes from. A loan in a pool has the LGD of its obligor's own segment.",
        table(
            [
                row | {"source": _LGD_SOURCES[row["lgd_source"]], "alert": row["lgd_source"] == "default"}
                for row in rows
            ],
            segment=SEGMENT,
            state=("Loans", TEXT),
            source=("Source", TEXT),
            lgd=("Mean LGD", SHARE),
            facilities=("Facilities", COUNT),
            exposure=("Exposure", MONEY),
        ),
        place="segment",
    )


def elbe_tests(source: Source) -> Block:
    rows = source.by_segment("""
        SELECT
            segment, sample, count(p_value) AS tests, count_if(p_value < 0.05) AS too_low,
            exact_sum(elbe * observations) / sum(observations) AS expected,
            exact_sum(realised_loss * observations) / sum(observations) AS realised
        FROM $lgd.elbe_backtests WHERE elbe IS NOT NULL AND realised_loss IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2
    """)
    return Block(
        "ELBE against losses",
        "There is a test for each status and vintage, on finished workouts. One in twenty fails by chance, and "
        "workouts that finish early tend to lose less than those still open.",
        table(
            [row | {"sample": calibration.SAMPLES[row["sample"]]} for row in rows],
            segment=SEGMENT,
            sample=("Sample", TEXT),
            expected=("Mean ELBE", SHARE),
            realised=("Mean loss", SHARE),
            tests=("Tests", COUNT),
            too_low=("ELBE too low, at 5%", COUNT),
        ),
        place="segment",
    )


def segments_at_a_glance(source: Source) -> Block:
    makers = (
        *(defaults.pd_by_segment, defaults.anchor_points, calibration.calibration_curves, impact.rating_philosophy),
        *(backtests_by_sample, thresholds_in_force, lgds_in_use, lgd.performing_lgd),
    )
    found = [grouped(source.once(make).table.rows, "segment") for make in makers]
    rows = []
    for segment in source.in_order({segment for by_segment in found for segment in by_segment}):
        book, anchor, curve, moves, tests, thresholds, lgds, estimate = (each.get(segment, []) for each in found)
        first = {key: value for own in (book, anchor, curve, moves) for row in own for key, value in row.items()}
        results = {test["sample"]: f"Fails in {test['rejected']}" if test["alert"] else "Passes" for test in tests}
        performing = [row for row in lgds if row["state"] == "Performing"]
        mean_lgd = share(add_up(performing, "loss"), add_up(performing, "exposure"))
        rows.append(
            {key: first.get(key) for key in ("drawn", "method", "anchor_point")}
            | {key: results.get(sample) for key, sample in calibration.SAMPLES.items()}
            | {
                "segment": segment,
                "verdict": impact.VERDICTS.get(first.get("verdict", "")),
                "thresholds": _in_brief(thresholds),
                "lgd": estimate[0]["lgd"] if estimate and not lgds else mean_lgd,
                "alert": any(test["alert"] for test in tests) or first.get("verdict") == "material_change",
            }
        )
    return Block(
        "All segments and pools",
        "Each name leads to its own place below. A row is shaded if a back-test finds too many defaults in a grade, "
        "or if the estimate was a material change of model. The LGD is that of performing loans.",
        table(
            rows,
            segment=SEGMENT,
            drawn=("Drawn", MONEY),
            method=("Method", CODE),
            anchor_point=("Anchor point", RATE),
            history=("Test on the whole history", TEXT),
            last_year=("Test on the last year", TEXT),
            verdict=("Change of model", TEXT),
            thresholds=("Thresholds", TEXT),
            lgd=("LGD", SHARE),
        ),
    )


def _in_brief(thresholds: list[Row]) -> str | None:
    kinds = grouped(thresholds, "whose")
    own = [f"{len(kinds.pop('Its own'))} of its own"] if "Its own" in kinds else []
    others = ["the rest " * bool(own) + " or ".join(_IN_BRIEF[whose] for whose in kinds)] if kinds else []
    return ", ".join([*own, *others]).capitalize() or None
