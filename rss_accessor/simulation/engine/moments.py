"""The sums over the replicates of a survival curve, and the Monte Carlo results that follow.

Replicates are not kept. A block returns only sums, so memory does not grow with the number of
replicates, and a checkpoint is small. The two *arms* are the ranked set sample (RSS) and the simple
random sample (SRS) of the same size.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks, ratio
from rss_accessor.core.curves import survival
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import EvaluationGrid, supported_time

from .kernel import Batch
from .older_intervals import INTERVAL_VERSION, as_in
from .run import Block

RSS, SRS = 0, 1
_MULTIPLIERS = 4
"""The stream of a block from which the multiplier bootstrap draws."""
_SUMS = 9
"""The number of sums in `CurveJob._sums`. Their order is part of the checkpoint format."""
_TIMES_AT_ONCE = 8

Samples: TypeAlias = Iterator[tuple[tuple[Any, ...], Batch]]
"""Batches, each with its index into the scenarios."""


class BlockSource(Protocol):
    """A population, under every scenario of a grid."""

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The shape of the scenarios."""

    def only(self, scenario: tuple[int, ...]) -> "BlockSource":
        """The population under one of them."""

    def simple(self, block: Block) -> Samples:
        """Simple random samples."""

    def ranked(self, block: Block, counts: Ints) -> Samples:
        """Ranked set samples with so many units of each rank."""


@dataclass(frozen=True)
class CurveJob:
    """Estimate the curve of every replicate, and compare it with the truth."""

    source: BlockSource
    counts: Mapping[tuple[int, int], list[Ints]]
    """For each k, m and allocation, the units of each rank: once, or over scenarios × times."""
    times: Floats
    truth: Floats
    """Both are over times; or over scenarios × times, where the true curve differs between them."""
    z: float
    method: Method
    interval: int = INTERVAL_VERSION

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sums: scenarios × allocations × arms × sums × times."""
        allocations = len(next(iter(self.counts.values())))
        return (*self.source.scenarios, allocations, 2, _SUMS, self.times.shape[-1])

    def __call__(self, block: Block) -> Floats:
        sums = np.empty(self.shape)
        for scenario, batch in self.source.simple(block):
            sums[(*scenario, slice(None), SRS)] = self._at_all_times(block, batch, scenario)
        for place, counts in enumerate(self.counts[block.k, block.m]):
            if counts.ndim == 1:
                for scenario, batch in self.source.ranked(block, counts):
                    sums[(*scenario, place, RSS)] = self._at_all_times(block, batch, scenario)
                continue
            # An optimal allocation differs by scenario and time, so each needs its own sample.
            for *cell, j in np.ndindex(counts.shape[:-1]):
                ((_, batch),) = self.source.only(tuple(cell)).ranked(block, counts[*cell, j])
                time = slice(j, j + 1)
                sums[*cell, place, RSS, :, time] = self._sums(block, batch, time)
        return sums

    def _at_all_times(self, block: Block, batch: Batch, scenario: tuple[Any, ...]) -> Floats:
        own = scenario if self.times.ndim > 1 else ()
        parts = blocks(self.times.shape[-1], _TIMES_AT_ONCE)
        return np.hstack([self._sums(block, batch, (*own, some)) for some in parts])

    def _sums(self, block: Block, batch: Batch, some: Any) -> Floats:
        """The sums over a batch's replicates at some of the times (sums × times).

        In order, they add up: the first four powers of the error Ŝ − S, the estimated variance,
        whether the interval covers, its width, whether the time lies past follow-up, and the
        fraction censored.
        """
        value, variance, lower, upper, unsupported = self._read(block, batch, self.times[some])
        truth = self.truth[some][:, None]
        error = value - truth
        square = error * error
        covered = (lower <= truth) & (truth <= upper) & ~unsupported
        width = np.where(unsupported, 0.0, upper - lower)
        parts = (error, square, square * error, square * square, variance, covered, width)
        sums = [part.sum(axis=-1) for part in (*parts, unsupported)]
        return np.array([*sums, np.full(len(truth), batch.censored_fraction())])

    def _read(self, block: Block, batch: Batch, times: Floats) -> list[Any]:
        """The estimates, variances, limits and which lie past follow-up (times × replicates)."""
        # The kernel knows only the default method. Any other goes through a risk table.
        curve: Estimate
        if self.method == Method():
            curve, unsupported = batch.curves(times)
        else:
            grid, place = EvaluationGrid(batch.table, np.sort(times)), times.argsort().argsort()
            rows = np.arange(grid.domains.length).reshape(-1, times.size).T[place]
            method = replace(self.method, seed=block.stream(_MULTIPLIERS), check_dropout=False)
            curve = survival.estimate(grid, method).take(rows)
            unsupported = grid.unsupported(supported_time(batch.table, method.pooled))[rows]
        if self.interval < INTERVAL_VERSION:
            curve = as_in(self.interval, curve, batch.ranks(times), self.method)
        return [curve.value, curve.variance, *limits(curve, "log-log", self.z), unsupported]


def precision(means: Sequence[Floats], count: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
    """The Monte Carlo efficiency with its standard error, and each arm's variance and bias.

    `means` holds the means of the first four powers of the error over N = `count` replicates, each
    with the arms on its first axis. The efficiency is Var_srs / Var_rss. A sample variance has the
    relative variance (κ − 1) / N for the kurtosis κ, so by the delta method

        SE = efficiency × √((κ_rss − 1) / N + (κ_srs − 1) / N).
    """
    bias, square, cube, fourth = means
    spread = square - bias**2
    # A constant estimate has no variance, whatever rounding leaves.
    spread[spread <= 1e-13 * square] = 0.0
    kurtosis = ratio(fourth - 4 * bias * cube + 6 * bias**2 * square - 3 * bias**4, spread**2)
    variance = ratio(spread * count, count - 1, np.nan)
    re_mc = ratio(variance[SRS], variance[RSS], np.nan)
    # The arms are independent, so their relative variances add.
    noise = ratio(np.maximum(kurtosis - 1, 0), count)
    efficiency = {"re_mc": re_mc, "re_mc_se": re_mc * np.sqrt(noise.sum(axis=0))}
    return efficiency, {"var": variance, "var_se": variance * np.sqrt(noise), "bias": bias}


def suffixed(by_arm: Mapping[str, Any]) -> dict[str, Any]:
    """Split each array along its first axis, into variables that end in `_rss` and `_srs`."""
    return {
        f"{name}_{suffix}": values[arm]
        for name, values in by_arm.items()
        for arm, suffix in ((RSS, "rss"), (SRS, "srs"))
    }


def variables(totals: Floats, replicates: int) -> dict[str, Any]:
    """The Dataset's Monte Carlo variables, from the totals of a `CurveJob`.

    Coverage and width are means over the replicates whose follow-up reached the time.
    """
    sums = np.moveaxis(totals, (-2, -3), (0, 1))
    *means, greenwood, covered, width, unsupported, censored = sums / replicates
    efficiency, errors = precision(means, np.asarray(replicates, float))
    by_arm = {
        "var": errors["var"],
        "greenwood": greenwood,
        "bias": errors["bias"],
        "coverage": np.minimum(ratio(covered, 1 - unsupported, np.nan), 1.0),
        "width": ratio(width, 1 - unsupported, np.nan),
        "unsupported": np.rint(unsupported * replicates).astype(np.int64),
    }
    return {
        **efficiency,
        "re_greenwood": ratio(greenwood[SRS], greenwood[RSS], np.nan),
        **suffixed(by_arm),
        "censored_fraction": censored[RSS],
    }
