"""Exact efficiency over a grid."""

import xarray as xr

from rss_accessor.aliases import (
    CensoringRule,
    Reals,
    Wholes,
)

from . import grid
from .engine import datasets
from .populations.models import Population, check_population
from .populations.theory import variances


def relative_efficiency(
    population: Population,
    *,
    k: Wholes,
    rho: Reals,
    censoring: Reals,
    survival: Reals | None = grid.SURVIVAL_LEVELS,
    times: Reals | None = None,
    censoring_rule: CensoringRule = "exact",
) -> xr.Dataset:
    """Compute the large-sample efficiency of the ranked set curve, with no Monte Carlo.

    The arguments are those of `simulate`.

    Returns:
        `re_true, var_rss, var_srs` over `k, rho, censoring, time`. The variances are the limits of
            n Var Ŝ(t), for n units followed.

    Examples:
        >>> ds = rss.relative_efficiency(rss.LogNormalAFT(), k=10, rho=0.9, censoring=0)
        >>> round(ds.re_true.sel(survival=0.5).item(), 3)
        1.922
    """
    horizon = grid.Horizon.of(check_population(population), survival, times)
    axes = {
        "k": grid.set_sizes(k),
        **grid.model_axes(population, rho, censoring),
        "time": horizon.times.tolist(),
    }
    grid.check_size(axes)
    ranked, srs = variances(population, axes, censoring_rule)
    dataset = datasets.labelled(
        axes,
        {"re_true": srs / ranked, "var_rss": ranked, "var_srs": srs},
        {"population": repr(population), "censoring_rule": censoring_rule},
        horizon.survival,
    )
    for name in ("var_rss", "var_srs"):
        dataset[name].attrs["long_name"] += ", times n"
    return dataset
