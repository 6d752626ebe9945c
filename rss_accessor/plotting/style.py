"""Colours, shading and text that the plots share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.errors import InputError

Look = dict[str, Any]
"""The keywords of a line."""

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow. The
# first two differ in grey as well.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = (
    "-",
    (0, (4, 1.2)),
    (0, (5, 1, 1, 1)),
    (0, (2, 1)),
    (0, (9, 1.5)),
    (0, (5, 1, 1, 1, 1, 1)),
)
GREY = "0.4"


def looks(ax: Axes, names: Sequence[Any], color: Any = None, linestyle: Any = None) -> list[Look]:
    """A line for each name: as asked, or else the next of the Axes' cycle.

    Matplotlib's own default cycle gives way to the palette. Three or more lines, which colours
    cannot tell apart in grey print, also differ in their dashes.
    """
    factory = mpl.rcParamsDefault["axes.prop_cycle"].by_key()["color"]
    cycle = mpl.rcParams["axes.prop_cycle"].by_key()
    found: list[Look] = []
    for _ in names:
        # Matplotlib has no public way to read an Axes' cycle, so an empty line is drawn from it.
        (probe,) = ax.plot([], [])
        probe.remove()
        colour, dashes = probe.get_color(), probe.get_linestyle()
        if cycle == {"color": factory} and isinstance(colour, str | tuple) and colour in factory:
            colour = _COLOURS[factory.index(colour) % len(_COLOURS)]
        found.append({"color": colour, "linestyle": dashes})
    if len(names) > 2 and all(look["linestyle"] == "-" for look in found):
        found = [look | {"linestyle": dash(number)} for number, look in enumerate(found)]
    return restyled(found, names, color, linestyle)


def restyled(found: list[Look], names: Sequence[Any], color: Any, linestyle: Any) -> list[Look]:
    """Apply the user's choices: each is one value, a list, or a mapping from the names."""
    found = [dict(look) for look in found]
    for keyword, given, valid in (
        ("color", color, is_color_like),
        ("linestyle", linestyle, _is_dash),
    ):
        if given is None:
            continue
        if isinstance(given, Mapping):
            chosen = {str(name): value for name, value in given.items()}
            if unknown := [name for name in chosen if name not in names]:
                raise InputError(f"{keyword} names {unknown}, but the curves are {list(names)}.")
            values = [
                chosen.get(name, look[keyword]) for name, look in zip(names, found, strict=True)
            ]
        elif isinstance(given, str) or not np.iterable(given) or valid(given):
            values = [given] * len(names)
        else:
            values = list(given)[: len(names)]
        if len(values) < len(names) or not all(map(valid, values)):
            raise InputError(
                f"{keyword} must be one of matplotlib's {keyword}s, or a list or a dict with one "
                f"for each of {list(names)}; got {given!r}."
            )
        for look, value in zip(found, values, strict=True):
            look[keyword] = value
    shared = len({str(look.get("color")) for look in found}) < len({*names})
    if shared and linestyle is None and all(look["linestyle"] == "-" for look in found):
        return [look | {"linestyle": dash(number)} for number, look in enumerate(found)]
    return found


def _is_dash(value: Any) -> bool:
    try:
        Line2D([], [], linestyle=value)
    except (ValueError, TypeError):
        return False
    return True


def dash(number: int) -> Any:
    """A line style, for when colours are not enough or mean something else."""
    return _DASHES[number % len(_DASHES)]


def ordered_colours(ax: Axes, count: int) -> list[Any]:
    """Colours for ordered values: from dark to light, unless the user has chosen a cycle."""
    cycled = [look["color"] for look in looks(ax, range(count))]
    if not all(isinstance(colour, str) and colour in _COLOURS for colour in cycled):
        return cycled
    return [tuple(each) for each in mpl.colormaps["viridis"](np.linspace(0, 0.78, count))]


def shade(ax: Axes, x: Any, lower: Any, upper: Any, colour: Any) -> None:
    """Shade between two lines where both are known, and leave the limits of the axes alone."""
    x, lower, upper = (np.asarray(each, float) for each in (x, lower, upper))
    known = np.flatnonzero(np.isfinite(lower + upper))
    outlines = [
        np.c_[np.r_[x[run], x[run[::-1]]], np.r_[lower[run], upper[run[::-1]]]]
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        if run.size
    ]
    shading = PolyCollection(outlines, facecolor=colour, alpha=0.17, lw=0, gid="interval")
    ax.add_collection(shading, autolim=False)


def interval_key(level: float, what: str = "interval") -> Patch:
    """The legend's handle for shading."""
    return Patch(color=GREY, alpha=0.22, lw=0, label=literal(f"{100 * level:g}% {what}"))


def apart(spots: int, *coordinates: Floats) -> Bools:
    """Which points of a sequence to keep: both ends, and the last on each spot of a grid."""
    kept = np.zeros(coordinates[0].size, bool)
    kept[[0, -1]] = True
    for values in coordinates:
        spot = (values * (spots / (np.ptp(values) or 1))).astype(np.int64)
        kept[:-1] |= spot[1:] != spot[:-1]
    return kept


def literal(value: object) -> str:
    """A label that matplotlib shows as typed, not as mathematics."""
    label = str(value)
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"([#$%&_{}])", r"\\\1", label)
    return label.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else label


def legend(parent: Any, handles: list[Any], labels: list[str], **keywords: Any) -> Any:
    """A legend of every handle; matplotlib would leave out a label that starts with "_"."""
    drawn = parent.legend(handles, ["x"] * len(handles), frameon=False, **keywords)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)
    return drawn
