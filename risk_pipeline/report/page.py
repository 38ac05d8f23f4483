"""``index.html``: one file that needs no script and no network."""

import calendar
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from risk_pipeline.months import month_label
from risk_pipeline.report import formats
from risk_pipeline.report.contents import Contents
from risk_pipeline.report.svg import render_chart
from risk_pipeline.report.workbook import MOST_ROWS as MOST_SHEET_ROWS

MOST_ROWS = 30
MOST_NOTICES = 6


def render_page(contents: Contents) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    year, index = divmod(contents.month, 12)
    anchors = {part.name for section in contents.sections for part in (section, *section.blocks)}
    return templates.get_template("page.html").render(
        report=contents,
        month=month_label(contents.month),
        month_name=f"{calendar.month_name[index + 1]} {year}",
        anchors=anchors,
        formats=formats,
        chart=render_chart,
        most_rows=MOST_ROWS,
        most_sheet_rows=MOST_SHEET_ROWS,
        most_notices=MOST_NOTICES + sum(notice.about != "warnings" for notice in contents.notices) // 2,
    )
