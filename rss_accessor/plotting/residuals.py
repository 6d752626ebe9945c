"""Scaled Schoenfeld residuals against time, with their smooth and the fitted coefficient."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats, Ints

from . import page, style
from .panels import Panels, PanelText

_MOST_POINTS = 1500
_DOT: style.Look = {"marker": "o", "linestyle": "", "ms": 2.2, "mew": 0, "color": "0.5"}
_LEVEL: style.Look = {"color": "black", "linestyle": (0, (4, 2)), "lw": 0.9}


@dataclass(frozen=True)
class Scatter:
    """One coefficient's panel."""

    title: str
    notes: list[str]
    time: Floats
    """The times of the events, in increasing order."""
    residual: Floats
    smooth: pd.DataFrame
    """Columns `time, value, lower, upper`."""
    fitted: float


def draw(
    scatters: list[Scatter],
    *,
    xlabel: str,
    ylabel: str,
    level: float,
    interval: bool,
    footnote: str,
    color: Any,
    ax: Any,
    figsize: page.Size | None,
) -> Axes:
    """Draw a panel for each coefficient, and return the first one's Axes."""
    panels = Panels.of(len(scatters), ax, figsize, shared="x")
    line: style.Look = style.looks(panels.axes[0], [""], color)[0] | {"lw": 1.8}
    for number, (each, own) in enumerate(zip(panels.axes, scatters, strict=True)):
        kept, smooth = _thinned(own.residual), own.smooth
        each.plot(
            own.time[kept], own.residual[kept], alpha=0.6, gid="residuals", zorder=0.8, **_DOT
        )
        each.plot(smooth["time"], smooth["value"], gid="smooth", **line)
        each.plot(own.time[[0, -1]], [own.fitted] * 2, gid="fitted", **_LEVEL)
        if interval:
            style.shade(each, smooth["time"], smooth["lower"], smooth["upper"], line["color"])
        each.margins(0.025, 0.06)
        page.label_axes(each, xlabel, None if number % panels.columns else ylabel)
    some = any(each.time.size > _MOST_POINTS for each in scatters)
    symbols = [
        Line2D([], [], label="scaled Schoenfeld residual" + " (a sample)" * some, **_DOT),
        Line2D([], [], label="smooth", **line),
        *[style.interval_key(level)] * interval,
        Line2D([], [], label="fitted", **_LEVEL),
    ]
    texts = [PanelText(each.title, each.notes) for each in scatters]
    return panels.write(texts, [], symbols, footnote=footnote)


def _thinned(residual: Floats) -> Ints:
    """Evenly spaced events, which keep the cloud's density, and the two extremes."""
    even = np.linspace(0, residual.size - 1, min(residual.size, _MOST_POINTS)).round()
    return np.union1d(even.astype(np.intp), [residual.argmin(), residual.argmax()])
