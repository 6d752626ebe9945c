"""Exact efficiency over a grid."""

import numpy as np
import xarray as xr

from rss_accessor.aliases import CensoringRule, Reals, Wholes

from . import grid
from .allocation import Allocations, RankVariances, Rules
from .engine import datasets
from .populations.lifetime import FollowUp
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
    allocation: Rules = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    censoring_rule: CensoringRule = "exact",
) -> xr.Dataset:
    """Compute the large-sample efficiency of the ranked set curve, with no Monte Carlo.

    The arguments are those of `simulate`.

    Returns:
        `re_true, var_rss, var_srs` over `k, rho, censoring, time`. The variances are the limits of
            n Var Ŝ(t), for n units followed. With `allocation`, also `share`, each rank's part of
            the units.

    Examples:
        >>> ds = rss.relative_efficiency(rss.LogNormalAFT(), k=10, rho=0.9, censoring=0)
        >>> round(ds.re_true.sel(survival=0.5).item(), 3)
        1.922
    """
    end = FollowUp.of(follow_up, accrual)
    horizon = grid.Horizon.of(check_population(population), survival, times, end)
    axes = {"k": grid.set_sizes(k)} | grid.model_axes(population, rho, censoring)
    allocations = Allocations.of(allocation, axes["k"])
    axes |= allocations.axis | {"time": horizon.times.tolist()}
    allocations.check_size(axes)
    censors = [population._censoring(each, censoring_rule, end) for each in axes["censoring"]]
    exact = variances(population, axes, censors)

    by_k, shares = [], []
    for each in (RankVariances(exact[size]) for size in axes["k"]):
        shape = each.values.shape
        sizes = np.array([np.broadcast_to(rule.sizes(each), shape) for rule in allocations.rules])
        by_k.append(np.moveaxis(each.asymptotic(sizes), 0, -2))
        shares.append(np.moveaxis(sizes, 0, -3) / shape[-1])
    ranked, srs = np.array(by_k), exact[1][:, :, None, :, 0]
    dataset = datasets.labelled(
        axes,
        {"re_true": srs / ranked, "var_rss": ranked, "var_srs": srs},
        {"population": repr(population), "censoring_rule": censoring_rule} | end.about,
        horizon.survival,
    )
    for name in ("var_rss", "var_srs"):
        dataset[name].attrs["long_name"] += ", times n"
    return allocations.shown(dataset, "share", shares)
