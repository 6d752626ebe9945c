"""The folds of a risk score, as a function of its pilot's rows.

A score keeps no row of its pilot. It keeps the fit without each fold, and works out a row's fold
again from the row's own values. So held-out values outlast a file and any shuffle of the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.hashing import Hashes, hash_of, row_hashes

_WITNESSES = 200
_SHARED = 0.1


@dataclass(frozen=True)
class Folds:
    """How a pilot was split, and how to know it again."""

    count: int
    key: int
    fingerprint: int
    """The sum of the hashes of the rows' predictors."""
    witnesses: list[int]
    """Short hashes of a few rows, with their outcomes, whose predictors no other row has."""

    @classmethod
    def of(
        cls, count: int, seed: int, values: Sequence[Floats], time: Floats, event: Bools
    ) -> "Folds":
        """From the pilot's predictors and outcomes."""
        key = hash_of("folds", seed)
        pattern = _patterns(key, values)
        _, place, repeats = np.unique(pattern, return_inverse=True, return_counts=True)
        witnesses = np.unique(_marks(pattern, time, event)[repeats[place] == 1])[:_WITNESSES]
        return cls(count, key, int(pattern.sum()), witnesses.tolist())

    def deal(self, values: Sequence[Floats], time: Floats, event: Bools) -> Ints:
        """Each row's fold. Rows with equal predictors go to the folds in turn, by their times."""
        pattern = _patterns(self.key, values)
        order = np.lexsort((event, time, pattern))
        alike, turn = Segments.of(pattern[order]), np.empty(time.size, np.intp)
        turn[order] = np.arange(time.size) - alike.spread(alike.first)
        return ((pattern % np.uint64(self.count)).astype(np.intp) + turn) % self.count

    def recognises(self, values: Sequence[Floats], time: Floats, event: Bools) -> bool:
        """Whether these rows are the pilot, or hold a tenth of it."""
        pattern = _patterns(self.key, values)
        if int(pattern.sum()) == self.fingerprint:
            return True
        found = np.isin(np.array(self.witnesses, np.uint64), _marks(pattern, time, event))
        return bool(found.sum() > _SHARED * found.size)


def _patterns(key: int, values: Sequence[Floats]) -> Hashes:
    return row_hashes(values, np.full(values[0].size, key, np.uint64))


def _marks(pattern: Hashes, time: Floats, event: Bools) -> Hashes:
    return row_hashes([time, event * 1.0], pattern) >> np.uint64(32)
