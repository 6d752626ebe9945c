"""A ratio or a median life against a covariate, on a log axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats

from . import page, style, ticks
from .captions import Captions

_MOST_POINTS = 1500
_RUG = 100
_BEYOND = 4.0
"""The axis follows the limits until they are this many times beyond all the curves."""
_THIN: style.Look = {"color": "0.45", "lw": 0.8, "zorder": 1}
_DOT: style.Look = {"ls": "", "color": "0.3", "ms": 3.5, "mew": 0.7, "mfc": "none"}


def draw(
    grid: Floats,
    curves: dict[str, Floats],
    marked: Floats,
    observed: Floats,
    lives: dict[str, tuple[Floats, Floats]],
    *,
    is_ratio: bool,
    xlabel: str,
    ylabel: str,
    level: float,
    interval: bool,
    title: str,
    footnote: str,
    color: Any,
    linestyle: Any,
    ax: Axes | None,
    figsize: page.Size | None,
) -> Axes:
    """Draw each named curve, whose rows are its value and limits at the points of the `grid`.

    A dotted rule stands at each `marked` value. `lives` has named sets of points. Without any, a
    rug along the axis shows the percentiles of the `observed` values.
    """
    is_new, ax = ax is None, page.axes(ax, figsize)
    ax.set_yscale("log")
    handles: list[Any] = []
    looks = style.looks(ax, list(curves), color, linestyle)
    for number, (label, (value, lower, upper)) in enumerate(curves.items()):
        look = looks[number]
        if number == 1 and linestyle is None:  # so that two curves differ in grey too
            look["linestyle"] = style.dash(1)
        (line,) = ax.plot(grid, value, gid="effect", label=style.literal(label), **look)
        handles += [line] * bool(label)
        if interval:
            style.shade(ax, grid, lower.clip(1e-100), upper.clip(max=1e100), look["color"])
            reach = max(lower.min(), value.min() / _BEYOND), min(upper.max(), value.max() * _BEYOND)
            ax.update_datalim(np.c_[grid[[0, -1]], reach])
    symbols: list[Any] = [style.interval_key(level)] * interval
    for kind, points in lives.items():
        some = np.unique(np.linspace(0, points[0].size - 1, _MOST_POINTS).astype(int))
        marker = "^" if kind == "censored" else "o"
        symbols += ax.plot(*(x[some] for x in points), marker=marker, label=kind, gid=kind, **_DOT)
    if not lives:
        rug = np.unique(np.quantile(observed, np.linspace(0, 1, _RUG + 1), method="nearest"))
        marks: style.Look = {"marker": 2, "transform": ax.get_xaxis_transform(), **_DOT}
        ax.add_artist(Line2D(rug, 0 * rug, gid="rug", **marks))
    for each in marked:
        ax.axvline(each, ls=":", **_THIN)
    if is_ratio:
        ax.axhline(1, **_THIN)
    ax.autoscale_view()
    ticks.round_ticks(ax.yaxis)
    page.label_axes(ax, xlabel, ylabel)
    if is_new:
        page.shrink_if_narrow(ax)
    Captions.of(ax).add(handles, symbols, title, [], footnote=footnote).arrange()
    return ax
