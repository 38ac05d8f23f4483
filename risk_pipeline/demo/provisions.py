"""The synthetic bank's scenarios and adjustments."""

from typing import Any

import pandas as pd

from risk_pipeline.demo.book import Book

SETTINGS: dict[str, Any] = {}


def inputs(book: Book, axis: range, seed: int) -> dict[str, pd.DataFrame]:
    return {}
