"""A figure of one panel or several: its Axes, and the legend that they have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from rss_accessor.errors import InputError

from . import page
from .counts import Counts
from .legends import Entries
from .margins import Margins


@dataclass(frozen=True)
class Captions:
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

    @classmethod
    def of(cls, count: int, ax: Any, figsize: page.Size | None, shared: str = "xy") -> "Panels":
        """The Axes that were given, or those of a new figure, with the `shared` axes."""
        axes, columns = _grid(count, ax, figsize, shared)
        if ax is None:
            for each in axes:
                page.shrink_if_narrow(each)
        return cls(axes, columns, ax is None, ax is None and figsize is None)

    def letter(
        self,
        captions: list[Captions],
        handles: list[Any],
        key: list[Any],
        title: str = "",
        footnote: str = "",
    ) -> Axes:
        """Write the captions, the legend and a note that holds for all. Return the first Axes."""
        rows, figure = math.ceil(len(self.axes) / self.columns), self.axes[0].figure.figure
        reserved = 0.0
        if self.is_new and len(self.axes) > 1:  # the legend stands under all the panels
            size, across = page.font_size("x-small"), 72 * figure.get_figwidth() - 12
            entries = Entries([*handles, *key], title, size, across)
            entries = entries.without([row for each in captions for row in each.counts])
            if entries.handles:
                lines = "\n".join(filter(None, [footnote, entries.title]))
                entries, footnote = replace(entries, title=lines).spread(), ""
                entries.legend(figure, "outside lower center", 0.4)
            handles, key, reserved = [], [], (entries.extent[1] + size) / rows
        margins = [Margins.of(each) for each in self.axes]
        for margin, own in zip(margins, captions, strict=True):
            margin.add(handles, key, title, own.notes, own.counts, own.title, footnote)
            handles, key, footnote, margin.reserved = [], [], "", reserved
            margin.panels = margins if self.is_new else margin.panels
        if self.may_grow:
            margins[0].plan()
            depth = max(each.depth for each in margins) + reserved
            figure.set_figheight(figure.get_figheight() + rows * depth / 72)
        for margin in margins:
            margin.plan()
        return self.axes[0]


def _grid(count: int, ax: Any, figsize: page.Size | None, shared: str) -> tuple[list[Axes], int]:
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
