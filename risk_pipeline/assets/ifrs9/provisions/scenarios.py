"""From the economy's history and its forecasts to point-in-time PD curves."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from risk_pipeline.assets.columns import GRADE, NOTE, SEGMENT
from risk_pipeline.assets.concerns import DOUBTFUL_SCENARIOS
from risk_pipeline.assets.ifrs9.curve_book import CURVE_SOURCES, SCENARIO_SOURCES, read_curves, with_scenarios
from risk_pipeline.assets.ifrs9.curves import pd_hazards
from risk_pipeline.assets.ifrs9.provisions.macro_sample import SERIES, cohort_expectations, define_scored, macro_history
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months_since
from risk_pipeline.assets.pd.calibration import pd_calibration
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.methods.ifrs9.macro import (
    fit_beside_scores,
    fit_macro,
    fit_sensitivity,
    rate_probit,
    yearly_deviations,
)
from risk_pipeline.methods.ifrs9.term_structure import YEARS
from risk_pipeline.methods.shrinkage import shrink
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Check, Concern, day, integer, number, text
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import in_force, latest, same_month

SCENARIO = text("scenario", "The macro scenario.")
WEIGHT = number("weight", "The scenario's weight.")
_FAR_BETTER = 3.5
"""Standard deviations. A stress is meant to go beyond the history, but a forecast on the good side is not."""
_TOO_GOOD = Concern(
    "high",
    "A forecast is far better than the history, which lowers the provisions",
    "Check that value in macro_scenarios.",
    "performing",
    mistake=True,
)
_YEAR = integer("year", "Whole years from now: 0 is the next twelve months.")
SCENARIOS = latest(INPUT_TABLES["macro_scenarios"])
FORECASTS = "FROM macro_scenarios QUALIFY valid_from = max(valid_from) OVER ()"
scenario_months = facility_months_since("macro_scenarios")


def scenario_weights(build: Build, forecasts: pd.DataFrame) -> dict[str, float]:
    """Scaled to sum to 1, or all on ecl.scenario."""
    weights, chosen = forecasts.groupby("scenario")["weight"].first(), build.settings.ecl.scenario
    if chosen in weights.index:
        weights[:] = np.where(weights.index == chosen, 1.0, 0.0)
    return {str(name): weight / weights.sum() for name, weight in weights.items()}


@table(
    group="ifrs9/curves",
    deps=[in_force(macro_history), SCENARIOS, same_month(group_view), in_force(pd_calibration)],
    months=scenario_months,
    key=[SERIES],
    columns=[
        number(
            "coefficient", "The move in the probit of the default rate, beyond the scores, for one unit; 0 if left out."
        ),
        number("std_error", "Its Newey-West standard error, which allows for the cohorts' overlap."),
        number("p_value", "Its two-sided p-value."),
        number("mean", "The series' mean in the sample. A scenario at this value moves no PD."),
        number("std_dev", "Its standard deviation in the sample."),
        text("worse_when", "higher or lower."),
        integer("cohorts", "The number of monthly cohorts in the sample."),
        number("intercept", "The mean probit of the default rate."),
        number("r_squared", "The share of the variance left by the scores that the regression explains."),
        number("durbin_watson", "Of the residuals. Overlapping cohorts bring it far below 2."),
        number("asset_correlation", "The one-factor correlation that the probit's variance implies."),
        NOTE,
        number("score_weight", "How much of a swing in the book's score PD has shown in its defaults, from 0 to 1."),
        number("score_shift", "What takes the rest of today's swing out again. It is part of every scenario's shift."),
    ],
    figures={"R squared": "max(r_squared)"},
    lineage={
        "series": "macro_scenarios.series",
        "score_shift": "group_view.score pd_calibration.alpha,beta macro_history.expected_defaults",
        "*": "macro_history.cohort_date,series,obligors,defaults,expected_defaults,value",
    },
)
def macro_model(build: Build) -> pd.DataFrame:
    """The regression of default rates on the series that the scenarios forecast, over the yearly sample in force."""
    names = [name for (name,) in build.rows(f"SELECT DISTINCT series FROM ({FORECASTS}) ORDER BY 1")]
    rows = build.frame("FROM macro_history WHERE list_contains($names, series) ORDER BY cohort_date", names=names)
    settings = build.settings.ecl
    counts = rows["series"].value_counts()
    long_enough = [name for name in names if counts.get(name, 0) >= settings.min_macro_cohorts]
    values = rows.pivot(index="cohort_date", columns="series", values="value").reindex(columns=long_enough).dropna()
    short = (
        f"History too short: fewer than {settings.min_macro_cohorts} monthly cohorts are final and covered by macro."
    )
    blank = dict.fromkeys(column.name for column in macro_model.columns[1:])
    found = {name: blank | {"series": name, "cohorts": counts.get(name, 0), "note": short} for name in names}
    if long_enough and len(values) >= settings.min_macro_cohorts:
        cohorts = rows.drop_duplicates("cohort_date").set_index("cohort_date").loc[values.index]
        signs = {name: 1 if way == "higher" else -1 for name, way in settings.worse_when.items()}
        series = {name: values[name].to_numpy() for name in long_enough}
        counted, scores = (cohorts["defaults"], cohorts["obligors"]), {"score_shift": 0.0}
        if cohorts["expected_defaults"].isna().any():
            fit = fit_macro(*counted, series, signs)
        elif (fit := fit_beside_scores(*counted, cohorts["expected_defaults"], series, signs)).score_weight < 1:
            scores["score_shift"] = (fit.score_weight - 1) * _swing_of_scores(build, cohorts)
        for name, term in fit.terms.items():
            way = "higher" if term.adverse_sign > 0 else "lower"
            found[name] |= asdict(fit) | asdict(term) | scores | {"cohorts": len(values), "worse_when": way}
    if not any(row["coefficient"] for row in found.values()):
        build.warn(
            "The scenarios move no PD, so the curves are through the cycle. The notes in macro_model say why.",
            Concern(
                "medium",
                "The scenarios move no PD, so the PD curves do not look ahead",
                "See why in the notes of the macro regression, and consider an overlay.",
                "performing",
                mistake=True,
            ),
        )
    return pd.DataFrame(found.values(), columns=list(blank))


def _swing_of_scores(build: Build, cohorts: pd.DataFrame) -> float:
    """The probit of the book's score PD today, less its mean. What goes beyond any swing in the sample is real."""
    define_scored(build)
    ((size, mean_pd),) = build.rows("SELECT count(*), exact_avg(grade_pd(model_rank)) FROM scored")
    past = rate_probit(cohorts["expected_defaults"], cohorts["obligors"])
    today = past.mean() if mean_pd is None else rate_probit(size * mean_pd, size)
    return float(np.clip(today, past.min(), past.max()) - past.mean())


@table(
    group="ifrs9/curves",
    deps=[same_month(macro_model), SCENARIOS],
    months=scenario_months,
    key=[SCENARIO, _YEAR],
    columns=[
        day("valid_from", "The date of the set of scenarios in force."),
        WEIGHT,
        number("shift", "What is added to the probit of that year's PD; positive is worse. It is 0 in later years."),
    ],
    lineage={
        "year": "macro_scenarios.date",
        "valid_from": "macro_scenarios.valid_from",
        "weight": "macro_scenarios.weight",
        "*": "macro_scenarios.scenario,series,date,value macro_model.series,coefficient,mean,score_shift",
    },
)
def scenario_shifts(build: Build) -> pd.DataFrame:
    """How far each scenario in force moves the PDs of each year ahead."""
    settings = build.settings.ecl
    forecasts = build.frame(f"SELECT *, month_index(date) AS month FROM ({FORECASTS}) ORDER BY scenario, series, date")
    terms = build.rows("SELECT series, coefficient, mean, std_dev FROM macro_model WHERE coefficient <> 0 ORDER BY 1")
    ((of_scores,),) = build.rows("SELECT coalesce(max(score_shift), 0) FROM macro_model")
    ends_in = int(forecasts["month"].max()) - build.month
    years = int(np.clip(-(-(ends_in + settings.fade_months) // 12), 1, YEARS - 1))
    if ends_in <= 0:
        build.warn(
            "The scenarios in force forecast no month ahead, and are fading out. Add a set to macro_scenarios.",
            Concern(
                "medium",
                "The scenarios are out of date, and are fading out",
                "Add a new set of scenarios.",
                "performing",
                mistake=True,
            ),
        )
    weights, frames = scenario_weights(build, forecasts), []
    for name, rows in forecasts.groupby("scenario"):
        shift = yearly_deviations([build.month + 12], [of_scores], 0, build.month, settings.fade_months, years)
        for series, coefficient, mean, std_dev in terms:
            path = rows[rows["series"] == series]
            for value in path["value"][np.sign(coefficient) * (mean - path["value"]) > _FAR_BETTER * std_dev][:1]:
                build.warn(
                    f"The scenario '{name}' has {series} at {value:g}, far better than anything in the regression's "
                    f"sample, whose mean is {mean:.3g}.",
                    _TOO_GOOD,
                )
            gap = yearly_deviations(path["month"], path["value"], mean, build.month, settings.fade_months, years)
            shift += coefficient * gap
        if np.abs(shift).max() > settings.max_shift:
            build.warn(
                f"The scenario '{name}' is held at ecl.max_shift. Are its values in the same units as macro?",
                DOUBTFUL_SCENARIOS,
            )
        shift = shift.clip(-settings.max_shift, settings.max_shift)
        facts = {"scenario": name, "valid_from": rows["valid_from"].iloc[0], "weight": weights[str(name)]}
        frames.append(pd.DataFrame(facts | {"year": np.arange(years), "shift": shift}))
    return pd.concat(frames)


@table(
    group="ifrs9/curves",
    deps=[same_month(macro_model), in_force(macro_history), in_force(cohort_expectations)],
    months=scenario_months,
    key=[SEGMENT],
    columns=[
        number("own_sensitivity", "How many times the book's shift its own defaults moved by; null if they are few."),
        number("std_error", "The standard error of that."),
        number("sensitivity", "What multiplies the shift: its own figure, shrunk towards 1, and at least 0."),
    ],
    lineage={
        "segment": "cohort_expectations.segment",
        "*": "cohort_expectations.obligors,defaults,expected_defaults macro_model.coefficient,mean macro_history.value",
    },
)
def macro_sensitivities(build: Build) -> pd.DataFrame:
    """How strongly each segment follows the economy, against the whole book. A segment without a row has 1."""
    cohorts = build.frame("""
        WITH shifts AS (
            SELECT
                cohort_date, exact_sum(coefficient * (value - mean)) AS shift, max(score_weight) AS score_weight,
                max(obligors) AS all_obligors, max(expected_defaults) AS all_expected
            FROM macro_history JOIN macro_model USING (series) WHERE coefficient <> 0 GROUP BY cohort_date
            HAVING count(*) = (SELECT count(*) FROM macro_model WHERE coefficient <> 0)
        )
        FROM cohort_expectations JOIN shifts USING (cohort_date) ORDER BY segment, cohort_date
    """)
    scores = rate_probit(cohorts["all_expected"].to_numpy(float), cohorts["all_obligors"].to_numpy(float))
    cohorts["shift"] += (cohorts["score_weight"] - 1) * (scores - scores.sum() / max(len(scores), 1))
    fits = [
        (name, *fit_sensitivity(c["defaults"], c["obligors"], c["expected_defaults"], c["shift"].to_numpy()))
        for name, c in cohorts.groupby("segment")
    ]
    rows = pd.DataFrame(fits, columns=["segment", "own_sensitivity", "std_error"])
    return rows.assign(sensitivity=shrink(rows["own_sensitivity"], rows["std_error"], 1.0).clip(0))


SHIFTS = [same_month(scenario_shifts), same_month(macro_sensitivities)]
"""What ``with_scenarios`` reads."""


@table(
    group="ifrs9/diagnostics",
    deps=[*SHIFTS, in_force(pd_hazards)],
    months=scenario_months,
    key=[SCENARIO, SEGMENT, GRADE, integer("months", "The horizon: whole years, for as long as the scenarios act.")],
    columns=[
        WEIGHT,
        number("cumulative_pd", "The probability of default within the horizon, under the scenario."),
        number("through_the_cycle_pd", "The same without a scenario."),
    ],
    checks=[Check("is_a_probability", "A cumulative PD lies in (0, 1].", "cumulative_pd BETWEEN 0 AND 1", True)],
    lineage={
        "grade": "pd_hazards.rank",
        "months": "scenario_shifts.year",
        "weight": "scenario_shifts.weight",
        "through_the_cycle_pd": CURVE_SOURCES,
        "*": f"{CURVE_SOURCES} {SCENARIO_SOURCES}",
    },
)
def scenario_term_structure(build: Build) -> pd.DataFrame:
    """The estimate's point-in-time PD curves in each scenario, beside the through-the-cycle ones."""
    book = with_scenarios(build, read_curves(build))
    ((years,),) = build.rows("SELECT max(year) + 1 FROM scenario_shifts")
    shown = np.s_[len(book.grades) : -1, 1 : years + 1]
    key = {"scenario": list(book.scenarios), "segment": book.segments, "grade": book.grades}
    rows = pd.MultiIndex.from_product([*key.values(), 12 * np.arange(1, years + 1)], names=[*key, "months"]).to_frame()
    return rows.reset_index(drop=True).assign(
        weight=rows["scenario"].map(dict(book.weights)).to_numpy(),
        cumulative_pd=-np.expm1([curves[shown] for curves in book.scenarios.values()]).ravel(),
        through_the_cycle_pd=np.tile(-np.expm1(book.curves[shown]).ravel(), len(book.scenarios)),
    )
