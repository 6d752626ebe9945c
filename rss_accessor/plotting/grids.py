"""One variable of a grid, as small multiples of lines."""

import math
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rss_accessor.errors import InputError

from . import style

_ACROSS = ("k", "rho", "m", "hazard_ratio", "time", "censoring")
_ROLES = (("censoring",), ("time", "hazard_ratio"), ("rho", "rank_by"))
_SYMBOLS = {"rho": "ρ", "hazard_ratio": "hazard ratio"}
_MARKERS = "os^Dv<"
_MOST_PANELS = 64


def draw(values: xr.DataArray, x: str | None, reference: float | None) -> Figure:
    """Draw lines along `x`, with a dashed rule at `reference`."""
    dims = [str(name) for name in values.dims]
    ordered = [name for name in _ACROSS if name in dims] + dims
    x = x or next((name for name in ordered if values.sizes[name] > 1), ordered[0])
    values = values.squeeze([name for name in dims if name != x and values.sizes[name] == 1])
    rest = [str(name) for name in values.dims if name != x]
    row, column, hue = ([name for name in role if name in rest][:1] for role in _ROLES)
    styled = [name for name in rest if name not in row + column + hue]
    if not hue:
        hue, styled = styled[:1], styled[1:]
    rows, columns, hues, styles = (_selections(values, each) for each in (row, column, hue, styled))
    if len(rows) * len(columns) > _MOST_PANELS:
        raise InputError(
            f"The figure would have {len(rows) * len(columns)} panels, and the limit is "
            f"{_MOST_PANELS}. Select a part with .sel(...), or pass x='time'."
        )

    is_text = values[x].dtype.kind not in "iuf"
    values = values if is_text else values.isel({x: values[x].to_numpy().argsort()})
    across = np.arange(values.sizes[x]) if is_text else values[x].to_numpy()
    numeric_hue = bool(hue) and values[hue[0]].dtype.kind in "iuf"
    by_style = [
        {
            "linestyle": style.dash(number),
            "marker": _MARKERS[number % len(_MARKERS)],
            "ms": 3.5,
            "color": "0.25",
        }
        for number in range(len(styles))
    ]
    figure, panels = plt.subplots(
        len(rows),
        len(columns),
        figsize=(max(2.3 * len(columns), 4.2) + 1.6, max(1.9 * len(rows), 2.7) + 0.9),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    colours = (
        style.ordered_colours(len(hues))
        if numeric_hue
        else [look["color"] for look in style.looks(panels[0, 0], range(len(hues)))]
    )
    by_hue = [{"color": colour} for colour in colours]
    for (r, in_row), (c, in_column) in product(enumerate(rows), enumerate(columns)):
        ax = panels[r, c]
        if reference is not None:
            ax.axhline(reference, color="0.45", ls="--", lw=0.8)
        for (h, of_hue), (s, of_style) in product(enumerate(hues), enumerate(styles)):
            line = values.isel(in_row | in_column | of_hue | of_style)
            ax.plot(across, line.to_numpy(), lw=1.3, **by_style[s] | by_hue[h])
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="0.92")
        if r == 0:
            ax.set_title(_caption(values, in_column), fontsize="medium")
        if c == len(columns) - 1 and in_row:
            words = _caption(values, in_row)
            ax.text(1.03, 0.5, words, transform=ax.transAxes, rotation=270, va="center")
    if is_text:
        panels[0, 0].set_xticks(across, [style.literal(str(each)) for each in values[x].values])
    elif across.size <= 10 and x != "time":
        panels[0, 0].set_xticks(across, [f"{each:g}" for each in across])
    figure.supxlabel(values[x].attrs.get("long_name", x), fontsize="medium")
    figure.supylabel(values.attrs.get("long_name", values.name), fontsize="medium")
    fixed = [str(name) for name in values.coords if not values[name].ndim and name != "survival"]
    if fixed:
        figure.suptitle(", ".join(_label(values, name) for name in fixed), fontsize="medium")
    keys: list[Any] = [*zip(hues, by_hue, strict=True), *zip(styles, by_style, strict=True)]
    handles = [
        Line2D([], [], label=_caption(values, chosen), **look) for chosen, look in keys if chosen
    ]
    if handles:
        columns_needed = math.ceil(len(handles) / (5 * figure.get_figheight() - 4))
        style.legend(
            figure,
            handles,
            [str(each.get_label()) for each in handles],
            fontsize="small",
            loc="outside right center",
            ncols=columns_needed,
            handlelength=3,
        )
    return figure


def _selections(values: xr.DataArray, dims: list[str]) -> list[dict[str, Any]]:
    """Every combination of positions along the dimensions; one empty one if there are none."""
    positions = product(*(range(values.sizes[name]) for name in dims))
    return [dict(zip(dims, each, strict=True)) for each in positions]


def _caption(values: xr.DataArray, selection: dict[str, Any]) -> str:
    return ", ".join(_label(values.isel(selection), name) for name in selection)


def _label(values: xr.DataArray, name: str) -> str:
    value = values[name].item()
    if isinstance(value, str):
        return style.literal(value)
    if name == "time" and "survival" in values.coords:
        shown = f"{value:.3g}" if value < 1000 else f"{value:,.0f}"
        return f"t = {shown} (S = {values['survival'].item():.3g})"
    return f"{_SYMBOLS.get(name, name)} = {value:g}"
