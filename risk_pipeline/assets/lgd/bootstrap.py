"""The bootstrap of each segment, status and vintage. It runs once, and the estimates are read from its summary."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.frames import frame_of
from risk_pipeline.assets.lgd.borrowing import Key, Samples, Source
from risk_pipeline.assets.lgd.common import CELL, OBSERVATIONS, PARAMETER, lgd_estimation_months, sentences
from risk_pipeline.assets.lgd.samples import recovery_samples, workout_losses
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.lgd.bootstrap import Convergence, converge, summarise
from risk_pipeline.methods.lgd.danger import total_loss
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import Concern, flag, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_BINS = 40
_Row = dict[str, Any]
_Waiting = Mapping[tuple[Any, ...], Floats]

_KEY = [
    *CELL,
    PARAMETER.meaning("total, or one of its parts: lgs (of vintage 0 for other statuses), lgd_bc, eas_ead, p_soff."),
    integer("draws", "The number of draws so far; 0 where there is no estimate."),
]
_COLUMNS = [
    flag("final", "Whether these are all the draws. The total's other rows are its convergence path."),
    OBSERVATIONS.meaning("The number of workouts drawn from, borrowed ones included."),
    integer("sample_size", "How many of them a draw takes."),
    number("information_value", "How far the strata's shares of a draw are from their shares of the population."),
    number("population_mean", "The value on all the workouts, to which the mean of the draws converges."),
    number("mean", "The mean of the draws, before downturn and indirect costs."),
    number("std_dev", "Their standard deviation."),
    number("percentile", "Their lgd.percentile."),
    number("mean_error", "The simulation's standard error of the mean."),
    number("percentile_error", "The simulation's standard error of the percentile."),
    flag("converged", "Whether both errors of the total are within their tolerances."),
    number("lowest", "The lowest draw of the total."),
    number("highest", "The highest."),
    text("histogram", "The draws in equal bins from the lowest to the highest, as lgd_histograms spells out."),
    NOTE,
]


@table(
    group="lgd/estimates",
    chain="lgd",
    deps=[same_month(recovery_samples), same_month(workout_losses)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=_KEY,
    columns=_COLUMNS,
    figures={"not converged": "count_if(final AND NOT converged)"},
    lineage={
        "*": (
            "recovery_samples.segment,status,vintage,parameter,stratum,value "
            "workout_losses.material,eas_ead,waiting_loss,waiting_discount"
        )
    },
)
def lgd_bootstrap(build: Build) -> pd.DataFrame:
    """The distribution of each sample's mean and of the danger-rate total, and how the total converged."""
    lgd, samples, waiting = build.settings.lgd, Samples(build), _waiting(build)
    rule = Convergence(lgd.percentile, lgd.min_draws, lgd.max_draws, lgd.mean_tolerance, lgd.percentile_tolerance)
    workouts = dict(build.rows("SELECT segment, count(DISTINCT workout_id) FROM recovery_samples GROUP BY ALL"))
    cells = build.rows(
        "SELECT DISTINCT segment, status, vintage FROM workout_losses WHERE material OR vintage = 0 ORDER BY ALL"
    )
    last = {(segment, status): vintage for segment, status, vintage in cells}
    rows = []
    for segment, statuses in groupby(last, lambda pair: pair[0]):
        for status, vintage in ((s, v) for _, s in statuses for v in range(last[segment, s] + 1)):
            key = Key(segment, status, vintage, "lgs" if status == "bad_loan" else "p_soff")
            sources = _sources(samples, key, workouts.get(segment, 0), lgd.min_stratum)
            found = [_no_estimate(sources)] if isinstance(sources, str) else _draw(sources, waiting, rule)
            rows += [key._asdict() | row for row in found]
        samples.forget_draws()
    own = [row for row in rows if row["parameter"] == ("lgs" if row["status"] == "bad_loan" else "p_soff")]
    if lgd.fixed_add_on is None and any(row["sample_size"] < lgd.small_draw_warning for row in own):
        remedy = "raise lgd.min_stratum" if lgd.resampling == "full" else 'set lgd.resampling = "full"'
        build.warn(
            f"Some draws hold fewer than {lgd.small_draw_warning} workouts (sample_size in lgd_bootstrap), so their "
            f"LGD DA and risk weight are mostly sampling noise. Give lgd.fixed_add_on, or {remedy}.",
            Concern(
                "low" if lgd.resampling == "full" else "medium",
                "Some losses in default are estimated from few workouts",
                "Consider the settings lgd.fixed_add_on and lgd.min_stratum.",
                "defaulted",
            ),
        )
    return frame_of(rows, [*_KEY, *_COLUMNS])


def _no_estimate(note: str) -> _Row:
    return {"parameter": "total", "draws": 0, "final": True, "note": note}


def _sources(samples: Samples, key: Key, workouts: int, least: int) -> dict[str, Source] | str:
    """The samples that a cell's total needs, its own first; or why it has no estimate."""
    if workouts < least:
        return f"Too thin to estimate: the segment has {workouts} of the {least} workouts needed."
    own = samples.source(key)
    if own is None or own.sample.observations < least:
        return f"Too thin to estimate: fewer than {least} workouts have entered this status, in all segments together."
    sources, needed = {key.parameter: own}, []
    if key.parameter == "p_soff" and own.sample.mean > 0:
        needed += [key._replace(parameter="eas_ead"), Key(key.segment, "bad_loan", 0, "lgs")]
    if key.parameter == "p_soff" and own.sample.mean < 1:
        needed.append(key._replace(parameter="lgd_bc"))
    for part in needed:
        source = samples.source(part)
        if source is None:
            return f"Too thin to estimate: there is no sample of {part.parameter}."
        sources[part.parameter] = source
    return sources


def _waiting(build: Build) -> _Waiting:
    """By cell, the sums that value the time until the move to bad loan. Empty if that time is ignored."""
    if not build.settings.lgd.discount_to_bad_loan:
        return {}
    found = build.rows("""
        SELECT
            segment, status, vintage,
            exact_sum(waiting_loss), count(*), exact_sum(waiting_discount * eas_ead), exact_sum(eas_ead)
        FROM workout_losses
        WHERE eas_ead IS NOT NULL
        GROUP BY ALL
    """)
    return {row[:3]: np.array(row[3:]) for row in found}


def _draw(sources: Mapping[str, Source], waiting: _Waiting, rule: Convergence) -> Iterator[_Row]:
    delay = (0.0, 1.0)
    if waiting and "eas_ead" in sources:
        loss, count, discounted, undiscounted = np.sum([waiting[key[:3]] for key in sources["eas_ead"].keys], axis=0)
        delay = (loss / count, discounted / undiscounted if undiscounted else 1.0)
    batches: list[dict[str, Floats]] = []

    def total(parts: Mapping[str, Floats]) -> Floats:
        if "p_soff" not in parts:
            return parts["lgs"]
        p_soff, eas_ead, lgs, lgd_bc = (parts.get(n, np.zeros(1)) for n in ("p_soff", "eas_ead", "lgs", "lgd_bc"))
        return total_loss(p_soff, eas_ead, lgs, lgd_bc, *delay)

    def draw(start: int, stop: int) -> Floats:
        batches.append({name: source.sample.draw(start, stop) for name, source in sources.items()})
        return total(batches[-1])

    draws, path = converge(draw, rule)
    for name, (sample, _, note) in sources.items():
        alone = path[-1] if [*sources] == ["lgs"] else summarise(np.concatenate([b[name] for b in batches]), rule.level)
        yield vars(alone) | {
            "parameter": name,
            "final": True,
            "observations": sample.observations,
            "sample_size": sum(sample.sizes),
            "information_value": sample.information_value,
            "population_mean": sample.mean,
            "note": note,
        }
    (exact,) = total({name: np.array([source.sample.mean]) for name, source in sources.items()})
    steps = [vars(s) | {"parameter": "total", "population_mean": exact, "converged": rule.reached(s)} for s in path]
    yield from (step | {"final": False} for step in steps[:-1])
    unsettled = None if rule.reached(path[-1]) else f"Not converged after {draws.size:,} draws."
    note = sentences(*(source.note for source in sources.values()), unsettled)
    yield steps[-1] | _histogram(draws) | {"final": True, "note": note}


def _histogram(draws: Floats) -> _Row:
    lowest, highest = float(draws.min()), float(draws.max())
    counts = [draws.size]
    if highest - lowest > 1e-12:
        bins = ((draws - lowest) * (_BINS / (highest - lowest))).astype(np.intp)
        counts = np.bincount(np.minimum(bins, _BINS - 1)).tolist()
    return {"lowest": lowest, "highest": highest, "histogram": " ".join(map(str, counts))}


@table(
    group="lgd/estimates",
    deps=[same_month(lgd_bootstrap)],
    months=lgd_estimation_months,
    estimate="lgd",
    key=[*CELL, integer("bin", "The bin, from 1.")],
    columns=[
        number("lower", "The total loss rate at which it starts, before downturn and indirect costs."),
        number("upper", "Where it ends."),
        integer("draws", "The number of draws in it. Empty bins are left out."),
    ],
)
def lgd_histograms(build: Build) -> Query:
    """The histogram of the draws of each total."""
    return build.query("""
        WITH bins AS (
            SELECT
                segment, status, vintage, lowest, string_split(histogram, ' ') AS counts,
                (highest - lowest) / len(counts) AS width, unnest(range(1, len(counts) + 1)) AS bin
            FROM lgd_bootstrap
            WHERE histogram IS NOT NULL
        )
        SELECT
            segment, status, vintage, bin, lowest + (bin - 1) * width AS lower, lowest + bin * width AS upper,
            counts[bin]::BIGINT AS draws
        FROM bins
        WHERE draws > 0
    """)
