"""The legend, the notes and the numbers at risk, placed so that they cover nothing.

The legend and the notes each take a corner that no curve touches, or else go under the axis. Curves
that the counts name can be left out of the legend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, IdentityTransform

from . import page, style
from .counts import LINE, Counts, CountsTable
from .legends import Entries

_CORNERS = ("upper right", "lower left", "upper left", "lower right")
_INSET = 0.6
"""A corner's distance from the axes, in font sizes."""
_SHORTEST_AXES = 110
"""In points: the height of an axis' label."""
_FONT_SCALES = (1, 0.86, 0.76, 0.66)


@dataclass(frozen=True)
class _Spot:
    """A corner, and how far inward from its top or bottom another box has filled it."""

    corner: str
    filled: float = 0


class Margins(page.Lettering):
    """All that is written in and under one Axes. A second plot on the Axes adds to it."""

    def __init__(self, ax: Axes) -> None:
        super().__init__(ax)
        self._largest, self._medium = self.size, page.font_size("medium")
        self._table = CountsTable(self)
        self._curves: list[Any] = []
        self._key: dict[str, Any] = {}
        self._notes: list[str] = []
        self._footnotes: list[str] = []
        self._title = self._heading = self._heading_shown = ""
        self._legend: Any = None
        self._legend_plan: Any = None
        self._planned_for: Any = None
        self.panels = [self]
        """Those that are planned together, so that they have one font and one arrangement."""
        self.reserved = 0.0
        """This Axes' share of the height of a legend that the panels have in common."""
        self.depth = 0.0
        """The height of all that hangs under the axis' label, if its font need not shrink."""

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
        heading: str = "",
        footnote: str = "",
    ) -> "Margins":
        """Add the legend's entries and title, notes, counts, the Axes' title and a footnote."""
        self._curves += curves
        self._key |= {entry.get_label(): entry for entry in key}
        self._title = self._title or title * bool(curves)
        self._notes += notes
        if footnote and footnote not in self._footnotes:
            self._footnotes.append(footnote)
        self._table.rows += counts
        if heading:
            self._heading = heading
            self._heading_shown = self.ax.set_title("", fontsize="medium").get_text()
        self._legend, self._legend_plan, self._planned_for = self.ax.get_legend(), None, None
        return self

    def plan(self) -> None:
        if self._planned_for == self._state():
            return
        rooms = {each: each._room() for each in self.panels if each.ax.figure is not None}
        narrow = any(across < page.NARROW for across, _ in rooms.values())
        scales = _FONT_SCALES[narrow:]
        for scale in scales:
            for each, (across, _) in rooms.items():
                each.size = scale * each._largest
                each._table.plan(across)
            # A layout engine gives panels one width, so they share what their labels take.
            margin = sum(each._margin for each in rooms) / len(rooms)
            for inside in (True, False):
                legends = {x: x._arrange(room, margin, inside) for x, room in rooms.items()}
                if not any(each._notes_below for each in rooms):
                    break
            spare = []
            for each, (_, down) in rooms.items():
                depth = each._table.height + each._notes_below + each._legend_below
                depth += each._footnote_below
                each.depth = depth if scale == scales[0] else each.depth
                spare.append(down - depth - min(_SHORTEST_AXES, 0.7 * down))
            if min(spare) >= 0:
                break
        for each, legend in legends.items():
            each._set_legend(*legend)
            each._planned_for = each._state()

    def _state(self) -> Any:
        """What a plan depends on, and the user may change."""
        ax = self.ax
        view = ax.get_xlim(), ax.get_ylim(), ax.get_xscale(), ax.get_yscale(), [*ax.get_xticks()]
        drawn = len(ax.lines), len(ax.collections), ax.get_legend() is None
        return page.room(ax), view, ax.get_title(), drawn

    def _room(self) -> page.Size:
        """Fit the title, and return the room under it, without that of the time axis' labels."""
        across, down = page.room(self.ax)
        if self._heading and self.ax.get_title() == self._heading_shown:
            size = self._medium if across >= page.NARROW else self._largest
            heading = page.wrapped(self._heading, size, across - 5 * self._medium)
            self.ax.title.set_fontsize(size)
            self._heading_shown = style.literal(heading)
            self.ax.title.set_text(self._heading_shown)
        self.ax.get_xlim()  # brings the limits up to date
        self._drawn = _paths(self.ax)
        titles = len(self.ax.get_title().splitlines())
        return across, down - self.reserved - (4.2 + 1.4 * titles) * self._medium

    @property
    def _margin(self) -> float:
        """The width that labels take from the Axes."""
        labels = 6 if self.ax.get_ylabel() else 4.5
        return max(labels * self._medium, self._table.indent + 2 * self._medium)

    def _arrange(
        self, room: page.Size, margin: float, notes_may_be_inside: bool
    ) -> tuple[Entries, str | None]:
        """Plan the notes at the present font size, and return the legend's plan."""
        self._width = room[0] - margin
        below = self._width + self._table.indent
        removed = self._legend is not None and self.ax.get_legend() is None
        handles = [] if removed else [*self._curves, *self._key.values()]
        whole = Entries(handles, self._title, self.size, self._width)
        short = whole.without(self._table.rows)
        under = replace(short, limit=below).spread()
        notes = "\n".join(self._notes)
        wordings = [notes, notes.replace(": ", ":\n").replace("), ", "),\n")]
        fits = page.width(notes, self.size) <= below
        self._note = page.wrapped(wordings[not fits], self.size, below)
        note_below = self._note_size(self._note)[1] + 0.5 * self.size if notes else 0
        self._footnote = page.wrapped("\n".join(self._footnotes), self.size, below)
        self._footnote_below = self._note_size(self._footnote)[1] + 0.5 * self.size
        self._footnote_below *= bool(self._footnotes)

        # Whatever goes under the axis lowers the room inside it.
        places = [True, False] if notes_may_be_inside else [False]
        for notes_inside, entries in product(places, (whole, short, under)):
            self._legend_below = under.extent[1] if entries is under else 0
            self._notes_below = 0 if notes_inside else note_below
            height = room[1] - self._table.height - self._legend_below - self._notes_below
            height -= self._footnote_below
            taken: dict[str, page.Size] = {}
            spot = self._note_spot = None
            if entries is not under and entries.handles:
                if (spot := self._free(entries.extent, height, taken)) is None:
                    continue
                taken[spot.corner] = entries.extent
            if notes and notes_inside:
                spots = {x: self._free(self._note_size(x), height, taken) for x in wordings}
                if not any(spots.values()):
                    continue
                self._note, self._note_spot = next(each for each in spots.items() if each[1])
            break
        return entries, None if spot is None else spot.corner

    def _note_size(self, note: str) -> page.Size:
        return page.width(note, self.size), page.lines_in(note) * LINE * self.size

    def _free(self, size: page.Size, height: float, taken: dict[str, page.Size]) -> _Spot | None:
        """Where a box touches nothing, in an Axes of the planned width and this height."""
        clear = 2.2 * _INSET * self.size
        if size[0] + clear > self._width or size[1] + clear > height:
            return None

        def box(spot: _Spot, size: page.Size, clear: float) -> Bbox:
            w, h = (size[0] + clear) / self._width, (size[1] + clear) / height
            y = 1 - h - spot.filled / height if "upper" in spot.corner else spot.filled / height
            return Bbox.from_bounds((1 - w) * ("right" in spot.corner), y, w, h)

        others = [box(_Spot(corner), its, clear / 2) for corner, its in taken.items()]
        beneath = [_Spot(corner, its[1] + 0.6 * clear) for corner, its in taken.items()]
        for spot in [*map(_Spot, _CORNERS), *beneath]:
            wanted = box(spot, size, clear)
            if wanted.y0 < -1e-9 or wanted.y1 > 1 + 1e-9 or wanted.count_overlaps(others):
                continue
            wanted = wanted.transformed(self.ax.transAxes)
            if not any(path.intersects_bbox(wanted, filled) for path, filled in self._drawn):
                return spot
        return None

    def _set_legend(self, entries: Entries, corner: str | None) -> None:
        """Make the legend anew if its plan has changed, unless the user has replaced it."""
        planned = replace(entries, limit=0), entries.labels, corner
        if planned == self._legend_plan or self._legend is not self.ax.get_legend():
            return
        self._legend_plan = planned
        if entries.handles:
            self._legend = entries.legend(self.ax, corner or "upper left", _INSET * bool(corner))
            self._legend.set_in_layout(False)  # get_window_extent speaks for it
        elif self._curves and self._legend is not None:
            self._legend.remove()
            self._legend = None

    def parts(self, renderer: Any) -> list[Artist]:
        box, em = self.ax.bbox, self.size * self.pixels
        top = min(self.ax.xaxis.label.get_window_extent(renderer).y0, box.y0)
        parts = self._table.parts(top)
        top -= self._table.height * self.pixels + 0.5 * em
        left = box.x0 - self._table.indent * self.pixels
        if self._notes:
            x, y, va, ha = left, top, "top", "left"
            if self._note_spot is not None:
                level, ha = self._note_spot.corner.split()
                inward = _INSET * em + self._note_spot.filled * self.pixels
                x = box.x0 + _INSET * em if ha == "left" else box.x1 - _INSET * em
                y, va = (box.y1 - inward, va) if level == "upper" else (box.y0 + inward, "bottom")
            parts.append(self.text(x, y, self._note, ha=ha, va=va, gid="notes", linespacing=1.25))
        if self._legend_below and self._legend is not None:
            anchor = left, top - self._notes_below * self.pixels
            self._legend.set_bbox_to_anchor(anchor, IdentityTransform())
        if self._footnotes:
            y = top - (self._notes_below + self._legend_below) * self.pixels
            font = {"va": "top", "linespacing": 1.25}
            parts.append(self.text(left, y, self._footnote, gid="footnote", **font))
        return parts

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        box, legend = super().get_window_extent(renderer), self.ax.get_legend()
        if legend is None or legend is not self._legend:
            return box
        return Bbox.union([box, legend.get_window_extent(renderer)])


def _paths(ax: Axes) -> list[tuple[Any, bool]]:
    """What is drawn, in pixels, and whether each is filled."""
    found = [(line, line.get_path(), False) for line in ax.lines]
    shading = [(each, path, True) for each in ax.collections for path in each.get_paths()]
    return [
        (artist.get_transform().transform_path(path), filled)
        for artist, path, filled in [*found, *shading]
        if len(path)
    ]
