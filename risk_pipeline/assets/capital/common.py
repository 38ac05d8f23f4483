"""The columns, sums and months that the capital tables share."""

from risk_pipeline.assets.inputs import facility_months
from risk_pipeline.assets.pd.timing import pd_estimation_months
from risk_pipeline.methods.capital.backstops import floor_share
from risk_pipeline.methods.capital.regimes import REGIMES
from risk_pipeline.warehouse.build import Build
from risk_pipeline.warehouse.calendar import Calendar
from risk_pipeline.warehouse.schema import number, text
from risk_pipeline.warehouse.sql import Sql

ASSET_CLASS = text("asset_class", "corporate, mortgage, revolving or retail_other.")
REGIME = text("regime", "crr3, crr2, qis3, november_2001 or january_2001.")
EAD = number("ead", "The exposure at default, assessed or not, in currency.")
UNASSESSED_EAD = number("unassessed_ead", "The part of it that has no risk weight, and so is in no other figure.")
RWA = number("rwa", "Risk-weighted assets, in currency.")
MEAN_WEIGHT = number("risk_weight", "RWA over the assessed exposure.")
EXPECTED_LOSS = number(
    "expected_loss", "PD × LGD × exposure, or ELBE × exposure in default; none if it is standardised."
)
STANDARDISED_RWA = number("standardised_rwa", "Under crr3, the RWA under the standardised approach, for the floor.")

TOTAL_COLUMNS = [EAD, UNASSESSED_EAD, RWA, MEAN_WEIGHT, EXPECTED_LOSS]
TOTALS = Sql("""
    money_sum(ead) AS ead,
    money_sum(CASE WHEN rwa IS NULL THEN ead ELSE 0 END) AS unassessed_ead,
    money_sum(rwa) AS rwa,
    money_sum(rwa) / nullif(money_sum(CASE WHEN rwa IS NOT NULL THEN ead END), 0) AS risk_weight,
    money_sum(expected_loss) AS expected_loss
""")
"""The aggregates that give ``TOTAL_COLUMNS``, over rows with an ead, an rwa and an expected_loss."""

_PERIODS = {"yearly": 12, "quarterly": 3, "monthly": 1}


def floor_share_in_force(build: Build) -> float:
    return floor_share(build.month // 12) if REGIMES[build.settings.capital.regime].has_approaches else 0.0


def recalibration_months(calendar: Calendar) -> list[int]:
    """The months of a PD estimate that have facilities."""
    return sorted(set(pd_estimation_months(calendar)).intersection(facility_months(calendar)))


def analysis_months(calendar: Calendar) -> list[int]:
    """The first month of the facilities, then the end of each year, quarter or month."""
    return _period_ends(calendar, _PERIODS[calendar.settings.capital.analysis_frequency])


def regime_months(calendar: Calendar) -> list[int]:
    """The first month of the facilities, then the end of each quarter or month: a swing needs that many."""
    return _period_ends(calendar, min(_PERIODS[calendar.settings.capital.analysis_frequency], _PERIODS["quarterly"]))


def _period_ends(calendar: Calendar, period: int) -> list[int]:
    months = list(facility_months(calendar))
    return [month for month in months if month == months[0] or (month + 1) % period == 0]
