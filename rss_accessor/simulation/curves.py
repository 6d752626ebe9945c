"""Monte Carlo grids of the survival curve in a model population."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from rss_accessor.aliases import (
    CensoringRule,
    File,
    Reals,
    RunSeed,
    Wholes,
    Workers,
)
from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.arrays.basics import Floats, blocks
from rss_accessor.core.variance.intervals import critical_value
from rss_accessor.simulation.engine.kernel import Batch, Keys, encode, padded
from rss_accessor.simulation.engine.run import Block, Run
from rss_accessor.simulation.populations.lifetime import Censoring
from rss_accessor.simulation.populations.models import (
    LogNormalAFT,
    Population,
    Weibull,
    check_population,
)

from . import grid
from .engine import datasets, moments
from .populations import theory

_PAPER_RHO = (0.1, 0.3, 0.5, 0.7, 0.9)
_PAPER: dict[str, tuple[Population, dict[str, Any]]] = {
    "aft": (
        LogNormalAFT(),
        {"k": (2, 4, 6, 8, 10), "censoring": (0, 0.1, 0.3, 0.5), "replicates": 10_000},
    ),
    "weibull": (Weibull(), {"k": (4, 6, 8, 10), "censoring": (0, 0.1), "replicates": 1000}),
}


@dataclass(frozen=True)
class ModelSource:
    """Samples over rho × censoring. One set of draws serves them all, which smooths the curves."""

    population: Population
    rho: list[float]
    censors: list[Censoring]

    @property
    def scenarios(self) -> tuple[int, ...]:
        return len(self.rho), len(self.censors)

    def batches(self, block: Block) -> Iterator[tuple[tuple[Any, ...], Batch]]:
        k, m, lifetime = block.k, block.m, self.population._lifetime
        rng = block.stream(moments.SRS)
        lives = padded(encode(lifetime.draw(rng, (1, block.replicates, k * m)), False))
        for level, ends in self._ends(rng.standard_exponential((1, block.replicates, k * m))):
            yield (slice(None), level, moments.SRS), Batch.sorting(np.minimum(lives, ends), k * m)

        rng = block.stream(moments.RSS)
        lifetimes = self.population._ranking(lifetime).draw(rng, k, block.replicates, m)
        exponential = rng.standard_exponential((k, block.replicates, m))
        for some in blocks(len(self.rho), 8):  # a few at a time bounds the memory
            ranked = [padded(encode(lifetimes(rho), False)) for rho in self.rho[some]]
            for level, ends in self._ends(exponential):
                for place, lives in enumerate(ranked, some.start):
                    yield (place, level, moments.RSS), Batch.sorting(np.minimum(lives, ends), m)

    def _ends(self, exponential: Floats) -> Iterator[tuple[int, Keys]]:
        for level, censor in enumerate(self.censors):
            yield level, padded(encode(censor.times(exponential), True))


def simulate(
    population: Population,
    *,
    k: Wholes,
    m: Wholes,
    rho: Reals,
    censoring: Reals,
    survival: Reals | None = grid.SURVIVAL_LEVELS,
    times: Reals | None = None,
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
        population: A `LogNormalAFT`, `Weibull` or `DellClutter`.
        k: Set sizes.
        m: Numbers of cycles, 2 or more.
        rho: Qualities of the ranking, from 0 to 1.
        censoring: Fractions censored, below 1.
        survival: The levels of the population's curve at which to read the estimates.
        times: The times at which to read them, in place of `survival`.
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
            interval, and are left out of `coverage` and `width`.

    Examples:
        >>> ds = rss.simulate(rss.Weibull(), k=[2, 6], m=20, rho=0.9, censoring=0, replicates=100)
        >>> dict(ds.sel(survival=0.5).sizes)
        {'k': 2, 'm': 1, 'rho': 1, 'censoring': 1}
    """
    horizon = grid.Horizon.of(check_population(population), survival, times)
    axes = grid.design_axes(k, m) | grid.model_axes(population, rho, censoring)
    asked = (
        {"survival": horizon.survival.tolist()}
        if times is None
        else {"times": horizon.times.tolist()}
    )
    settings = axes | asked
    axes["time"] = horizon.times.tolist()
    grid.check_size(axes)
    run, level = Run(replicates, seed, executor, checkpoint, progress), confidence_level(level)
    censors = [population._censoring(fraction, censoring_rule) for fraction in axes["censoring"]]

    source = ModelSource(population, axes["rho"], censors)
    job = moments.CurveJob(source, horizon.times, horizon.survival, critical_value(level))
    about = {"population": repr(population), "censoring_rule": censoring_rule, "level": level}
    state = run(job, axes["k"], axes["m"], settings | about | population._fingerprint())
    ranked, srs = theory.variances(population, axes, censoring_rule)
    return datasets.labelled(
        axes,
        {"re_true": (srs / ranked)[:, None]} | moments.variables(state.totals, run.replicates),
        about | {"replicates": run.replicates, "seed": state.seed},
        horizon.survival,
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
        **keywords: For `simulate`, such as `executor`, or an axis in place of the paper's.
    """
    population, paper = _PAPER[choice("study", study, _PAPER)]
    arguments: dict[str, Any] = (
        paper | {"m": (20, 50), "rho": _PAPER_RHO, "censoring_rule": "nominal"} | keywords
    )
    if replicates is not None:
        arguments["replicates"] = replicates
    return simulate(population, seed=seed, **arguments)
