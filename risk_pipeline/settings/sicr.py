from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from risk_pipeline.settings.base import Count, Positive, Probability, Section, Share

Percentile = Annotated[float, Field(gt=0, lt=100, multiple_of=0.1)]
MOST_BANDS = 10
"""Every monotone boundary is tried, and ten bands have 16,796."""

_USED_BY = {
    "threshold_overrides": ("cluster", "regression", "guarded"),
    "coefficient_overrides": ("regression",),
    "boundary_overrides": ("bands",),
}


class SicrSettings(Section):
    """Lifetime PDs, and the test for a significant increase in credit risk."""

    lpdr: Literal["forward", "shift"] = "forward"
    """How today's lifetime PD is compared with the one at origination."""
    origination_segment: Literal["present", "first"] = "present"
    """Whose calibration reads the origination score of a loan that has changed segment. Choose first if each segment
    has a score of its own."""
    annualised: bool = False
    """Compare annualised PDs, whose ratio does not flatten on very long loans."""
    term_structure: Literal["markov", "constant_hazard"] = "markov"
    """How a grade's one-year PD extends over the years."""
    method: Literal["cluster", "regression", "bands", "fixed", "guarded"] = "cluster"
    """How thresholds are set. Only guarded tests its own on years that it has not seen."""
    threshold: float | None = None
    """The LPDR threshold, for method fixed."""
    metric: Literal["mcc", "dor", "f1"] = "mcc"
    """What the chosen threshold maximises."""
    cohort_frequency: Literal["monthly", "quarterly", "yearly"] = "yearly"
    """How often a cohort enters the estimation sample, counting from pd.cohort_month."""
    history_years: Positive = 5
    """Years of cohorts in the estimation sample."""
    drivers: list[str] = ["segment", "origination_band"]
    """What defines a cluster, and what the regression uses: segment, home_segment, origination_band, origination_grade,
    age_bucket, or any column of facilities or obligors. Write obligors.NAME for the obligor's if both have it."""
    driver_buckets: dict[str, list[float]] = {}
    """For a numeric driver, the values at which its buckets end. Without them, each value is a level."""
    require_increase: bool = True
    """Flag a facility only if its lifetime PD is also above that of its origination grade."""
    bands: Annotated[dict[str, str], Field(min_length=2, max_length=MOST_BANDS)] | None = None
    """The risk bands, best first, each with its worst grade. By default { A = "A3", B = "B3", C = "C3", D = "D3",
    E = "E3" }, or five near-equal groups on a master scale without those grades."""
    age_buckets: list[Positive] = [12, 36, 60]
    """The ages in months at which the age buckets end."""
    default_remaining_months: Positive = 36
    """The remaining life of a facility without a maturity date."""
    backstop_days: Count = 30
    """More days past due than this put a facility in stage 2."""
    backstops: Literal["obligor", "facility"] = "obligor"
    """Whether arrears or forbearance put all the obligor's facilities in stage 2, or only the one that has them."""
    min_moves: Positive = 30
    """The fewest moves from which a row of a migration matrix is estimated."""
    min_cluster_rows: Positive = 200
    """A cluster with fewer rows uses the threshold of the whole sample."""
    min_cluster_targets: Positive = 10
    """A cluster with fewer targets uses the threshold of the whole sample."""
    lowest_percentile: Percentile = 50.0
    """The first candidate threshold, and the first quantile of the regression."""
    highest_percentile: Percentile = 99.0
    """No candidate or quantile is above this."""
    percentile_step: Percentile = 0.5
    """The step between a cluster's candidates."""
    regression_step: Percentile = 1.0
    """The step between the quantiles of the regression, in percentiles."""
    max_regression_terms: Positive = 100
    """The regression is not run if the intercept and the drivers' levels number more than this."""
    bootstrap_draws: Positive = 200
    """How many resamples measure the uncertainty of each threshold."""
    interval_level: Probability = 0.9
    """The share of the resamples that a threshold's interval holds."""
    threshold_overrides: dict[str, float] = {}
    """Analysts' thresholds by cluster, such as { "segment=SB, origination_band=B" = 1.2, all = 1.0 }."""
    coefficient_overrides: dict[str, float] = {}
    """Analysts' coefficients of the chosen regression by term, such as { intercept = 1.0, "segment=SB" = 0.2 }."""
    boundary_overrides: dict[str, str] = {}
    """For a band of origination, the analysts' first band in stage 2, or never: such as { A = "C" }."""
    low_risk_pd: Probability | None = None
    """The low-credit-risk exemption: a grade with a one-year PD at or below this is spared the tests of its PD."""
    backstop_pd: Probability | None = None
    """A grade with a one-year PD above this is in stage 2, whatever it was at origination."""
    threefold_backstop: bool = False
    """Put in stage 2 whatever the threefold rule flags."""
    threefold_ratio: Annotated[float, Field(gt=1)] = 3.0
    """The threefold rule flags a lifetime PD that has grown by more than this factor."""
    min_ratio: Annotated[float, Field(ge=1)] = 2.0
    """Under guarded, no fitted threshold is below this ratio of lifetime PDs."""
    max_absolute_pd: Share = 1.0
    """Under guarded, the fitted one-year PD below which nothing is flagged is at most this. 0 refuses any."""
    guard_confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    """Under guarded, a fitted rule applies only if it does better on years left out, with this confidence."""
    cure_months: Count = 0
    """How many months a facility stays in stage 2 after the last month with a cause for stage 2 or 3."""

    @property
    def cohort_step(self) -> int:
        """Months between cohorts."""
        return {"monthly": 1, "quarterly": 3, "yearly": 12}[self.cohort_frequency]

    @model_validator(mode="after")
    def _fixed_has_threshold(self) -> Self:
        if (self.method == "fixed") != (self.threshold is not None):
            raise ValueError('method = "fixed" and threshold go together: give both or neither')
        return self

    @model_validator(mode="after")
    def _overrides_suit_the_method(self) -> Self:
        for name, methods in _USED_BY.items():
            if getattr(self, name) and self.method not in methods:
                raise ValueError(f"{name} is used only with method {' or '.join(methods)}: remove it, or change method")
        return self

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        buckets: dict[str, Sequence[float]] = {f"driver_buckets.{n}": ends for n, ends in self.driver_buckets.items()}
        for name, ends in (buckets | {"age_buckets": self.age_buckets}).items():
            if not ends or any(low >= high for low, high in pairwise(ends)):
                raise ValueError(f"{name} must list one or more values, each above the last")
        if self.lowest_percentile > self.highest_percentile:
            raise ValueError("lowest_percentile is above highest_percentile")
        if self.low_risk_pd and self.backstop_pd and self.low_risk_pd > self.backstop_pd:
            raise ValueError("low_risk_pd is above backstop_pd, so a grade could be both exempt and in stage 2")
        return self

    @model_validator(mode="after")
    def _drivers_are_distinct(self) -> Self:
        if len({name.lower() for name in self.drivers}) < len(self.drivers):
            raise ValueError("drivers names a driver twice")
        if strays := [name for name in self.driver_buckets if name not in self.drivers]:
            raise ValueError(f"driver_buckets has {strays[0]!r}, which is not in drivers: add it there, or remove it")
        return self
