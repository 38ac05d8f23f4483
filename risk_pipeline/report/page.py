"""``index.html``: one file that needs no script and no network."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from risk_pipeline.months import month_label
from risk_pipeline.report.cards import MOST_DRAWN
from risk_pipeline.report.causes import LoanId
from risk_pipeline.report.charts import Bars, Plot
from risk_pipeline.report.contents import Contents
from risk_pipeline.report.findings import decisions, short_list
from risk_pipeline.report.formats import MONEY, month_name
from risk_pipeline.report.front import part_of
from risk_pipeline.report.grid import lay_out
from risk_pipeline.report.links import Links
from risk_pipeline.report.sections import OFFICER, SEGMENT_TOPICS
from risk_pipeline.report.svg import render_plot
from risk_pipeline.report.terms import Glossary


def render_page(contents: Contents, files: Sequence[str], options: str, edition: str) -> str:
    """``files`` lie beside it, and ``options`` make ``explain`` read the same figures as the page."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["unbroken"] = partial(re.compile(r"(?<=\d) (?=(m|bn|tn)\b)").sub, "\N{NO-BREAK SPACE}")
    templates.tests["loan"] = lambda value: isinstance(value, LoanId)
    templates.tests["plot"] = lambda value: isinstance(value, Plot)
    templates.tests["bars"] = lambda value: isinstance(value, Bars)
    links, blocks = Links(contents), {block.name: block for part in contents.sections for block in part.blocks}
    templates.globals |= {
        "report": contents,
        "month": month_label(contents.month),
        "month_name": month_name,
        "files": files,
        "options": options,
        "edition": edition,
        "links": links,
        "names": contents.names,
        "new_terms": Glossary(contents.terms).new_in,
        "short_list": short_list(contents.items),
        "decisions": decisions(contents.items),
        "part_of": part_of,
        "topics": {
            title: [blocks[make.__name__] for make in makers if make.__name__ in blocks]
            for title, makers in SEGMENT_TOPICS.items()
        },
        "most_drawn": MOST_DRAWN,
        "officer": OFFICER,
        "in_full": MONEY.text,
        "draw": render_plot,
        "lay_out": partial(lay_out, names=contents.names, links=links),
    }
    return templates.get_template("page.html").render()
