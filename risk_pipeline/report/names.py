"""The warehouse's own names in a reader's words: pools, clusters, and codes in notes. The workbook keeps them."""

import re
from collections.abc import Mapping
from typing import Any

from risk_pipeline.report.formats import upper_first, words

_POOL = re.compile(r"\b(SB|RE)_POOL(1|2_d(?:30|60|60plus)_(?:small|large)|3_(?:le|gt)102)\b")
_LEVEL = re.compile(r'(?:^|, )([^=,]+)=("(?:[^"]|"")*"|[^,"]*)')
_DRIVERS = {
    "segment": "{}",
    "home_segment": "{}",
    "origination_band": "band {} at origination",
    "origination_grade": "grade {} at origination",
    "age_bucket": "{} months old",
}
_SPELT_OUT = (
    "anchor_point bad_loan credit_institution cure_period days_past_due low_credit_risk low_default no_rating no_score "
    "non_financial not_assessed other_financial past_due past_due_30 pd_backstop production_pd retail_other "
    "risk_weight threefold_pd unlikely_to_pay forborne_unlikely_to_pay residential_property commercial_property "
    "other_physical first_seen origination_pd origination_score origination_rating trade_finance"
)
_CODES = {code: words(code).lower().replace("pd", "PD") for code in _SPELT_OUT.split()}
_CODES |= {code: code.upper() for code in ("crr2", "crr3", "ecl", "elbe", "lgd", "lpdr", "pd", "rwa", "sicr")}
_CODES |= {
    "calibrated_on": "PD estimate",
    "ead": "exposure",
    "eas_ead": "the exposure on becoming a bad loan",
    "lgd_bc": "the loss without a bad loan",
    "lgd_da": "LGD DA",
    "lgd_in_default": "the LGD in default",
    "lgd_parameters": "the bank's own LGDs",
    "lgs": "the loss on a bad loan",
    "p_soff": "the chance of a bad loan",
    "pd_curves": "its PD curves",
}
_CODE = re.compile(rf"(?<![\w./`'\"=-])({'|'.join(_CODES)})(?![\w/`=-]|\.\w)")


class Names:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self._pooled = any(
            key.startswith("segments.") and key.endswith(".pools") and value != "none"
            for key, value in settings.items()
        )

    def is_pool(self, segment: str) -> bool:
        return self._pooled and bool(_POOL.fullmatch(segment))

    def segment(self, segment: str) -> str:
        if not self.is_pool(segment):
            return segment
        kind, number, *parts = segment.split("_")
        early, late, small, excess, months = (
            self._settings[f"pd.pools.{key}"]
            for key in ("early_days", "late_days", "small_amount", "small_excess", "undrawn_months")
        )
        said = {
            "POOL1": f"undrawn for {months} months",
            "POOL2": "no limit",
            "POOL3": f"over {late} days late",
            "d30": f"up to {early} days late",
            "d60": f"{early + 1} to {late} days late",
            "d60plus": f"over {late} days late",
            "small": f"up to {small:,.10g} drawn",
            "large": f"over {small:,.10g} drawn",
            "le102": f"up to {100 * (excess - 1):.4g}% beyond the limit",
            "gt102": f"over {100 * (excess - 1):.4g}% beyond the limit",
        }
        return f"{'Retail' if kind == 'RE' else 'Business'} pool ({', '.join(said[p] for p in (number, *parts))})"

    def cluster(self, cluster: str, within_segment: bool = False) -> str:
        """``within_segment`` leaves the segment out."""
        said = [
            _DRIVERS.get(driver, driver.replace("_", " ").replace("{", "{{").replace("}", "}}") + " {}").format(
                self.segment(level) or "not given"
            )
            for driver, level in levels(cluster).items()
            if not (within_segment and driver == "segment")
        ]
        return ", ".join(said) or ("whole book" if cluster == "all" else "all" if within_segment else cluster)

    def pools_in(self, text: str) -> str:
        return _POOL.sub(lambda found: self.segment(found[0]), text)

    def prose(self, text: str) -> str:
        """A note or a message of the product's own."""

        def spelt(found: re.Match[str]) -> str:
            said = _CODES[found[0]]
            opens = text[: found.start()].endswith(". ") or (not found.start() and text.endswith("."))
            return upper_first(said) if opens else said

        return self.pools_in(_CODE.sub(spelt, text))


def levels(cluster: str) -> dict[str, str]:
    """The level of each driver in a cluster's name."""
    return {
        driver: level[1:-1].replace('""', '"') if level.startswith('"') else level
        for driver, level in _LEVEL.findall(cluster)
    }


def segment_of(cluster: str) -> str | None:
    """The segment that a cluster is part of, if its drivers name one."""
    found = levels(cluster)
    return found.get("segment") or found.get("home_segment")
