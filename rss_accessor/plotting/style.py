"""Colours and text that the plots share."""

from typing import Any

import matplotlib as mpl
import numpy as np

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))


def colour(number: int) -> str:
    """The colour of an unordered category."""
    return _COLOURS[number % len(_COLOURS)]


def dash(number: int) -> Any:
    """A line style, for when colours are used up or mean something else."""
    return _DASHES[number % len(_DASHES)]


def line(number: int) -> dict[str, Any]:
    """The colour and style of an unordered category's line."""
    return {"color": colour(number), "linestyle": dash(number // len(_COLOURS))}


def ordered_colours(count: int) -> Any:
    """Colours for ordered values, from dark to light."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.85, count))


def literal(label: str) -> str:
    """A label that matplotlib shows as typed, not as mathematics."""
    return label.replace("$", r"\$")


def legend(parent: Any, handles: list[Any], **keywords: Any) -> None:
    """A legend of every handle; matplotlib would leave out a label that starts with "_"."""
    drawn = parent.legend(
        handles, ["x"] * len(handles), frameon=False, fontsize="small", **keywords
    )
    for entry, handle in zip(drawn.get_texts(), handles, strict=True):
        entry.set_text(handle.get_label())
