"""The cluster of a facility, as a SQL expression over a row of ``lpdr``."""

from collections.abc import Callable
from itertools import pairwise

from risk_pipeline.assets.pd.scale import master_scale
from risk_pipeline.errors import BadInputError
from risk_pipeline.warehouse.sql import Sql, literal, lookup
from risk_pipeline.warehouse.stage import Stage


def cluster_sql(stage: Stage) -> Sql:
    """Such as ``segment=SB, origination_band=B``."""
    drivers: dict[str, Callable[[], str]] = {
        "segment": lambda: "segment",
        "origination_band": lambda: _band(stage),
        "age_bucket": lambda: _age(stage),
    }
    parts = [f"{literal(f'{name}=')} || {drivers[name]()}" for name in stage.settings.sicr.drivers]
    return Sql(" || ', ' || ".join(parts) or "'all'")


def _band(stage: Stage) -> str:
    grades, bands, waiting = master_scale(stage).grades, {}, list(stage.settings.sicr.bands.items())
    for grade in grades:
        if not waiting:
            raise BadInputError("risk.toml: sicr.bands must end at the worst grade of the master scale.")
        bands[grade] = waiting[0][0]
        if grade == waiting[0][1]:
            waiting.pop(0)
    return lookup("origination_grade", bands)


def _age(stage: Stage) -> str:
    ends = [-1, *stage.settings.sicr.age_buckets]
    cases = " ".join(f"WHEN age_months <= {end} THEN '{start + 1}-{end}'" for start, end in pairwise(ends))
    return f"CASE {cases} ELSE '{ends[-1] + 1}+' END"
