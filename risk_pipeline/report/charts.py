"""The few kinds of chart that the report uses, as plain Vega-Lite dictionaries.

A user's text only ever goes into a chart as a value, never as a field's name or as part of an expression.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from risk_pipeline.report.blocks import Chart, Row
from risk_pipeline.report.formats import words

Channel = dict[str, Any]

WIDTH = 940
NAVY, BLUE, AMBER, RED, GREEN, GREY, PALE = "#1f3a5f", "#4f7fb5", "#e0a030", "#b5413a", "#4f8a6b", "#98a2ad", "#dbe5f1"
STAGES = {"Stage 1": BLUE, "Stage 2": AMBER, "Stage 3": RED, "Not assessed": GREY}
SERIES = [NAVY, "#5fa8d3", GREEN, "#8a5fa8", "#c77c48", "#7a8794", "#c25b8a", "#a3a838", "#2a9d9f", "#6b4a2b"]
"""Colours for series that have none of their own. They avoid those of the stages."""
MOST_PANELS = 10

_SHORT_AMOUNT = (
    "abs(datum.value) < 1000 ? format(datum.value, ',~f') : "
    "replace(replace(replace(replace(format(datum.value, '~s'), 'k', ' k'), 'M', ' m'), 'G', ' bn'), 'T', ' tn')"
)


def number(field: str, title: str | None, pattern: str = ",~f", ticks: int = 5, **scale: Any) -> Channel:
    axis = {"format": pattern, "tickCount": ticks}
    return {"field": field, "type": "quantitative", "title": title, "axis": axis, "scale": scale}


def percent(field: str, title: str | None, ticks: int = 5, **scale: Any) -> Channel:
    return number(field, title, ".3~%", ticks, **scale)


def amount(field: str, title: str | None, ticks: int = 5, **scale: Any) -> Channel:
    return with_axis(number(field, title, ticks=ticks, **scale), labelExpr=_SHORT_AMOUNT)


def whole(field: str, title: str | None, values: Iterable[int], **scale: Any) -> Channel:
    """An axis whose ticks are those of the whole numbers given that there is room for."""
    return with_axis(number(field, title, "d", ticks=12, nice=False, **scale), values=sorted(set(values)))


def log_percent(field: str, title: str) -> Channel:
    return with_axis(percent(field, title, type="log", nice=False), values=[1e-5, 1e-4, 1e-3, 0.01, 0.1, 1])


def months(field: str, rows: Sequence[Row], ticks: int = 10) -> Channel:
    """A time axis, in years where it is long."""
    first, last = min(row[field] for row in rows), max(row[field] for row in rows)
    span = (last - first).days / 30.4
    unit, size = ("year", 12) if span > 30 else ("month", 1)
    step = {"interval": unit, "step": int(span / size / ticks) + 1}
    axis: dict[str, Any] = {"format": "%Y" if unit == "year" else "%Y-%m", "tickCount": step}
    dates = sorted({row[field] for row in rows})
    if len(dates) <= ticks and unit == "month":
        monthly = len({day.replace(day=1) for day in dates}) == len(dates)
        axis = {"format": "%Y-%m" if monthly else "%Y-%m-%d", "values": dates}
    return {"field": field, "type": "temporal", "title": None, "axis": axis, "scale": {"type": "utc"}}


def category(field: str, title: str | None, order: Iterable[Any], **axis: Any) -> Channel:
    scale = {"domain": list(dict.fromkeys(order))}
    return {"field": field, "type": "ordinal", "title": title, "scale": scale, "axis": {"labelFlush": False} | axis}


def with_axis(channel: Channel, **axis: Any) -> Channel:
    return channel | {"axis": channel["axis"] | axis}


def colour(field: str, colours: Mapping[Any, str], legend: bool = True) -> Channel:
    scale = {"domain": list(colours), "range": list(colours.values())}
    longest = max((len(str(name)) for name in colours), default=0)
    shown = {"columns": max(3, WIDTH // (min(longest, 36) * 7 + 36)), "labelLimit": 260, "symbolOpacity": 1}
    return {"field": field, "type": "nominal", "scale": scale, "legend": shown if legend else None}


def series(field: str, rows: Sequence[Row]) -> Channel:
    """A colour for each value of the field, in the order of the rows."""
    return colour(field, dict(zip(dict.fromkeys(row[field] for row in rows), SERIES, strict=False)))


def stages(rows: Sequence[Row]) -> Channel:
    present = {row["stage"] for row in rows}
    return colour("stage", {name: shade for name, shade in STAGES.items() if name in present})


def dashes(field: str, solid: str, dashed: str) -> Channel:
    scale = {"domain": [solid, dashed], "range": [[1, 0], [4, 2]]}
    return {"field": field, "type": "nominal", "scale": scale, "legend": {"symbolType": "stroke"}}


def layer(mark: str | dict[str, Any], where: str | None = None, /, **encoding: Any) -> Chart:
    """``where`` is a Vega expression that picks the layer's rows. A channel given as text names a field."""
    channels = {name: {"field": given} if isinstance(given, str) else given for name, given in encoding.items()}
    return {"mark": mark, "encoding": channels} | ({"transform": [{"filter": where}]} if where else {})


def plot(rows: Sequence[Row], *layers: Chart, height: int = 250, width: int = WIDTH) -> Chart | None:
    """None without rows."""
    fit = {"type": "fit-x", "contains": "padding"}
    chart = {"data": {"values": list(rows)}, "layer": list(layers), "width": width, "height": height, "autosize": fit}
    return chart if rows else None


def panels(rows: Sequence[Row], key: str, *layers: Chart, own: Sequence[str] = (), across: int = 5) -> Chart | None:
    """A small chart for each value of ``key``, in the order of the rows. ``own`` are the scales not shared."""
    places = {name: place for place, name in enumerate(dict.fromkeys(row[key] for row in rows))}
    if not places:
        return None
    columns = math.ceil(len(places) / math.ceil(len(places) / across))
    gaps = {"column": 52 if "y" in own else 22, "row": 58 if "x" in own else 40}
    width = (WIDTH - 66 - gaps["column"] * (columns - 1)) // columns
    return {
        "data": {"values": [row | {"_place": places[row[key]]} for row in rows]},
        "facet": {"field": key, "sort": {"field": "_place", "op": "min"}, "header": {"labelLimit": width}},
        "columns": columns,
        "bounds": "flush",
        "spacing": gaps,
        "spec": {"layer": list(layers), "width": width, "height": 135 if len(places) > columns else 180},
        "resolve": {"scale": dict.fromkeys(own, "independent")},
    }


def bars(rows: Sequence[Row], label: str, value: Channel, **encoding: Any) -> Chart | None:
    """Horizontal bars, in the order of the rows."""
    names = category(label, None, (row[label] for row in rows))
    mark = {"type": "bar", "color": BLUE, "height": {"band": 0.7}}
    bar = layer(mark, y=names, x=with_axis(value, grid=True), **encoding)
    return plot(rows, bar, height=22 * len(names["scale"]["domain"]))


def melt(rows: Sequence[Row], **labels: str) -> list[Row]:
    """A row for each of the columns named, with its label under ``series`` and its figure under ``value``."""
    return [
        row | {"series": label, "value": row[name], "series_place": place}
        for row in rows
        for place, (name, label) in enumerate(labels.items())
        if row[name] is not None
    ]


def worded(rows: Sequence[Row], *codes: str) -> list[Row]:
    """The rows with the warehouse's codes in words, for a legend or an axis."""
    return [row | {name: words(row[name]) for name in codes} for row in rows]
