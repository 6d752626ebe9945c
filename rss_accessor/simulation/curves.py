"""Monte Carlo grids of the survival curve in a model population."""

from collections.abc import Mapping
from typing import Any, Literal

import xarray as xr

from rss_accessor.aliases import (
    CensoringRule,
    Estimator,
    File,
    Reals,
    RunSeed,
    Variance,
    Wholes,
    Workers,
)
from rss_accessor.core.arguments import choice
from rss_accessor.errors import InputError

from . import grid
from .allocation import Allocations, RankVariances, Rules
from .candidate_source import AnyPopulation, CandidateSource
from .comparison import SampleAnalysis, compare
from .custom_curves import simulate_custom
from .engine.run import Run
from .expected_width import ExpectedInterval
from .populations import theory
from .populations.custom import CustomPopulation
from .populations.lifetime import FollowUp
from .populations.models import LogNormalAFT, Population, Weibull, check_population
from .sources import ModelSource

_PAPER_RHO = (0.1, 0.3, 0.5, 0.7, 0.9)
_PAPER: dict[str, tuple[Population, dict[str, Any]]] = {
    "aft": (
        LogNormalAFT(),
        {"k": (2, 4, 6, 8, 10), "censoring": (0, 0.1, 0.3, 0.5), "replicates": 10_000},
    ),
    "weibull": (Weibull(), {"k": (4, 6, 8, 10), "censoring": (0, 0.1), "replicates": 1000}),
}


def simulate(
    population: AnyPopulation,
    *,
    k: Wholes,
    m: Wholes,
    rho: Reals | None = None,
    censoring: Reals | None = None,
    parameters: Mapping[str, Any] | None = None,
    survival: Reals | None = grid.SURVIVAL_LEVELS,
    times: Reals | None = None,
    allocation: Rules = None,
    follow_up: float | None = None,
    accrual: float | None = None,
    estimator: Estimator | None = None,
    variance: Variance = "greenwood",
    replicates: int = 10_000,
    censoring_rule: CensoringRule = "exact",
    level: float = 0.95,
    seed: RunSeed = None,
    executor: Workers = None,
    checkpoint: File | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate ranked set samples beside simple random ones of the same size, over a grid.

    Each grid argument is one value or several, and keeps its dimension either way.

    Args:
        population: A `LogNormalAFT`, `Weibull`, `DellClutter` or `CustomPopulation`.
        k: Set sizes.
        m: Numbers of cycles, 2 or more. With `allocation`, the mean number of units a rank.
        rho: Qualities of the ranking, from 0 to 1.
        censoring: Fractions censored, below 1, if the study never closed.
        parameters: For a custom population, further dimensions as `{name: values}`. It needs rho
            and censoring only if its function names them.
        survival: The levels of the population's curve at which to read the estimates.
        times: The times at which to read them, in place of `survival`.
        allocation: `"balanced"`, `"optimal"` (Neyman's for each cell, at its own time), a share for
            each rank such as `[3, 2, 1]`, or a list of these. The result then has the dimension
            `allocation`, and `m_rank`, the units of each rank.
        follow_up: The time at which the study closes, and censors every unit still at risk.
        accrual: Units enter uniformly over this first part of the study, so each is followed for
            at most `follow_up` less its time of entry.
        estimator: As in `df.rss.kaplan_meier`.
        variance: As in `df.rss.kaplan_meier`. The `greenwood` variables are then means of it.
            One seed gives the same samples for every estimator and variance, so they can be
            compared in pairs. Only the defaults are fast.
        replicates: The samples for each cell.
        censoring_rule: `"exact"` censors the fraction asked for. `"nominal"` uses the paper's rate
            −log(1 − p) / E X, which censors fewer.
        level: The level of the intervals whose coverage is reported.
        seed: A whole number. If None, the one that is drawn is kept in the attributes.
        executor: A `concurrent.futures` executor or a `dask.distributed.Client`; by default,
            threads on all cores.
        checkpoint: A file in which finished work is kept, and from which a rerun resumes.
        progress: Whether to show a bar; by default on long runs in terminals and notebooks.

    Returns:
        `re_true, re_mc, re_mc_se, re_greenwood, censored_fraction`, and `var, greenwood, bias,
            coverage, width, unsupported` with the suffixes `_rss` and `_srs`, over `k, m, rho,
            censoring, time`. `unsupported` counts the replicates whose follow-up ended before the
            time. Their curves are carried flat in the variances and the bias; they have no
            interval, and are left out of `coverage` and `width`. The intervals are those of
            `df.rss(check_dropout=False)`. A custom population has no `re_true`, and adds the bias's
            standard error and, if its curve is estimated, `truth_se`. If its curve differs between
            cells, the dimension is `survival` or `time`, whichever was asked for.

    Examples:
        >>> ds = rss.simulate(rss.Weibull(), k=[2, 6], m=20, rho=0.9, censoring=0, replicates=100)
        >>> dict(ds.sel(survival=0.5).sizes)
        {'k': 2, 'm': 1, 'rho': 1, 'censoring': 1}
    """
    end = FollowUp.of(follow_up, accrual)
    axes, analysis = grid.design_axes(k, m), SampleAnalysis.of(estimator, variance, level)
    allocations = Allocations.of(allocation, axes["k"], min(axes["m"]))
    run = Run(replicates, seed, executor, checkpoint, progress)
    if isinstance(population, CustomPopulation):
        source = CandidateSource.of(population, rho, censoring, parameters, censoring_rule, end)
        return simulate_custom(
            population, source, axes, allocations, survival, times, analysis, run
        )
    horizon = grid.Horizon.of(check_population(population), survival, times, end)
    if parameters:
        raise InputError(
            f"{population!r} takes no parameters. Write it as a rss.CustomPopulation, whose "
            "function is given them."
        )
    axes |= grid.model_axes(population, rho, censoring)
    asked = (
        {"survival": horizon.survival.tolist()}
        if times is None
        else {"times": horizon.times.tolist()}
    )
    settings = axes | asked | population._fingerprint()
    axes |= allocations.axis | {"time": horizon.times.tolist()}
    allocations.check_size(axes)
    censors = [population._censoring(each, censoring_rule, end) for each in axes["censoring"]]

    exact = theory.variances(population, axes, censors, analysis.method.pooled, run.progress)
    interval = ExpectedInterval.of_model(population._lifetime, censors, horizon.times)
    return compare(
        ModelSource(population, axes["rho"], censors),
        axes,
        allocations,
        horizon,
        horizon.survival,
        {size: RankVariances(values, interval=interval) for size, values in exact.items()},
        analysis,
        run,
        {"population": repr(population), "censoring_rule": censoring_rule} | end.about,
        settings,
    )


def paper_grid(
    study: Literal["aft", "weibull"],
    replicates: int | None = None,
    seed: RunSeed = None,
    **keywords: Any,
) -> xr.Dataset:
    """Run one of the two simulation studies of Awan and Chappell.

    Both have m 20 and 50, rho 0.1 to 0.9 by 0.2, and the nominal censoring rule.

    Args:
        study: `"aft"` (k 2 to 10 by 2; censoring 0, 0.1, 0.3, 0.5; 10,000 replicates) or
            `"weibull"` (exponential lifetimes; k 4 to 10 by 2; censoring 0, 0.1; 1,000 replicates).
        replicates: In place of the paper's number.
        seed: As in `simulate`.
        **keywords: For `simulate`, such as `executor`, or an axis or a `population` in place of the
            paper's. A custom population gets those of the paper's axes that it names.
    """
    population, paper = _PAPER[choice("study", study, _PAPER)]
    population = keywords.pop("population", population)
    arguments: dict[str, Any] = paper | {"m": (20, 50), "rho": _PAPER_RHO}
    if isinstance(population, CustomPopulation):
        arguments |= {x: None for x in ("rho", "censoring") if not population._candidates.takes(x)}
    else:
        arguments["censoring_rule"] = "nominal"
    arguments |= keywords
    if replicates is not None:
        arguments["replicates"] = replicates
    return simulate(population, seed=seed, **arguments)
