"""A forest plot: ratios with their limits, between columns of text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError

from . import page, style, ticks
from .forest_text import GAP, ForestText, TextColumn

_MOST_ROWS = 600
_DRAWN = ("estimate", "lower", "upper", "role")
_WIDEST_RATIO = 100.0
"""A limit this many times beyond all estimates is cut off, and ends in an arrow."""
_VAGUE_RATIO = 10.0
_VAGUE_WIDTH = 2.5
"""An interval is vague if its limits differ by more than the first factor, and on the log scale it
is also wider than the median interval by the second.
"""
_ROW = 2.3
"""The height of a row, in font sizes."""


def draw(
    table: pd.DataFrame,
    xlabel: str,
    *,
    label_heading: str = "",
    short_headings: Mapping[str, str] | None = None,
    note: str = "",
    sides: tuple[str, str] | None = None,
    color: Any = None,
    ax: Axes | None = None,
    figsize: page.Size | None = None,
) -> Axes:
    """Draw a row for each row of `table`, on a log axis with a rule at 1.

    The columns are `label`, `estimate`, `lower` and `upper`. Any other is text, printed under its
    name: left of the axis if it comes before `estimate`, and right of it otherwise. An optional
    column `role` marks a row as a `"heading"`, a `"member"` under one, or a `"total"`. With a
    total, the squares' areas are in proportion to their precision. `short_headings` stand in for
    headings and `sides` that do not fit. `sides` says what each side of 1 means, and `note` goes
    under all.
    """
    if not 0 < len(table) <= _MOST_ROWS:
        raise InputError(
            f"The forest plot would have {len(table):,} rows, and takes 1 to {_MOST_ROWS}. Use "
            "fewer terms or subgroups."
        )
    roles = table["role"].tolist() if "role" in table else [""] * len(table)
    columns: tuple[list[TextColumn], list[TextColumn]] = [], []
    for place, name in enumerate(table.columns):
        if name not in _DRAWN:
            is_label = name == "label"
            column = TextColumn(
                label_heading if is_label else str(name),
                [str(words) for words in table[name]],
                [1.0 * (is_label and role == "member") for role in roles],
                [is_label and role in ("heading", "total") for role in roles],
            )
            columns[place > table.columns.get_loc("estimate")].append(column)

    size = page.font_size("small")
    text = sum(column.width(size) + GAP * size for side in columns for column in side)
    below = 12 + 2 * bool(note) + 3 * bool(sides)
    natural = np.clip(text / 72 + 2.4, 5, 7), (_ROW * len(table) + below) * size / 72
    ax = page.axes(ax, figsize, natural)
    ax.set_xscale("log")
    ticks.round_ticks(ax.xaxis)
    _intervals(ax, table, roles, style.looks(ax, [""], color)[0]["color"])
    ax.axvline(1, color="0.45", lw=0.8, zorder=1)
    ax.set(ylim=(len(table) - 0.5, -0.5), yticks=[])
    ax.set_xlabel(style.literal(xlabel), fontsize="small")
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ForestText(ax, *columns, short_headings or {}, note, sides).arrange()
    return ax


def _intervals(ax: Axes, table: pd.DataFrame, roles: list[str], colour: Any) -> None:
    """Draw each row's estimate and limits, and set the limits of the axis.

    A square's side is inversely proportional to the width of its interval on the log scale, so its
    area is proportional to 1 / variance, within bounds that keep it visible.
    """
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(float).T
    rows = np.flatnonzero(np.isfinite(estimate) & (estimate > 0))
    low, high = _view(estimate[rows], lower[rows], upper[rows])
    ax.set_xlim(low, high)
    sizes = np.full(len(table), 5.0)
    if "total" in roles:
        ax.axvline(estimate[roles.index("total")], color=colour, lw=0.6, ls=":", zorder=1)
        with np.errstate(all="ignore"):
            widths = np.log(upper / lower)
            sizes = np.clip(np.nan_to_num(9.5 * widths[roles.index("total")] / widths), 2.5, 10)
    for row in rows:
        ends = np.clip([lower[row], upper[row]], low, high)
        ax.plot(ends, [row, row], "-", color=colour, lw=1.3, gid="interval")
        for end, edge, arrow in zip(ends, (low, high), "<>", strict=True):
            if end == edge:
                ax.plot(end, row, arrow, color=colour, ms=4, clip_on=False, gid="arrow")
        marker, size = ("D", 7) if roles[row] == "total" else ("s", sizes[row])
        ax.plot(estimate[row], row, marker, color=colour, ms=size, mew=0, gid="estimate")


def _view(estimate: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The limits of the axis. They hold 1 and all intervals but the vague ones, which are cut off.

    So a tiny subgroup does not squeeze the others together. The rule is ours.
    """
    with np.errstate(all="ignore"):
        width = np.nan_to_num(np.log(upper / lower), nan=0.0)
    usual = np.quantile(width, 0.5, method="lower") if width.size else 0.0
    is_vague = (width > np.log(_VAGUE_RATIO)) & (width / _VAGUE_WIDTH > usual)
    anchors = np.r_[1, estimate[~is_vague]]
    limits = np.r_[anchors, lower[~is_vague], upper[~is_vague]]
    shown = limits[
        (limits > anchors.min() / _WIDEST_RATIO) & (limits < anchors.max() * _WIDEST_RATIO)
    ]
    # Of a vague interval we show the nearer limit, and the estimate if it is not far outside.
    near = is_vague & (estimate > shown.min() / 3) & (estimate < shown.max() * 3)
    nearest = np.clip(1, lower[is_vague], upper[is_vague])
    shown = np.r_[shown, estimate[near], nearest]
    margin = max(np.ptp(np.log(shown)), 0.2) * 0.08
    return shown.min() / np.exp(margin), shown.max() * np.exp(margin)
