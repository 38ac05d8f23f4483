from typing import Literal, Self

from pydantic import model_validator

from risk_pipeline.settings.base import Count, Positive, Section


class SicrSettings(Section):
    """Lifetime PDs, and the test for a significant increase in credit risk."""

    lpdr: Literal["forward", "shift"] = "forward"
    """How today's lifetime PD is compared with the one at origination."""
    annualised: bool = False
    """Compare annualised PDs, whose ratio does not flatten on very long loans."""
    term_structure: Literal["markov", "constant_hazard"] = "markov"
    """How a grade's one-year PD extends over the years."""
    method: Literal["cluster", "fixed"] = "cluster"
    """How thresholds are set."""
    threshold: float | None = None
    """The LPDR threshold, for method fixed."""
    metric: Literal["mcc", "dor", "f1"] = "mcc"
    """What the chosen threshold maximises."""
    history_years: Positive = 5
    """Years of cohorts in the estimation sample."""
    drivers: list[Literal["segment", "origination_band", "age_bucket"]] = ["segment", "origination_band"]
    """What defines a cluster."""
    require_increase: bool = True
    """Flag a facility only if its lifetime PD is also above that of its origination grade."""
    bands: dict[str, str] = {"A": "A3", "B": "B3", "C": "C3", "D": "D3", "E": "E3"}
    """The risk bands, best first, each with its worst grade."""
    age_buckets: list[Positive] = [12, 36, 60]
    """The ages in months at which the age buckets end."""
    default_remaining_months: Positive = 36
    """The remaining life of a facility without a maturity date."""
    backstop_days: Count = 30
    """More days past due than this put a facility in stage 2."""
    min_moves: Positive = 30
    """The fewest moves from which a row of a migration matrix is estimated."""
    min_cluster_rows: Positive = 200
    """A cluster with fewer rows uses the threshold of the whole sample."""
    min_cluster_targets: Positive = 10
    """A cluster with fewer targets uses the threshold of the whole sample."""

    @model_validator(mode="after")
    def _fixed_has_threshold(self) -> Self:
        if (self.method == "fixed") != (self.threshold is not None):
            raise ValueError('method = "fixed" and threshold go together: give both or neither')
        return self
