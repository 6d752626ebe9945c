"""The legend, the notes and the numbers at risk, placed so that they cover nothing.

The legend and the notes each take a corner that no curve touches, or else go under the axis.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, IdentityTransform

from . import page, style
from .counts import LINE, Counts, CountsTable

_CORNERS = ("upper right", "lower left", "upper left", "lower right")
_INSET = 0.6
_HANDLE = 2.2
_SPACE = 0.6
"""In font sizes: a corner's distance from the axes, a legend's line, and the space after it."""


class Margins(page.Lettering):
    """All that is written in and under one Axes. A second plot on the Axes adds to it."""

    def __init__(self, ax: Axes) -> None:
        super().__init__(ax)
        self._table = CountsTable(self)
        self._curves: list[Any] = []
        self._key: dict[str, Any] = {}
        self._title = ""
        self._notes: list[str] = []
        self._legend: Any = None
        self._legend_plan: Any = None

    @classmethod
    def of(cls, ax: Axes) -> "Margins":
        """The Axes' own, or a new one."""
        return next((each for each in ax.artists if isinstance(each, cls)), None) or cls(ax)

    def add(
        self,
        curves: list[Any],
        key: list[Any],
        title: str,
        notes: list[str],
        counts: Sequence[Counts] = (),
    ) -> None:
        """Add the legend's entries for curves and for marks, lines of notes, and rows of counts."""
        self._curves += curves
        self._key |= {entry.get_label(): entry for entry in key}
        self._title = self._title or title
        self._notes += notes
        self._table.rows += counts
        self._legend, self._legend_plan = self.ax.get_legend(), None
        self.plan()

    @property
    def depth(self) -> float:
        """The height of all that hangs under the axis' label."""
        return self._table.height + self._notes_below + self._legend_below

    def plan(self) -> None:
        across, down = page.room(self.ax)
        medium = page.font_size("medium")
        self._table.plan(across)
        self._width = across - max(6.5 * medium, self._table.indent + 2 * medium)
        self._note = page.wrapped("\n".join(self._notes), self.size, self._width - 2 * self.size)
        notes = page.width(self._note, self.size), page.lines_in(self._note) * LINE * self.size
        entries = [*self._curves, *self._key.values()]
        legend = self._legend_size([each.get_label() for each in entries], 1, self._title)

        # What goes under the axis lowers the room inside it, so try the fullest inside first.
        height = down - 6.5 * medium - self._table.height
        self._notes_below = self._legend_below = 0.0
        corner, self._note_corner = self._corners([legend, notes], height)
        if corner is None and entries:
            entries, title, columns = self._under_the_axis()
            self._legend_below = self._legend_size(self._labels(entries), columns, title)[1]
            (self._note_corner,) = self._corners([notes], height - self._legend_below)
        else:
            title, columns = self._title, 1
        if self._notes and self._note_corner is None:
            self._notes_below = notes[1] + 0.5 * self.size
            if corner is not None and self._corners([legend], height - notes[1]) != [corner]:
                corner, (entries, title, columns) = None, self._under_the_axis()
                self._legend_below = self._legend_size(self._labels(entries), columns, title)[1]
        self._set_legend(entries, title, corner, columns)

    def parts(self, renderer: Any) -> list[Artist]:
        box, em = self.ax.bbox, self.size * self.pixels
        top = min(self.ax.xaxis.label.get_window_extent(renderer).y0, box.y0)
        parts = self._table.parts(top)
        top -= self._table.height * self.pixels + 0.5 * em
        if self._notes:
            x, y, va, ha = box.x0, top, "top", "left"
            if self._note_corner is not None:
                upper, ha = self._note_corner.split()
                x = box.x0 + _INSET * em if ha == "left" else box.x1 - _INSET * em
                y, va = (box.y1 - _INSET * em, va) if upper == "upper" else (box.y0 + em, "bottom")
            parts.append(self.text(x, y, self._note, ha=ha, va=va, gid="notes", linespacing=1.25))
        if self._legend_below and self._legend is not None:
            anchor = box.x0, top - self._notes_below * self.pixels
            self._legend.set_bbox_to_anchor(anchor, IdentityTransform())
        return parts

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        box = super().get_window_extent(renderer)
        legend = self.ax.get_legend()
        if legend is None or legend is not self._legend:
            return box
        return Bbox.union([box, legend.get_window_extent(renderer)])

    def _corners(self, sizes: list[page.Size], height: float) -> list[str | None]:
        """A free corner for each box, in an Axes of the planned width and this height."""
        ax = self.ax
        ax.get_xlim()  # brings the limits up to date
        drawn = [(each.get_path(), each.get_transform(), False) for each in ax.lines]
        drawn += [
            (p, each.get_transform(), True) for each in ax.collections for p in each.get_paths()
        ]
        paths = [(to.transform_path(path), filled) for path, to, filled in drawn if len(path)]
        taken: list[Bbox] = []
        found: list[str | None] = []
        for size in sizes:
            wide, high = (each + 2.5 * _INSET * self.size for each in size)
            found.append(None)
            if not size[0] or wide > self._width or high > height:
                continue
            for corner in _CORNERS:
                w, h = wide / self._width, high / height
                box = Bbox.from_bounds(
                    (1 - w) * ("right" in corner), (1 - h) * ("up" in corner), w, h
                )
                box = box.transformed(ax.transAxes)
                if not box.count_overlaps(taken) and not any(
                    path.intersects_bbox(box, filled) for path, filled in paths
                ):
                    taken.append(box)
                    found[-1] = corner
                    break
        return found

    def _under_the_axis(self) -> tuple[list[Any], str, int]:
        """The legend's entries, title and columns. Curves that the table shows are left out."""
        shown = {style.literal(row.label) for row in self._table.rows if row.look}
        curves = [each for each in self._curves if each.get_label() not in shown]
        entries, title = [*curves, *self._key.values()], self._title if curves else ""
        labels = self._labels(entries)
        fitting = [
            count
            for count in range(2, len(entries) + 1)
            if self._legend_size(labels, count, title)[0] <= self._width
        ]
        return entries, title, max(fitting, default=1)

    def _labels(self, entries: list[Any]) -> list[str]:
        limit = self._width - (_HANDLE + _SPACE) * self.size
        return [page.wrapped(entry.get_label(), self.size, limit) for entry in entries]

    def _legend_size(self, labels: list[str], columns: int, title: str) -> page.Size:
        if not labels:
            return 0, 0
        each, longer = divmod(len(labels), columns)
        starts = [number * each + min(number, longer) for number in range(columns + 1)]
        stacks = ["\n".join(labels[starts[i] : starts[i + 1]]) for i in range(columns)]
        wide = sum(page.width(stack, 1) + _HANDLE + _SPACE + 1 for stack in stacks) - 1
        high = (max(map(page.lines_in, stacks)) + bool(title)) * 1.45
        return max(wide, page.width(title, 1)) * self.size, high * self.size

    def _set_legend(self, entries: list[Any], title: str, corner: str | None, columns: int) -> None:
        """Make the legend anew if its plan has changed, unless the user has replaced it."""
        labels = self._labels(entries)
        planned = labels, corner, columns
        if planned == self._legend_plan or self._legend is not self.ax.get_legend():
            return
        self._legend_plan = planned
        if not entries:
            if self._curves and self._legend is not None:
                self._legend.remove()
                self._legend = None
            return
        self._legend = style.legend(
            self.ax,
            entries,
            labels,
            title=style.literal(page.wrapped(title, self.size, self._width)) or None,
            loc=corner or "upper left",
            ncols=columns,
            alignment="left",
            fontsize=self.size,
            title_fontsize=self.size,
            handlelength=_HANDLE,
            handletextpad=_SPACE,
            columnspacing=1,
            labelspacing=0.35,
            borderpad=0,
            borderaxespad=_INSET if corner else 0,
        )
        self._legend.set_in_layout(False)  # get_window_extent speaks for it
