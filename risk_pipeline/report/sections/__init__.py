"""The report's sections, in order. Each function gives one block, which is left out if its table has no rows."""

from collections.abc import Callable, Sequence

from risk_pipeline.report.blocks import Block
from risk_pipeline.report.sections import provenance
from risk_pipeline.report.source import Source

SECTIONS: list[tuple[str, str, Sequence[Callable[[Source], Block]]]] = [
    ("provenance", "Provenance", provenance.BLOCKS),
]
