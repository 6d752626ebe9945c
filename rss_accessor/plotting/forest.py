"""A forest plot: ratios with their limits, between columns of text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rss_accessor.errors import InputError

from . import page, style, ticks

_MOST_ROWS = 600
_DRAWN = ("estimate", "lower", "upper", "role")
_WIDEST_RATIO = 100.0
"""A limit this many times beyond all estimates is cut off, and ends in an arrow."""
_GOOD_ENOUGH = 0.88
_LEGIBLE = 6
"""Texts stay on one line while that leaves this share of the font size, and so many points."""
_LABEL_WIDTHS = (22, 15, 10, 7)
"""The widths to which labels are wrapped in turn, in font sizes."""
_GAP = 0.9
_ROW = 2.3
"""The space between columns, and the height of a row, in font sizes."""
_SIDE_LINES = 3


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    indents: list[float]
    bold: list[bool]
    bold_heading: bool = True

    def width(self, size: float) -> float:
        cells = zip(self.cells, self.indents, self.bold, strict=True)
        return max(
            page.width(self.heading, size, self.bold_heading),
            *(page.width(words, size, bold) + indent * size for words, indent, bold in cells),
        )

    def narrowed(self, cells_too: bool = True) -> "_Column":
        """With cells on two lines, and the heading as narrow as they are, or its longest word."""
        cells = [_in_two(words) for words in self.cells] if cells_too else self.cells
        body = _Column("", cells, self.indents, self.bold).width(1)
        word = max(page.width(each, 1, True) for each in [*self.heading.split(), ""])
        heading = self.heading.replace(" (", "\n(")
        heading = page.wrapped(heading, 1, max(body, min(word, 10), 6), True)
        return _Column(heading, cells, self.indents, self.bold)

    def wrapped(self, limit: float) -> "_Column":
        """With cells no wider than so many font sizes, or than their longest word."""
        words = [word for cell in self.cells for word in cell.split()]
        limit = max(limit, min(max(page.width(each, 1, True) for each in [*words, ""]), 12))
        pairs = zip(self.cells, self.bold, strict=True)
        return replace(self, cells=[page.wrapped(cell, 1, limit, bold) for cell, bold in pairs])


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
    columns: tuple[list[_Column], list[_Column]] = [], []
    for place, name in enumerate(table.columns):
        if name not in _DRAWN:
            is_label = name == "label"
            column = _Column(
                label_heading if is_label else str(name),
                [str(words) for words in table[name]],
                [1.0 * (is_label and role == "member") for role in roles],
                [is_label and role in ("heading", "total") for role in roles],
            )
            columns[place > table.columns.get_loc("estimate")].append(column)

    size = page.font_size("small")
    text = sum(column.width(size) + _GAP * size for side in columns for column in side)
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
    _Columns(ax, *columns, short_headings or {}, note, sides).plan()
    return ax


def _intervals(ax: Axes, table: pd.DataFrame, roles: list[str], colour: Any) -> None:
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(float).T
    rows = np.flatnonzero(np.isfinite(estimate) & (estimate > 0))
    anchors = np.r_[1, estimate[rows]]
    limits = np.r_[anchors, lower[rows], upper[rows]]
    shown = limits[
        (limits > anchors.min() / _WIDEST_RATIO) & (limits < anchors.max() * _WIDEST_RATIO)
    ]
    margin = max(np.ptp(np.log(shown)), 0.2) * 0.08
    low, high = shown.min() / np.exp(margin), shown.max() * np.exp(margin)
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


class _Columns(page.Lettering):
    """The text. On a narrow page it takes several lines to a row, and then a smaller font."""

    def __init__(
        self,
        ax: Axes,
        left: list[_Column],
        right: list[_Column],
        short_headings: Mapping[str, str],
        note: str,
        sides: tuple[str, str] | None,
    ) -> None:
        super().__init__(ax)
        self._sides, self._short = sides or (), short_headings
        self._largest, self._left, self._note = self.size, len(left), note
        label, *others = left + right
        short = [replace(x, heading=short_headings.get(x.heading, x.heading)) for x in others]
        headings = [each.narrowed(cells_too=False) for each in others]
        narrow, shortest = ([each.narrowed() for each in side] for side in (others, short))
        light = [replace(each, bold_heading=False) for each in shortest]
        wide, *labels = (label.wrapped(limit) for limit in _LABEL_WIDTHS)
        self._choices = [
            [label, *others],
            *([each, *headings] for each in (label, wide, *labels[:2])),
            *([each, *rest] for rest in (narrow, shortest) for each in labels[:2]),
            *([replace(each, bold_heading=False), *light] for each in labels),
        ]
        self._room: page.Size | None = None

    def plan(self) -> None:
        if self._room == (room := page.room(self.ax)):
            return
        self._room = room
        sizes = np.array([self._size_for(each) for each in self._choices])
        chosen = int(
            np.argmax(sizes >= max(_GOOD_ENOUGH * sizes.max(), min(sizes.max(), _LEGIBLE)))
        )
        self._columns = self._choices[chosen]
        if sizes[chosen] != self.size:
            self.size = sizes[chosen]
            self.ax.xaxis.label.set_fontsize(self.size)
            self.ax.tick_params(labelsize=self.size)

    def _side_texts(self, columns: list[_Column]) -> list[str]:
        """Each may reach under the columns on its side, wherever 1 lies on the axis."""
        beside = columns[: self._left], columns[self._left :]
        room = [max(sum(each.width(1) + _GAP for each in side) - _GAP / 2, 6) for side in beside]
        whole, short = (
            [page.wrapped(words, 1, limit) for words, limit in zip(texts, room, strict=False)]
            for texts in (self._sides, [self._short.get(each, each) for each in self._sides])
        )
        return whole if max(map(page.lines_in, whole), default=0) <= _SIDE_LINES else short

    def _size_for(self, columns: list[_Column]) -> float:
        across, down = page.room(self.ax)
        text = sum(column.width(1) + _GAP for column in columns)
        # Rows are evenly spaced, so a tall cell borrows from short ones above and below it.
        tall = np.array([[1, *map(page.lines_in, column.cells), 1] for column in columns])
        lines = (tall[:, 1:] + tall[:, :-1]).max() / 2 + 0.15
        heading = max(page.lines_in(column.heading) for column in columns)
        lengths = (page.width(line, self.size) for line in self._note.splitlines())
        note = sum(math.ceil(1.1 * each / across) for each in lengths)
        note += max(map(page.lines_in, self._side_texts(columns)), default=-1) + 1
        height = 1.2 * (lines * len(columns[0].cells) + heading + note)
        beside_label = (across - 12) / (text + page.width(self.ax.get_xlabel(), 1))
        fitting = min((0.78 * across - 12) / text, beside_label, (down - 30) / (height + 3))
        return float(np.clip(fitting, 3, self._largest))

    def parts(self, renderer: Any) -> list[Artist]:
        box, em = self.ax.bbox, self.size * self.pixels
        widths = [(column.width(1) + _GAP) * em for column in self._columns]
        start = x = box.x0 - sum(widths[: self._left])
        rows = np.arange(len(self._columns[0].cells))
        heights = self.ax.get_yaxis_transform().transform(np.c_[0 * rows, rows])[:, 1]
        parts: list[Artist] = []
        for place, (column, wide) in enumerate(zip(self._columns, widths, strict=True)):
            x += (box.width + _GAP * em) * (place == self._left)
            at, align = (x + (wide - _GAP * em) / 2, "center") if place else (x, "left")
            top, weight = box.y1 + 0.4 * em, "bold" if column.bold_heading else "normal"
            parts.append(self.text(at, top, column.heading, ha=align, va="bottom", weight=weight))
            for y, words, indent, bold in zip(
                heights, column.cells, column.indents, column.bold, strict=True
            ):
                if words and box.y0 <= y <= box.y1:
                    font = {"ha": align, "va": "center", "weight": "bold" if bold else "normal"}
                    parts.append(self.text(at + indent * em, y, words, **font))
            x += wide
        end = max(x - _GAP * em, box.x1)
        under = self.ax.xaxis.label.get_window_extent(renderer).y0 - 0.4 * em
        if texts := self._side_texts(self._columns):
            parts += self._side_parts(texts, under)
            under -= (1.2 * max(map(page.lines_in, texts)) + 1.3) * em
        if self._note:
            note = page.wrapped(self._note, self.size, page.room(self.ax)[0] - 14)
            parts.append(self.text(start, under, note, va="top", gid="notes"))
        return [*parts, Line2D([start, end], [box.y1] * 2, color="0.45", lw=0.8, ls="-")]

    def _side_parts(self, texts: list[str], top: float) -> list[Artist]:
        """On each side of 1, an arrow that points away from it, over its meaning."""
        box, em = self.ax.bbox, self.size * self.pixels
        one = np.clip(self.ax.get_xaxis_transform().transform((1, 0))[0], box.x0, box.x1)
        parts: list[Artist] = []
        for words, sign, align, head in zip(texts, (-1, 1), ("right", "left"), "<>", strict=True):
            if words:
                x, y = one + sign * em * np.array([0.6, 4.2]), [top - 0.3 * em] * 2
                arrow: style.Look = {"marker": head, "markevery": [1], "ms": 0.5 * self.size}
                parts.append(Line2D(x, y, color="0.25", lw=0.8, ls="-", mew=0, **arrow))
                font = {"ha": align, "va": "top", "gid": "sides"}
                parts.append(self.text(x[0], top - 0.9 * em, words, **font))
        return parts


def _in_two(words: str) -> str:
    """Break a text before its limits, or else at the space that leaves it narrowest."""
    if "\n" in words or len(words) < 12:
        return words
    if words.endswith(")") and words[0].isdigit():
        return words.replace(" (", "\n(", 1)
    breaks = [f"{words[:i]}\n{words[i + 1 :]}" for i, each in enumerate(words) if each == " "]
    return min([words, *breaks], key=lambda each: page.width(each, 1))
