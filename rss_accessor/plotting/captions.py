"""The title, the legend, the notes, the numbers at risk and the footnote of one Axes.

They cover no curve. The legend and the notes (such as a p-value) each take a free corner if there
is one. Under the time axis stand, from the top: the numbers at risk, the notes and the legend if
they found no corner, and the footnote. If that would leave the axes too low, the font shrinks.
Sizes are in points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, IdentityTransform

from . import page, style
from .at_risk import LINE, Counts, CountsTable, not_named_by
from .legends import INSET, LegendPlan, Spot, free_spot

_LOWEST_AXES = 110
"""Axes that are lower than this have no room for the label of their vertical axis."""
_FONT_SCALES = (1, 0.86, 0.76, 0.66)


@dataclass(frozen=True)
class _Layout:
    """Where the legend and the notes go. A spot of None means under the axis."""

    legend: LegendPlan
    legend_spot: Spot | None
    notes: str
    notes_spot: Spot | None
    footnote: str


class Captions(page.AxesText):
    """All that is written in and under one Axes. A second plot on the Axes adds to it."""

    _layout: _Layout

    def __init__(self, ax: Axes) -> None:
        super().__init__(ax)
        self._full_size, self._label_size = self.size, page.font_size("medium")
        self._table = CountsTable(self)
        self._curves: list[Any] = []
        self._symbols: dict[str, Any] = {}
        self._notes: list[str] = []
        self._footnotes: list[str] = []
        self._legend_title = self._title = self._title_shown = ""
        self._legend: Any = None
        self._legend_made_from: Any = None
        self._arranged_for: Any = None
        self.panels = [self]
        """The captions that are arranged together with these, in one font."""
        self.reserved = 0.0
        """This Axes' share of the height of a legend that the panels have in common."""
        self.depth = 0.0
        """The height of all that stands under the axis, before the font is shrunk to fit."""

    @classmethod
    def of(cls, ax: Axes) -> "Captions":
        """The captions that the Axes has, or new ones."""
        return next((each for each in ax.artists if isinstance(each, cls)), None) or cls(ax)

    def add(
        self,
        curves: list[Any],
        symbols: list[Any],
        legend_title: str,
        notes: list[str],
        counts: Sequence[Counts] = (),
        footnote: str = "",
        title: str = "",
    ) -> "Captions":
        """Add one plot's texts.

        `curves` and `symbols` are handles for the legend. A symbol, such as the mark of a
        censoring, is listed once however many plots have it.
        """
        self._curves += curves
        self._symbols |= {handle.get_label(): handle for handle in symbols}
        if curves and not self._legend_title:
            self._legend_title = legend_title
        self._notes += notes
        if footnote and footnote not in self._footnotes:
            self._footnotes.append(footnote)
        self._table.rows += counts
        if title:
            self._title, self._title_shown = title, self.ax.get_title()
        self._legend = self.ax.get_legend()
        self._legend_made_from = self._arranged_for = None
        return self

    def arrange(self) -> None:
        """Lay out all panels in the largest font that leaves their axes high enough."""
        if self._arranged_for == self._state():
            return
        panels = [each for each in self.panels if each.ax.figure is not None]  # not removed
        for each in panels:
            each._fit_title()
        is_narrow = any(page.room(each.ax)[0] < page.NARROW for each in panels)
        scales = _FONT_SCALES[1:] if is_narrow else _FONT_SCALES
        for scale in scales:
            _lay_out(panels, scale)
            if scale == scales[0]:
                for each in panels:
                    each.depth = each._depth()
            if all(each._is_high_enough() for each in panels):
                break
        for each in panels:
            each._update_legend()
            each._arranged_for = each._state()

    def _state(self) -> Any:
        """All that a layout depends on and the user may change."""
        ax = self.ax
        view = ax.get_xlim(), ax.get_ylim(), ax.get_xscale(), ax.get_yscale(), [*ax.get_xticks()]
        drawn = len(ax.lines), len(ax.collections), ax.get_legend() is None
        return page.room(ax), view, ax.get_title(), drawn

    def _fit_title(self) -> None:
        """Wrap the title to the panel, unless the user has replaced it.

        Matplotlib's `wrap=True` looks only at the figure's edges, so neighbours would collide.
        """
        if self._title and self.ax.get_title() == self._title_shown:
            across = page.room(self.ax)[0]
            size = self._label_size if across >= page.NARROW else self._full_size
            lines = page.wrapped(self._title, size, across - 5 * self._label_size)
            self._title_shown = style.literal(lines)
            self.ax.title.set(text=self._title_shown, fontsize=size)

    def _height(self) -> float:
        """The height that the axes share with what stands under the time axis' label."""
        title_lines = len(self.ax.get_title().splitlines())
        labels = (4.2 + 1.4 * title_lines) * self._label_size
        return page.room(self.ax)[1] - self.reserved - labels

    def _side_labels(self) -> float:
        """The width that the labels of the vertical axis, or of the counts, take from the axes."""
        of_axis = (6 if self.ax.get_ylabel() else 4.5) * self._label_size
        return max(of_axis, self._table.indent + 2 * self._label_size)

    def _depth(self) -> float:
        layout = self._layout
        notes = 0 if layout.notes_spot else self._height_under(layout.notes)
        legend = 0 if layout.legend_spot else layout.legend.extent[1]
        return self._table.height + notes + legend + self._height_under(layout.footnote)

    def _is_high_enough(self) -> bool:
        return self._height() - self._depth() >= min(_LOWEST_AXES, 0.7 * self._height())

    def _extent(self, words: str) -> page.Size:
        return page.width(words, self.size), page.lines_in(words) * LINE * self.size

    def _height_under(self, words: str) -> float:
        return self._extent(words)[1] + 0.5 * self.size if words else 0

    def _fit(self, width: float, notes_inside: bool) -> _Layout | None:
        """The best layout for axes of this width; None if notes that are to be inside do not fit.

        The legend is tried in a corner, then there without the curves that the numbers at risk
        name already, and then under the axis.
        """
        width_under = width + self._table.indent
        notes = "\n".join(self._notes)
        broken = notes.replace(": ", ":\n").replace("), ", "),\n")  # between its clauses
        notes_under = notes if page.width(notes, self.size) <= width_under else broken
        notes_under = page.wrapped(notes_under, self.size, width_under)
        footnote = page.wrapped("\n".join(self._footnotes), self.size, width_under)
        height = self._height() - self._table.height - self._height_under(footnote)
        if not notes_inside:
            height -= self._height_under(notes_under)

        was_removed = self._legend is not None and self.ax.get_legend() is None
        whole = (
            [] if was_removed else [*self._curves, *self._symbols.values()],
            self._legend_title,
        )
        short = not_named_by(self._table.rows, *whole)
        for legend, is_inside in (
            (LegendPlan.of(*whole, self.size, width), True),
            (LegendPlan.of(*short, self.size, width), True),
            (LegendPlan.of(*short, self.size, width_under).spread(width_under), False),
        ):
            axes_size = width, height if is_inside else height - legend.extent[1]
            spot = None
            if is_inside and legend.handles:
                spot = free_spot(self.ax, legend.extent, axes_size, self.size)
                if spot is None:
                    continue
            if not (notes and notes_inside):
                return _Layout(legend, spot, notes_under, None, footnote)
            for wording in (notes, broken):
                if own := free_spot(self.ax, self._extent(wording), axes_size, self.size, spot):
                    return _Layout(legend, spot, wording, own, footnote)
        return None

    def _update_legend(self) -> None:
        """Make the legend anew only if its plan has changed, and never replace the user's own."""
        plan, spot = self._layout.legend, self._layout.legend_spot
        if (plan, spot) == self._legend_made_from or self._legend is not self.ax.get_legend():
            return
        self._legend_made_from = plan, spot
        if plan.handles:
            corner, inset = (spot.corner, INSET) if spot else ("upper left", 0)
            self._legend = plan.make(self.ax, corner, inset)
            self._legend.set_in_layout(False)  # our get_window_extent includes it
        elif self._curves and self._legend is not None:
            self._legend.remove()
            self._legend = None

    def place(self, renderer: Any) -> list[Artist]:
        layout, box = self._layout, self.ax.bbox
        left = box.x0 - self._table.indent * self.pixels
        top = min(self.ax.xaxis.label.get_window_extent(renderer).y0, box.y0)
        artists = self._table.place(top)
        top -= (self._table.height + 0.5 * self.size) * self.pixels
        font: dict[str, Any] = {"va": "top", "linespacing": 1.25}
        if layout.notes_spot:
            artists.append(self._notes_in_corner(layout.notes, layout.notes_spot))
        elif layout.notes:
            artists.append(self.text(left, top, layout.notes, gid="notes", **font))
            top -= self._height_under(layout.notes) * self.pixels
        if not layout.legend_spot and layout.legend.handles and self._legend is not None:
            self._legend.set_bbox_to_anchor((left, top), IdentityTransform())
            top -= layout.legend.extent[1] * self.pixels
        if layout.footnote:
            artists.append(self.text(left, top, layout.footnote, gid="footnote", **font))
        return artists

    def _notes_in_corner(self, notes: str, spot: Spot) -> Artist:
        box, (level, side) = self.ax.bbox, spot.corner.split()
        inset = INSET * self.size * self.pixels
        inward = inset + spot.offset * self.pixels
        x = box.x0 + inset if side == "left" else box.x1 - inset
        y, va = (box.y1 - inward, "top") if level == "upper" else (box.y0 + inward, "bottom")
        return self.text(x, y, notes, ha=side, va=va, gid="notes", linespacing=1.25)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        box, legend = super().get_window_extent(renderer), self.ax.get_legend()
        if legend is None or legend is not self._legend:
            return box
        return Bbox.union([box, legend.get_window_extent(renderer)])


def _lay_out(panels: list[Captions], font_scale: float) -> None:
    """Give each panel a layout. The notes stand inside the axes in all panels, or in none."""
    for each in panels:
        each.size = font_scale * each._full_size
        each._table.arrange(page.room(each.ax)[0])
    # Matplotlib gives the panels one width, so they share what their labels take.
    labels = sum(each._side_labels() for each in panels) / len(panels)
    for notes_inside in (True, False):
        layouts = [each._fit(page.room(each.ax)[0] - labels, notes_inside) for each in panels]
        if None not in layouts:
            break
    for each, layout in zip(panels, filter(None, layouts), strict=True):
        each._layout = layout
