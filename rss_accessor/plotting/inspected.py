"""A curve from inspections: level where it is known, and a box where it falls at unknown times."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from . import style

_MOST_DOTS = 40
_FILL = 0.16
_BAR: style.Look = {"linestyle": "-", "lw": 0.9, "marker": "_", "ms": 4, "mew": 0.9}


def draw(
    ax: Axes,
    table: pd.DataFrame,
    label: str,
    line: style.Look,
    end: float | None,
    level: float | None,
    shift: float,
) -> dict[str, Any]:
    """Draw a curve, and return the legend's handles for what else was drawn.

    A row's `value` holds at its `time`, and was reached at an unknown time after `since`, or just
    then if that is NaN. Limits are bars, `shift` points aside, so that two curves' can be seen.
    """
    symbols: dict[str, Any] = {}
    end, colour = np.inf if end is None else end, line["color"]
    time, value, since = (table[name].to_numpy() for name in ("time", "value", "since"))
    falls, shown = np.where(np.isnan(since), time, since)[1:], time <= end
    before, after, is_gap = value[:-1], value[1:], ~np.isnan(since[1:])
    x = np.r_[time[0], np.c_[falls, time[1:], time[1:]].ravel()]
    y = np.r_[value[0], np.c_[before, np.where(is_gap, np.nan, after), after].ravel()]
    past = x > end
    if past.any():  # a level stretch is carried on to the end, and all after it is left out
        x, y = np.r_[x[~past], end], y[: past.argmax() + 1]
        y[-1] = y[-1] if y[-1] == y[-2] else np.nan
    ax.plot(x, y, label=style.literal(label), **line)

    boxed = is_gap & (falls < end) & (before != after)
    if boxed.any():
        left, right = falls[boxed], np.minimum(time[1:], end)[boxed]
        tops, bottoms = before[boxed], after[boxed]
        corners = np.array([[left, right, right, left], [tops, tops, bottoms, bottoms]])
        look = {"facecolor": to_rgba(colour, _FILL), "edgecolor": colour, "lw": 0.9}
        boxes = list(np.transpose(corners))
        ax.add_collection(
            PolyCollection(boxes, linestyle=line["linestyle"], gid="undefined", **look)
        )
        face, words = to_rgba(style.GREY, _FILL), "undefined between inspections"
        symbols["undefined"] = Patch(facecolor=face, edgecolor=style.GREY, lw=0.6, label=words)
        ends = np.r_[False, boxed] & shown
        if ends.sum() <= _MOST_DOTS:
            ax.plot(time[ends], value[ends], "o", ms=3, color=colour, gid="inspections")

    limits = table[["lower", "upper"]].to_numpy()
    known = shown & (limits[:, 0] < limits[:, 1])
    if level is not None and known.any():
        aside = ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
        heights = np.c_[limits[known], np.full(known.sum(), np.nan)].ravel()
        bars = Line2D(time[known].repeat(3), heights, color=colour, gid="interval", **_BAR)
        bars.set_transform(aside)
        ax.add_artist(bars)
        ax.update_datalim(np.c_[time[known].repeat(2), limits[known].ravel()])
        words = style.literal(f"{100 * level:g}% interval")
        symbols["bars"] = Line2D([], [], color=style.GREY, ls="", marker="|", ms=9, label=words)
    return symbols
