"""Capital: RWA, the shortfall, and how both depend on the regime and on its correlations."""

from risk_pipeline.methods.capital.weights import WEIGHT_PER_CAPITAL, risk_weights
from risk_pipeline.months import month_label
from risk_pipeline.report import charts
from risk_pipeline.report.axes import Axis
from risk_pipeline.report.blocks import NOTE, SEGMENT, Block, Column, Row, grouped, table
from risk_pipeline.report.charts import Mark, Plot, points
from risk_pipeline.report.formats import CODE, COUNT, MONEY, MONTH, RATE, SHARE, TENTHS, TEXT, words
from risk_pipeline.report.front import requirement_sql
from risk_pipeline.report.source import Source

_REGIMES = {
    "january_2001": "#c77c48",
    "november_2001": "#8a5fa8",
    "qis3": charts.GREEN,
    "crr2": charts.SKY,
    "crr3": charts.NAVY,
}
_TOTALS = """
    money_sum(ead) AS ead, money_sum(unassessed_ead) AS unassessed_ead, money_sum(rwa) AS rwa,
    money_sum(expected_loss) AS expected_loss, money_sum(ead - unassessed_ead) AS assessed,
    money_sum(rwa) / nullif(assessed, 0) AS risk_weight
"""
_COLUMNS: dict[str, Column] = {
    "ead": ("Exposure", MONEY),
    "unassessed_ead": ("Unassessed", MONEY),
    "rwa": ("RWA", MONEY),
    "risk_weight": ("Mean risk weight", SHARE),
    "expected_loss": ("Expected loss", MONEY),
}
_CURVE_LGD = 0.45
_CURVE_PDS = [0.0005, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2]


def _as_of(source: Source, name: str) -> str:
    """The analyses are not made every month."""
    return "".join(f"As of {month_label(month)}." for month in source.months("latest", name))


def _by_regime(rows: list[Row], x: str) -> list[Mark]:
    lines = grouped(rows, "regime").items()
    return [Mark("line", points(own, x, "risk_weight"), _REGIMES[regime], words(regime)) for regime, own in lines]


def capital_required(source: Source) -> Block:
    now, ratio = source.row(requirement_sql(source)), source.settings.get("capital.requirement_ratio", 0)
    steps = {
        "rwa": "The loans",
        "other_rwa": "The bank's other risks, as given",
        "floor_add_on": "Added by the output floor",
    }
    rows = [{"step": step, "rwa": now[key]} for key, step in steps.items() if now.get("rwa") is not None and now[key]]
    if rows and now["for_bonds"]:
        rows.append({"step": "The bond book: 12.5 times its IRC charge", "rwa": WEIGHT_PER_CAPITAL * now["for_bonds"]})
    given = " The other risks are taken to include the bond book." * bool(now.get("other_rwa") and now["irc_charge"])
    return Block(
        "The capital required",
        f"It is {100 * ratio:g}% of all RWA.{given}",
        table(
            [row | {"required": ratio * row["rwa"]} for row in rows],
            step=("For", TEXT),
            required=("Capital required", MONEY),
            rwa=("RWA", MONEY),
        ).with_total("rwa", "required"),
    )


def capital_by_class(source: Source) -> Block:
    rows = source.rows(f"""
        SELECT asset_class, if(grade = 'D', 'defaulted', 'performing') AS pool, sum(facilities) AS facilities, {_TOTALS}
        FROM $now.capital_summary GROUP BY 1, 2 ORDER BY pool DESC, asset_class
    """)
    sums = "facilities", "ead", "unassessed_ead", "rwa", "expected_loss", "assessed"
    totals = source.row("FROM $now.capital_totals")
    return Block(
        "RWA by asset class",
        f"Under {words(totals.get('regime', ''))}. The mean risk weight is RWA over the assessed exposure. "
        "Governments and banks are on the corporate curve, and so in that class.",
        table(
            rows, asset_class=("Asset class", CODE), pool=("State", CODE), facilities=("Facilities", COUNT), **_COLUMNS
        ).with_total(*sums, risk_weight=("rwa", "assessed")),
    )


def shortfall(source: Source) -> Block:
    sums = "ead", "unassessed_ead", "expected_loss", "provision", "transfer", "shortfall", "excess"
    return Block(
        "Expected loss against provisions",
        "A shortfall is deducted from CET1. An excess on defaulted exposures never covers one on performing exposures.",
        table(
            source.rows(
                "SELECT * REPLACE (nullif(transfer, 0) AS transfer) FROM $now.capital_shortfall ORDER BY pool DESC"
            ),
            pool=("State", CODE),
            ead=("Exposure", MONEY),
            unassessed_ead=("Not compared", MONEY),
            expected_loss=("Expected loss", MONEY),
            provision=("Provisions", MONEY),
            transfer=("Excess passed on", MONEY),
            shortfall=("Shortfall", MONEY),
            excess=("Excess", MONEY),
        ).with_total(*sums),
    )


def regimes_compared(source: Source) -> Block:
    rows = source.rows(
        f"""
        SELECT regime, bool_or(in_force) AS strong, {_TOTALS} FROM $latest.capital_regimes
        GROUP BY regime HAVING count(rwa) > 0 ORDER BY list_position($order, regime)
        """,
        order=list(_REGIMES),
    )
    return Block(
        "The performing book under each regime",
        f"{_as_of(source, 'capital_regimes')} The regime that was in force then is in bold. "
        "The three earliest charge capital for expected loss too, in part or in full.",
        table(rows, regime=("Regime", CODE), **_COLUMNS),
    )


def regime_curves(source: Source) -> Block:
    """The report's one picture that is not of the bank's data: the published formulas, from the public library."""
    classes = source.rows("SELECT DISTINCT asset_class FROM $now.capital_summary ORDER BY 1")
    rows = [
        {"asset_class": held["asset_class"], "regime": regime, "pd": pd, "risk_weight": float(weight)}
        for held in classes
        for regime in _REGIMES
        for pd, weight in zip(
            _CURVE_PDS, risk_weights(regime, held["asset_class"], _CURVE_PDS, _CURVE_LGD).risk_weight, strict=True
        )
    ]
    plots = [
        Plot(
            f"Risk weight: {words(name).lower()}",
            Axis("PD", "percent", zero=True),
            Axis(unit="percent", zero=True),
            _by_regime(own, "pd"),
        )
        for name, own in grouped(rows, "asset_class").items()
    ]
    return Block(
        "The regimes' curves",
        f"The published formulas for the asset classes held, at an LGD of {_CURVE_LGD:.0%} (or its floor, if higher) "
        "and a maturity of 2.5 years, without relief for size. The steeper a curve, the more a downgrade costs.",
        table(
            rows,
            asset_class=("Asset class", CODE),
            regime=("Regime", CODE),
            pd=("PD", RATE),
            risk_weight=("Risk weight", SHARE),
        ),
        plots,
        place="workbook",
    )


def weights_over_time(source: Source) -> Block:
    rows = source.rows(f"""
        SELECT reporting_date, regime, {_TOTALS} FROM $past.capital_regimes
        GROUP BY 1, 2 HAVING count(rwa) > 0 ORDER BY 1 DESC, 2
    """)
    if not source.months("now", "capital_totals") or len({row["reporting_date"] for row in rows}) <= 2:
        rows = []
    return Block(
        "Procyclicality",
        "The mean risk weight of the assessed performing book through the history. The more a line swings, the more "
        "that regime asks for capital in bad times. Steps come from new estimates.",
        table(rows, reporting_date=("Month", MONTH), regime=("Regime", CODE), **_COLUMNS),
        [
            Plot(
                "Mean risk weight",
                Axis(unit="date"),
                Axis(unit="percent", zero=True),
                _by_regime(rows, "reporting_date"),
            )
        ],
        place="workbook",
    )


def implied_correlations(source: Source) -> Block:
    rows = source.by_segment("FROM $latest.implied_correlations WHERE implied_correlation IS NOT NULL ORDER BY segment")
    return Block(
        "Asset correlation",
        "The asset correlation that explains how much each segment's yearly default rates vary. Small cohorts vary by "
        "chance alone, so read the figure net of that noise. "
        "Where that is above the regulatory one (shaded), the formula may understate the risk.",
        table(
            [row | {"alert": (row["net_correlation"] or 0) > (row["regulatory_correlation"] or 1)} for row in rows],
            segment=SEGMENT,
            asset_class=("Asset class", CODE),
            years=("Years", COUNT),
            default_rate=("Mean default rate", RATE),
            implied_correlation=("Implied", SHARE),
            net_correlation=("Net of noise", SHARE),
            regulatory_correlation=("Regulatory", SHARE),
            note=NOTE,
        ),
        place="segment",
    )


def capital_by_correlation(source: Source) -> Block:
    return Block(
        "Capital against correlation",
        "The performing book with one asset correlation for every exposure, in place of the regime's.",
        table(
            source.rows(f"""
                SELECT correlation, {_TOTALS} FROM $latest.capital_by_correlation
                GROUP BY 1 HAVING count(rwa) > 0 ORDER BY 1
            """),
            correlation=("Correlation", SHARE),
            **_COLUMNS,
        ),
        place="workbook",
    )


def name_concentration(source: Source) -> Block:
    return Block(
        "Name concentration",
        f"{_as_of(source, 'granularity_adjustments')} The formula takes the book to be infinitely fine. "
        "The adjustment is the capital that this leaves out; it is not part of the RWA.",
        table(
            source.rows("""
                SELECT *, asset_class = 'all' AS strong FROM $latest.granularity_adjustments
                WHERE obligors > 0 ORDER BY strong, asset_class
            """),
            asset_class=("Asset class", CODE),
            obligors=("Obligors", COUNT),
            effective_obligors=("Effective number", TENTHS),
            largest_share=("Largest share", RATE),
            unassessed_ead=("Unassessed", MONEY),
            adjustment=("Adjustment", MONEY),
            relative_adjustment=("Of the stressed loss", SHARE),
            note=NOTE,
        ),
    )
