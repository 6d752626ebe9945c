"""The user's choice of estimator, variance and limits for curves and areas, checked once."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from rss_accessor.aliases import Estimator, Seed, Variance
from rss_accessor.core.arguments import choice, generator, whole
from rss_accessor.errors import InputError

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
    allows_dropout: bool = False
    """Whether censoring is taken to depend on the rank, with no test of that."""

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
