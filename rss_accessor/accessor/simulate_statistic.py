"""`simulate_statistic`: the simulation engine, with an accessor for the user's own statistic."""

from collections.abc import Callable, Mapping

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rss_accessor.aliases import CensoringRule, File, Reals, RunSeed, Wholes, Workers
from rss_accessor.core.arguments import number
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocations, Rules
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population, check_population
from rss_accessor.simulation.sources import ModelSource
from rss_accessor.simulation.statistic import simulate_own

from .frame import FrameAccessor


def simulate_statistic(
    population: Population,
    statistic: Callable[[FrameAccessor], pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike],
    *,
    truth: float,
    k: Wholes,
    m: Wholes,
    rho: Reals,
    censoring: Reals,
    allocation: Rules = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    replicates: int = 10_000,
    censoring_rule: CensoringRule = "exact",
    seed: RunSeed = None,
    executor: Workers = None,
    checkpoint: File | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the bias, variance, efficiency and coverage of any statistic, over a grid.

    The arguments not listed here are those of `simulate`, which draws the same samples from the
    same seed. `allocation` cannot be `"optimal"`.

    Args:
        statistic: A function of one accessor, which holds a block of samples and is grouped by
            `replicate`. It returns a DataFrame or dict with `estimate`, and optionally `lower` and
            `upper`, for each replicate. It also gets simple random samples, in which every unit
            has rank 1. The package gives no warnings inside it.
        truth: What it estimates, such as `population.rml(2)`.

    Returns:
        `re_mc, re_mc_se`, and `var, bias, missing` with the suffixes `_rss` and `_srs`, over `k, m,
            rho, censoring`; with limits, also `coverage, width, no_interval`. `missing` counts the
            replicates with no finite estimate, and `no_interval` those with a limit of NaN. They
            are left out of the moments, and of `coverage` and `width`.

    Examples:
        >>> def mean_life(samples):
        ...     return samples.rml(1).rename(columns={"rml": "estimate"})
        >>> model, design = rss.Weibull(), {"k": 4, "m": 20, "rho": 0.9, "censoring": 0}
        >>> ds = rss.simulate_statistic(model, mean_life, truth=model.rml(1), **design, seed=1)
        >>> abs(ds.bias_rss.item()) < 0.002
        True
    """
    axes = grid.design_axes(k, m) | grid.model_axes(check_population(population), rho, censoring)
    allocations = Allocations.of(allocation, axes["k"], min(axes["m"]))
    end, truth = FollowUp.of(follow_up, accrual), number("truth", truth)
    run = Run(replicates, seed, executor, checkpoint, progress)
    censors = [population._censoring(each, censoring_rule, end) for each in axes["censoring"]]
    about = {"population": repr(population), "censoring_rule": censoring_rule, "truth": truth}
    source = ModelSource(population, axes["rho"], censors)
    return simulate_own(
        source, axes, allocations, _by_replicate, statistic, truth, run, about | end.about
    )


def _by_replicate(units: pd.DataFrame) -> FrameAccessor:
    """The accessor that a statistic receives: each replicate is a sample and a subgroup."""
    return FrameAccessor(units)(sampled_within="replicate").groupby("replicate")
