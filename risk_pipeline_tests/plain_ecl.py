"""Curves and ECL worked out the slow, obvious way, and a few facilities to try them on."""

import math
from statistics import NormalDist

from risk_pipeline.settings import Settings
from risk_pipeline_tests.kit import end, make_home

GRADE_PD = {grade.grade: grade.pd for grade in Settings().pd.master_scale}


def constant_curve(pd):
    return lambda month: (1 - pd) ** (month / 12)


def yearly_curve(yearly_pds):
    """Survival by month, from each year's conditional PD. The last goes on for ever."""

    def survival(month):
        whole = min(month // 12, len(yearly_pds) - 1)
        return math.prod(1 - pd for pd in yearly_pds[:whole]) * (1 - yearly_pds[whole]) ** (month / 12 - whole)

    return survival


def shifted(yearly_pds, shifts):
    normal = NormalDist()
    return [normal.cdf(normal.inv_cdf(pd) + shift) for pd, shift in zip(yearly_pds, shifts, strict=False)] + list(
        yearly_pds[len(shifts) :]
    )


def loss_rate(survival, months, rate=0.0, amortisation="bullet", prepayment=0.0, horizon=None):
    """Follows the repayment schedule month by month."""
    monthly = math.expm1(math.log1p(rate) / 12)
    instalment = 1 / math.fsum((1 + monthly) ** -t for t in range(1, months + 1))
    balance, total = 1.0, 0.0
    for t in range(1, min(months, horizon or months) + 1):
        exposure = balance * (1 - prepayment) ** ((t - 1) / 12)
        total += (survival(t - 1) - survival(t)) * exposure * (1 + rate) ** (-t / 12)
        if amortisation == "linear":
            balance -= 1 / months
        elif amortisation == "annuity":
            balance = balance * (1 + monthly) - instalment
    return total


def score(pd):
    return math.log(pd / (1 - pd))


def loan(name, month="2024-01", grade="C1", origination="C1", age=12, left=60, obligor=(), **facility):
    """An obligor with one facility of the same name. A grade is a name on the default scale, a PD, or None."""
    pd, first = GRADE_PD.get(grade, grade), GRADE_PD.get(origination, origination)
    shared = {"reporting_date": end(month), "obligor_id": name, "drawn": facility.get("drawn", 1000)}
    dates = {"origination_date": end(month, -age), "maturity_date": None if left is None else end(month, left)}
    return (
        shared | {"segment": "S", "status": "performing", "score": pd and score(pd)} | dict(obligor),
        shared | {"facility_id": name, "origination_pd": first} | dates | facility,
    )


def loan_home(folder, loans, sicr="", segment="", more="", **inputs):
    """In segment S the score is the log-odds of default, and the threshold is fixed, so no history is needed."""
    settings = f"""
        [segments.S]
        method = "fixed"
        alpha = 0.0
        beta = 1.0
        {segment}
        [sicr]
        method = "fixed"
        threshold = 1.1
        {sicr}
        {more}
    """
    obligors, facilities = zip(*loans, strict=True)
    return make_home(folder, settings, obligors=obligors, facilities=facilities, **inputs)
