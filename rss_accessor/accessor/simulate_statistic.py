"""`simulate_statistic`: the simulation engine, with an accessor for the user's own statistic."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rss_accessor.aliases import CensoringRule, File, Reals, RunSeed, Wholes, Workers
from rss_accessor.core.arguments import number
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocations, Rules
from rss_accessor.simulation.candidate_source import AnyPopulation, CandidateSource
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.models import Population
from rss_accessor.simulation.sources import ModelSource
from rss_accessor.simulation.statistic.study import Analysis, simulate_own
from rss_accessor.simulation.statistic.tables import TableReader
from rss_accessor.simulation.statistic.truth import is_number
from rss_accessor.simulation.user_functions import UserFunction

from .frame import FrameAccessor


def simulate_statistic(
    population: AnyPopulation | Mapping[Any, AnyPopulation],
    statistic: Callable[..., pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike],
    *,
    truth: float | xr.DataArray | Callable[..., Any] | None = None,
    k: Wholes,
    m: Wholes,
    rho: Reals | None = None,
    censoring: Reals | None = None,
    parameters: Mapping[str, Any] | None = None,
    design: Callable[..., pd.DataFrame] | None = None,
    estimate: str | None = None,
    dims: str | Iterable[str] = (),
    alpha: float = 0.05,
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
    """Find the bias, variance, efficiency, coverage and power of any statistic, over a grid.

    The arguments not listed here are those of `simulate`, and a call that both accept draws the
    same samples in both from one seed. `allocation` cannot be `"optimal"`.

    Args:
        population: As in `simulate`, or a dict such as `{"control": a, "treated": b}`. A replicate
            then has a sample from each, told apart by `group`, and the first is the reference.
        statistic: A function of one accessor, which holds a block of samples and is grouped by
            `replicate`. It returns a DataFrame or dict with the estimate of each replicate, such as
            any table of `df.rss`. The columns `lower` and `upper`, `variance` or `std_error`, and
            `p_value` are used if they are there, and a test needs no estimate. The function also
            gets simple random samples, in which every unit has rank 1. Further arguments may name
            `parameters`, or, if they have no default, `k`, `m`, `rho`, `censoring` and `rng`. The
            package gives no warnings inside it.
        truth: What it estimates. This is a number, a DataArray over some of the dimensions, or a
            function that names some and is called with one value of each. `population.survival`,
            `.rml` and `.quantile` are such functions. None leaves out bias and coverage.
        parameters: Further dimensions, as `{name: values}`. The custom population, the design and
            the statistic are each given those that they name.
        design: In place of plain ranked sets, a function `design(candidates, rng, k, m,
            replicates)`, in which `candidates(n)` draws a frame of n units. It returns the rows
            that are followed, with `replicate` from 0, `rank` from 1, and perhaps a sampling
            `weight`. Each simple random sample has as many units as the design's.
        estimate: The column that holds the estimate; `"estimate"` by default. For a ratio or its
            `coef`, the limits and the standard error are moved to the scale of the one named.
        dims: The columns of the statistic's table that become dimensions, such as `"time"`.
        alpha: A p-value of this or less rejects.

    Returns:
        `re_mc`, and `mean, var, bias, mse, coverage, width, estimated_var, rejection` with the
            suffixes `_rss` and `_srs`, as far as the statistic's columns and `truth` allow. Each
            has its Monte Carlo standard error, with the further suffix `_se`. `missing`,
            `no_interval`, `no_variance` and `no_p_value` count the replicates that lack a result,
            and which its measures leave out. The dimensions are `k, m, rho, censoring`, the
            parameters and `dims`.

    Examples:
        >>> model, design = rss.Weibull(), {"k": 4, "m": 20, "rho": 0.9, "censoring": 0}
        >>> ds = rss.simulate_statistic(
        ...     model, lambda samples: samples.rml([0.5, 1]), estimate="rml", dims="tau",
        ...     truth=model.rml, **design, replicates=500, seed=1,
        ... )
        >>> bool(abs(ds.bias_rss.sel(tau=1)) < 0.005)
        True
    """
    function = UserFunction.of(statistic, "statistic", "samples")
    end = FollowUp.of(follow_up, accrual)
    source = CandidateSource.of(
        population, rho, censoring, parameters, censoring_rule, end, design, function
    )
    axes = grid.design_axes(k, m) | source.axes
    if design is not None and allocation is not None:
        raise InputError("Give design or allocation, not both: a design chooses its own units.")
    allocations = Allocations.of(allocation, axes["k"], min(axes["m"]))
    counts = allocations.fixed_counts(axes["k"], axes["m"])
    truth = number("truth", truth) if is_number(truth) else truth
    alpha, run = number("alpha", alpha, 0, 1), Run(replicates, seed, executor, checkpoint, progress)
    taken = [*axes, "replicate", "allocation", *(["rank"] if allocations.given else [])]
    if not (estimate is None or isinstance(estimate, str)):
        raise InputError(f"estimate must be the name of one column; got {estimate!r}.")
    read = TableReader(estimate, grid.table_dims(dims, taken))

    # An argument keeps its default, as in `lambda samples, k=k: ...`, unless it is a parameter.
    named = [x for x in function.named if x in function.required or x in (parameters or {})]
    function = replace(function, named=tuple(named))
    direct = None  # it shares random samples over rho, and knows no design or parameters
    if isinstance(population, Population) and not (design or parameters or "rho" in named):
        censors = [population._censoring(x, censoring_rule, end) for x in axes["censoring"]]
        direct = ModelSource(population, axes["rho"], censors)
    analysis = Analysis(source, direct, counts, _by_replicate, function, read)
    return simulate_own(analysis, axes, allocations, truth, alpha, run)


def _by_replicate(rows: pd.DataFrame, within: list[str], weight: str | None) -> FrameAccessor:
    """The accessor that a statistic receives: each replicate is a sample and a subgroup."""
    samples = FrameAccessor(rows)(sampled_within=within).groupby("replicate")
    return samples(weight=weight) if weight else samples
