"""The table of numbers at risk, events and censorings under a time axis.

The counts are read whenever the figure is drawn, so they follow the ticks that the axis has then.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats, Ints

from . import page, style

LINE = 1.35
_SAMPLE = 2.2
"""The height of a line of text, and the length of the sample of a curve's line, in font sizes."""
AT_RISK = "At risk"


@dataclass(frozen=True)
class Counts:
    """One group's counts. `at(times)` maps the name of a row, such as "At risk", to its values."""

    label: str
    look: style.Look | None
    at: Callable[[Floats], dict[str, Ints]]
    start: float
    """There are no counts before this time."""
    repeated: bool = False
    """Whether a panel to the left has the same rows, and names them."""


@dataclass(frozen=True)
class _Line:
    """One line of the table: a label, perhaps with a sample of a curve's line and with counts."""

    words: str
    bold: bool = False
    look: style.Look | None = None
    source: tuple[Counts, str] | None = None
    """The counts that stand beside the words, if any."""


class CountsTable:
    """Short labels stand beside their counts, and long ones on a line above them."""

    def __init__(self, captions: page.AxesText) -> None:
        self._captions = captions
        self.rows: list[Counts] = []
        self.height = self.indent = 0.0
        """How far the table reaches under the axis' label, and left of the axes."""

    def arrange(self, across: float) -> None:
        """Choose the table's lines, for an Axes with `across` points of room."""
        size, lines = self._captions.size, self._plain_lines()
        label_widths = [self._label_width(line) for line in lines if line.source]
        # The first count is centred on the first tick, so it hangs over the left of the axes.
        self._overhang = 0.8 * size + self._widest(self._ticks()) / 2
        self.indent = self._overhang + max(label_widths, default=0)
        if self.indent > max(0.22 * across, 10 * size):
            self.indent = self._overhang + _SAMPLE * size
            lines = _with_labels_above(lines)
        elif label_widths and all(row.repeated for row in self.rows):
            self.indent = 0
            lines = [_Line("", source=line.source) if line.source else line for line in lines]
        limit = across - (2 * _SAMPLE + 3) * size
        self._lines = [replace(x, words=page.wrapped(x.words, size, limit, x.bold)) for x in lines]
        count = sum(page.lines_in(line.words) for line in self._lines)
        self.height = (count * LINE + 0.3) * size if lines else 0

    def place(self, top: float) -> list[Artist]:
        """The table's texts and samples of lines, downward from the height `top` in pixels."""
        if not self.rows:
            return []
        captions, ticks = self._captions, self._ticks()
        em, left = captions.size * captions.pixels, captions.ax.bbox.x0
        columns = self._columns(ticks)
        artists: list[Artist] = []
        y = top - 0.3 * em
        for line in self._lines:
            baseline = y - em
            y -= page.lines_in(line.words) * LINE * em
            sample = (_SAMPLE + 0.5) * em if line.look else 0
            if line.source:  # the label, and then the sample, end where the counts begin
                edge = left - self._overhang * captions.pixels
                start, x, align = edge - _SAMPLE * em, edge - sample, "right"
            else:  # a heading: the sample, and then the label, begin at the table's left
                start = left - self.indent * captions.pixels
                x, align = start + sample, "left"
            if line.words:
                font = {"ha": align, "va": "baseline", "weight": "bold" if line.bold else "normal"}
                artists.append(captions.text(x, y + (LINE - 1) * em, line.words, **font))
            if line.look:
                middle = baseline + 0.3 * em
                artists.append(Line2D([start, start + _SAMPLE * em], [middle] * 2, **line.look))
            if line.source:
                row, name = line.source
                counts, gid = row.at(ticks)[name], name.lower().replace(" ", "_")
                artists += [
                    captions.text(across, baseline, f"{counts[tick]:,}", ha="center", gid=gid)
                    for tick, across in columns
                    if ticks[tick] >= row.start
                ]
        return artists

    def _columns(self, ticks: Floats) -> list[tuple[int, float]]:
        """The index and the position in pixels of each tick whose counts touch no earlier ones."""
        captions = self._captions
        positions = captions.ax.get_xaxis_transform().transform(np.c_[ticks, 0 * ticks])[:, 0]
        needed = (self._widest(ticks) + 0.4 * captions.size) * captions.pixels
        columns: list[tuple[int, float]] = []
        for tick, across in enumerate(positions):
            if not columns or abs(across - columns[-1][1]) >= needed:
                columns.append((tick, across))
        return columns

    def _plain_lines(self) -> list[_Line]:
        """A line for each group if only those at risk are counted, or else a block for each."""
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
        return (page.width(line.words, 1) + (_SAMPLE + 0.5) * bool(line.look)) * self._captions.size

    def _ticks(self) -> Floats:
        """The visible ticks of the time axis, from 0 on."""
        ax = self._captions.ax
        low, high = sorted(ax.get_xlim())
        ticks, slack = np.sort(ax.get_xticks()).astype(float), 1e-10 * (high - low)
        return ticks[(ticks >= max(low - slack, 0)) & (ticks <= high + slack)]

    def _widest(self, ticks: Floats) -> float:
        """The width of the largest count, in points."""
        most = [each.max(initial=0) for row in self.rows for each in row.at(ticks).values()]
        return page.width(f"{max(most, default=0):,}", self._captions.size)


def _with_labels_above(lines: list[_Line]) -> list[_Line]:
    """Split each line into one for its label and one for its counts."""
    split = []
    for line in lines:
        if line.words:
            split.append(replace(line, source=None))
        if line.source:
            split.append(_Line("", source=line.source))
    return split


def not_named_by(rows: Sequence[Counts], handles: list[Any], title: str) -> tuple[list[Any], str]:
    """A legend's handles and title, without the curves whose lines these counts show already."""
    named = {style.literal(row.label) for row in rows if row.look}
    kept = [each for each in handles if each.get_label() not in named]
    return kept, title if len(kept) == len(handles) else ""
