"""The argument `truth`, as an array over the grid and the rows of the statistic's table."""

from collections.abc import Mapping
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.simulation.populations.custom import CustomPopulation
from rss_accessor.simulation.user_functions import Setting, UserFunction, in_cell

from .tables import Row

_ARGUMENT_OF = {"survival": "time", "rml": "tau", "quantile": "q"}
"""The dimension that each true value of a population is a function of."""


def is_number(truth: Any) -> bool:
    """Whether the truth is one number for the whole grid."""
    return isinstance(truth, Real) or getattr(truth, "ndim", None) == 0


def truth_on(
    truth: Any, axes: Mapping[str, list[Any]], dims: tuple[str, ...], rows: list[Row]
) -> tuple[Floats, Floats]:
    """The true values and their standard errors (the axes × rows).

    With no truth the values are NaN. The error is 0, unless the truth is a custom population's own
    estimated curve.
    """
    shape = (*map(len, axes.values()), len(rows))
    if truth is None or is_number(truth):
        return np.full(shape, np.nan if truth is None else truth), np.zeros(shape)
    if isinstance(truth, xr.DataArray):
        names, value_at = _from_array(truth, [*axes, *dims])
    elif isinstance(getattr(truth, "__self__", None), CustomPopulation):
        names, value_at = _from_population(truth, [*axes], dims)
    elif callable(truth):
        names, value_at = _from_function(truth, [*axes, *dims])
    else:
        raise InputError(
            "truth must be a number, a DataArray, a function of the dimensions that it names, or "
            f"None; got a {type(truth).__name__}."
        )
    # An axis that the truth does not depend on is evaluated once, and broadcast.
    used = {name: values if name in names else values[:1] for name, values in axes.items()}
    known: dict[tuple[Any, ...], tuple[float, float]] = {}
    found = []
    for *cell, row in product(*used.values(), rows):
        setting = dict(zip([*axes, *dims], [*cell, *row], strict=True))
        key = tuple(setting[name] for name in names)
        if key not in known:
            with in_cell(named := dict(zip(names, key, strict=True))):
                known[key] = value_at(named)
        found.append(known[key])
    values, errors = np.array(found).T.reshape(2, *map(len, used.values()), len(rows))
    return np.broadcast_to(values, shape), np.broadcast_to(errors, shape)


def _check_names(names: Any, available: list[str]) -> None:
    if unknown := [name for name in names if name not in available]:
        raise InputError(
            f"truth depends on `{unknown[0]}`, which is not among the dimensions {available}. "
            "If it is a column of the statistic's table, name it in dims=."
        )


def _checked(value: Any) -> float:
    values = np.ravel(value)
    if values.size != 1 or values.dtype.kind not in "iuf" or np.isinf(values[0]):
        raise InputError(
            f"truth must be a finite number in each cell, or NaN where there is none; got {value}."
        )
    return float(values[0])


def _from_function(truth: Any, available: list[str]) -> tuple[list[str], Any]:
    function = UserFunction.of(truth, "truth")
    # A population's `survival` calls the time `t`.
    dim_of = {x: "time" if x == "t" and x not in available else x for x in function.named}
    _check_names([dim_of[name] for name in function.required], available)

    def value_at(setting: Setting) -> tuple[float, float]:
        given = {name: setting[dim] for name, dim in dim_of.items() if dim in setting}
        return _checked(function(setting=given)), 0.0

    return [dim for dim in dim_of.values() if dim in available], value_at


def _from_array(truth: xr.DataArray, available: list[str]) -> tuple[list[str], Any]:
    names = [str(name) for name in truth.dims]
    _check_names(names, available)

    def value_at(setting: Setting) -> tuple[float, float]:
        places = {}
        for name, label in setting.items():
            labels = truth.indexes[name].to_numpy() if name in truth.indexes else np.array([])
            is_decimal = labels.dtype.kind == "f" and not isinstance(label, str)
            same = np.isclose(labels, label, rtol=1e-11, atol=0) if is_decimal else labels == label
            if same.sum() != 1:
                raise InputError(
                    f"truth must have the coordinate {name}={label!r} once; it has {labels}."
                )
            places[name] = same.argmax()
        return _checked(truth.isel(places).item()), 0.0

    return names, value_at


def _from_population(method: Any, axes: list[str], dims: tuple[str, ...]) -> tuple[list[str], Any]:
    """A custom population's `survival`, `rml` or `quantile`, with one large draw for a setting."""
    population, argument = method.__self__, _ARGUMENT_OF.get(method.__name__, method.__name__)
    _check_names([argument], [*axes, *dims])
    functions = [each for each in (population._candidates, population._survival) if each]
    own = [name for name in axes if name not in ("k", "m", "allocation", argument)]
    own = [name for name in own if any(each.takes(name) for each in functions)]
    curves: dict[tuple[Any, ...], Any] = {}

    def value_at(setting: Setting) -> tuple[float, float]:
        key = tuple(setting[name] for name in own)
        if key not in curves:
            curves.clear()  # the settings come one after another, and a drawn curve is large
            curves[key] = population._curve(dict(zip(own, key, strict=True)))
        at = np.array([number(argument, setting[argument], 0, ends="[)")])
        value, error = getattr(curves[key], method.__name__)(at)
        return _checked(value), float(error[0])

    return [*own, argument], value_at
