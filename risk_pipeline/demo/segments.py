"""The ten segments of the synthetic bank, with the long-run default rates that Montepaschi published for its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Segment:
    name: str
    share: float
    default_rate: float
    typical_loan: float
    legal_form: str
    turnover: tuple[float, float] | None = None
    asset_class: str = "corporate"

    @property
    def retail(self) -> bool:
        return self.legal_form in ("joint_account", "individual")


SEGMENTS = [
    Segment("LC", 0.03, 0.0152, 2_500_000, "company", (500e6, 3000e6)),
    Segment("CORP", 0.03, 0.0251, 1_500_000, "company", (200e6, 500e6)),
    Segment("PMI", 0.08, 0.0383, 700_000, "company", (10e6, 200e6)),
    Segment("SPMI", 0.08, 0.0477, 300_000, "company", (2.5e6, 10e6)),
    Segment("PLU", 0.06, 0.0852, 350_000, "multi_year_company", (0.5e6, 60e6)),
    Segment("SB", 0.16, 0.0595, 130_000, "company", (0.1e6, 2.5e6)),
    Segment("SDP", 0.08, 0.0506, 60_000, "partnership", (0.1e6, 1.5e6), "retail_other"),
    Segment("DIN", 0.10, 0.0561, 40_000, "sole_trader", (0.03e6, 0.5e6), "retail_other"),
    Segment("COI", 0.16, 0.0138, 120_000, "joint_account", None, "mortgage"),
    Segment("SPF", 0.22, 0.0176, 25_000, "individual", None, "retail_other"),
]
