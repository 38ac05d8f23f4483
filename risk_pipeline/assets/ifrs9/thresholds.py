"""The SICR thresholds that staging uses: the yearly estimate, with the analysts' overrides."""

import json
import math
from collections.abc import Iterator, Mapping

import pandas as pd

from risk_pipeline.assets.columns import NOTE
from risk_pipeline.assets.concerns import IDLE_SETTING
from risk_pipeline.assets.ifrs9.estimation import (
    METHOD,
    OUTCOMES,
    PERCENTILE,
    SAMPLE_SOURCES,
    THRESHOLD,
    Row,
    bootstrap,
    guard,
    options,
    outcomes,
    read_sample,
)
from risk_pipeline.assets.ifrs9.history import CLUSTER, lpdr_history
from risk_pipeline.assets.ifrs9.timing import sicr_estimation_months
from risk_pipeline.methods.ifrs9.bands import BandFit, band_cluster
from risk_pipeline.methods.ifrs9.comparison import METHODS, Fit, ratio_of_lpdr
from risk_pipeline.methods.ifrs9.confusion import Confusion
from risk_pipeline.methods.ifrs9.guarded import GuardedFit, fit_guarded
from risk_pipeline.methods.ifrs9.regression import RegressionFit
from risk_pipeline.methods.ifrs9.sample import ALL, Estimate, NoEstimateError, Sample, cluster_name
from risk_pipeline.methods.ifrs9.thresholds import ClusterFit
from risk_pipeline.settings.timing import MEANING_OF_A_CLUSTER
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Concern, flag, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import same_month

_WEAK = 0.05
_EQUIVALENT = "The boundary in sicr_bands decides the stage. This LPDR would flag as many rows of the sample."


@table(
    group="ifrs9/diagnostics",
    deps=[same_month(lpdr_history)],
    months=sicr_estimation_months,
    estimate="pd",
    key=[METHOD, CLUSTER, integer("candidate", "From 1. Of candidates with the same metric, the first wins.")],
    columns=[
        PERCENTILE,
        THRESHOLD.meaning("The candidate. Under regression, that percentile of the whole sample."),
        text("boundary", "Under bands: each band of origination, with the first of today's bands that is flagged."),
        *OUTCOMES,
        flag("chosen", "Whether this is the cluster's best candidate."),
    ],
    lineage={"method candidate": "", "*": SAMPLE_SOURCES},
)
def sicr_candidates(build: Build) -> pd.DataFrame:
    """Every candidate that the method in the settings tried, with its confusion matrix."""
    fit, _ = _fit(build, read_sample(build))
    method, metric = build.settings.sicr.method, build.settings.sicr.metric
    return pd.DataFrame(
        {"method": method, "cluster": c.cluster, "candidate": c.number, "percentile": c.percentile}
        | {"threshold": c.threshold, "boundary": c.boundary, "chosen": c.chosen}
        | outcomes(c.confusion, metric)
        for c in (fit.candidates() if fit else ())
    )


@table(
    group="ifrs9/stages",
    chain="ecl",
    deps=[same_month(lpdr_history)],
    months=sicr_estimation_months,
    estimate="pd",
    key=[METHOD, CLUSTER],
    columns=[
        PERCENTILE,
        THRESHOLD.meaning("The threshold in use, after any override. The confusion matrix is its own."),
        *OUTCOMES,
        number("pd_ratio", "The threshold as a ratio of lifetime PDs: its exponential under forward."),
        number("estimated_threshold", "The threshold before any override."),
        number("threshold_low", "The lower end of the bootstrap's interval for the estimated threshold."),
        number("threshold_high", "The upper end of that interval."),
        NOTE,
        flag("overridden", "Whether sicr.threshold_overrides gave it."),
        text("basis", "The settings that give the thresholds their meaning, as JSON."),
        number("min_pd", "Under guarded, the absolute condition: a lower one-year PD is not flagged. Null if none."),
        integer("held_back", "The rows of the sample that are above the threshold, and that min_pd keeps unflagged."),
        integer("held_back_targets", "How many of them deteriorated."),
    ],
    figures={"threshold of the whole sample": "max(threshold) FILTER (cluster = 'all')"},
    lineage={"method overridden basis": "", "*": SAMPLE_SOURCES},
)
def sicr_thresholds(build: Build) -> pd.DataFrame:
    """The thresholds of the method in the settings. A cluster without a row uses that of the whole sample."""
    sample = read_sample(build)
    fit, why_not = _fit(build, sample)
    estimates = fit.estimates(bootstrap(build)) if fit else {}
    in_use = {name: estimate.threshold for name, estimate in estimates.items()} | _given(build, sample, fit)
    min_pd, how = (fit.min_pd or None, fit.note) if isinstance(fit, GuardedFit) else (None, "")
    confusions = dict(_confusions(build, sample.with_pd_from(min_pd or 0), fit, in_use))
    unconditional = dict(_confusions(build, sample, fit, in_use)) if min_pd else {}
    if isinstance(fit, ClusterFit) and any(c.metric("mcc") < _WEAK for c in confusions.values()):
        build.warn(
            f"Some SICR thresholds foresee next to nothing, with an MCC under {_WEAK}, and still move loans. "
            'Consider sicr.method = "guarded".',
            Concern(
                "medium",
                "Some thresholds move loans to stage 2 almost at random",
                'Consider the setting sicr.method = "guarded".',
                "performing",
            ),
        )
    if min_pd and ALL in confusions:
        _warn_of_delays(build, min_pd, unconditional[ALL], confusions[ALL])
    rows = []
    for name in sorted({ALL, *in_use}):
        estimate, threshold = estimates.get(name), in_use.get(name)
        changed = build.settings.sicr.method != "fixed" and threshold != (estimate and estimate.threshold)
        notes = [
            why_not,
            how * (name == ALL),
            "Overridden in the settings." if changed else "",
            _EQUIVALENT * isinstance(fit, BandFit),
        ]
        rows.append(
            {"method": build.settings.sicr.method, "cluster": name, "note": " ".join(filter(None, notes)) or None}
            | {"overridden": name in build.settings.sicr.threshold_overrides, "basis": basis_of(build)}
            | {"min_pd": min_pd}
            | _held_back(unconditional.get(name), confusions.get(name))
            | _values(build, threshold, estimate)
            | outcomes(confusions.get(name), build.settings.sicr.metric)
        )
    return pd.DataFrame(rows)


def _warn_of_delays(build: Build, min_pd: float, unconditional: Confusion, confusion: Confusion) -> None:
    above, flagged = unconditional.flagged, confusion.flagged
    if flagged < above / 2:
        build.warn(
            f"No facility with a PD under {min_pd:.1%} is flagged. In the sample that holds back "
            f"{1 - flagged / above:.0%} of those above their threshold.",
            Concern(
                "medium",
                "The absolute condition holds back most transfers to stage 2",
                "Decide whether the supervisor accepts that, or cap the condition with sicr.max_absolute_pd.",
                "performing",
            ),
        )


def basis_of(build: Build) -> str:
    return json.dumps({name: getattr(build.settings.sicr, name) for name in MEANING_OF_A_CLUSTER})


def _fit(build: Build, sample: Sample) -> tuple[Fit | GuardedFit | None, str]:
    """The fit of the method in the settings, or why there is none."""
    method, chosen = build.settings.sicr.method, options(build)
    if method == "guarded":
        return fit_guarded(sample, chosen, guard(build)), ""
    try:
        return (None if method == "fixed" else METHODS[method](sample, chosen)), ""
    except NoEstimateError as reason:
        if not sample.is_thin(chosen):
            build.warn(
                f"No SICR threshold. {reason} Use fewer levels, or raise sicr.max_regression_terms.",
                Concern(
                    "high",
                    "No threshold for stage 2 could be estimated",
                    "Use drivers with fewer levels, or raise sicr.max_regression_terms.",
                    "performing",
                    mistake=True,
                ),
            )
        return None, str(reason)


def _given(build: Build, sample: Sample, fit: Fit | GuardedFit | None) -> dict[str, float]:
    """The thresholds that follow from the settings."""
    sicr, names = build.settings.sicr, [cluster_name(levels) for levels in sample.clusters]
    if sicr.threshold is not None:
        return {ALL: sicr.threshold}
    if isinstance(fit, BandFit):
        found = fit.equivalent_thresholds(fit.boundary(sicr.boundary_overrides)[None])
        return {name: float(thresholds[0]) for name, thresholds in found.items()}
    given = {}
    if isinstance(fit, RegressionFit):
        thresholds = fit.chosen_thresholds(sample.clusters, sicr.coefficient_overrides)
        given = dict(zip(names, thresholds.tolist(), strict=True))
        for term in sorted(set(sicr.coefficient_overrides).difference(fit.fits.terms)):
            build.warn(
                f"sicr.coefficient_overrides: {term!r} has no effect in an estimate whose sample lacks it.",
                IDLE_SETTING,
            )
    for name in sorted(set(sicr.threshold_overrides).difference(names, [ALL])) if names else ():
        build.warn(
            f"sicr.threshold_overrides: an estimate's sample has no cluster {name!r}. Check its spelling.", IDLE_SETTING
        )
    return given | sicr.threshold_overrides


def _confusions(
    build: Build, sample: Sample, fit: Fit | GuardedFit | None, in_use: Mapping[str, float]
) -> Iterator[tuple[str, Confusion]]:
    """Regression and bands choose one rule for the whole sample, so their row ``all`` shows how that rule does."""
    if isinstance(fit, BandFit):
        flagged = fit.flags(sample, build.settings.sicr.boundary_overrides)
        parts = [(band_cluster(band), sample.origination_band == place) for place, band in enumerate(sample.bands)]
        yield from ((name, sample.where(part).confusion(flagged[part])) for name, part in parts)
    else:
        flagged = sample.above([in_use.get(cluster_name(levels), math.inf) for levels in sample.clusters])
        for levels, places in sample.members():
            if levels and cluster_name(levels) in in_use:
                yield cluster_name(levels), sample.where(places).confusion(flagged[places])
    if ALL in in_use:
        yield ALL, sample.confusion(flagged if isinstance(fit, BandFit | RegressionFit) else sample.above(in_use[ALL]))


def _held_back(without: Confusion | None, kept: Confusion | None) -> Row:
    if without is None or kept is None:
        return {"held_back": None, "held_back_targets": None}
    return {"held_back": without.flagged - kept.flagged, "held_back_targets": without.tp - kept.tp}


def _values(build: Build, threshold: float | None, estimate: Estimate | None) -> Row:
    return {
        "threshold": threshold,
        "pd_ratio": None if threshold is None else ratio_of_lpdr(threshold, build.settings.sicr.lpdr),
        "percentile": estimate and estimate.percentile,
        "estimated_threshold": estimate and estimate.threshold,
        "threshold_low": estimate and estimate.low,
        "threshold_high": estimate and estimate.high,
    }
