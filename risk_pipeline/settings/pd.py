from typing import Literal, Self

from pydantic import model_validator

from risk_pipeline.settings.base import MonthOfYear, Positive, Probability, Section, Share


class Grade(Section):
    """One grade of the master scale."""

    grade: str
    """Its name."""
    pd: Probability
    """The PD of every obligor in it."""
    upper_bound: Share
    """The highest model PD that it holds."""


_DEFAULT_SCALE = [
    ("AA1", 0.0003, 0.0004),
    ("AA2", 0.0005, 0.0007),
    ("AA3", 0.0009, 0.0011),
    ("A1", 0.0013, 0.0016),
    ("A2", 0.002, 0.0024),
    ("A3", 0.003, 0.0037),
    ("B1", 0.0046, 0.0056),
    ("B2", 0.0069, 0.0085),
    ("B3", 0.0105, 0.0129),
    ("C1", 0.0159, 0.0196),
    ("C2", 0.0242, 0.0298),
    ("C3", 0.0399, 0.0453),
    ("D1", 0.0631, 0.0687),
    ("D2", 0.0995, 0.1043),
    ("D3", 0.1603, 0.1774),
    ("E1", 0.2212, 0.2732),
    ("E2", 0.3163, 0.4207),
    ("E3", 0.45, 1.0),
]


class PdSettings(Section):
    """The yearly PD estimate."""

    cohort_month: MonthOfYear = 1
    """The calendar month of the yearly cohorts."""
    history_years: Positive = 10
    """How many yearly cohorts the anchor point and the calibration use."""
    min_history_years: Positive = 5
    """A segment with fewer yearly cohorts stays uncalibrated."""
    master_scale: list[Grade] = [Grade(grade=g, pd=p, upper_bound=u) for g, p, u in _DEFAULT_SCALE]
    """The grades, best first."""
    missing_score_warning: Share = 0.05
    """The share of a segment's yearly cohort without a score above which a check warns."""

    @model_validator(mode="after")
    def _history_is_long_enough(self) -> Self:
        if self.min_history_years > self.history_years:
            raise ValueError("min_history_years is above history_years, so no segment could ever be calibrated")
        return self


class SegmentPd(Section):
    method: Literal["logit", "fixed"] = "logit"
    """How the score becomes a PD."""
    alpha: float | None = None
    """The intercept, for method fixed."""
    beta: float | None = None
    """The slope, for method fixed."""
    pd_floor: Share = 0.0003
    """The lowest final PD."""

    @model_validator(mode="after")
    def _fixed_has_coefficients(self) -> Self:
        given = [self.alpha is not None, self.beta is not None]
        if self.method == "fixed" and not all(given):
            raise ValueError('method = "fixed" needs both alpha and beta')
        if self.method != "fixed" and any(given):
            raise ValueError('alpha and beta are used only with method = "fixed"')
        return self
