"""Legends, and the search for a corner of the axes that no curve touches.

Matplotlib's `loc="best"` takes the least bad place, even if that covers a curve. We need to know
when there is no free place, so that the legend can go under the axis instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from . import page, style

# These four lengths are in font sizes.
INSET = 0.6  # from a corner of the axes to the legend or the notes
_HANDLE = 2.2  # the sample of a line
_SPACE = 0.6  # from the sample to its label
_ROW = 1.45  # the height of a line of the legend
_MOST_COLUMNS = 8
_CORNERS = ("upper right", "lower left", "upper left", "lower right")


@dataclass(frozen=True)
class LegendPlan:
    """A legend that is not yet made, so that several can be tried cheaply."""

    handles: list[Any]
    labels: list[str]
    title: str
    size: float
    columns: int = 1

    @classmethod
    def of(cls, handles: list[Any], title: str, size: float, limit: float) -> "LegendPlan":
        """One column, with its texts wrapped so that it is no wider than `limit` points."""
        for_label = limit - (_HANDLE + _SPACE) * size
        labels = [page.wrapped(each.get_label(), size, for_label) for each in handles]
        return cls(handles, labels, page.wrapped(title, size, limit), size)

    @property
    def extent(self) -> page.Size:
        """The width and the height that the legend will have, in points."""
        if not self.handles:
            return 0, 0
        # Matplotlib fills column after column, and gives the first ones any rows left over.
        rows, left_over = divmod(len(self.handles), self.columns)
        starts = [i * rows + min(i, left_over) for i in range(self.columns + 1)]
        columns = ["\n".join(self.labels[starts[i] : starts[i + 1]]) for i in range(self.columns)]
        wide = sum(page.width(column, 1) + _HANDLE + _SPACE + 1 for column in columns) - 1
        high = (max(map(page.lines_in, columns)) + len(self.title.splitlines())) * _ROW
        return max(wide, page.width(self.title, 1)) * self.size, high * self.size

    def spread(self, limit: float) -> "LegendPlan":
        """This legend in as many columns as fit into `limit` points."""
        counts = range(min(len(self.handles), _MOST_COLUMNS), 1, -1)
        wider = (replace(self, columns=count) for count in counts)
        return next((each for each in wider if each.extent[0] <= limit), self)

    def make(self, parent: Any, corner: str, inset: float) -> Legend:
        """Make it the legend of an Axes, or of a figure."""
        return style.legend(
            parent,
            self.handles,
            self.labels,
            title=style.literal(self.title) or None,
            loc=corner,
            ncols=self.columns,
            alignment="left",
            fontsize=self.size,
            title_fontsize=self.size,
            handlelength=_HANDLE,
            handletextpad=_SPACE,
            columnspacing=1,
            labelspacing=0.35,
            borderpad=0,
            borderaxespad=inset,
        )


@dataclass(frozen=True)
class Spot:
    """The place of a box of `size` in a corner, `offset` points from the top or the bottom."""

    corner: str
    size: page.Size
    offset: float = 0

    def box(self, axes_size: page.Size, padding: float) -> Bbox:
        """The padded box, in fractions of axes that measure `axes_size` points."""
        wide = (self.size[0] + padding) / axes_size[0]
        high = (self.size[1] + padding) / axes_size[1]
        offset = self.offset / axes_size[1]
        x = 1 - wide if "right" in self.corner else 0
        y = 1 - high - offset if "upper" in self.corner else offset
        return Bbox.from_bounds(x, y, wide, high)


def free_spot(
    ax: Axes, size: page.Size, axes_size: page.Size, font: float, legend: Spot | None = None
) -> Spot | None:
    """A corner where a box of `size` touches nothing that is drawn; None if there is none.

    `axes_size` is the size that the axes will have after the layout. If a `legend` has its spot
    already, the box avoids it, and may stand next to it in the same corner.
    """
    padding = 2.2 * INSET * font
    if size[0] + padding > axes_size[0] or size[1] + padding > axes_size[1]:
        return None
    spots, taken = [Spot(corner, size) for corner in _CORNERS], []
    if legend is not None:
        spots.append(Spot(legend.corner, size, offset=legend.size[1] + 0.6 * padding))
        taken.append(legend.box(axes_size, padding / 2))
    drawn = list(_drawn_paths(ax))
    for spot in spots:
        box = spot.box(axes_size, padding)
        if box.y0 < -1e-9 or box.y1 > 1 + 1e-9 or box.count_overlaps(taken):
            continue
        in_pixels = box.transformed(ax.transAxes)
        if not any(path.intersects_bbox(in_pixels, filled) for path, filled in drawn if len(path)):
            return spot
    return None


def _drawn_paths(ax: Axes) -> Iterator[tuple[Any, bool]]:
    """The outline in pixels of each line and each shaded area, and whether it is filled."""
    for line in ax.lines:
        yield line.get_transform().transform_path(line.get_path()), False
    for shading in ax.collections:
        for path in shading.get_paths():
            yield shading.get_transform().transform_path(path), True
