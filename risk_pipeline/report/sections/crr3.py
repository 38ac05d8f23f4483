"""Capital under CRR3: the output floor, the approaches, the entities, and the cover of non-performing loans."""

from risk_pipeline.methods.capital.crr3 import FLOOR_SHARES, MAY_UNDERSTATE
from risk_pipeline.report.attention import rwa_restatement
from risk_pipeline.report.blocks import Block, Row, table
from risk_pipeline.report.explain.capital import FOR_WANT_OF
from risk_pipeline.report.formats import CODE, COLUMN, COUNT, MONEY, SHARE, TEXT, upper_first, words
from risk_pipeline.report.sections.movements import causes_drawn
from risk_pipeline.report.source import Source

_RELIEFS = {
    "unrated_corporate_relief": "relief for unrated corporates",
    "cancellable_phase_in": "relief for cancellable limits",
}


def _added_up(*columns: str) -> str:
    return ", ".join(f"money_sum({name}) AS {name}" for name in columns)


def output_floor(source: Source) -> Block:
    now = source.row("FROM $now.output_floor WHERE standardised_rwa IS NOT NULL AND unfloored_rwa IS NOT NULL")
    rows: list[Row] = []
    remarks = []
    if now:
        year = now["reporting_date"].year
        later = {f"From {first}": share for first, share in FLOOR_SHARES.items() if first > year}
        for when, share in ({"Now": now["floor_share"]} | later).items():
            floor = share * now["standardised_rwa"]
            headroom = now["unfloored_rwa"] - floor
            amounts = {"floor": floor, "headroom": headroom, "floored_rwa": max(floor, now["unfloored_rwa"])}
            rows.append(now | amounts | {"when": when, "floor_share": share, "strong": not rows, "alert": headroom < 0})
        required = f"The capital required is {MONEY.text(now['requirement'])}."
        modelled = source.row("SELECT 1 AS one FROM $now.capital WHERE approach <> 'standardised' LIMIT 1")
        remarks = [f"{_verdict(now, bool(modelled))} {required}", *filter(None, [now["note"]])]
        if later and (used := [said for name, said in _RELIEFS.items() if source.settings.get(f"capital.{name}")]):
            remarks.append(f"Every row has today's {' and '.join(used)}. None is left in 2033, which raises the floor.")
        if now["other_rwa"] or now["other_standardised_rwa"]:
            own, tabled = (MONEY.text(now[name] or 0) for name in ("other_rwa", "other_standardised_rwa"))
            remarks.append(
                f"Beside the loans, these include the other risks: {own} unfloored, and {tabled} standardised."
            )
    return Block(
        "The output floor",
        "RWA may not fall below a share of the standardised figure. Later years show today's book under their shares. "
        "Where the floor binds, the row is shaded.",
        table(
            rows,
            when=("When", TEXT),
            unfloored_rwa=("Unfloored RWA", MONEY),
            standardised_rwa=("Standardised RWA", MONEY),
            floor_share=("Share", SHARE),
            floor=("Floor", MONEY),
            headroom=("Headroom", MONEY),
            floored_rwa=("Floored RWA", MONEY),
        ),
        remarks=remarks,
    )


def _verdict(now: Row, has_models: bool) -> str:
    if now["headroom"] is None:
        return f"There is no floor before {min(FLOOR_SHARES)}."
    if now["binds"]:
        return f"The floor binds, and adds {MONEY.text(-now['headroom'])} to RWA."
    if not has_models and now["other_rwa"] == now["other_standardised_rwa"]:
        return "The floor cannot bind, since everything is under the standardised approach."
    return f"The floor does not bind: RWA could fall by {MONEY.text(now['headroom'])} before it did."


def rwa_movements(source: Source) -> Block:
    rows = source.rows(
        "SELECT *, movement IN ('opening', 'closing') AS strong FROM $now.rwa_movements ORDER BY position"
    )
    if rows and (change := source.once(rwa_restatement)) is not None:
        rows = [
            {"movement": "opening,_as_closed", "amount": rows[0]["amount"] - change, "strong": True},
            {"movement": "restatement", "amount": change, "alert": True},
            rows[0] | {"movement": "opening,_as_restated"},
            *rows[1:],
        ]
    return Block(
        "Why RWA moved",
        "Before the floor. Size includes new loans, repayments and write-offs. Quality is every other change in a "
        "loan's weight under last month's estimates and settings: grade, default, collateral and maturity.",
        table(rows if any(row["amount"] for row in rows) else [], movement=("Movement", CODE), amount=("RWA", MONEY)),
        causes_drawn([row | {"movement": words(row["movement"])} for row in rows], "amount"),
    )


def capital_by_approach(source: Source) -> Block:
    sums = "facilities", "ead", "unassessed_ead", "secured_ead", "guaranteed_ead", "rwa", "standardised_rwa"
    rows = source.rows(f"""
        SELECT approach, standardised_class, count(*) AS facilities, {_added_up(*sums[1:])}
        FROM (SELECT *, if(rwa IS NULL, ead, 0) AS unassessed_ead FROM $now.capital)
        WHERE standardised_class IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2
    """)
    return Block(
        "RWA by approach",
        "Each loan under its own approach, and under the standardised one. What is secured is after haircuts.",
        table(
            rows,
            approach=("Approach", CODE),
            standardised_class=("Standardised class", CODE),
            facilities=("Facilities", COUNT),
            ead=("Exposure", MONEY),
            unassessed_ead=("Unassessed", MONEY),
            secured_ead=("Secured", MONEY),
            guaranteed_ead=("Guaranteed", MONEY),
            rwa=("RWA", MONEY),
            standardised_rwa=("Standardised RWA", MONEY),
        ).with_total(*sums),
    )


def capital_by_entity(source: Source) -> Block:
    return Block(
        "The floor by entity",
        "The last column holds each entity's loans alone to the floor, so it need not add up to the group's.",
        table(
            source.rows(
                "FROM $now.capital_by_entity QUALIFY count(standardised_rwa) OVER () > 1 ORDER BY ead DESC, entity"
            ),
            entity=("Entity", TEXT),
            ead=("Exposure", MONEY),
            unassessed_ead=("Unassessed", MONEY),
            expected_loss=("Expected loss", MONEY),
            rwa=("RWA", MONEY),
            standardised_rwa=("Standardised RWA", MONEY),
            floored_rwa=("Floored RWA", MONEY),
        ).with_total("ead", "unassessed_ead", "expected_loss", "rwa", "standardised_rwa"),
    )


def npe_coverage(source: Source) -> Block:
    sums = "facilities", "exposure", "required", "covered", "shortfall", "deduction"
    rows = source.rows(f"""
        SELECT year, count(*) AS facilities, {_added_up(*sums[1:])}
        FROM $now.npe_coverage WHERE NOT exempt GROUP BY 1 ORDER BY 1
    """)
    return Block(
        "Minimum cover of non-performing loans",
        "Loans made from 26 April 2019, by year of non-performance. The shortfall is worked out loan by loan. It is "
        "deducted from CET1, as far as the shortfall against expected loss has not taken it already.",
        table(
            rows,
            year=("Year", COUNT),
            facilities=("Facilities", COUNT),
            exposure=("Exposure", MONEY),
            required=("Required", MONEY),
            covered=("Provided or written off", MONEY),
            shortfall=("Not covered", MONEY),
            deduction=("Deduction", MONEY),
        ).with_total(*sums),
    )


def columns_not_given(source: Source) -> Block:
    rows = [
        row | {"effect": upper_first(FOR_WANT_OF[row["wanted"]]), "alert": row["wanted"] in MAY_UNDERSTATE}
        for name, exposure in (("capital", "ead"), ("npe_coverage", "exposure"))
        for row in source.rows(f"""
            SELECT wanted, count(*) AS facilities, money_sum(amount) AS exposure
            FROM (SELECT unnest(string_split(lacking, ', ')) AS wanted, {exposure} AS amount FROM $now.{name})
            GROUP BY 1 ORDER BY exposure DESC, 1
        """)
    ]
    return Block(
        "What the inputs do not give",
        "For want of these columns, a rule took its prudent value. In a shaded row it took the usual one, and the true "
        "capital required can be higher. A loan can be in several rows.",
        table(
            rows,
            wanted=("Column", COLUMN),
            facilities=("Facilities", COUNT),
            exposure=("Exposure", MONEY),
            effect=("Taken instead", TEXT),
        ),
    )
