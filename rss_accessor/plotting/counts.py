"""The numbers at risk, under whichever ticks the time axis has when it is drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats, Ints

from . import page, style

LINE = 1.35
_KEY = 2.2
"""The height of a line, and the length of a curve's sample, in font sizes."""
AT_RISK = "At risk"


@dataclass(frozen=True)
class Counts:
    """The rows of one group: by name, such as "At risk", its counts at any times."""

    label: str
    look: style.Look | None
    at: Callable[[Floats], dict[str, Ints]]
    start: float
    """There are no counts before this time."""
    repeated: bool = False
    """Whether a panel to the left has the same rows, and names them."""


@dataclass(frozen=True)
class _Line:
    words: str
    bold: bool = False
    look: style.Look | None = None
    source: tuple[Counts, str] | None = None
    """The counts that stand beside the words, if any."""


class CountsTable:
    """Short labels stand beside their counts, and long ones on a line above them."""

    def __init__(self, owner: page.Lettering) -> None:
        self._owner = owner
        self.rows: list[Counts] = []
        self.height = self.indent = 0.0
        """How far the table reaches under the axis' label, and left of the axes."""

    def plan(self, across: float) -> None:
        """Choose the lines, for an Axes with so much room."""
        size, lines = self._owner.size, self._unfitted()
        counted = [line for line in lines if line.source]
        self._overhang = 0.8 * size + self._widest(self._ticks()) / 2
        self.indent = self._overhang + max((self._label_width(each) for each in counted), default=0)
        if self.indent > max(0.22 * across, 10 * size):
            self.indent = self._overhang + _KEY * size
            lines = [
                part
                for line in lines
                for part in (_Line(line.words, line.bold, line.look), _Line("", source=line.source))
                if part.words or part.source
            ]
        elif counted and all(row.repeated for row in self.rows):
            self.indent = 0
            lines = [_Line("", source=x.source) if x.source else x for x in lines]
        limit = across - (2 * _KEY + 3) * size
        self._lines = [
            _Line(
                page.wrapped(each.words, size, limit, each.bold), each.bold, each.look, each.source
            )
            for each in lines
        ]
        self.height = sum(page.lines_in(each.words) for each in self._lines) * LINE * size
        self.height += 0.3 * size * bool(lines)

    def parts(self, top: float) -> list[Artist]:
        """The texts and samples of lines, from a height in pixels downward."""
        if not self.rows:
            return []
        owner, ticks = self._owner, self._ticks()
        em, box = owner.size * owner.pixels, owner.ax.bbox
        places = owner.ax.get_xaxis_transform().transform(np.c_[ticks, 0 * ticks])[:, 0]
        needed = (self._widest(ticks) + 0.4 * owner.size) * owner.pixels
        shown: list[int] = []
        for column, place in enumerate(places):
            if not shown or abs(place - places[shown[-1]]) >= needed:
                shown.append(column)

        parts: list[Artist] = []
        y = top - 0.3 * em
        edge = box.x0 - self._overhang * owner.pixels
        for line in self._lines:
            base, key = y - em, (_KEY + 0.5) * em * bool(line.look)
            font: dict[str, Any] = {"va": "baseline", "weight": "bold" if line.bold else "normal"}
            start = edge - _KEY * em if line.source else box.x0 - self.indent * owner.pixels
            x, font["ha"] = (edge - key, "right") if line.source else (start + key, "left")
            y -= page.lines_in(line.words) * LINE * em
            if line.words:
                parts.append(owner.text(x, y + (LINE - 1) * em, line.words, **font))
            if line.look:
                parts.append(Line2D([start, start + _KEY * em], [base + 0.3 * em] * 2, **line.look))
            if line.source:
                row, name = line.source
                counts, gid = row.at(ticks)[name], name.lower().replace(" ", "_")
                parts += [
                    owner.text(places[i], base, f"{counts[i]:,}", ha="center", gid=gid)
                    for i in shown
                    if ticks[i] >= row.start
                ]
        return parts

    def _unfitted(self) -> list[_Line]:
        named = [(row, list(row.at(self._ticks()))) for row in self.rows]
        if named and all(names == [AT_RISK] for _, names in named):
            lines = [_Line(row.label, False, row.look, (row, AT_RISK)) for row in self.rows]
            return [_Line("Number at risk", True), *lines]
        lines = []
        for row, names in named:
            lines += [_Line(row.label, True, row.look)] if row.label else []
            lines += [_Line(name, source=(row, name)) for name in names]
        return lines

    def _label_width(self, line: _Line) -> float:
        return (page.width(line.words, 1) + (_KEY + 0.5) * bool(line.look)) * self._owner.size

    def _ticks(self) -> Floats:
        ax = self._owner.ax
        low, high = sorted(ax.get_xlim())
        ticks, slack = np.sort(ax.get_xticks()).astype(float), 1e-10 * (high - low)
        return ticks[(ticks >= max(low - slack, 0)) & (ticks <= high + slack)]

    def _widest(self, ticks: Floats) -> float:
        most = [each.max(initial=0) for row in self.rows for each in row.at(ticks).values()]
        return page.width(f"{max(most, default=0):,}", self._owner.size)
