from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from risk_pipeline.settings.base import Amount, Count, MonthOfYear, Positive, Probability, Section, Share


def _plain_name(name: str) -> str:
    if not name or name != name.strip():
        raise ValueError("give a name, with no spaces around it")
    return name


Name = Annotated[str, AfterValidator(_plain_name)]


class Grade(Section):
    """One grade of the master scale."""

    grade: Name
    """Its name."""
    pd: Probability
    """The PD of every obligor in it."""
    upper_bound: Share
    """The highest model PD that it holds."""
    lower_bound: Share | None = None
    """Optional, and only checked: the upper bound of the grade before it, or 0."""


class SegmentRule(Section):
    """A rule that gives a segment to the rows that have none. A condition on a missing value is not met."""

    segment: Name
    """The segment that it gives."""
    legal_form: Annotated[list[str], Field(min_length=1)] | None = None
    """The legal forms that it takes, in any case."""
    turnover_from: Amount | None = None
    """The lowest turnover that it takes."""
    turnover_below: Amount | None = None
    """The lowest turnover that it no longer takes."""
    months_on_book_above: Count | None = None
    """It takes only relationships that are older than this."""
    exclusion: Name | None = None
    """If given, its rows are left out of the calibration for this reason."""

    @model_validator(mode="after")
    def _takes_some_turnover(self) -> Self:
        if self.turnover_below is not None and self.turnover_below <= (self.turnover_from or 0):
            raise ValueError("turnover_below must be above turnover_from")
        return self


class PoolSettings(Section):
    """Who is in which pool, in the segments that have pools. The pools keep their names whatever these are."""

    undrawn_months: Positive = 24
    """Pool 1: the months running for which an obligor has been committed and undrawn."""
    early_days: Count = 30
    """Pool 2: the most days past due of its first band, d30."""
    late_days: Count = 60
    """Pool 2: the most days past due of its second band, d60. Pool 3 takes only those with more."""
    small_amount: Amount = 500
    """Pool 2: the largest drawn amount that is small."""
    small_excess: Annotated[float, Field(ge=1)] = 1.02
    """Pool 3: the highest drawn over committed of its first band, le102."""
    corporate_turnover_below: Amount = 10_000_000
    """An obligor with this turnover or more is in no corporate pool."""

    @model_validator(mode="after")
    def _bands_are_in_order(self) -> Self:
        if self.early_days > self.late_days:
            raise ValueError("early_days is above late_days")
        return self


class ValidationSettings(Section):
    """The tests of each PD estimate."""

    confidence: Annotated[float, Field(gt=0.5, lt=1)] = 0.99
    """The one-sided confidence of each bound of the binomial test."""
    pluto_tasche_confidence: list[Probability] = [0.5, 0.75, 0.9, 0.95, 0.99, 0.999]
    """The confidence levels of the upper bounds for low-default segments."""
    philosophy_notches: Count = 2
    """A grade that moves by no more than this has kept its place, in the rating-philosophy test."""
    philosophy_share: Share = 0.7
    """The share that must keep its place."""
    auc_significance: Probability = 0.05
    """A check warns if the p-value of a fall in AUC is below this."""
    stability_warning: Amount = 0.25
    """A check warns if the population stability index is above this."""
    impact_lgd: Share = 0.45
    """The LGD in the impact on expected loss, where facilities give none."""
    rolling_years: Annotated[int, Field(ge=2)] = 5
    """The length of the rolling periods in the likely-range analysis."""
    gdp_series: str = "gdp_growth"
    """The series of the macro input that holds GDP growth."""
    unemployment_series: str = "unemployment"
    """The series that holds the unemployment rate."""
    recession_growth: float = 0
    """A year is a recession year if its mean GDP growth is below this."""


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


def _check_grade(grade: Grade, start: float) -> None:
    """``start`` is where the grade before it ends."""
    name = f"grade {grade.grade!r}"
    if grade.grade.upper() == "D":
        raise ValueError(f"{name} is reserved for obligors in default; list the performing grades only")
    if grade.upper_bound <= start:
        raise ValueError(f"{name} overlaps the grade before it; its upper_bound must be above {start}")
    if grade.lower_bound is not None and grade.lower_bound != start:
        fault = "leaves a gap below it" if grade.lower_bound > start else "overlaps the grade before it"
        raise ValueError(f"{name} {fault}; its lower_bound is {grade.lower_bound} and must be {start}")
    if not start < grade.pd <= grade.upper_bound:
        raise ValueError(f"{name} has the pd {grade.pd}, which must be above {start} and at most {grade.upper_bound}")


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
    former_grades: dict[str, Probability] = {}
    """The PD of each grade of an earlier scale, by its name, so that old ratings keep their meaning."""
    segment_rules: list[SegmentRule] = []
    """Rules for the rows of obligors that have no segment. The first that a row meets decides."""
    forborne_floor: bool = True
    """Hold the final PD of a forborne obligor to its segment's forborne floor."""
    score_shift: float = 0
    """A shock: added to every score in obligor_pd, but not to history or to origination scores."""
    missing_score_warning: Share = 0.05
    """The share of a segment's yearly cohort without a score above which a check warns."""
    pools: PoolSettings = PoolSettings()
    validation: ValidationSettings = ValidationSettings()

    @field_validator("master_scale")
    @classmethod
    def _scale_holds_each_pd_once(cls, grades: list[Grade]) -> list[Grade]:
        if len(grades) < 2:
            raise ValueError("a scale needs at least two grades")
        name, count = Counter(grade.grade for grade in grades).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} grades are named {name!r}; give each a name of its own")
        for grade, start in zip(grades, [0, *(grade.upper_bound for grade in grades)], strict=False):
            _check_grade(grade, start)
        if grades[-1].upper_bound < 1:
            raise ValueError(f"there is a gap above the last grade, {grades[-1].grade!r}; its upper_bound must be 1")
        return grades


class SegmentPd(Section):
    method: Literal["logit", "low_default", "fixed", "rating"] = "logit"
    """How the score becomes a PD. With rating, the obligor's rating is its grade, and no history is needed."""
    alpha: float | None = None
    """The intercept, for method fixed."""
    beta: float | None = None
    """The slope, for method fixed."""
    pd_floor: Share = 0.0003
    """The lowest final PD. It holds for the segment's obligors in pools too."""
    pools: Literal["none", "corporate", "retail"] = "none"
    """The set of pools that takes obligors out of the segment."""
    margin_a: Amount = 0
    """A margin of conservatism for deficiencies of data and method, as a share of the PD: 0.1 turns 2% into 2.2%."""
    margin_b: Amount = 0
    """The same for changes in underwriting, policy or the market. The three margins add."""
    margin_c: Amount = 0
    """The same for general estimation error."""

    @model_validator(mode="after")
    def _fixed_has_coefficients(self) -> Self:
        given = [self.alpha is not None, self.beta is not None]
        if self.method == "fixed" and not all(given):
            raise ValueError('method = "fixed" needs both alpha and beta')
        if self.method != "fixed" and any(given):
            raise ValueError('alpha and beta are used only with method = "fixed"')
        return self
