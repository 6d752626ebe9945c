"""The columns of text on both sides of a forest plot, fitted to the page.

On a narrow page the headings are wrapped first, then the labels, and then the numbers. Of these
wordings we take the first whose font can be nearly as large as the best one's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rss_accessor.core.arrays.basics import Floats

from . import page, style

_GOOD_ENOUGH = 0.88
_LEGIBLE = 6
"""A wording will do if its font has this share of the best one's size, and so many points."""
GAP = 0.9
"""The space between columns, in font sizes."""
_SIDE_LINES = 3
"""A text such as "Favours treated" is shortened if it would take more lines than this."""


@dataclass(frozen=True)
class TextColumn:
    """A heading, and a cell for each row."""

    heading: str
    cells: list[str]
    indents: list[float]
    bold: list[bool]
    bold_heading: bool = True

    def width(self, size: float) -> float:
        """The width of the column in a font of this size."""
        cells = zip(self.cells, self.indents, self.bold, strict=True)
        return max(
            page.width(self.heading, size, self.bold_heading),
            *(page.width(words, size, bold) + indent * size for words, indent, bold in cells),
        )

    def narrowed(self, cells_too: bool = True) -> "TextColumn":
        """This column with its heading wrapped, and each cell on two lines if `cells_too`."""
        cells = [_in_two(words) for words in self.cells] if cells_too else self.cells
        body = TextColumn("", cells, self.indents, self.bold).width(1)
        word = max(page.width(each, 1, True) for each in [*self.heading.split(), ""])
        heading = self.heading.replace(" (", "\n(")
        heading = page.wrapped(heading, 1, max(body, min(word, 10), 6), True)
        return TextColumn(heading, cells, self.indents, self.bold)

    def wrapped(self, limit: float) -> "TextColumn":
        """This column with its cells wrapped to `limit` font sizes, or to their longest word."""
        words = [word for cell in self.cells for word in cell.split()]
        limit = max(limit, min(max(page.width(each, 1, True) for each in [*words, ""]), 12))
        pairs = zip(self.cells, self.bold, strict=True)
        return replace(self, cells=[page.wrapped(cell, 1, limit, bold) for cell, bold in pairs])


class ForestText(page.AxesText):
    """The columns, the arrows that say what each side of 1 means, and the note under them."""

    def __init__(
        self,
        ax: Axes,
        left: list[TextColumn],
        right: list[TextColumn],
        short_headings: Mapping[str, str],
        note: str,
        sides: tuple[str, str] | None,
    ) -> None:
        super().__init__(ax)
        self._sides, self._short = sides or (), short_headings
        self._largest, self._left, self._note = self.size, len(left), note
        self._wordings = _wordings(left + right, short_headings)
        self._room: page.Size | None = None

    def arrange(self) -> None:
        if self._room == (room := page.room(self.ax)):
            return
        self._room = room
        sizes = np.array([self._size_for(each) for each in self._wordings])
        enough = max(_GOOD_ENOUGH * sizes.max(), min(sizes.max(), _LEGIBLE))
        chosen = int(np.argmax(sizes >= enough))
        self._columns = self._wordings[chosen]
        if sizes[chosen] != self.size:
            self.size = sizes[chosen]
            self.ax.xaxis.label.set_fontsize(self.size)
            self.ax.tick_params(labelsize=self.size)
        self._space_rows()

    def _space_rows(self) -> None:
        """Make each row as high as its lines need, by a scale that leaves row i at y = i."""
        heights = _row_heights(self._columns)
        if np.ptp(heights) or self.ax.get_yscale() != "linear":
            # The far ends keep the scale increasing beyond the first and the last row.
            rows = np.r_[-1e6, np.arange(heights.size + 1), 1e6] - 0.5
            edges = np.r_[-1e6, 0, heights.cumsum(), 1e6]
            scale = partial(np.interp, xp=rows, fp=edges), partial(np.interp, xp=edges, fp=rows)
            self.ax.set_yscale("function", functions=scale)
            self.ax.set_yticks([])

    def _other_lines(self, columns: list[TextColumn]) -> int:
        """The number of lines of text over and under the rows."""
        lengths = (page.width(line, self.size) for line in self._note.splitlines())
        note = sum(math.ceil(1.1 * each / page.room(self.ax)[0]) for each in lengths)
        sides = max(map(page.lines_in, self._side_texts(columns)), default=-1) + 1
        return max(page.lines_in(column.heading) for column in columns) + note + sides

    def _side_texts(self, columns: list[TextColumn]) -> list[str]:
        """What each side of 1 means, wrapped to the width of the columns on that side."""
        beside = columns[: self._left], columns[self._left :]
        room = [max(sum(each.width(1) + GAP for each in side) - GAP / 2, 6) for side in beside]
        whole, short = (
            [page.wrapped(words, 1, limit) for words, limit in zip(texts, room, strict=False)]
            for texts in (self._sides, [self._short.get(each, each) for each in self._sides])
        )
        return whole if max(map(page.lines_in, whole), default=0) <= _SIDE_LINES else short

    def _size_for(self, columns: list[TextColumn]) -> float:
        """The largest font size at which these columns fit the page."""
        across, down = page.room(self.ax)
        text = sum(column.width(1) + GAP for column in columns)
        height = 1.2 * (_row_heights(columns).sum() + self._other_lines(columns))
        fitting = min(
            (0.78 * across - 12) / text,  # the intervals keep about a fifth of the width
            (across - 12) / (text + page.width(self.ax.get_xlabel(), 1)),  # and hold their label
            (down - 30) / (height + 3),
        )
        return float(np.clip(fitting, 3, self._largest))

    def place(self, renderer: Any) -> list[Artist]:
        box, em = self.ax.bbox, self.size * self.pixels
        widths = [(column.width(1) + GAP) * em for column in self._columns]
        start = x = box.x0 - sum(widths[: self._left])
        rows = np.arange(len(self._columns[0].cells))
        heights = self.ax.get_yaxis_transform().transform(np.c_[0 * rows, rows])[:, 1]
        artists: list[Artist] = []
        for number, (column, wide) in enumerate(zip(self._columns, widths, strict=True)):
            x += (box.width + GAP * em) * (number == self._left)
            at, align = (x + (wide - GAP * em) / 2, "center") if number else (x, "left")
            top, weight = box.y1 + 0.4 * em, "bold" if column.bold_heading else "normal"
            artists.append(self.text(at, top, column.heading, ha=align, va="bottom", weight=weight))
            for y, words, indent, bold in zip(
                heights, column.cells, column.indents, column.bold, strict=True
            ):
                if words and box.y0 <= y <= box.y1:
                    font = {"ha": align, "va": "center", "weight": "bold" if bold else "normal"}
                    artists.append(self.text(at + indent * em, y, words, **font))
            x += wide
        end = max(x - GAP * em, box.x1)
        under = self.ax.xaxis.label.get_window_extent(renderer).y0 - 0.4 * em
        if texts := self._side_texts(self._columns):
            artists += self._side_arrows(texts, under)
            under -= (1.2 * max(map(page.lines_in, texts)) + 1.3) * em
        if self._note:
            note = page.wrapped(self._note, self.size, page.room(self.ax)[0] - 14)
            artists.append(self.text(start, under, note, va="top", gid="notes"))
        return [*artists, Line2D([start, end], [box.y1] * 2, color="0.45", lw=0.8, ls="-")]

    def _side_arrows(self, texts: list[str], top: float) -> list[Artist]:
        """On each side of 1, an arrow that points away from it, over its meaning."""
        box, em = self.ax.bbox, self.size * self.pixels
        one = np.clip(self.ax.get_xaxis_transform().transform((1, 0))[0], box.x0, box.x1)
        artists: list[Artist] = []
        for words, sign, align, head in zip(texts, (-1, 1), ("right", "left"), "<>", strict=True):
            if words:
                x, y = one + sign * em * np.array([0.6, 4.2]), [top - 0.3 * em] * 2
                arrow: style.Look = {"marker": head, "markevery": [1], "ms": 0.5 * self.size}
                artists.append(Line2D(x, y, color="0.25", lw=0.8, ls="-", mew=0, **arrow))
                font = {"ha": align, "va": "top", "gid": "sides"}
                artists.append(self.text(x[0], top - 0.9 * em, words, **font))
        return artists


def _wordings(columns: list[TextColumn], short: Mapping[str, str]) -> list[list[TextColumn]]:
    """Ever narrower versions of the columns, of which the first holds the rows' labels."""
    label, *others = columns
    wrapped_headings = [each.narrowed(cells_too=False) for each in others]
    two_lines = [each.narrowed() for each in others]
    shortest = [replace(x, heading=short.get(x.heading, x.heading)).narrowed() for x in others]
    return [
        columns,
        [label.wrapped(22), *wrapped_headings],
        [label.wrapped(15), *wrapped_headings],
        [label.wrapped(10), *wrapped_headings],
        [label.wrapped(10), *two_lines],
        [label.wrapped(10), *shortest],
        *(
            [replace(each, bold_heading=False) for each in (label.wrapped(limit), *shortest)]
            for limit in (10, 7)
        ),
    ]


def _row_heights(columns: list[TextColumn]) -> Floats:
    """The height that each row needs, in lines."""
    return np.max([[*map(page.lines_in, column.cells)] for column in columns], axis=0) + 0.3


def _in_two(words: str) -> str:
    """Break a text before its limits, or else at the space that leaves it narrowest."""
    if "\n" in words or len(words) < 12:
        return words
    if words.endswith(")") and words[0].isdigit():
        return words.replace(" (", "\n(", 1)
    breaks = [f"{words[:i]}\n{words[i + 1 :]}" for i, each in enumerate(words) if each == " "]
    return min([words, *breaks], key=lambda each: page.width(each, 1))
