"""Each regime's risk weight as its text prints it, one exposure at a time, with the standard library alone."""

from math import exp, log, sqrt
from statistics import NormalDist

N, G = NormalDist().cdf, NormalDist().inv_cdf
CRR3_LGD_FLOORS = {"corporate": 0.25, "mortgage": 0.05, "revolving": 0.5, "transactor": 0.5, "retail_other": 0.3}


def gordy(pd, rho, q=0.999):
    return N((G(pd) + sqrt(rho) * G(q)) / sqrt(1 - rho))


def blend(pd, low, high, k):
    share = (1 - exp(-k * pd)) / (1 - exp(-k))
    return low * share + high * (1 - share)


def floored(regime, kind, pd, lgd):
    if regime == "crr3":
        return max(pd, 0.001 if kind == "revolving" else 0.0005), max(lgd, CRR3_LGD_FLOORS[kind])
    return max(pd, 0.0003), lgd


def weight(regime, kind, pd, lgd, maturity=2.5, turnover=None):
    pd, lgd = floored(regime, kind, pd, lgd)
    kind = "revolving" if kind == "transactor" else kind
    three_years = 1 + 0.047 * (1 - pd) / pd**0.44
    if regime == "january_2001":
        a, b = (1.118, 1.288) if kind == "corporate" else (1.043, 0.766)
        return min(lgd / 0.5 * 9.765 * N(a * G(pd) + b) * three_years, 12.5 * lgd)
    if regime == "november_2001":
        rho = {"corporate": blend(pd, 0.1, 0.2, 50), "mortgage": 0.15}.get(kind, blend(pd, 0.04, 0.15, 25))
        expected = 0 if kind in ("corporate", "mortgage") else pd * lgd
        return lgd / 0.5 * 6.25 * gordy(pd, rho) * three_years - 12.5 * expected
    size = 0 if turnover is None or turnover >= 50e6 else 0.04 * (1 - max(turnover / 1e6 - 5, 0) / 45)
    b = ((0.08451 - 0.05898 * log(pd)) if regime == "qis3" else (0.11852 - 0.05478 * log(pd))) ** 2
    term = (1 + (min(max(maturity, 1), 5) - 2.5) * b) / (1 - 1.5 * b) if kind == "corporate" else 1
    rho = {"corporate": blend(pd, 0.12, 0.24, 50) - size, "mortgage": 0.15}
    if regime == "qis3":
        rho |= {"revolving": blend(pd, 0.02, 0.15, 50), "retail_other": blend(pd, 0.02, 0.17, 35)}
        return 12.5 * (lgd * gordy(pd, rho[kind]) * term - (0.9 * pd * lgd if kind == "revolving" else 0))
    rho |= {"revolving": 0.04, "retail_other": blend(pd, 0.03, 0.16, 35)}
    return 12.5 * (lgd * gordy(pd, rho[kind]) - pd * lgd) * term * (1.06 if regime == "crr2" else 1)
