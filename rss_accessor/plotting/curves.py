"""Step curves, with intervals, censoring marks and the numbers at risk."""

from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError

from . import style

_MOST_STEPS = 5000
_MOST_MARKS = 150


@dataclass(frozen=True)
class Curve:
    """One curve's rows of a result table, and of a band."""

    arm: str
    rank: str | None
    table: pd.DataFrame
    band: pd.DataFrame | None

    @property
    def label(self) -> str:
        """The curve's name, ready to show."""
        parts = [self.arm, "" if self.rank is None else f"rank {self.rank}"]
        return style.literal(", ".join(filter(None, parts)))


def draw(
    curves: list[Curve],
    column: str,
    *,
    title: str,
    notes: list[str],
    xlabel: str,
    level: float,
    interval: bool,
    at_risk: bool,
    ticks: Floats | None,
    ax: Axes | None,
) -> Axes:
    """Draw `column` of every curve on one Axes."""
    if ax is None:
        height = 4.2 + (0.2 * (len(curves) + 1) if at_risk else 0)
        _, ax = plt.subplots(figsize=(6.8, height), layout="constrained")
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one Axes, such as axes[0]; got {type(ax).__name__}.")
    looks = _looks(ax, curves)
    handles: list[Any] = []
    for curve, look in zip(curves, looks, strict=True):
        line = _draw_curve(ax, curve, column, look, interval)
        if curve.label:
            handles.append(line)

    end = max(float(curve.table["time"].iloc[-1]) for curve in curves) or 1.0
    if ticks is None:
        widest = max(len(f"{curve.table['at_risk'].iloc[0]:,}") for curve in curves)
        room = ax.get_window_extent().width / ax.figure.dpi * 72 / (8 * widest + 18)
        locator = MaxNLocator(int(np.clip(room, 2, 8)), steps=[1, 2, 2.5, 5, 10])
        ticks = np.array([tick for tick in locator.tick_values(0, end) if 0 <= tick <= end])
    end = max(end, float(ticks[-1]))
    ax.set_xticks(ticks)
    ax.set_xlim(-0.02 * end, 1.03 * end)
    ax.set_ylim(*((-0.02, 1.02) if column == "survival" else (0, None)))
    ax.set_xlabel(style.literal(xlabel))
    ax.set_ylabel("Survival probability" if column == "survival" else "Cumulative hazard")
    ax.spines[["top", "right"]].set_visible(False)
    _legend(ax, handles + _key(curves, level, interval), title if curves[0].rank is None else "")
    if notes:
        ax.set_title(style.literal("\n".join(notes)), loc="left", fontsize="small")
    if at_risk:
        _numbers_at_risk(ax, curves, looks, ticks)
    figure = ax.figure.figure
    if figure.get_layout_engine() is None and ax.get_subplotspec() is not None:
        figure.set_layout_engine("tight")  # it makes room for what lies outside the axes
    return ax


def _looks(ax: Axes, curves: list[Curve]) -> list[dict[str, Any]]:
    if curves[0].rank is None:
        return style.looks(ax, [curve.arm for curve in curves])
    arms = list(dict.fromkeys(curve.arm for curve in curves))
    ranks = list(dict.fromkeys(curve.rank for curve in curves))
    colours = style.ordered_colours(len(ranks))
    return [
        {"color": colours[ranks.index(curve.rank)], "linestyle": style.dash(arms.index(curve.arm))}
        for curve in curves
    ]


def _draw_curve(ax: Axes, curve: Curve, column: str, look: dict[str, Any], interval: bool) -> Any:
    table, colour = _thinned(curve.table, _MOST_STEPS), look["color"]
    start = 1.0 if column == "survival" else 0.0
    time, value = table["time"].to_numpy(), table[column].to_numpy()
    (line,) = ax.step(np.r_[0, time], np.r_[start, value], where="post", lw=1.5, **look)
    line.set_label(curve.label)
    if interval:
        ax.fill_between(
            time, table["lower"], table["upper"], step="post", color=colour, alpha=0.15, lw=0
        )
    if "unresolved" in table and table["unresolved"].any():
        # The mass in a row has been carried since the row before.
        carried = table["unresolved"].shift(-1).ffill().to_numpy()
        shown = (carried > 0).nonzero()[0]
        ax.fill_between(
            time[shown],
            (value - carried)[shown],
            value[shown],
            step="post",
            facecolor="none",
            edgecolor=colour,
            hatch="/////",
            lw=0,
        )
    if curve.band is not None:
        band = _thinned(curve.band, _MOST_STEPS)
        for limit in ("lower", "upper"):
            ax.step(band["time"], band[limit], where="post", color=colour, lw=0.9, ls="--")
    censored = _thinned(curve.table[curve.table["censored"] > 0], _MOST_MARKS)
    ax.plot(censored["time"], censored[column], "|", color=colour, ms=6, mew=0.8)
    return line


def _thinned(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Leave out rows that would fall on the same spot of the page."""
    if len(table) <= most:
        return table
    time = table["time"].to_numpy()
    spot = np.floor(time / time[-1] * most)
    return table[np.r_[spot[1:] != spot[:-1], True]]


def _key(curves: list[Curve], level: float, interval: bool) -> list[Any]:
    """Legend entries for the marks that are on the plot."""
    grey, percent = "0.35", f"{100 * level:g}%"
    entries: list[Any] = []
    if interval:
        entries.append(Patch(color=grey, alpha=0.2, lw=0, label=f"{percent} interval"))
    if curves[0].band is not None:
        entries.append(Line2D([], [], color=grey, lw=0.9, ls="--", label=f"{percent} band"))
    if any("unresolved" in curve.table and curve.table["unresolved"].any() for curve in curves):
        entries.append(Patch(fc="none", ec=grey, hatch="/////", lw=0, label="unresolved"))
    if any(curve.table["censored"].any() for curve in curves):
        entries.append(Line2D([], [], color=grey, marker="|", ls="", mew=0.8, label="censored"))
    return entries


def _legend(ax: Axes, handles: list[Any], title: str) -> None:
    if not handles:
        return
    style.legend(
        ax,
        handles,
        [each.get_label() for each in handles],
        fontsize="small",
        title=None if title in ("", "group") else style.literal(title),
        title_fontsize="small",
        alignment="left",
        ncols=1 + (len(handles) - 1) // 16,
        **(
            {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(handles) > 7 else {"loc": "best"}
        ),
    )


def _numbers_at_risk(
    ax: Axes, curves: list[Curve], looks: list[dict[str, Any]], ticks: Floats
) -> None:
    """Print the counts under their ticks, at fixed distances in points, to keep them aligned."""
    size = FontProperties(size="small").get_size_in_points()
    widest = max(len(f"{curve.table['at_risk'].iloc[0]:,}") for curve in curves)
    indent = -(0.33 * widest + 0.8) * size

    def write(words: str, x: float, shift: float, row: int, **keywords: Any) -> None:
        # Rows hang from the axis label, wherever that ends up.
        ax.annotate(
            words,
            (x, 0),
            xycoords=("data", ax.xaxis.label),
            xytext=(shift, -(0.4 + 1.35 * row) * size),
            textcoords="offset points",
            va="top",
            fontsize=size,
            annotation_clip=False,
            **keywords,
        )

    write("Number at risk", ticks[0], indent + 0.8 * size, 0, ha="left", weight="bold")
    for row, (curve, look) in enumerate(zip(curves, looks, strict=True), 1):
        write(curve.label, ticks[0], indent, row, ha="right", color=look["color"])
        counts = np.r_[curve.table["at_risk"], 0]
        at_ticks = counts[curve.table["time"].to_numpy().searchsorted(ticks * (1 - 1e-10))]
        for tick, count in zip(ticks, at_ticks, strict=True):
            write(f"{count:,}", tick, 0, row, ha="center", gid="at_risk")
