"""What a column `cycle` says about the design, where the counts of the ranks leave it open.

A draw numbers the units of each rank from 1 to m, and begins again in each sample. So the samples
are defined by the columns within which every rank has every cycle once.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError

from .checks.rank_counts import warn_of_cycle_gaps
from .columns import column
from .labels import Labels
from .numbers import counts
from .roles import Roles, cycle_name

_MOST_COLUMNS = 5
"""Of more keys than this, not every combination is tried."""
_SPARSEST = 20
"""A column whose largest value is over this many times the number of rows holds no cycles."""


@dataclass(frozen=True)
class Cycles:
    """The rank, cycle (from 0), number of units and labels of each row that has a rank."""

    rank: Ints
    cycle: Ints
    size: Floats
    labels: dict[Hashable, Ints]

    @classmethod
    def read(
        cls, frame: pd.DataFrame, roles: Roles, named: list[Labels], ranks: Labels, size: Floats
    ) -> "Cycles | None":
        """Read the column; None if there is none, or it is not whole numbers from 1."""
        if (name := cycle_name(frame, roles)) is None:
            return None
        rows = (ranks.codes >= 0) & (size > 0)
        try:
            cycle = counts(column(frame, "cycle", name))[rows]
        except InputError:
            return None
        if not (cycle.size and cycle.min() >= 1 and cycle.max() <= _SPARSEST * cycle.size):
            return None
        codes = {each.name: each.codes[rows] + 1 for each in named}  # a gap is a label here
        return cls(ranks.codes[rows], cycle.astype(np.intp) - 1, size[rows], codes)

    def samples(self) -> list[Hashable] | None:
        """The fewest columns within which each rank has every cycle from 1 to m once; or None.

        Failing that, each cycle may occur equally often. That happens when samples of one design
        are stacked, and no column in use tells them apart.
        """
        fits = [
            (repeats, names)
            for names in self._candidates()
            if (repeats := self._repeats(names)) and not self._may_be_numbered_on(names)
        ]
        return min(fits, key=lambda fit: fit[0])[1] if fits else None

    def samples_with_gaps(self) -> list[Hashable] | None:
        """The fewest columns within which no rank has a cycle twice, with a warning of the gaps."""
        if np.unique(self.cycle).size == self.cycle.size:  # these number the rows
            return None
        for names in self._candidates():
            stratum, strata = self._strata(names)
            if cross([stratum, self.cycle], stratum.size)[1] < self.size.sum():
                continue
            lacking = int((_largest(stratum, strata, self.cycle) + 1).sum()) - stratum.size
            if not lacking or self._may_be_numbered_on(names):
                return None
            warn_of_cycle_gaps(lacking, names)
            return names
        return None

    def _candidates(self) -> list[list[Hashable]]:
        """The sets of columns that might define the samples, the smallest first."""
        every = list(self.labels)
        lengths = range(len(every) if len(every) <= _MOST_COLUMNS else 2)
        return [*(list(x) for length in lengths for x in combinations(every, length)), every]

    def _samples(self, names: list[Hashable]) -> tuple[Ints, int]:
        return cross([self.labels[name] for name in names], self.rank.size)

    def _strata(self, names: list[Hashable]) -> tuple[Ints, int]:
        return cross([self._samples(names)[0], self.rank], self.rank.size)

    def _repeats(self, names: list[Hashable]) -> float:
        """How often a rank has each cycle; 0 if there are gaps, or that varies in a sample."""
        (sample, samples), (stratum, strata) = self._samples(names), self._strata(names)
        stratum_cycle, occupied = cross([stratum, self.cycle], stratum.size)
        if (_largest(stratum, strata, self.cycle) + 1).sum() > occupied:
            return 0
        times = np.bincount(stratum_cycle, self.size)[stratum_cycle]
        return times.max() if (times == times[examples_of(sample, samples)][sample]).all() else 0

    def _may_be_numbered_on(self, names: list[Hashable]) -> bool:
        """Whether a further column could mark separate samples that share one run of cycles.

        If site A has cycles 1 to 5 and site B has 6 to 10, the cycles do not show whether there was
        one sample or two.
        """
        stratum, strata = self._strata(names)
        if cross([stratum, self.cycle], stratum.size)[1] < self.size.sum():  # they begin again
            return False
        for other in self.labels.keys() - names:
            piece, pieces = self._strata([*names, other])
            sample, samples = self._samples([*names, other])
            ranks = np.bincount(sample[examples_of(piece, pieces)], minlength=samples)
            if pieces > strata and ranks.min() == ranks.max():
                span = (
                    _largest(piece, pieces, self.cycle) + _largest(piece, pieces, -self.cycle) + 1
                )
                if (span == np.bincount(piece, self.size)).all():
                    return True
        return False


def _largest(codes: Ints, count: int, values: Ints) -> Ints:
    """The largest value for each of `count` codes."""
    largest = np.full(count, values.min())
    np.maximum.at(largest, codes, values)
    return largest
