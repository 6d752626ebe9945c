"""The results of a simulation over a grid of settings, as panels of lines.

One dimension runs along the horizontal axis. Each other dimension that varies gets a role: the
rows of panels, their columns, the colours or the line styles.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rss_accessor.errors import InputError

from . import page, style
from .captions import Captions

VARIABLE = "variable"
# The dimensions that take each role by default, in order of preference.
_ACROSS = ("k", "rho", "m", "hazard_ratio", "time", "survival", "censoring")
_ROWS, _COLUMNS, _HUES = ("censoring",), ("time", "survival", "hazard_ratio"), ("rho", "rank_by")
_SYMBOLS = {"rho": "ρ", "hazard_ratio": "hazard ratio", "survival": "S"}
_MARKERS = "os^Dv<"
_BARS = {"elinewidth": 0.8, "capsize": 2.5, "capthick": 0.8}
_MOST_PANELS = 64
_Selections = list[dict[str, Any]]


@dataclass(frozen=True)
class Grid:
    """Values with a dimension `VARIABLE`, whose labels are the variables' long names."""

    values: xr.DataArray
    errors: xr.DataArray | None
    """The half-widths of error bars; NaN for none."""
    references: list[float | None]
    """Where each variable has a dashed rule."""
    ylabel: str | None
    """The name of the variables' common scale; None if each needs panels of its own."""


def draw(grid: Grid, x: str | None, color: Any, ax: Any, figsize: page.Size | None) -> Figure:
    """Draw lines along `x`. On a single given Axes, line styles take the place of panels."""
    values, x = _along(grid.values, x)
    errors = None if grid.errors is None else _along(grid.errors, x)[0]
    given = None if ax is None else np.ravel(ax).tolist()
    rows, columns, hues, styles = _roles(values, x, grid, given is not None and len(given) == 1)
    panels = _panels(len(rows), len(columns), grid, given, figsize)
    own_labels = given is not None or panels.size == 1

    is_text = values[x].dtype.kind not in "iuf"
    across = np.arange(values.sizes[x]) if is_text else values[x].to_numpy()
    by_hue, by_style = _looks(panels[0, 0], values, hues, styles, color)
    for (r, in_row), (c, in_column) in product(enumerate(rows), enumerate(columns)):
        each = panels[r, c]
        for reference in {*grid.references} if grid.ylabel else {grid.references[r]}:
            if reference is not None:
                each.axhline(reference, color="0.45", ls="--", lw=0.8)
        for (h, of_hue), (s, of_style) in product(enumerate(hues), enumerate(styles)):
            chosen, look = in_row | in_column | of_hue | of_style, by_style[s] | by_hue[h]
            line = values.isel(chosen).to_numpy().ravel()
            each.plot(across, line, lw=1.3, **look)
            bars = np.nan if errors is None else errors.isel(chosen).to_numpy().ravel()
            if np.isfinite(bars).any():
                each.errorbar(across, line, bars, fmt="none", ecolor=look["color"], **_BARS)
        each.spines[["top", "right"]].set_visible(False)
        each.grid(axis="y", color="0.92")
        if is_text:
            each.set_xticks(across, [style.literal(word) for word in values[x].values])
        elif across.size <= 10 and x != "time":
            each.set_xticks(across, [f"{tick:.3g}" if tick < 1 else f"{tick:g}" for tick in across])
        if given is not None:
            titled = in_column | (in_row if grid.ylabel else {})
            each.set_title(_caption(values, titled), fontsize="medium")
        elif r == 0:
            each.set_title(_caption(values, in_column), fontsize="medium")
        if given is None and c == len(columns) - 1 and in_row and grid.ylabel:
            words = _caption(values, in_row)
            each.text(1.03, 0.5, words, transform=each.transAxes, rotation=270, va="center")
        if c == 0 and (own_labels or not grid.ylabel):
            ylabel = grid.ylabel or _caption(values, in_row)
            each.set_ylabel(
                page.wrapped(ylabel, page.font_size("medium"), 0.75 * page.room(each)[1])
            )

    keys = [*zip(hues, by_hue, strict=True), *zip(styles, by_style, strict=True)]
    handles = [Line2D([], [], label=_caption(values, at), **look) for at, look in keys if at]
    if errors is not None:
        bar: style.Look = {"marker": "|", "ms": 9, "ls": "", "color": "0.25"}
        handles.append(Line2D([], [], label=style.literal("95% Monte Carlo limits"), **bar))
    _label_figure(panels, values, x, grid.ylabel, handles, own_labels)
    if figsize is None and not own_labels and handles:
        figure, size = panels[0, 0].figure, page.font_size("small")
        legend = max(page.width(str(each.get_label()), size) for each in handles) + 5 * size
        figure.set_figwidth(figure.get_figwidth() + max(legend / 72 - 1.1, 0))
    return panels[0, 0].figure.figure


def _along(values: xr.DataArray, x: str | None) -> tuple[xr.DataArray, str]:
    """Choose the dimension `x`, sort the values along it, and drop other dimensions of length 1."""
    dims = [str(name) for name in values.dims if name != VARIABLE]
    ordered = [name for name in _ACROSS if name in dims] + dims
    x = x or next((name for name in ordered if values.sizes[name] > 1), ordered[0])
    values = values.squeeze([name for name in dims if name != x and values.sizes[name] == 1])
    if values[x].dtype.kind in "iuf":
        values = values.isel({x: values[x].to_numpy().argsort()})
    return values, x


def _roles(values: xr.DataArray, x: str, grid: Grid, one_panel: bool) -> list[_Selections]:
    """The selections that make the rows, the columns, the colours and the line styles."""
    rest = [str(name) for name in values.dims if name != x and values.sizes[name] > 1]
    roles = ((VARIABLE,) if grid.ylabel is None else _ROWS), _COLUMNS, _HUES
    row, column, hue = ([name for name in role if name in rest][:1] for role in roles)
    if one_panel and grid.ylabel is not None:
        row, column = [], []
    styled = [name for name in rest if name not in row + column + hue]
    if not hue:
        hue, styled = styled[:1], styled[1:]
    found = [_selections(values, each) for each in (row, column, hue, styled)]
    if one_panel and len(found[-1]) > len(_MARKERS):
        raise InputError(
            f"One Axes would need {len(found[-1])} line styles, for {styled}, and there are "
            f"{len(_MARKERS)}. Select a part with .sel(...), or give an Axes for each panel."
        )
    return found


def _panels(
    rows: int, columns: int, grid: Grid, given: list[Any] | None, figsize: page.Size | None
) -> Any:
    """The Axes as an array of rows × columns: the user's, or those of a new figure."""
    if rows * columns > _MOST_PANELS:
        raise InputError(
            f"The figure would have {rows * columns} panels, and the limit is "
            f"{_MOST_PANELS}. Select a part with .sel(...), or pass x='time'."
        )
    if given is None:
        natural = max(2.3 * columns, 4.2) + 1.6, max(1.9 * rows, 2.7) + 0.9
        return plt.subplots(
            rows,
            columns,
            figsize=page.inches(figsize) or natural,
            sharex=True,
            sharey=True if grid.ylabel else "row",
            squeeze=False,
            layout="constrained",
        )[1]
    if len(given) != rows * columns:
        raise InputError(
            f"ax must hold an Axes for each of the {rows} × {columns} panels; got {len(given)}."
        )
    return np.reshape([page.axes(each, figsize) for each in given], (rows, columns))


def _looks(
    ax: Axes, values: xr.DataArray, hues: _Selections, styles: _Selections, color: Any
) -> tuple[list[style.Look], list[style.Look]]:
    """The look of each colour's lines, and of each line style."""

    def marked(number: int) -> style.Look:
        marker = _MARKERS[number % len(_MARKERS)]
        return {"linestyle": style.dash(number), "marker": marker, "ms": 3.5}

    is_ordered = any(values[name].dtype.kind in "iuf" for name in hues[0])
    if is_ordered:
        by_hue = [{"color": colour} for colour in style.ordered_colours(ax, len(hues))]
    else:  # where line styles mean nothing else, they tell the colours apart in grey print
        by_hue = [
            {"color": look["color"]} | (marked(number) if len(styles) == 1 else {})
            for number, look in enumerate(style.looks(ax, range(len(hues))))
        ]
    if color is not None:
        names = [", ".join(str(values[x][at].item()) for x, at in each.items()) for each in hues]
        spare = len(styles) == 1  # then lines of one colour can differ in their dashes
        plain = [{"linestyle": "-"} | look for look in by_hue]
        chosen = style.restyled(plain, names, color, None)
        by_hue = chosen if spare else [{"color": look["color"]} for look in chosen]
    return by_hue, [marked(number) | {"color": "0.25"} for number in range(len(styles))]


def _label_figure(
    panels: Any, values: xr.DataArray, x: str, ylabel: str | None, handles: list[Any], own: bool
) -> None:
    """Name the axes, the lines and the fixed settings: on the Axes themselves, if `own`."""
    figure, xlabel = panels[0, 0].figure, style.literal(values[x].attrs.get("long_name", x))
    fixed = [str(name) for name in values.coords if not values[name].ndim]
    settings = [_label(values, name) for name in fixed if name != "survival" or "time" not in fixed]
    for each in panels[-1]:
        each.set_xlabel(page.wrapped(xlabel, page.font_size("medium"), 0.8 * page.room(each)[0]))
    if own:
        heading = "" if panels.size > 1 else ", ".join(settings).replace(r"\$", "$")
        Captions.of(panels[0, 0]).add(handles, [], "", [], title=heading).arrange()
        return
    if ylabel:
        figure.supylabel(ylabel, fontsize="medium")
    if settings:
        figure.suptitle(", ".join(settings), fontsize="medium")
    if handles:
        style.legend(
            figure,
            handles,
            [each.get_label() for each in handles],
            loc="outside right center",
            ncols=math.ceil(len(handles) / max(5 * figure.get_figheight() - 4, 1)),
            handlelength=3,
            fontsize="small",
        )


def _selections(values: xr.DataArray, dims: list[str]) -> _Selections:
    """Every combination of positions along the dimensions; one empty one if there are none."""
    positions = product(*(range(values.sizes[name]) for name in dims))
    return [dict(zip(dims, each, strict=True)) for each in positions]


def _caption(values: xr.DataArray, selection: dict[str, Any]) -> str:
    return ", ".join(_label(values.isel(selection), name) for name in selection)


def _label(values: xr.DataArray, name: str) -> str:
    """A coordinate's one value in words, such as "ρ = 0.9"."""
    value = values[name].item()
    if isinstance(value, str):
        return style.literal(value)
    if name == "time" and "survival" in values.coords and not values["survival"].ndim:
        shown = f"{value:.3g}" if value < 1000 else f"{value:,.0f}"
        return f"t = {shown} (S = {values['survival'].item():.3g})"
    return f"{_SYMBOLS.get(name, name)} = {value:.4g}" if value < 1000 else f"{name} = {value:,g}"
