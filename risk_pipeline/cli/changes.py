"""How ``diff`` and ``what-if`` show a change."""

from risk_pipeline.cli.common import print_table
from risk_pipeline.pipeline.compare import Change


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
