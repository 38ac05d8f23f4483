"""``index.html``: one file that needs no script and no network."""

import calendar
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from risk_pipeline.months import month_label
from risk_pipeline.report.contents import Contents
from risk_pipeline.report.formats import MONEY
from risk_pipeline.report.grid import lay_out
from risk_pipeline.report.svg import render_chart

_MOST_NOTICES = 6


def render_page(contents: Contents) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    year, index = divmod(contents.month, 12)
    anchors = {section.name for section in contents.sections}
    anchors |= {block.name for section in contents.sections for block in section.blocks}
    grave = [notice for notice in contents.notices if notice.about != "warnings"]
    warnings = [notice for notice in contents.notices if notice.about == "warnings"]
    return templates.get_template("page.html").render(
        report=contents,
        month=month_label(contents.month),
        month_name=f"{calendar.month_name[index + 1]} {year}",
        anchors=anchors,
        notices=[*grave, *warnings[: max(_MOST_NOTICES - len(grave), 3)]],
        in_full=MONEY.text,
        chart=render_chart,
        lay_out=lay_out,
    )
