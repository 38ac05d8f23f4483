"""The stored rows about one id, in words. Every figure is read, and none is worked out."""

from collections.abc import Iterator
from typing import Any

from risk_pipeline.report.blocks import Row
from risk_pipeline.report.explain.capital import capital
from risk_pipeline.report.explain.facts import Explanation, Subject
from risk_pipeline.report.explain.figures import Line, money, number, rate

_TOLD_IN_FULL = 3
_RATES = {"pd", "lgd", "risk_weight"}
_AMOUNTS = {"drawn", "undrawn", "collateral", "ead", "ecl", "provision", "rwa", "standardised_rwa"}
_PD_SOURCES = {
    "anchor_point": "the segment's anchor point, for want of a score or a curve",
    "pool": "the pool's anchor point",
    "production_pd": "the PD in production, as the segment is not calibrated",
    "rating": "that of the rating that the bank gave it",
    "no_rating": "it has no rating, and its segment has no anchor point",
    "holding": "not used, since it takes its holding's grade",
    "no_score": "it has no score, and its segment has no anchor point",
    "uncalibrated": "its segment is not calibrated, and it has no PD in production",
}
_REASONS = {
    "default": "the obligor is in default",
    "override": "set by an adjustment",
    "past_due_30": "the obligor is past due beyond the backstop",
    "forborne": "the obligor is forborne",
    "watchlist": "the obligor is on the watch list",
    "not_assessed": "there is no LPDR or no threshold",
    "sicr": "credit risk has increased significantly",
    "performing": "no significant increase in credit risk",
    "pd_backstop": "the PD is above the absolute backstop",
    "threefold_pd": "the PD has multiplied beyond the backstop",
    "cure_period": "it has not yet served the cure period",
    "low_credit_risk": "exempt for its low credit risk",
}
_RULES = {
    1: "a small exposure",
    2: "a later limit covers the overdue amount",
    3: "no limit, and the drawn amount fell",
    4: "utilisation fell",
    5: "no exposure a month later",
    6: "the overdue amount is slight, or covered by deposits",
}


def tell(found: Explanation) -> str:
    obligor = found.obligor
    parts = [
        f"{found.kind.capitalize()} {found.id}, {found.month}" + (", as closed" if found.closed else ""),
        _section(f"Obligor {obligor.id}", obligor_lines(found)),
    ]
    if found.stale:
        parts.insert(1, f"The last run left these figures stale ({found.stale}). Use `risk-pipeline run`.")
    if len(found.facilities) <= _TOLD_IN_FULL:
        parts += [_section(f"Facility {loan.id}", loan_lines(loan, found)) for loan in found.facilities]
    else:
        parts.append(_section("Facilities (explain one for its story)", [_summary(loan) for loan in found.facilities]))
    return "\n\n".join(parts)


def obligor_lines(found: Explanation) -> list[Line]:
    return [*_obligor(found), *_episodes(found), *_changes(found.obligor)]


def loan_lines(loan: Subject, found: Explanation) -> list[Line]:
    return [*_terms(loan, found), *_stage(loan, found), *_provision(loan), *capital(loan), *_changes(loan)]


def _section(title: str, lines: list[Line]) -> str:
    width = max(15, *(len(label) for label, _ in lines))
    return "\n".join([title, *(f"  {label:{width}} {words}" for label, words in lines)])


def _obligor(found: Explanation) -> Iterator[Line]:
    state, pd, curve = found.obligor.tables["group_view"], found.obligor.tables["obligor_pd"], found.calibration
    pooled = f", a pool of {pd['home_segment']}" if pd["segment"] != pd["home_segment"] else ""
    yield "segment", pd["segment"] + pooled
    facts = [state["status"] + (f" (through {state['status_cause']})" if state["status_cause"] else "")]
    facts += [f"{state['days_past_due']} days past due"] if state["days_past_due"] else []
    yield "status", ", ".join([*facts, *(flag for flag in ("forborne", "watchlist") if state[flag])])
    yield "score", number(pd["score"])
    if pd["pd_source"] == "default":
        yield "PD", f"{rate(pd['pd'])}, grade {pd['grade']}: in default"
        if loss := found.obligor.tables.get("defaulted_loss_rates"):
            rates = f"vintage {loss['vintage']}, ELBE {rate(loss['elbe'])}, LGD DA {rate(loss['lgd_da'])}"
            estimate = "no estimate of its loss" if loss["elbe"] is None else rates
            yield "in default", f"{loss['months_in_status']} months as {loss['status']}: {estimate}"
        return
    how = _PD_SOURCES.get(pd["pd_source"], pd["pd_source"])
    if pd["pd_source"] == "model" and curve:
        how = f"{curve['method']} curve, alpha {number(curve['alpha'])}, beta {number(curve['beta'])}"
    yield (
        "model PD",
        f"{rate(pd['model_pd'])}: {how}" + (f"; estimate of {pd['calibrated_on']:%Y-%m}" if curve else ""),
    )
    if pd["pd"] is not None:
        yield "grade", " -> ".join(_grade_steps(pd))
        margin = f", with a further margin of {rate(pd['further_margin'])}" if pd["further_margin"] else ""
        yield "PD", f"{rate(pd['pd'])}, grade {pd['grade']}{margin}; IFRS 9 uses grade {pd['accounting_grade']}"


def _grade_steps(pd: Row) -> Iterator[str]:
    yield f"{pd['model_grade'] or 'none'} on the scale"
    if pd["holding_grade"]:
        yield f"{pd['holding_grade']} from holding {pd['holding_id']}"
    if pd["override_notches"]:
        yield f"{pd['accounting_grade']} by an override of {pd['override_notches']:+d}"
    if pd["floored_grade"] != pd["accounting_grade"]:
        yield f"{pd['floored_grade']} at the segment's floor"
    if pd["grade"] != pd["floored_grade"]:
        yield f"{pd['grade']} at the forborne floor"


def _episodes(found: Explanation) -> Iterator[Line]:
    for entry in found.episodes:
        review, verdict = entry["review"], "a default"
        if entry["previous_status"] not in (None, "performing"):
            verdict = f"from {entry['previous_status']}"
        elif review and review["technical"]:
            verdict = f"technical under rule {review['rule']} ({_RULES[review['rule']]}), so not a default"
        elif review:
            verdict += ": it got worse within six months" if review["migrated"] else ": no technical rule holds"
        elif entry["status"] == "past_due" and found.settings["default.technical_rules"]:
            verdict = "to be reviewed six months on"
        yield "default episode", f"{entry['reporting_date']:%Y-%m} {entry['status']}, {verdict}"


def _terms(loan: Subject, found: Explanation) -> Iterator[Line]:
    if not (row := loan.tables.get("exposures")):
        return
    late = row["days_past_due"] and f"{row['days_past_due']} days past due"
    facts = [row["product"], row["entity"] and f"booked at {row['entity']}", late, row["forborne"] and "forborne"]
    if any(facts):
        yield "contract", ", ".join(filter(None, facts))
    if row["currency"] != (reporting := found.settings["currency"]):
        quoted = f"{number(row['fx_rate'])} for one {reporting}"
        yield "currency", f"{row['currency']}, at {quoted}; the amounts here are in {reporting}"
    for event in loan.derecognitions:
        price = f" for {money(event['proceeds'])}" if event["proceeds"] else ""
        result = f"provision used {money(event['provision_used'])}, gain {money(event['gain'])}"
        result += "; of an earlier loan with this id" * (event["date"] < row["origination_date"])
        yield event["kind"].replace("_", "-"), f"{event['date']}: {money(event['amount'])}{price}; {result}"


def _stage(loan: Subject, found: Explanation) -> Iterator[Line]:
    ratio, staged = loan.tables.get("lpdr"), loan.tables.get("staging", {})
    if ratio:
        late = ", first seen after origination" if ratio["first_seen_late"] else ""
        origin = (
            f"{ratio['origination_grade']} ({ratio['origination_source']}{late})"
            if ratio["origination_grade"]
            else "none"
        )
        yield "age", f"{ratio['age_months']} months, with {ratio['remaining_months']} to run"
        yield "grade", f"{origin} at origination, {ratio['grade'] or 'none'} today"
        if ratio["lpdr"] is None:
            yield "LPDR", f"none: {ratio['note']}"
        else:
            then = f"{rate(ratio['origination_lifetime_pd'])} at the origination grade"
            yield (
                "lifetime PD",
                f"{rate(ratio['lifetime_pd'])} today, {then}, {rate(ratio['forward_lifetime_pd'])} foreseen then",
            )
            against = f", threshold {number(staged['threshold'])} for {staged['cluster']}" if staged else ""
            yield "LPDR", f"{number(ratio['lpdr'])} ({found.settings['sicr.lpdr']}){against}"
    if staged:
        words = _REASONS.get(staged["reason"], "")
        if found.settings["sicr.backstops"] == "facility" and staged["reason"] in ("past_due_30", "forborne"):
            words = words.replace("the obligor", "the facility")
        elif staged["reason"] == "override":
            words += f" ({staged['override_reason']}); the model says {staged['model_stage']}, {staged['model_reason']}"
        elif staged.get("held_back"):
            words += ": its one-year PD is below the lowest that is flagged"
        elif staged["reason"] == "performing" and staged["lpdr"] > (staged["threshold"] or 0):
            bands = found.settings["sicr.method"] == "bands"
            words += ": the bands decide" if bands else ": the lifetime PD is no higher than at the origination grade"
        yield "stage", f"{staged['stage'] or 'none'}, {staged['reason']}: {words}"


def _provision(loan: Subject) -> Iterator[Line]:
    if not (row := loan.tables.get("ecl")):
        return
    discount = "undiscounted" if row["interest_rate"] is None else f"discounted at {rate(row['interest_rate'])}"
    yield "exposure", f"{money(row['ead'])}, of which drawn {money(row['drawn'])}; {row['amortisation']}, {discount}"
    yield from _collateral(loan, counts=row["lgd_source"] == "collateral")
    source = row["lgd_source"]
    if source == "lgd_parameters" and (own := loan.tables.get("own_lgds")):
        facts = [f"{name} {own[name]}" for name in ("status", "product", "vintage") if own[name] is not None]
        source += f" of {own['valid_from']}: {', '.join(facts)}"
    source += ", before the scenarios" * (source == "collateral" and len(loan.covers) > 1)
    netted = row["stage"] == 3 and row.get("netted_write_offs")
    claim = f", of the claim before {money(netted)} was written off" if netted else ""
    if row.get("long_run_lgd", row["lgd"]) not in (None, row["lgd"]):
        source += f", which the economy moves from {rate(row['long_run_lgd'])}"
    yield "LGD", f"{rate(row['lgd'])} ({source}){claim}"
    if row.get("curve_grade") not in (None, row["grade"]):
        yield "PD curve", f"that of {row['curve_grade']}, by the observed default rate of obligors flagged like it"
    if row.get("curve_source") == "pd_curves":
        yield "PD curve", "the bank's own, from pd_curves"
    if row["model_ecl"] is not None:
        yield (
            "model ECL",
            f"{money(row['model_ecl'])}; 12 months {money(row['ecl_12m'])}, lifetime {money(row['ecl_lifetime'])}",
        )
    if loan.scenarios:
        yield (
            "scenarios",
            ", ".join(f"{s['scenario']} {money(s['model_ecl'])} at {rate(s['weight'])}" for s in loan.scenarios),
        )
    overlay = f", of which overlay {money(row['overlay'])}" if row["overlay"] else ""
    why = row["adjustment_reason"] or row["note"]
    yield "booked ECL", money(row["ecl"]) + overlay + (f" ({why})" if why else "")
    if row.get("ecl_undrawn"):
        yield "", f"{money(row['ecl_drawn'])} on the drawn amount, {money(row['ecl_undrawn'])} on the commitment"


def _collateral(loan: Subject, counts: bool) -> Iterator[Line]:
    for item in loan.collateral:
        unused = "" if counts else "; it does not lower the LGD of the provision"
        yield "collateral", f"{item['collateral_id']}, {item['kind']}: {money(item['allocated'])} allocated{unused}"
    for cover in loan.covers if counts else ():
        moved = f" in {cover['scenario']}, for an LGD of {rate(cover['lgd'])}"
        yield "cover", money(cover["cover"]) + (moved if cover["scenario"] else " after haircuts and discounting")


def _changes(subject: Subject) -> Iterator[Line]:
    if not subject.changes:
        yield "since last month", "it is new" if subject.changes is None else "no change"
        return
    moves = [
        f"{name} {_value(name, v['last_month'])} -> {_value(name, v['now'])}" for name, v in subject.changes.items()
    ]
    for start in range(0, len(moves), 3):
        yield "" if start else "since last month", "; ".join(moves[start : start + 3])


def _value(column: str, value: Any) -> str:
    if value is None or isinstance(value, float):
        return (rate if column in _RATES else money if column in _AMOUNTS else number)(value)
    return str(value)


def _summary(loan: Subject) -> Line:
    staged, provision, weighed = (loan.tables.get(name, {}) for name in ("staging", "ecl", "capital"))
    return loan.id, (
        f"stage {staged.get('stage') or 'none'} ({staged.get('reason')}), exposure {money(provision.get('ead'))}, "
        f"ECL {money(provision.get('ecl'))}, risk weight {rate(weighed.get('risk_weight'))}"
    )
