"""The facilities as every calculation reads them: in the reporting currency, and with their exposure."""

from risk_pipeline.assets.columns import DRAWN, ENTITY, FACILITY_ID, HOME_SEGMENT, OBLIGOR_ID
from risk_pipeline.assets.currencies import FX_RATES, with_rates
from risk_pipeline.assets.ifrs9.conversion import ccf_estimates
from risk_pipeline.assets.ifrs9.timing import only_if
from risk_pipeline.assets.ifrs9.write_offs import write_offs
from risk_pipeline.assets.inputs import INPUT_TABLES, facility_months
from risk_pipeline.assets.pd.perimeter import group_view
from risk_pipeline.inputs.specs.loans import FACILITIES
from risk_pipeline.warehouse.build import Build, Query
from risk_pipeline.warehouse.schema import number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, same_month

_EXPOSURES = sql_file("exposures.sql")
_TERMS = [
    field.column
    for field in FACILITIES.fields
    if field.name.startswith(("origination_", "lgd"))
    or field.name in ("maturity_date", "interest_rate", "amortisation", "product", "days_past_due", "forborne")
]
EAD = number("ead", "Exposure today: drawn, plus the conversion factor times the undrawn commitment.")


@table(
    group="ifrs9/exposures",
    deps=[
        *(same_month(INPUT_TABLES[name]) for name in ("facilities", "obligors")),
        same_month(group_view),
        FX_RATES,
        only_if(lambda s: any(one.ccf_method == "estimate" for one in s.segments.values()), in_force(ccf_estimates)),
        history(write_offs),
    ],
    months=facility_months,
    key=[FACILITY_ID],
    columns=[
        OBLIGOR_ID,
        ENTITY,
        text("currency", "The facility's currency. The amounts here are in the reporting one."),
        number("fx_rate", "Units of the facility's currency for one reporting unit."),
        HOME_SEGMENT,
        text("asset_class", "The facility's own Basel asset class, else that of its home segment."),
        DRAWN.meaning("The gross carrying amount."),
        number("undrawn", "The part of the limit that is not drawn."),
        EAD,
        number("written_off", "Written off to date: the facility's own figure, else the sum of its write-offs."),
        number("provision", "The provision booked, if it is not the pipeline's ECL."),
        *_TERMS,
    ],
    figures={"drawn (currency)": "money_sum(drawn)", "undrawn (currency)": "money_sum(undrawn)"},
    usual={"ead": "drawn + 0.4::DOUBLE * undrawn"},  # the default ccf
)
def exposures(build: Build) -> Query:
    """Each facility in the reporting currency, with its entity, asset class and exposure, and the terms that count."""
    return build.query(
        _EXPOSURES,
        facilities=with_rates(build, "facilities"),
        entities_are_lacking=build.rows("SELECT count(entity) < count(*) FROM facilities") == [(True,)],
        asset_class=build.segment_setting_sql("asset_class", "o.home_segment"),
        ccf=build.segment_setting_sql("ccf", "o.home_segment"),
        ccf_method=build.segment_setting_sql("ccf_method", "o.segment"),
        terms=Sql(", ".join(f"f.{column.name}" for column in _TERMS)),
    )
