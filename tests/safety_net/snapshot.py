"""Reduce a result to a flat dictionary that can be stored and compared without the package.

A key names a part of the result, such as `.survival` or `.columns`. A value is an array of
numbers, a `str` that must not change, or a list of strings, of which sentences may be reworded.
"""

import os
import re

import numpy as np
import pandas as pd
import xarray as xr

import rss_accessor as rss


def snapshot(result, path=""):
    """The parts of any result that the public interface returns."""
    if hasattr(result, "__dask_graph__") and not isinstance(result, xr.Dataset | xr.DataArray):
        return {f"{path}.lazy": "yes"} | snapshot(result.compute(), path)
    if isinstance(result, pd.DataFrame):
        return _frame(result, path)
    if isinstance(result, pd.Series):
        return {f"{path}.name": repr(result.name)} | _frame(result.to_frame("values"), path)
    if isinstance(result, xr.Dataset):
        return _dataset(result, path)
    if isinstance(result, xr.DataArray):
        return _dataset(result.to_dataset(name="values"), path)
    if isinstance(result, np.ndarray | np.number | int | float):
        kind = f"{type(result).__name__} of {np.asarray(result).dtype}"
        return {f"{path}.type": kind, path: _values(np.asarray(result))}
    if isinstance(result, dict):
        parts = {f"{path}.keys": repr(list(result))}
        for key, each in result.items():
            parts |= snapshot(each, f"{path}[{key}]")
        return parts
    if isinstance(result, list | tuple):
        return snapshot(dict(enumerate(result)), path)
    if type(result).__module__.startswith("matplotlib"):
        return _figure(result, path)
    return {path: [steady(result if isinstance(result, str) else repr(result))]}


def steady(text):
    """Text without what changes from run to run or with every release."""
    text = text.replace(rss.__version__, "<version>").replace(os.getcwd(), "<directory>")
    return re.sub(r"0x[0-9a-f]{6,}", "0x", text)


def _values(values):
    if values.dtype.kind in "biuf":
        return np.array(values)
    return [str(each) for each in values.ravel()]


def _column(column):
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(map(str, column.tolist()))
    if pd.api.types.is_numeric_dtype(column.dtype) and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return _values(column.to_numpy())


def _dtype(dtype):
    if isinstance(dtype, pd.CategoricalDtype):
        return f"category {dtype.categories.tolist()} ordered={dtype.ordered}"
    return str(dtype)


def _frame(frame, path):
    parts = {
        f"{path}.columns": repr(frame.columns.tolist()),
        f"{path}.dtypes": repr([_dtype(each) for each in frame.dtypes]),
        f"{path}.index names": repr(list(frame.index.names)),
    }
    for level in range(frame.index.nlevels):
        parts[f"{path}.index {level}"] = _column(frame.index.get_level_values(level))
    for name, column in frame.items():
        parts[f"{path}[{name}]"] = _column(column)
    return parts | snapshot(dict(frame.attrs), f"{path}.attrs")


def _dataset(dataset, path):
    parts = {
        f"{path}.variables": repr(list(dataset.data_vars)),
        f"{path}.coordinates": repr(sorted(dataset.coords)),
        f"{path}.indexes": repr(sorted(dataset.xindexes)),
    }
    for name, variable in dataset.variables.items():
        parts[f"{path}[{name}].dims"] = f"{variable.dims} of {variable.dtype.kind}"
        parts[f"{path}[{name}]"] = _values(variable.values)
        parts |= snapshot(dict(variable.attrs), f"{path}[{name}].attrs")
    return parts | snapshot(dict(dataset.attrs), f"{path}.attrs")


def _figure(drawn, path):
    """What a figure draws in the data's coordinates, and its words. Layout is left out."""
    from matplotlib import pyplot
    from matplotlib.colors import to_hex

    figure = drawn.figure
    figure.draw_without_rendering()  # the numbers at risk and the notes are made only when drawn
    parts = {f"{path}.type": type(drawn).__name__}
    panels = [ax for ax in figure.axes if _in_data(ax, ax.lines) or _in_data(ax, ax.collections)]
    for number, ax in enumerate(panels):
        panel = f"{path}.panel {number}"
        parts[f"{panel} scales"] = f"{ax.get_xscale()}, {ax.get_yscale()}"
        for index, line in enumerate(_in_data(ax, ax.lines)):
            style = to_hex(line.get_color()), line.get_linestyle(), line.get_drawstyle()
            parts[f"{panel} line {index}"] = np.array(line.get_xydata())
            parts[f"{panel} line {index} style"] = " ".join(style)
        for index, shapes in enumerate(_in_data(ax, ax.collections)):
            points = [each.vertices for each in shapes.get_paths()] + [shapes.get_offsets()]
            parts[f"{panel} shapes {index}"] = np.concatenate([np.array(x) for x in points])
    parts[f"{path}.texts"] = [" | ".join(sorted(_words(figure)))]
    pyplot.close(figure)
    return parts


def _in_data(ax, artists):
    """The artists that are placed by the data, unlike rules and frames."""
    return [
        each
        for each in artists
        if each.get_transform() == ax.transData
        or (hasattr(each, "get_offset_transform") and each.get_offset_transform() == ax.transData)
    ]


def _words(figure):
    """Every text but the numbers on the axes, which depend on the space, with wrapping undone."""
    from matplotlib.axis import Axis
    from matplotlib.text import Text

    found, artists = [], [figure]
    while artists:
        artist = artists.pop()
        if not artist.get_visible():
            continue
        if isinstance(artist, Text):
            found.append(artist.get_text())
        elif isinstance(artist, Axis):
            ticks = artist.get_major_formatter().format_ticks(artist.get_majorticklocs())
            found += [each for each in ticks if re.search(r"^[^$]*[A-Za-z]{2}", each)]
            found.append(artist.get_label_text())
        else:
            artists += artist.get_children()
    return [" ".join(each.split()) for each in found if each.strip()]
