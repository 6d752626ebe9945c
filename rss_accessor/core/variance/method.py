"""The choice of estimator and variance, checked once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rss_accessor.core.arguments import choice, generator, whole
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.table.design import Design
from rss_accessor.errors import InputError

ESTIMATORS = ("rank_average", "pooled")
VARIANCES = ("greenwood", "jackknife", "shrinkage", "multiplier")
DEFAULT_REPLICATES = 1000
_MOST_REPLICATES = 1_000_000
STABLE_CYCLES = 20
"""The fewest cycles at which the calibration shows that intervals cover at least 0.93."""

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
    seed: int | np.random.Generator | None = None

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

    def inflation(self, design: Design) -> Floats:
        """Each cell's factor on the variance in an interval. The jackknife has its own."""
        if self.variance == "jackknife":
            return np.ones(design.cells.count)
        return small_sample_factor(design.cell_size, design.cells.sizes)


def small_sample_factor(units: ArrayLike, strata: ArrayLike) -> Floats:
    """n / (n − k + 1): Greenwood's variance loses a degree of freedom to each further rank."""
    return np.divide(units, np.subtract(units, strata) + 1)


def half_event(piled: Floats) -> Floats:
    """The variance of half an event, given the mass that censoring has piled on a unit (in place).

    A rank with two units left and no event among them has a Greenwood variance that says nothing
    of how far its next event will move the curve.
    """
    piled *= piled
    piled *= 0.5
    return piled


def allowance_weight(survival: Floats) -> Floats:
    """How much of the half events counts: all of them from the median on.

    While few units have failed, an event among the last few is unlikely, and a transformed interval
    would blow the allowance up by 1 / (1 − S)².
    """
    weight = 2 - 2 * survival
    weight *= weight
    return np.minimum(weight, 1, out=weight)


def shrink(rank_wise: Floats, srs: Floats, at_risk: Floats | Ints, strata: Floats) -> Floats:
    """Move a variance toward a simple random sample's, by 1 / (1 + mean units at risk a rank)."""
    return (at_risk * rank_wise + strata * srs) / (at_risk + strata)
