"""The public functions, methods and keywords of whichever `rss_accessor` is imported."""

import inspect

import pandas as pd
import xarray as xr

import rss_accessor as rss


def _owners():
    """The classes that have public methods, by the names that the report gives them."""
    exported = {name: getattr(rss, name) for name in rss.__all__}
    owners = {
        name: each
        for name, each in exported.items()
        if isinstance(each, type) and not issubclass(each, Exception)
    }
    return owners | {"df.rss": type(pd.DataFrame().rss), "ds.rss": type(xr.Dataset().rss)}


def _functions():
    """The public functions, and the classes that users construct, by name."""
    fitted = ("AftModel", "CoxModel", "FineGrayModel", "RiskScore")
    found = {f"rss.{name}": getattr(rss, name) for name in rss.__all__ if name not in fitted}
    found |= {f"rss.datasets.{name}": getattr(rss.datasets, name) for name in rss.datasets.__all__}
    return {
        name: each
        for name, each in found.items()
        if callable(each) and not (isinstance(each, type) and issubclass(each, Exception))
    }


OWNERS, FUNCTIONS = _owners(), _functions()


def whole_surface():
    """Every public callable as `name`, and each of its arguments as `name(argument)`."""
    callables = dict(FUNCTIONS)
    for owner_name, owner in OWNERS.items():
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if name == "__call__" or not name.startswith("_"):
                callables[f"{owner_name}.{name}"] = method
    surface = set(callables)
    for name, each in callables.items():
        for argument in inspect.signature(each).parameters.values():
            named = argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
            if named and argument.name != "self" and not argument.name.startswith("_"):
                surface.add(f"{name}({argument.name})")
    return surface


def public_name(function):
    """The name of a callable in `whole_surface`, or None if it is not the package's."""
    for name, each in FUNCTIONS.items():
        if function is each:
            return name
    if inspect.ismethod(function):
        instance, method = function.__self__, function.__name__
    else:
        instance, method = function, "__call__"
    # The Dask accessor counts as `df.rss`, whose methods it shares.
    matches = [name for name, owner in OWNERS.items() if isinstance(instance, owner)]
    if type(instance).__name__ in matches:
        return f"{type(instance).__name__}.{method}"
    if matches:
        return f"{matches[0]}.{method}"
    if type(instance).__module__.startswith("rss_accessor") and hasattr(instance, "kaplan_meier"):
        return f"df.rss.{method}"
    return None


def used_by(name, function, args, keywords):
    """The entries of `whole_surface` that one call uses."""
    positional = list(inspect.signature(function).parameters)[: len(args)]
    return {name, *(f"{name}({argument})" for argument in [*positional, *keywords])}
