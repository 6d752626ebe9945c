"""The choice of estimator and variance, checked once."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from rss_accessor.aliases import Estimator, Seed, Variance
from rss_accessor.core.arguments import choice, generator, whole
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError

from .small_samples import STABLE_CYCLES, doubt_of, small_sample_factor

ESTIMATORS = get_args(Estimator)
VARIANCES = get_args(Variance)
DEFAULT_REPLICATES = 1000
_MOST_REPLICATES = 1_000_000

_NOT_POOLED = {
    "jackknife": "leaving out a unit reweights the risk set that all ranks share, which has no "
    "closed form, and the default variance is already the infinitesimal jackknife",
    "shrinkage": "it repairs the thin risk sets of single ranks, which the pooled curve lacks",
}


@dataclass(frozen=True)
class Method:
    """How to estimate survival, or an area under it, and its variance."""

    estimator: str = "rank_average"
    variance: str = "greenwood"
    replicates: int | None = None
    seed: Seed = None
    stated: bool = True
    """Whether the user chose the estimator."""
    plain: bool = False
    """Whether limits come from the standard error alone."""
    check_dropout: bool = True

    def __post_init__(self) -> None:
        choice("estimator", self.estimator, ESTIMATORS)
        choice("variance", self.variance, VARIANCES)
        if self.pooled and self.variance in _NOT_POOLED:
            raise InputError(
                f"variance={self.variance!r} does not apply to estimator='pooled': "
                f"{_NOT_POOLED[self.variance]}. Use variance='greenwood' or 'multiplier'."
            )
        if self.variance != "multiplier" and self.replicates is not None:
            raise InputError("replicates applies only to variance='multiplier'; add that.")
        if self.replicates is not None:
            whole("replicates", self.replicates, 2, _MOST_REPLICATES)

    @property
    def pooled(self) -> bool:
        """Whether the ranks share one risk set."""
        return self.estimator == "pooled"

    @property
    def draws(self) -> tuple[int, np.random.Generator]:
        """The number of multiplier replicates, and their source."""
        return int(self.replicates or DEFAULT_REPLICATES), generator(self.seed)

    def inflation(self, table: RiskTable) -> Floats:
        """Each domain's factor on the variance in an interval. The jackknife has its own."""
        design, unit_design = table.design, table.unit_design
        if unit_design is not None:
            return np.maximum(unit_design.domain_size / unit_design.df, 1)
        if self.variance == "jackknife":
            return np.ones(design.domains.count)
        return small_sample_factor(design.domain_size, design.domains.sizes)

    def doubt(self, design: Design) -> Floats:
        """For each domain, how much of the gain from ranking an interval gives up, for few
        cycles.
        """
        if design.has_unit_design:  # its t reference allows for few units
            return np.zeros(design.domains.count)
        return doubt_of(design.cycles) * design.is_ranked * (self.variance != "shrinkage")


def has_many_small_samples(design: Design) -> bool:
    """Whether a curve spans three or more samples, such as sites, too small to stand alone.

    Each small curve is biased where it runs out of units. Averaging many shrinks the standard error
    and not the bias, so the more samples there are, the larger each must be.
    """
    if design.domains.sizes.max() <= 2 * design.set_size.min():
        return False
    strata, ranks = design.domains.sizes, design.domains.largest(design.set_size)
    samples = strata / ranks
    fewest = -design.domains.largest(-design.stratum_size)
    return bool(
        ((samples > 2) & (ranks > 1) & (fewest < np.maximum(STABLE_CYCLES, 5 * samples))).any()
    )
