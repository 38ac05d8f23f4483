"""The two worked examples of "IFRS9 – Processo di Staging allocation" (June 2023), run through the pipeline."""

import math

import pytest

from risk_pipeline_tests.kit import build, rows
from risk_pipeline_tests.plain_ecl import loan, loan_home


def run(folder, kind, first, today, age, left):
    scale = f"""[pd]
        master_scale = [
            {{grade = "G1", pd = {first}, upper_bound = {(first + today) / 2}}},
            {{grade = "G2", pd = {today}, upper_bound = 1.0}},
        ]"""
    sicr = f'lpdr = "{kind}"\nbands = {{A = "G1", B = "G2"}}'
    home = loan_home(folder, [loan("a", grade=today, origination=first, age=age, left=left)], sicr, more=scale)
    build(home, "lpdr", "pd_term_structure")
    return home


def test_shift_ten_percent_over_seven(tmp_path):
    home = run(tmp_path, "shift", 0.07, 0.10, age=24, left=12)
    ((today, first, lpdr),) = rows(home, "SELECT lifetime_pd, origination_lifetime_pd, lpdr FROM lpdr")
    assert (today, first) == pytest.approx((0.10, 0.07))
    assert (round(lpdr, 1), lpdr) == (1.4, round(10 / 7, 9))


def test_forward_ten_percent_against_seventeen_rising_to_twenty(tmp_path):
    """A constant hazard that reaches 17% at 81 months reaches 20% at 97."""
    home = run(tmp_path, "forward", 1 - 0.83 ** (12 / 81), 1 - 0.9 ** (12 / 16), age=81, left=16)
    curve = rows(home, "SELECT cumulative_pd FROM pd_term_structure WHERE grade = 'G1' AND months IN (81, 97)")
    assert sorted(pd for (pd,) in curve) == pytest.approx([0.17, 0.20], abs=1e-5)
    ((today, forward, lpdr),) = rows(home, "SELECT lifetime_pd, forward_lifetime_pd, lpdr FROM lpdr")
    assert (round(today, 3), round(forward, 3), round(lpdr, 2)) == (0.10, 0.036, 1.02)
    assert lpdr == pytest.approx(math.log(0.10 / (0.03 / 0.83)), abs=5e-4)
