"""How ``diff``, ``verify`` and ``what-if`` show a change."""

from collections.abc import Mapping
from typing import Any

from risk_pipeline.cli.common import print_table
from risk_pipeline.pipeline.compare import Change
from risk_pipeline.pipeline.diff import Difference


def print_change(change: Change, before: str, after: str) -> None:
    if not change.figures:
        return
    rows = []
    for figure in change.figures:
        step = None if figure.before is None or figure.after is None else figure.after - figure.before
        share = f"{step / figure.before:+.2%}" if step and figure.before else ""
        digits = 0 if figure.name.endswith("facilities") else 2
        values = ["" if value is None else f"{value:,.{digits}f}" for value in (figure.before, figure.after)]
        rows.append([figure.name, *values, f"{step:+,.{digits}f}" if step else "", share])
    print_table(["", before, after, "change", "%"], rows, right=[1, 2, 3, 4])
    if change.loans:
        print("\nFacilities that differ: " + ", ".join(f"{n:,} in {what}" for what, n in change.loans.items()) + ".")


def print_difference(found: Difference) -> None:
    """Of a month that differs from its close."""
    print(*(f"  {cause}" for cause in found.causes or ["no input, setting or code changed: run verify"]), "", sep="\n")
    print_change(found.change, "closed", "today")
    if found.amounts:
        print()
        rows = ([cause, f"{ecl:+,.2f}", f"{rwa:+,.2f}"] for cause, ecl, rwa in found.amounts)
        print_table(["due to", "ECL", "RWA"], rows, right=[1, 2])
    if found.booked:
        print()
        rows = ([e or "no entity", what, f"{a:,.2f}", f"{b:,.2f}", f"{b - a:+,.2f}"] for e, what, a, b in found.booked)
        print_table(["entity", "figure", "closed", "today", "change"], rows, right=[2, 3, 4])
    if found.loans:
        print("\nThe facilities that moved most:")
        header = ["facility", "segment", "stage", "ECL closed", "ECL today", "change", "change in RWA"]
        print_table(header, map(_loan, found.loans), right=[3, 4, 5, 6])
    print()
    print_table(
        ["table", "rows changed", "added", "removed"],
        ([name, change.changed, change.added, change.removed] for name, change in found.tables.items()),
    )


def _loan(loan: Mapping[str, Any]) -> list[str]:
    stages = dict.fromkeys(str(loan[name] or "none") for name in ("stage_before", "stage_after"))
    amounts = ["" if loan[name] is None else f"{loan[name]:,.2f}" for name in ("ecl_before", "ecl_after")]
    changes = [f"{loan[name]:+,.2f}" for name in ("ecl_change", "rwa_change")]
    return [loan["facility_id"], loan["segment"], " to ".join(stages), *amounts, *changes]
