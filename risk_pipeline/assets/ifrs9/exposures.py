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
from risk_pipeline.warehouse.schema import Check, Concern, number, text
from risk_pipeline.warehouse.sql import Sql, sql_file
from risk_pipeline.warehouse.table import table
from risk_pipeline.warehouse.windows import history, in_force, same_month

_EXPOSURES = sql_file("exposures.sql")
_WRITTEN = sql_file("written.sql")
_DOUBTFUL_WRITE_OFFS = """
    SELECT
        facility_id || ': ' || if(
            given IS NULL,
            'a part was sold after a write-off, all of which is still netted from the rest, which understates its ECL',
            'written_off is below the sum of its write-offs, and is what counts'
        ),
        facility_id AS subject, (amount - coalesce(given, 0)) / fx_rate AS amount
    FROM written
    WHERE given IS NULL AND drawn > 0 AND sold_afterwards
        OR NOT has_sales AND in_one_currency AND given < written.amount - 0.005
"""
_LIMIT_STAYS = """
    SELECT
        format(
            '{}: {:,.0f} was written off or sold, but its limit fell by {:,.0f}. The rest counts as undrawn',
            facility_id, gone / written.fx_rate, cut / written.fx_rate
        ),
        facility_id AS subject, least((gone - cut) / written.fx_rate, undrawn) AS amount
    FROM written
    JOIN exposures USING (facility_id)
    SEMI JOIN (FROM group_view WHERE status <> 'performing') USING (obligor_id)
    WHERE in_one_currency AND gone > 0 AND cut < gone / 2 AND undrawn > 0
    UNION ALL
    -- Without events, the limit before the write-off is not known.
    SELECT
        format('{}: {:,.0f} was written off, and at least as much of its limit is undrawn', facility_id, written_off),
        facility_id, written_off
    FROM (FROM exposures WHERE written_off > 0 AND undrawn >= written_off - 0.005)
    SEMI JOIN (FROM group_view WHERE status <> 'performing') USING (obligor_id)
    ANTI JOIN write_offs USING (facility_id)
"""
_MATURED = """
    SELECT
        format(
            '{:,} performing facilities, such as {}, are past their maturity date with {:,.0f} of exposure. Their '
            || 'lifetime ECL is that of one month.', count(*), min(facility_id), money_sum(ead)
        ),
        money_sum(ead) AS amount
    FROM (FROM exposures WHERE last_day(maturity_date) < reporting_date AND ead > 0)
    SEMI JOIN (FROM group_view WHERE status = 'performing') USING (obligor_id)
    HAVING count(*) > 0
"""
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
    checks=[
        Check(
            "write_offs_fit_the_events",
            "What counts as written off agrees with the write-offs and sales.",
            _DOUBTFUL_WRITE_OFFS,
            concern=Concern(
                "medium",
                "The amount written off is in doubt for some loans",
                "Give the amount to date as written_off in facilities, for the part of the loan that is still held.",
                mistake=True,
            ),
        ),
        Check(
            "limits_fall_with_the_balance",
            "What is written off or sold of a loan in default does not come back as an undrawn limit.",
            _LIMIT_STAYS,
            concern=Concern(
                "medium",
                "Amounts that were written off or sold count as undrawn limits",
                "Lower committed by those amounts, unless the borrowers may draw them again.",
                mistake=True,
            ),
        ),
        Check(
            "performing_loans_have_not_matured",
            "No performing facility with an exposure is past its maturity date.",
            _MATURED,
            concern=Concern(
                "medium",
                "Some performing loans are past their maturity, and are provided for one month",
                "Give the date to which each was extended, or leave maturity_date empty for the default life.",
            ),
        ),
    ],
    figures={"drawn (currency)": "money_sum(drawn)", "undrawn (currency)": "money_sum(undrawn)"},
    usual={"ead": "drawn + 0.4::DOUBLE * undrawn"},  # the default ccf
)
def exposures(build: Build) -> Query:
    """Each facility in the reporting currency, with its entity, asset class and exposure, and the terms that count."""
    facilities = with_rates(build, "facilities")
    build.define("written", _WRITTEN, facilities=facilities)
    return build.query(
        _EXPOSURES,
        facilities=facilities,
        entities_are_lacking=build.rows("SELECT count(entity) < count(*) FROM facilities") == [(True,)],
        asset_class=build.segment_setting_sql("asset_class", "o.home_segment"),
        ccf=build.segment_setting_sql("ccf", "o.home_segment"),
        ccf_method=build.segment_setting_sql("ccf_method", "o.segment"),
        terms=Sql(", ".join(f"f.{column.name}" for column in _TERMS)),
    )
