"""Monte Carlo grids of the size and power of the log-rank tests."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from rss_accessor.aliases import CensoringRule, File, Reals, RunSeed, Weights, Wholes, Workers
from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.logrank.scores import METHODS, Weight
from rss_accessor.core.logrank.tests import logrank
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable

from . import grid
from .engine import datasets
from .engine.run import Block, Run
from .populations.lifetime import Censoring, FollowUp, Lifetime
from .populations.models import Population, check_population


@dataclass(frozen=True)
class RejectionJob:
    """Count rejections over rho × censoring × hazard ratio × method.

    Each replicate is a subgroup of one risk table, so these are the accessor's own tests.
    """

    population: Population
    rho: list[float]
    rho_other: float | None
    censors: list[Censoring]
    hazard_ratio: list[float]
    weight: Weight
    alpha: float

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rho), len(self.censors), len(self.hazard_ratio), len(METHODS)

    def __call__(self, block: Block) -> Floats:
        k, m, replicates, population = block.k, block.m, block.replicates, self.population
        replicate, group, rank = np.indices((replicates, 2, k)).reshape(3, -1)
        design = Design.of(
            replicate, group, 2 * replicate + group, rank, np.full(rank.size, m * 1.0)
        )
        substratum = np.arange(rank.size).repeat(m)
        # The numbers of the streams fix the seeded results. All scenarios share these draws.
        first = population._ranking(population._lifetime).draw(block.stream(0), k, replicates, m)
        exponential = block.stream(1).standard_exponential(substratum.size)
        entry = self.censors[0].follow_up.entries(block.stream(3), substratum.shape)

        rejected = np.empty(self.shape)
        for h, hazard_ratio in enumerate(self.hazard_ratio):
            model = population._ranking(Lifetime(population._lifetime.distribution, hazard_ratio))
            second = model.draw(block.stream(2), k, replicates, m)
            for r, rho in enumerate(self.rho):
                both = first(rho), second(rho if self.rho_other is None else self.rho_other)
                lifetime = np.moveaxis(np.array(both), 2, 0).ravel()
                for c, censor in enumerate(self.censors):
                    end = censor.times(exponential, entry)
                    table = RiskTable.from_units(
                        np.minimum(lifetime, end), lifetime <= end, substratum, design
                    )
                    rejected[r, c, h] = [
                        np.count_nonzero(logrank(table, self.weight, method).p_value < self.alpha)
                        for method in METHODS
                    ]
        return rejected


def simulate_tests(
    population: Population,
    *,
    k: Wholes,
    m: Wholes,
    rho: Reals,
    censoring: Reals,
    hazard_ratio: Reals,
    rho_other: float | None = None,
    replicates: int = 10_000,
    alpha: float = 0.05,
    weights: Weights = "logrank",
    p: float = 0,
    q: float = 0,
    follow_up: float | None = None,
    accrual: float | None = None,
    censoring_rule: CensoringRule = "exact",
    seed: RunSeed = None,
    executor: Workers = None,
    checkpoint: File | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate two groups of m cycles each, and count how often each log-rank method rejects.

    `weights`, `p` and `q` are those of `df.rss.logrank`; the arguments not listed here are those of
    `simulate`. Both groups have the censoring distribution that censors `censoring` of the first.

    Args:
        hazard_ratio: The powers to which the population's survival is raised in the second group.
        rho_other: The quality of the ranking in the second group; by default `rho`.
        alpha: The level of the tests.

    Returns:
        `rejection_rate` and `rejection_rate_se` over `k, m, rho, censoring, hazard_ratio, test`.
            All three tests see the same ranked samples; `"srs"` ignores their ranks.
    """
    axes = grid.design_axes(k, m) | grid.model_axes(check_population(population), rho, censoring)
    axes["hazard_ratio"] = grid.decimal_axis("hazard_ratio", hazard_ratio, grid.check_hazard_ratio)
    axes["test"] = list(METHODS)
    grid.check_size(axes)
    run = Run(replicates, seed, executor, checkpoint, progress)
    end = FollowUp.of(follow_up, accrual)
    job = RejectionJob(
        population,
        axes["rho"],
        None if rho_other is None else population._check_rho("rho_other", rho_other),
        [population._censoring(fraction, censoring_rule, end) for fraction in axes["censoring"]],
        axes["hazard_ratio"],
        Weight(weights, p, q),
        number("alpha", alpha, 0, 1),
    )
    about = {
        "population": repr(population),
        "censoring_rule": censoring_rule,
        "rho_other": job.rho_other,
        **end.about,
        "alpha": job.alpha,
        "weights": weights,
        "p": float(p),
        "q": float(q),
    }
    rate = run(job, axes | about | population._fingerprint()) / run.replicates
    error = np.sqrt(rate * (1 - rate) / run.replicates)
    variables = {"rejection_rate": rate, "rejection_rate_se": error}
    return datasets.labelled(axes, variables, about | run.about)
