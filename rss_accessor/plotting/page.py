"""Getting an Axes, and measuring the room and the text on a page. Sizes are in points.

A user may resize a figure, or change its limits, long after the call that made it. So text that
depends on either is an `AxesText`, which is arranged again whenever the figure is drawn.
"""

from functools import lru_cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, IdentityTransform

from rss_accessor.core.arguments import number
from rss_accessor.errors import InputError

from . import style

Size = tuple[float, float]
NARROW = 320
"""An Axes with less width than this, as in one column of a journal, gets a smaller font."""
_HINTING = 1.06
"""How much wider than its outline a text can be, once its letters are fitted to pixels."""


def axes(ax: Any, figsize: Size | None, default: Size | None = None) -> Axes:
    """The Axes that the user gave, or else the Axes of a new figure."""
    if ax is None:
        return plt.subplots(figsize=inches(figsize) or default, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Axes, such as axes[0]; got {type(ax).__name__}.")
    if figsize is not None:
        raise InputError("figsize is that of a new figure, so it cannot go with ax. Leave one out.")
    figure = ax.figure.figure
    if figure.get_layout_engine() is None and ax.get_subplotspec() is not None:
        figure.set_layout_engine("tight")  # it makes room for what lies outside the axes
    return ax


def inches(figsize: Any) -> Size | None:
    """Check the size of a figure."""
    if figsize is None:
        return None
    if np.shape(figsize) != (2,):
        raise InputError(f"figsize must be (width, height), in inches; got {figsize!r}.")
    return number("figsize", figsize[0], 0), number("figsize", figsize[1], 0)


def room(ax: Axes) -> Size:
    """The width and height of an Axes' share of its figure, labels included.

    Unlike the size of the axes themselves, this does not change when the figure is laid out.
    """
    spec, points = ax.get_subplotspec(), 72 / ax.figure.dpi
    if spec is None:
        return ax.bbox.width * points + 50, ax.bbox.height * points + 50
    across, down = np.multiply(ax.figure.bbox.size, points)
    for each in {spec, spec.get_topmost_subplotspec()}:
        grid = each.get_gridspec()
        columns, rows = np.array(grid.get_width_ratios()), np.array(grid.get_height_ratios())
        across *= columns[each.colspan].sum() / columns.sum()
        down *= rows[each.rowspan].sum() / rows.sum()
    return across, down


def shrink_if_narrow(ax: Axes) -> None:
    """Give the labels of a narrow Axes a smaller font."""
    if room(ax)[0] < NARROW:
        ax.tick_params(labelsize="small")
        plt.setp([ax.xaxis.label, ax.yaxis.label], fontsize="small")


def label_axes(ax: Axes, xlabel: str, ylabel: str | None) -> None:
    """Name the axes as typed, and remove the top and right of the frame. None leaves y unnamed."""
    ax.set_xlabel(style.literal(xlabel))
    if ylabel is not None:
        ax.set_ylabel(style.literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)


def font_size(name: str | float) -> float:
    """The size of "small", "medium" and the like, in the current style."""
    return FontProperties(size=name).get_size_in_points()


def width(words: str, size: float, bold: bool = False) -> float:
    """The width of a text's longest line."""
    font = FontProperties(size=10, weight="bold" if bold else "normal")
    return max(_width(line, font) for line in words.split("\n")) * size / 10 * _HINTING


@lru_cache(maxsize=4096)
def _width(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def wrapped(words: str, size: float, limit: float, bold: bool = False) -> str:
    """Break a text into lines no wider than `limit`: at spaces, and within words that need it."""
    if width(words, size, bold) <= limit:
        return words
    lines: list[str] = []
    for paragraph in words.split("\n"):
        line = ""
        for word in paragraph.split(" "):
            if line and width(f"{line} {word}", size, bold) > limit:
                lines.append(line)
                line = ""
            line = f"{line} {word}" if line else word
            while len(line) > 1 and (needed := width(line, size, bold)) > limit:
                fits = max(int(0.95 * len(line) * limit / needed), 1)
                lines.append(line[:fits])
                line = line[fits:]
        lines.append(line)
    return "\n".join(lines)


def lines_in(words: str) -> int:
    """How many lines a text has."""
    return words.count("\n") + 1


class AxesText(Artist):
    """Text around an Axes, for which matplotlib's layout engines make room.

    `arrange` chooses fonts, line breaks and corners. It looks at `room` and never at the size of
    the axes, since the layout changes that size in answer to the text, and the two would chase each
    other. `place` then makes the texts at their positions in pixels.
    """

    zorder = 4.9  # after the axis has placed its label, and before the legend
    ax: Axes

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.size = font_size("small")
        self._artists: list[Artist] = []
        ax.add_artist(self)
        self.set_clip_on(False)

    def arrange(self) -> None:
        """Choose fonts, line breaks and corners."""
        raise NotImplementedError

    def place(self, renderer: Any) -> list[Artist]:
        """The texts and lines to draw, positioned for where the axes now are."""
        raise NotImplementedError

    @property
    def pixels(self) -> float:
        """Pixels to the point."""
        return self.ax.figure.dpi / 72

    def text(self, x: float, y: float, words: str, **keywords: Any) -> Text:
        """A text as typed, at a position in pixels."""
        keywords = {"fontsize": self.size, "linespacing": 1.1} | keywords
        return Text(x, y, style.literal(words), **keywords)

    def get_children(self) -> list[Artist]:
        return self._artists

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        self.arrange()
        boxes = [artist.get_window_extent(renderer) for artist in self._placed(renderer)]
        return Bbox.union([self.ax.bbox, *boxes])

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        if self.get_visible():
            for artist in self._placed(renderer):
                artist.draw(renderer)
        self.stale = False

    def _placed(self, renderer: Any) -> list[Artist]:
        self._artists = self.place(renderer)
        for artist in self._artists:
            artist.set_figure(self.ax.figure)
            artist.set_transform(IdentityTransform())
        return self._artists
