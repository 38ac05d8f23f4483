"""Writes the generated files."""

import json
from pathlib import Path

from risk_pipeline.assets import TABLES
from tools.lineage import column_lineage
from tools.reference import pages

ROOT = Path(__file__).parent.parent


def generated_files():
    lineage = json.dumps(column_lineage(TABLES), indent=1) + "\n"
    files = {ROOT / "docs" / "reference" / name: text for name, text in pages().items()}
    return files | {ROOT / "risk_pipeline" / "orchestration" / "lineage.json": lineage}


if __name__ == "__main__":
    for file, text in generated_files().items():
        file.write_text(text, encoding="utf-8")
