"""The times of several substrata merged, so that a sum over ranks needs no rank × time matrix.

A *pool* is a set of substrata that are analysed together: a domain for a curve, or all the groups
that a test compares. Its timeline has one row for each distinct time in any of those substrata. So
there are two kinds of row: a *table row* is a substratum at a time, and a *timeline row* is a pool
at a time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import renumber
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class Timeline:
    """The rows of all pools, ordered by pool and time, and the map to them from table rows."""

    substrata: Segments
    """The table rows of each substratum."""
    pool: Ints
    """The pool of each substratum."""
    row: Ints
    """The timeline row of each table row."""
    time_index: Ints
    """The time of each timeline row, as a position among the risk table's times."""
    pools: Segments
    """The timeline rows of each pool."""

    @classmethod
    def merge(
        cls, substrata: Segments, time_index: Ints, n_times: int, pool: Ints, every_time: bool
    ) -> "Timeline":
        """Merge the substrata that share a code in `pool`. The codes must have no gaps.

        `every_time` says that each of the `n_times` times is known to occur in `time_index`.
        """
        n_pools = int(pool.max()) + 1
        if n_pools == substrata.count and (pool[1:] > pool[:-1]).all():  # nothing to merge
            return cls(substrata, pool, np.arange(time_index.size), time_index, substrata)
        if n_pools == 1 and every_time:  # the timeline is the table's own list of times
            whole = Segments(np.zeros(1, np.intp), n_times)
            return cls(substrata, pool, time_index, np.arange(n_times), whole)
        # The key pool × n_times + time index is in the order of the timeline.
        row, keys = renumber(substrata.spread(pool * n_times) + time_index, n_pools * n_times)
        offset = np.arange(n_pools) * n_times
        pools = Segments(keys.searchsorted(offset), keys.size)
        return cls(substrata, pool, row, keys - pools.spread(offset), pools)

    def total(self, per_table_row: Floats) -> Floats:
        """Add up values of the table rows within each timeline row."""
        return sum_by(self.row, per_table_row, self.pools.length)

    def count(self, per_table_row: Floats) -> Ints:
        """Add up counts of the table rows within each timeline row, as integers."""
        return self.total(per_table_row).astype(np.int64)

    def running(self, per_table_row: Floats, initial: Floats | None = None) -> Floats:
        """Σ_r f_r(t) at every timeline row, for a step function f_r of each substratum in the pool.

        f_r starts at `initial` (or 0), and has the value `per_table_row` from each of its rows on.
        The sum changes only when one of the f_r does, so it is the running sum of their jumps.
        """
        jumps = self.total(self.substrata.jumps(per_table_row, 0.0 if initial is None else initial))
        if initial is not None:
            jumps[self.pools.first] += sum_by(self.pool, initial, self.pools.count)
        return self.pools.cumsum(jumps, in_place=True)


def locate(curves: Segments, time_index: Ints, n_times: int, passed: Ints) -> Ints:
    """Find the step of each curve that is in force at some times (curves × times).

    A time is given as the number of the table's times that have `passed` by then, either in one
    list for all curves or in a list for each. The position is −1 before a curve's first step.
    """
    offset = np.arange(curves.count) * n_times
    keys = time_index if curves.count == 1 else curves.spread(offset) + time_index
    found = keys.searchsorted(offset[:, None] + passed) - 1
    return np.where(found >= curves.first[:, None], found, -1)


def look_up(values: NDArray[Any], position: Ints, initial: ArrayLike) -> Any:
    """Read step functions at located positions, where -1 means before the first step."""
    return np.where(position >= 0, values[position], initial)
