"""The choice of estimator and variance, checked once."""

from dataclasses import dataclass

import numpy as np

from .arguments import choice, generator, whole
from .arrays import Floats
from .design import Design
from .errors import InputError

ESTIMATORS = ("rank_average", "pooled")
VARIANCES = ("greenwood", "jackknife", "shrinkage", "multiplier")
DEFAULT_REPLICATES = 1000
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
            whole("replicates", self.replicates, 2)

    @property
    def pooled(self) -> bool:
        """Whether the ranks share one risk set."""
        return self.estimator == "pooled"

    @property
    def draws(self) -> tuple[int, np.random.Generator]:
        """The number of multiplier replicates, and their source."""
        return int(self.replicates or DEFAULT_REPLICATES), generator(self.seed)

    @property
    def thins_in_the_tail(self) -> bool:
        """Whether the variance runs low as the ranks' risk sets empty, with nothing to repair it."""
        return not self.pooled and self.variance in ("greenwood", "multiplier")

    def lost_degrees(self, design: Design) -> Floats:
        """The degrees of freedom that each cell's variance loses to its further ranks."""
        return (design.cells.sizes - 1.0) * (self.variance != "jackknife")


def small_sample_factor(units: Floats, lost: Floats | float) -> Floats:
    """The factor on the variance in an interval: N / (N − lost), at most 2."""
    factor = np.maximum(units - lost, np.maximum(lost, 1))
    np.divide(lost, factor, out=factor)
    factor += 1
    return factor


def effective_size(outliving: Floats, survival: Floats, units: Floats | float) -> Floats:
    """Peto's N: the uncensored sample that would have as many units outlive this time."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = outliving / survival
    return np.fmin(size, units, out=size)


def shrink(rank_wise: Floats, srs: Floats, at_risk: Floats, strata: Floats) -> Floats:
    """Move a variance toward a simple random sample's, by 1 / (1 + mean units at risk a rank)."""
    return (at_risk * rank_wise + strata * srs) / (at_risk + strata)
