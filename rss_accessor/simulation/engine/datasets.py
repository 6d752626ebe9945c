"""Labelled Datasets: their names, attributes and format version."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.version import __version__

FORMAT_VERSION = 1

_BY_ARM = {
    "var": "Variance",
    "greenwood": "Mean Greenwood variance",
    "bias": "Bias",
    "coverage": "Coverage",
    "width": "Mean interval width",
    "unsupported": "Replicates whose follow-up ended earlier",
    "missing": "Replicates with no estimate",
    "no_interval": "Replicates with no interval",
    "no_variance": "Replicates with no variance",
    "no_p_value": "Replicates with no p-value",
    "mean": "Mean estimate",
    "mse": "Mean squared error",
    "estimated_var": "Mean estimated variance",
    "rejection": "Rejection rate",
}
_LONG_NAMES = {
    "k": "Set size k",
    "m": "Cycles m",
    "rho": "Ranking correlation ρ",
    "rank_by": "Ranking variable",
    "censoring": "Censoring",
    "allocation": "Allocation",
    "time": "Time",
    "survival": "Population survival S(t)",
    "hazard_ratio": "Hazard ratio",
    "test": "Log-rank method",
    "re_true": "Relative efficiency (exact)",
    "re_mc": "Relative efficiency (Monte Carlo)",
    "truth": "True value",
    "re_greenwood": "Relative efficiency (Greenwood)",
    "censored_fraction": "Fraction censored",
    "rejection_rate": "Rejection rate",
    "rejection_rate_se": "Standard error of the rejection rate",
    "n": "Units followed",
    "n_screened": "Units screened",
    "n_srs": "Units in a simple random sample",
    "events": "Expected events",
    "power": "Power attained",
    "half_width": "Half-width attained",
} | {
    f"{name}_{arm}": f"{words} ({arm.upper()})"
    for name, words in _BY_ARM.items()
    for arm in ("rss", "srs")
}


def labelled(
    axes: Mapping[str, Sequence[Any]],
    variables: Mapping[str, ArrayLike],
    attributes: Mapping[str, Any],
    survival: Floats | None = None,
) -> xr.Dataset:
    """A Dataset with every variable on all the axes, and `survival` indexed along `time`."""
    dims, shape = tuple(axes), tuple(map(len, axes.values()))
    dataset = xr.Dataset(
        {name: (dims, np.broadcast_to(values, shape).copy()) for name, values in variables.items()},
        coords={
            name: np.array(values, object if isinstance(values[0], str) else None)
            for name, values in axes.items()
        },
        attrs={"format_version": FORMAT_VERSION, "package_version": __version__}
        | {name: _storable(value) for name, value in attributes.items() if value is not None},
    )
    if survival is not None:
        dataset = dataset.assign_coords(survival=("time", survival)).set_xindex("survival")
    for name, variable in dataset.variables.items():
        variable.attrs["long_name"] = long_name(str(name))
    return dataset


def long_name(name: str) -> str:
    """What figures call a variable or a dimension. The user's own dimensions keep their names."""
    if name not in _LONG_NAMES and name.removesuffix("_se") in _LONG_NAMES:
        return f"Standard error of {name.removesuffix('_se')}"
    return _LONG_NAMES.get(name, name)


def load_dataset(path: str | os.PathLike[str], **keywords: Any) -> xr.Dataset:
    """Read a result that `to_netcdf` saved, with `sel(survival=...)` working again.

    Args:
        path: The file.
        **keywords: For `xarray.load_dataset`, such as `engine`.
    """
    dataset = xr.load_dataset(path, **keywords)
    version = dataset.attrs.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{os.fspath(path)!r} has format version {version}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade rss-accessor, or open it with xarray.load_dataset."
        )
    if {"level", "replicates"} <= dataset.attrs.keys():
        dataset.attrs.setdefault("interval_version", 1)  # files from before there was a second
    if "survival" in dataset.coords and dataset["survival"].dims == ("time",):
        return dataset.set_xindex("survival")
    return dataset


def _storable(value: Any) -> Any:
    """NetCDF 3 holds no integer beyond 32 bits, so a larger one is kept as its digits."""
    return str(value) if isinstance(value, int) and value >= 2**31 else value
