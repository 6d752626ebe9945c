"""Step curves, with intervals, censoring marks and medians, in one panel or several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from rss_accessor.core.arrays.basics import Floats

from . import inspected, page, style, ticks
from .at_risk import Counts
from .panels import Panels, PanelText

_MOST_STEPS = 1500
_MOST_MARKS = 400
_MOST_LISTED = 4
_BARS_APART = 2.5
"""The points between the error bars of neighbouring Turnbull curves."""
_BLURRED_MARKS = 2000
"""So many marks on a curve are a thick line, and are left out unless asked for."""
_RARE = 0.25
"""A survival axis starts at 0 unless all that is drawn lies within this of 1."""
_TAIL: style.Look = {"linestyle": (0, (1, 1.8)), "lw": 1.1}
_BAND: style.Look = {"linestyle": "--", "lw": 0.9}
_MARK: style.Look = {"marker": "|", "linestyle": "", "ms": 5.5, "mew": 0.8}
_MEDIAN: style.Look = {"color": style.GREY, "linestyle": (0, (4, 3)), "lw": 0.7}
_Looks = dict[str, style.Look]


@dataclass(frozen=True)
class Curve:
    """A step function or, if it is smooth, a line through its points."""

    label: str
    hue: str
    """Curves of one hue share a colour, and those of one variant their dashes."""
    variant: str
    table: pd.DataFrame
    """Columns `time, value, lower, upper, censored`. The first row is the curve's start.

    A curve from inspections also has `since`, as `inspected.draw` describes.
    """
    tail: float = math.inf
    """From this time on, ranks with many survivors are no longer followed; the curve is dotted."""
    band: pd.DataFrame | None = None
    median: float = math.nan
    is_smooth: bool = False


@dataclass
class Panel:
    """What one Axes shows. A row of counts has the label of its curve, or the hue of several."""

    title: str
    notes: list[str]
    curves: list[Curve] = field(default_factory=list)
    counts: list[Counts] = field(default_factory=list)


@dataclass(frozen=True)
class Appearance:
    """The user's choices, as `plot` documents them."""

    xlabel: str
    ylabel: str
    legend_title: str
    level: float
    interval: bool
    marks: bool | None
    percent: bool
    ticks: Floats | None
    end: float | None
    landmark: float
    ordered_hues: bool
    color: Any
    linestyle: Any
    footnote: str


def draw(panels: list[Panel], look: Appearance, ax: Any, figsize: page.Size | None) -> Axes:
    """Draw the panels, and return the first one's Axes."""
    figure = Panels.of(len(panels), ax, figsize)
    grid, columns = figure.axes, figure.columns
    curves = [curve for panel in panels for curve in panel.curves]
    hues, variants = _looks(grid[0], curves, look)
    lines = {curve.label: hues[curve.hue] | variants[curve.variant] for curve in curves}
    symbols: dict[str, Any] = {}
    for number, (each, panel) in enumerate(zip(grid, panels, strict=True)):
        for place, curve in enumerate(panel.curves):
            line = lines[curve.label]
            if "since" not in curve.table:
                symbols |= _draw_curve(each, curve, line, look)
                continue
            table, level = _thinned(curve.table), look.level if look.interval else None
            shift = _BARS_APART * (place - (len(panel.curves) - 1) / 2)
            symbols |= inspected.draw(each, table, curve.label, line, look.end, level, shift)
            _extend_limits(each, _between(table, 0, look.end), interval=False)
        symbols |= _draw_medians(each, panel.curves, look.end)
        _label_axes(each, look, is_leftmost=number % columns == 0)
        if look.ticks is None and look.landmark:
            each.xaxis.set_major_locator(ticks.TicksFrom(look.landmark))
    counts = _counts(panels, hues | lines, columns)
    texts = [PanelText(x.title, x.notes, own) for x, own in zip(panels, counts, strict=True)]
    handles = _handles(lines, hues, variants)
    return figure.write(texts, handles, [*symbols.values()], look.legend_title, look.footnote)


def _handles(lines: _Looks, hues: _Looks, variants: _Looks) -> list[Line2D]:
    """A handle for each curve or, if they are many, for each colour and each kind of dashes."""
    named: list[tuple[str, style.Look]] = list(lines.items())
    if len(hues) > 1 and len(variants) > 1 and len(lines) > _MOST_LISTED:
        named = [(name, own | {"lw": 5, "solid_capstyle": "butt"}) for name, own in hues.items()]
        named += [(name, own | {"color": "0.25"}) for name, own in variants.items()]
    return [Line2D([], [], label=style.literal(name), **own) for name, own in named if name]


def _counts(panels: list[Panel], looks: _Looks, columns: int) -> list[list[Counts]]:
    """Each panel's counts, with their curves' looks, and whether the leftmost panel names them."""
    found, labels = [], [[row.label for row in panel.counts] for panel in panels]
    for number, panel in enumerate(panels):
        left = number - number % columns
        repeated = left < number and labels[left] == labels[number]
        found.append(
            [
                replace(x, look=looks.get(x.label) if x.label else None, repeated=repeated)
                for x in panel.counts
            ]
        )
    return found


def _looks(ax: Axes, curves: Sequence[Curve], look: Appearance) -> list[_Looks]:
    """The line of each hue, and what each variant changes in it."""
    hues = list(dict.fromkeys(curve.hue for curve in curves))
    variants = list(dict.fromkeys(curve.variant for curve in curves))
    varied = len(variants) > 1
    linestyle = "-" if varied else look.linestyle
    if look.ordered_hues:
        colours = style.ordered_colours(ax, len(hues))
        ordered = [{"color": each, "linestyle": "-"} for each in colours]
        by_hue = style.restyled(ordered, hues, look.color, linestyle)
    else:
        by_hue = style.looks(ax, hues, look.color, linestyle)
    dashes: list[style.Look] = [{}]
    if varied:
        dashes = [{"linestyle": style.dash(number)} for number in range(len(variants))]
        dashes = style.restyled(dashes, variants, None, look.linestyle)
    return [dict(zip(hues, by_hue, strict=True)), dict(zip(variants, dashes, strict=True))]


def _draw_curve(ax: Axes, curve: Curve, line: style.Look, look: Appearance) -> dict[str, Any]:
    """Draw a curve, and return the legend's handles for what else was drawn."""
    symbols: dict[str, Any] = {}
    colour = {"color": line["color"]}
    shown = _between(curve.table, 0, look.end)
    if shown.empty:
        return symbols
    body = _thinned(_between(shown, 0, curve.tail))
    joins: style.Look = {"drawstyle": "default" if curve.is_smooth else "steps-post"}
    ax.plot(body["time"], body["value"], label=style.literal(curve.label), **joins, **line)
    if look.interval:
        time, *limits = (body[name].to_numpy() for name in ("time", "lower", "upper"))
        if not curve.is_smooth:
            time, limits = time.repeat(2)[1:], [each.repeat(2)[:-1] for each in limits]
        style.shade(ax, time, limits[0], limits[1], line["color"])
        symbols["interval"] = style.interval_key(look.level)
    if curve.band is not None:
        band = _thinned(_between(curve.band, 0, look.end))
        for limit in ("lower", "upper"):
            ax.step(band["time"], band[limit], where="post", gid="band", **colour, **_BAND)
        symbols["band"] = _symbol(f"{100 * look.level:g}% band", _BAND)
    tail = _thinned(_between(shown, curve.tail, None))
    if len(tail) > 1:
        ax.step(tail["time"], tail["value"], where="post", gid="tail", **colour, **_TAIL)
        symbols["tail"] = _symbol("not all ranks still followed", _TAIL)
    marked = np.flatnonzero(shown["censored"])
    if marked.size and (marked.size < _BLURRED_MARKS if look.marks is None else look.marks):
        time, value = (shown[name].to_numpy()[marked] for name in ("time", "value"))
        kept = style.apart(_MOST_MARKS, time) | (marked.size <= _MOST_MARKS)
        ax.plot(time[kept], value[kept], gid="censor_marks", **colour, **_MARK)
        symbols["marks"] = _symbol("censored", _MARK)
    _extend_limits(ax, body, look.interval)
    return symbols


def _between(table: pd.DataFrame, start: float, end: float | None) -> pd.DataFrame:
    """The rows from `start` to `end`, with the last step carried on to `end` if it lasts."""
    time = table["time"].to_numpy()
    first = time.searchsorted(start)
    stop = time.searchsorted(np.inf if end is None else end, "right")
    rows = table.iloc[first:stop]
    if rows.empty or stop == time.size or time[stop - 1] == end:
        return rows
    return pd.concat([rows, rows.iloc[-1:].assign(time=end, censored=0)])


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows that would fall on the same spot of the page, on log axes too."""
    if len(table) <= _MOST_STEPS:
        return table
    height = table["value"].to_numpy()
    kept = style.apart(_MOST_STEPS, table["time"].to_numpy(), np.nan_to_num(height))
    kept[np.geomspace(1, len(table), _MOST_STEPS // 4).astype(int) - 1] = True
    return table[kept]


def _extend_limits(ax: Axes, body: pd.DataFrame, interval: bool) -> None:
    """Extend the vertical axis from the curve's start to the far end of the curve or its interval.

    An interval counts only up to 2.5 times the curve's own range, or a wide one in the tail would
    flatten the curve. A survival axis goes down to 0 unless events are rare.
    """
    time, at_start = body["time"].iloc[0], body["value"].iloc[0]
    reach = (body["value"] - at_start).abs().max()
    if interval:
        limits = (body["lower" if at_start else "upper"] - at_start).abs().fillna(0)
        reach = max(reach, min(limits.max(), 2.5 * max(reach, limits.iloc[0])))
    if not reach or (at_start and reach > _RARE):
        reach = 1
    ax.update_datalim([(time, abs(at_start - reach))])


def _draw_medians(ax: Axes, curves: list[Curve], end: float | None) -> dict[str, Any]:
    """Draw a rule at one half, and a line from it down to each median."""
    medians = [each.median for each in curves if each.median <= (math.inf if end is None else end)]
    if not medians:
        return {}
    start = min(curve.table["time"].iloc[0] for curve in curves)
    ax.plot([start, max(medians)], [0.5, 0.5], gid="half", **_MEDIAN)
    for median in medians:
        ax.plot([median, median], [0.5, 0], gid="median", **_MEDIAN)
    return {"median": _symbol("median", _MEDIAN)}


def _symbol(label: str, look: style.Look) -> Line2D:
    """A grey handle for the legend, which explains a kind of line for all curves."""
    look = {"color": style.GREY} | look
    return Line2D([], [], label=style.literal(label), **look)


def _label_axes(ax: Axes, look: Appearance, is_leftmost: bool) -> None:
    """Label and tick the axes.

    The limits are not fixed, so matplotlib finds them again for a log scale or a further curve.
    """
    reached = [] if look.end is None else [look.end]
    if look.ticks is not None:
        times = look.ticks[look.ticks <= (math.inf if look.end is None else look.end)]
        ax.set_xticks(times)
        reached += times.tolist()
    ax.update_datalim([(time, 1) for time in reached], updatey=False)
    ax.margins(0.025)
    if look.percent:
        ax.yaxis.set_major_formatter(ticks.Percents())
    elif isinstance(ax.yaxis.get_major_formatter(), ScalarFormatter):
        ax.ticklabel_format(axis="y", useOffset=False)
    page.label_axes(ax, look.xlabel, look.ylabel if is_leftmost else None)
