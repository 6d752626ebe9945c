"""What is added up over the replicates of a curve, and the variables that follow from the sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rss_accessor.core.arrays.basics import Floats, blocks, ratio
from rss_accessor.core.variance.intervals import limits

from .kernel import Batch
from .run import Block

RSS, SRS = 0, 1
_SUMS = 9
_TIMES_AT_ONCE = 8


class Source(Protocol):
    """A population, under every scenario of a grid."""

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The shape of the scenarios."""

    def batches(self, block: Block) -> Iterator[tuple[tuple[Any, ...], Batch]]:
        """Yield samples, each with its index into scenarios × (RSS, SRS)."""


@dataclass(frozen=True)
class CurveJob:
    """Estimate the curve of every replicate, and compare it with the truth."""

    source: Source
    times: Floats
    truth: Floats
    z: float

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.source.scenarios, 2, _SUMS, self.times.size)

    def __call__(self, block: Block) -> Floats:
        sums = np.empty(self.shape)
        for index, batch in self.source.batches(block):
            for some in blocks(self.times.size, _TIMES_AT_ONCE):
                sums[(*index, slice(None), some)] = self._sums(batch, some)
        return sums

    def _sums(self, batch: Batch, some: slice) -> Floats:
        curve, unsupported = batch.curves(self.times[some])
        lower, upper = limits(curve, "log-log", self.z)
        truth = self.truth[some, None]
        error = curve.value - truth
        square = error * error
        covered = (lower <= truth) & (truth <= upper) & ~unsupported
        width = np.where(unsupported, 0.0, upper - lower)
        parts = (error, square, square * error, square * square, curve.variance, covered, width)
        sums = [part.sum(axis=-1) for part in (*parts, unsupported)]
        return np.array([*sums, np.full(len(truth), batch.censored_fraction())])


def variables(totals: Floats, replicates: int) -> dict[str, Any]:
    """The Monte Carlo variables, from a job's totals."""
    sums = np.moveaxis(totals, (-2, -3), (0, 1))
    bias, square, cube, fourth, greenwood, covered, width, unsupported, censored = sums / replicates
    spread = square - bias**2
    spread[spread <= 1e-13 * square] = 0.0
    kurtosis = ratio(fourth - 4 * bias * cube + 6 * bias**2 * square - 3 * bias**4, spread**2)
    re_mc = ratio(spread[SRS], spread[RSS], np.nan)
    by_arm = {
        "var": spread * replicates / (replicates - 1),
        "greenwood": greenwood,
        "bias": bias,
        "coverage": np.minimum(ratio(covered, 1 - unsupported, np.nan), 1.0),
        "width": ratio(width, 1 - unsupported, np.nan),
        "unsupported": np.rint(unsupported * replicates).astype(np.int64),
    }
    return {
        "re_mc": re_mc,
        # The arms are independent, and a variance's relative variance is (kurtosis − 1) / N.
        "re_mc_se": re_mc * np.sqrt(np.maximum(kurtosis - 1, 0).sum(axis=0) / replicates),
        "re_greenwood": ratio(greenwood[SRS], greenwood[RSS], np.nan),
        **{
            f"{name}_{suffix}": values[arm]
            for name, values in by_arm.items()
            for arm, suffix in ((RSS, "rss"), (SRS, "srs"))
        },
        "censored_fraction": censored[RSS],
    }
