"""A figure of one panel or several: its Axes, and the legend that they have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from rss_accessor.errors import InputError

from . import page
from .at_risk import Counts, not_named_by
from .captions import Captions
from .legends import LegendPlan


@dataclass(frozen=True)
class PanelText:
    """What is written over, in and under one panel."""

    title: str
    notes: list[str]
    counts: Sequence[Counts] = ()


@dataclass(frozen=True)
class Panels:
    """An Axes for each panel."""

    axes: list[Axes]
    columns: int
    is_new: bool
    """Whether the figure was made for them."""
    may_grow: bool
    """Whether its size is ours to choose, so that it can grow by what stands under the axes."""

    @classmethod
    def of(cls, count: int, ax: Any, figsize: page.Size | None, shared: str = "xy") -> "Panels":
        """The user's Axes, or those of a new figure, sharing the axes named in `shared`."""
        axes, columns = _grid(count, ax, figsize, shared)
        if ax is None:
            for each in axes:
                page.shrink_if_narrow(each)
        return cls(axes, columns, ax is None, ax is None and figsize is None)

    def write(
        self,
        texts: list[PanelText],
        handles: list[Any],
        symbols: list[Any],
        title: str = "",
        footnote: str = "",
    ) -> Axes:
        """Write each panel's texts, and one legend and footnote for all. Return the first Axes.

        The legend stands under the panels of a figure of our own. The user's figure may hold
        other plots, so there it belongs to the first panel.
        """
        rows, figure = math.ceil(len(self.axes) / self.columns), self.axes[0].figure.figure
        reserved = 0.0
        if self.is_new and len(self.axes) > 1:
            counts = [row for each in texts for row in each.counts]
            common, title = not_named_by(counts, [*handles, *symbols], title)
            if common:  # the footnote then stands over the legend, as part of its title
                title, footnote = "\n".join(filter(None, [footnote, title])), ""
            size, across = page.font_size("x-small"), 72 * figure.get_figwidth() - 12
            legend = LegendPlan.of(common, title, size, across).spread(across)
            if common:
                legend.make(figure, "outside lower center", 0.4)
            handles, symbols, reserved = [], [], (legend.extent[1] + size) / rows
        captions = [Captions.of(each) for each in self.axes]
        for each, text in zip(captions, texts, strict=True):
            each.add(handles, symbols, title, text.notes, text.counts, footnote, text.title)
            handles, symbols, footnote = [], [], ""
            each.reserved = reserved
            if self.is_new:
                each.panels = captions
        if self.may_grow:
            captions[0].arrange()
            depth = max(each.depth for each in captions) + reserved
            figure.set_figheight(figure.get_figheight() + rows * depth / 72)
        for each in captions:
            each.arrange()
        return self.axes[0]


def _grid(count: int, ax: Any, figsize: page.Size | None, shared: str) -> tuple[list[Axes], int]:
    """An Axes for each of `count` panels, and the number of columns that they stand in."""
    wide, high = mpl.rcParams["figure.figsize"]
    if count == 1 and np.shape(ax) != (1,):
        return [page.axes(ax, figsize, (wide, 0.875 * high))], 1
    if ax is not None:
        given = np.ravel(ax).tolist()
        if len(given) != count:
            raise InputError(
                f"ax must hold an Axes for each of the {count} panels; got {len(given)}."
            )
        given = [page.axes(each, figsize) for each in given]
        for each in given[1:]:
            for name in shared:
                if not getattr(each, f"get_shared_{name}_axes")().joined(each, given[0]):
                    getattr(each, f"share{name}")(given[0])
        return given, 1
    size = page.inches(figsize)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    columns = columns if size is None else max(min(columns, int(size[0] / 2.3)), 1)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=size or (3.3 * columns + 0.3, 3.1 * rows))
    figure.set_layout_engine("constrained", h_pad=0.04 if rows == 1 else 0.08)
    grid = figure.subplots(rows, columns, sharex=True, sharey="y" in shared, squeeze=False)
    axes = grid.ravel().tolist()
    for each in axes[count:]:
        each.remove()
    for each in axes[:count]:
        each.tick_params(labelbottom=True, labelleft=True)
    return axes[:count], columns
