"""Substrata merged along time, so that a sum over ranks needs no rank × time matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rss_accessor.core.arrays.basics import BLOCK, Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.runs import renumber
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class Timeline:
    """One row for each distinct time in each pool of substrata."""

    substrata: Segments
    pool: Ints
    """The pool of each substratum."""
    row: Ints
    """The row of each entry of the risk table."""
    time_index: Ints
    """The time of each row, as a position among the risk table's times."""
    pools: Segments

    @classmethod
    def merge(
        cls, substrata: Segments, time_index: Ints, n_times: int, pool: Ints, every_time: bool
    ) -> "Timeline":
        """Merge the substrata that share a pool. Pools are numbered without gaps."""
        count = int(pool.max()) + 1
        if count == substrata.count and (pool[1:] > pool[:-1]).all():
            return cls(substrata, pool, np.arange(time_index.size), time_index, substrata)
        if count == 1:
            row, used = (
                (time_index, np.arange(n_times)) if every_time else renumber(time_index, n_times)
            )
            return cls(substrata, pool, row, used, Segments(np.zeros(1, np.intp), used.size))
        row, used = renumber(substrata.spread(pool * n_times) + time_index, count * n_times)
        origin = np.arange(count) * n_times
        pools = Segments(used.searchsorted(origin), used.size)
        return cls(substrata, pool, row, used - pools.spread(origin), pools)

    def total(self, per_entry: Floats) -> Floats:
        """Add up the entries of each row."""
        return sum_by(self.row, per_entry, self.pools.length)

    def count(self, per_entry: Floats) -> Ints:
        """The same for whole numbers. They take the sums' own memory."""
        sums = self.total(per_entry)
        counts = sums.view(np.int64)
        for part in blocks(sums.size):
            counts[part] = sums[part].astype(np.int64)
        return counts

    def running(self, per_entry: Floats, initial: Floats | None = None) -> Floats:
        """Add up the substrata's step functions at every row of their pool.

        A substratum's function starts at `initial` (or 0) and takes the value `per_entry` from each
        of its entries on. The sum changes by one substratum's jump at a time.
        """
        jumps = self.total(self.substrata.jumps(per_entry, 0.0 if initial is None else initial))
        if initial is not None:
            jumps[self.pools.first] += sum_by(self.pool, initial, self.pools.count)
        return self.pools.cumsum(jumps, in_place=True)


def locate(curves: Segments, time_index: Ints, n_times: int, passed: Ints) -> Ints:
    """Find each curve's last position among the first `passed` time indices; -1 if it has none.

    `passed` has one column for each question, and one row or a row for each curve.
    """
    if passed.ndim == 1 and curves.length > BLOCK * curves.count:
        parts = map(slice, curves.first, curves.last + 1)
        within = np.array([time_index[part].searchsorted(passed) for part in parts])
        return np.where(within > 0, curves.first[:, None] + within - 1, -1)
    origin = np.arange(curves.count) * n_times
    keys = time_index if curves.count == 1 else curves.spread(origin) + time_index
    found = keys.searchsorted(origin[:, None] + passed) - 1
    return np.where(found >= curves.first[:, None], found, -1)


def look_up(values: NDArray[Any], position: Ints, initial: ArrayLike) -> Any:
    """Read step functions at located positions, where -1 means before the first step."""
    return np.where(position >= 0, values[position], initial)
