"""The curves in force in a month, as arrays, with and without the scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from risk_pipeline.assets.inputs import INPUT_TABLES
from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.methods.arrays import Floats
from risk_pipeline.methods.ifrs9.term_structure import (
    YEARS,
    Outlook,
    by_month,
    mixed,
    point_in_time,
    through_points,
)
from risk_pipeline.methods.pd.scale import MasterScale
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.schema import Concern
from risk_pipeline.warehouse.sql import Sql, identifier, literal
from risk_pipeline.warehouse.windows import history

CURVE_SOURCES = "pd_hazards.segment,rank,year,log_survival,hazard"
"""For lineage: what ``read_curves`` reads."""
SCENARIO_SOURCES = "scenario_shifts.scenario,weight,year,shift macro_sensitivities.segment,sensitivity"
"""For lineage: what ``with_scenarios`` reads."""
OWN_CURVES = history(INPUT_TABLES["pd_curves"])
OWN_CURVE_SOURCES = "pd_curves.valid_from,segment,grade,months,cumulative_pd,scenario,weight"
"""For lineage: what ``with_own_curves`` reads."""
_OWN_CURVES = """
    SELECT segment, grade, scenario, min(weight), list(months ORDER BY months), list(cumulative_pd ORDER BY months)
    FROM (
        FROM pd_curves WHERE month_index(reporting_date) <= $at
        QUALIFY valid_from = max(valid_from) OVER (PARTITION BY segment)
    )
    GROUP BY ALL ORDER BY ALL
"""


class OwnScenario(NamedTuple):
    name: str
    weight: float
    curve: Floats


@dataclass(frozen=True)
class CurveBook:
    """A row of ``curves`` for each grade: the fallback's first, then each segment's. The last row is NaN: no curve."""

    segments: list[str]
    grades: list[str]
    curves: Floats
    scenarios: Mapping[str, Floats] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    own: Mapping[int, Sequence[OwnScenario]] = field(default_factory=dict)
    """The rows that are the bank's own, each with any scenarios of which it is the weighted mean."""
    shocked: Floats | None = None
    """The curves with all the weight on ecl.scenario, if the bank's own have it."""

    @property
    def through_the_cycle(self) -> Outlook:
        return Outlook([self.curves])

    @property
    def outlook(self) -> Outlook:
        weighted = [name for name in self.scenarios if self.weights[name] > 0]
        if all(np.array_equal(self.scenarios[name], self.curves, equal_nan=True) for name in weighted):
            return self.through_the_cycle if self.shocked is None else Outlook([self.shocked])
        return Outlook([self.scenarios[name] for name in weighted], [self.weights[name] for name in weighted])

    def row(self, segment: str, rank: str) -> Sql:
        """The row for SQL expressions of a segment and a grade's rank. It is null without a rank or an estimate."""
        if len(self.curves) == 1:
            return Sql("NULL::INTEGER")
        curve = f"coalesce(list_position({literal(self.segments)}::VARCHAR[], {segment}), 0)"
        return Sql(f"({curve} * {len(self.grades)} + {rank} - 1)")

    def row_of_grade(self, segment: str, grade: str) -> Sql:
        return self.row(segment, f"list_position({literal(self.grades)}, {grade})")

    def name_of(self, row: int) -> tuple[str, str]:
        """The segment and the grade."""
        block, rank = divmod(row, len(self.grades))
        return self.segments[block - 1], self.grades[rank]


def curves_in_force(build: Build) -> CurveBook:
    """The build must have the windows ``pd_hazards`` and ``OWN_CURVES``."""
    return with_own_curves(build, read_curves(build), build.month)


def read_curves(build: Build, hazards: str = "pd_hazards") -> CurveBook:
    """The curves in a window on one month of ``pd_hazards``, with the grades of the scale that they were made on."""
    if not build.months(hazards):
        return CurveBook([], list(master_scale(build).grades), np.full((1, YEARS + 1), np.nan))
    found = build.arrays(
        """
        SELECT
            (curve * 100000 + rank) * $years + year AS place, log_survival, hazard,
            CASE WHEN rank = 1 AND year = 0 THEN segment END AS segment, curve,
            CASE WHEN curve = 0 AND year = 0 THEN grade END AS grade
        FROM $hazards
        """,
        years=YEARS,
        hazards=identifier(hazards),
    )
    order, blocks = np.argsort(found["place"]), found["curve"].max() + 1
    starts, hazard = (found[name][order].reshape(blocks, -1, YEARS) for name in ("log_survival", "hazard"))
    stored = np.concatenate([starts, starts[..., -1:] - hazard[..., -1:]], axis=-1)
    curves, grades = stored.reshape(-1, YEARS + 1), found["grade"][order[: len(order) // blocks : YEARS]].tolist()
    segments = found["segment"][order[:: len(order) // blocks]][1:].tolist()
    return CurveBook(segments, grades, np.vstack([curves, np.full(YEARS + 1, np.nan)]))


def stored_scale(build: Build, hazards: str) -> MasterScale:
    """The scale of the estimate in a window on ``pd_hazards``. If it has no bounds, they lie midway between its PDs."""
    today = master_scale(build)
    found = build.rows(
        "SELECT grade, one_minus_exp(-hazard), upper_bound FROM $hazards WHERE curve = 0 AND year = 0 ORDER BY rank",
        hazards=identifier(hazards),
    )
    if not found:
        return today
    grades, pds, bounds = map(list, zip(*found, strict=True))
    if (
        grades == list(today.grades)
        and np.allclose(pds, today.pds, 1e-9, 0)
        and bounds in ([None] * len(pds), list(today.upper_bounds))
    ):
        return today
    return MasterScale(
        grades, pds, [*np.sqrt(np.multiply(pds[:-1], pds[1:])).tolist(), 1.0] if None in bounds else bounds
    )


def with_own_curves(build: Build, book: CurveBook, month: int) -> CurveBook:
    """Puts the bank's curves of that month in place of the estimate's, for the segments and grades that they cover."""
    found = [row for row in _own_curves(build, month) if row[1] in book.grades]
    if not found:
        return book
    size, estimated = len(book.grades), by_month(book.curves)
    blocks = estimated[:-1] if len(estimated) > 1 else np.repeat(estimated, size, axis=0)
    segments = list(dict.fromkeys([*book.segments, *(row[0] for row in found)]))
    curves = np.vstack([blocks, *[blocks[:size]] * (len(segments) - len(book.segments)), estimated[-1:]])
    own = {}
    for (segment, grade), same in groupby(found, lambda row: row[:2]):
        row = (segments.index(segment) + 1) * size + book.grades.index(grade)
        given = [(name, weight, through_points(months, pds)) for _, _, name, weight, months, pds in same]
        total = sum(weight or 0 for _, weight, _ in given)
        own[row] = [OwnScenario(name, weight / total, curve) for name, weight, curve in given if name is not None]
        curves[row] = mixed([s.curve for s in own[row]], [s.weight for s in own[row]]) if own[row] else given[0][2]
    return CurveBook(segments, book.grades, curves, own=own)


def warn_of_curves_off_the_scale(build: Build) -> None:
    """A set fits the scale of its own month, which a dated change may have replaced since."""
    grades = master_scale(build).grades
    if segments := sorted({row[0] for row in _own_curves(build, build.month) if row[1] not in grades}):
        build.warn(
            f"The pd_curves of {', '.join(segments)} have grades of an earlier master scale, which are not used.",
            Concern(
                "high",
                "The bank's own PD curves no longer apply",
                "Add a set to pd_curves for the grades of the scale in force.",
                "performing",
                mistake=True,
            ),
        )


def _own_curves(build: Build, month: int) -> list[tuple[Any, ...]]:
    return build.rows(_OWN_CURVES, at=month) if build.months("pd_curves") else []


def with_scenarios(build: Build, book: CurveBook) -> CurveBook:
    """Adds the month's scenarios, from the windows ``SHIFTS``. Curves that have their own are not shifted."""
    book = _with_chosen_scenario(build, book)
    if not build.months("scenario_shifts"):
        return book
    fixed = [row for row, scenarios in book.own.items() if scenarios]
    scenarios, weights = {}, {}
    found = sorted(build.rows("SELECT scenario, weight, year, shift FROM scenario_shifts"))
    given = dict(build.rows("FROM macro_sensitivities SELECT segment, sensitivity"))
    by_block = [1.0, *(given.get(segment, 1.0) for segment in book.segments)]
    sensitivity = np.append(np.repeat(by_block, len(book.grades)), 1.0)[-len(book.curves) :]
    most = build.settings.ecl.max_shift
    for (name, weight), years in groupby(found, lambda row: row[:2]):
        shifts = np.outer(sensitivity, [row[3] for row in years]).clip(-most, most)
        scenarios[name], weights[name] = point_in_time(book.curves, shifts), weight
        scenarios[name][fixed] = (book.curves if book.shocked is None else book.shocked)[fixed]
    return replace(book, scenarios=scenarios, weights=weights)


def _with_chosen_scenario(build: Build, book: CurveBook) -> CurveBook:
    if not any(book.own.values()):
        return book
    chosen = build.settings.ecl.scenario
    certain = {row: s.curve for row, scenarios in book.own.items() for s in scenarios if s.name == chosen}
    if not certain:
        return book
    shocked = book.curves.copy()
    shocked[list(certain)] = list(certain.values())
    own = {row: [s._replace(weight=float(s.name == chosen)) for s in book.own[row]] for row in certain}
    return replace(book, own={**book.own, **own}, shocked=shocked)
