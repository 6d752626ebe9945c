"""A legend whose size is known before it is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.legend import Legend

from . import page, style
from .counts import Counts

_HANDLE = 2.2
_SPACE = 0.6
_ROW = 1.45
"""In font sizes: the length of an entry's line, the space after it, and an entry's height."""


@dataclass(frozen=True)
class Entries:
    """A legend's contents, in a font of `size`, wrapped to be no wider than `limit`."""

    handles: list[Any]
    title: str
    size: float
    limit: float
    columns: int = 1

    @property
    def labels(self) -> list[str]:
        """The entries' texts."""
        limit = self.limit - (_HANDLE + _SPACE) * self.size
        return [page.wrapped(each.get_label(), self.size, limit) for each in self.handles]

    @property
    def extent(self) -> page.Size:
        """The width and the height."""
        if not self.handles:
            return 0, 0
        labels, (each, longer) = self.labels, divmod(len(self.handles), self.columns)
        starts = [number * each + min(number, longer) for number in range(self.columns + 1)]
        stacks = ["\n".join(labels[starts[i] : starts[i + 1]]) for i in range(self.columns)]
        wide = sum(page.width(stack, 1) + _HANDLE + _SPACE + 1 for stack in stacks) - 1
        high = (max(map(page.lines_in, stacks)) + len(self._title.splitlines())) * _ROW
        return max(wide, page.width(self._title, 1)) * self.size, high * self.size

    @property
    def _title(self) -> str:
        return page.wrapped(self.title, self.size, self.limit)

    def without(self, rows: Sequence[Counts]) -> "Entries":
        """Without the curves that these counts name, nor their title."""
        named = {style.literal(row.label) for row in rows if row.look}
        kept = [each for each in self.handles if each.get_label() not in named]
        return replace(self, handles=kept, title=self.title * (len(kept) == len(self.handles)))

    def spread(self) -> "Entries":
        """In as many columns as fit."""
        wider = (replace(self, columns=count) for count in range(min(len(self.handles), 8), 1, -1))
        return next((each for each in wider if each.extent[0] <= self.limit), self)

    def legend(self, parent: Any, corner: str, inset: float) -> Legend:
        """Make it the legend of an Axes, or of a figure."""
        return style.legend(
            parent,
            self.handles,
            self.labels,
            title=style.literal(self._title) or None,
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
