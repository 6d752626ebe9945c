"""Many curves laid end to end in one array, with running sums that restart at each."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Bools, Floats, Ints
from .ordering import changes

_FEW = 16
_LONG = 1024


class Segments:
    """Consecutive, non-empty stretches of the last axis of an array."""

    def __init__(self, first: Ints, length: int) -> None:
        stop = np.empty_like(first)
        stop[:-1] = first[1:]
        stop[-1] = length
        self.first = first
        self.last = stop - 1
        self.sizes = stop - first
        self.count = first.size
        self.length = length

    @classmethod
    def of(cls, sorted_codes: Ints | Floats) -> "Segments":
        """One segment for each run of equal codes."""
        return cls(changes(sorted_codes).nonzero()[0], sorted_codes.size)

    @classmethod
    def sized(cls, sizes: Ints) -> "Segments":
        """Segments of the given lengths."""
        stop = sizes.cumsum()
        return cls(stop - sizes, int(stop[-1]))

    def spread(self, per_segment: NDArray[Any]) -> NDArray[Any]:
        """Repeat each segment's value over its positions."""
        return per_segment.repeat(self.sizes, axis=-1)

    def view(self, per_segment: NDArray[Any]) -> NDArray[Any]:
        """As `spread`, for reading only: a single segment's value is not copied."""
        if self.count == 1:
            return np.broadcast_to(per_segment, self.length)
        return self.spread(per_segment)

    def owner(self) -> Ints:
        """The segment of each position."""
        return self.spread(np.arange(self.count))

    def positions(self, chosen: Ints) -> Ints:
        """The positions of the chosen segments, one segment after another."""
        picked = Segments.sized(self.sizes[chosen])
        return np.arange(picked.length) + picked.spread(self.first[chosen] - picked.first)

    def total(self, values: Floats) -> Floats:
        """Each segment's sum."""
        return np.add.reduceat(values, self.first, axis=-1)

    def largest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each segment's maximum."""
        return np.maximum.reduceat(values, self.first, axis=-1)

    def first_where(self, condition: Bools) -> Ints:
        """Each segment's first position that meets the condition, or -1."""
        hits = np.append(condition.nonzero()[0], self.length)
        found = hits[hits.searchsorted(self.first)]
        return np.where(found <= self.last, found, -1)

    def previous(self, values: Floats, initial: float | Floats = 0.0) -> Floats:
        """Shift one step later within each segment."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.first] = initial
        return shifted

    def following(self, values: Floats, final: float | Floats = 0.0) -> Floats:
        """Shift one step earlier within each segment."""
        shifted = np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.last] = final
        return shifted

    def jumps(self, values: Floats, initial: float | Floats = 0.0) -> Floats:
        """The change at each position."""
        change = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=change[1:])
        change[self.first] = values[self.first] - initial
        return change

    def cumsum(self, values: Floats) -> Floats:
        """Running sums."""
        return self.accumulate(np.add, values)

    def tail_sum(self, values: Floats) -> Floats:
        """Sums from each position to the end of its segment."""
        return self.accumulate(np.add, values, backward=True)

    def accumulate(self, operation: np.ufunc, values: Floats, backward: bool = False) -> Floats:
        """Accumulate within each segment.

        One global running sum less an offset would be simpler, but would leak the rounding of
        large curves into small ones. Here a curve's digits do not depend on its neighbours.
        """
        result = np.empty_like(values)
        step = -1 if backward else 1
        for part in self._slices:
            operation.accumulate(
                values[..., part][..., ::step], axis=-1, out=result[..., part][..., ::step]
            )
        for index in self._blocks:
            block = index[:, ::step]
            result[..., block] = operation.accumulate(values[..., block], axis=-1)
        return result

    @cached_property
    def _is_long(self) -> Bools:
        return (self.sizes >= _LONG) | (self.count <= _FEW)

    @cached_property
    def _slices(self) -> list[slice]:
        """Long segments, which are cheaper to take in place than to gather."""
        long = self._is_long
        return list(map(slice, self.first[long].tolist(), (self.last[long] + 1).tolist()))

    @cached_property
    def _blocks(self) -> list[Ints]:
        """The positions of short segments, as one rectangle for each length."""
        if self.count <= _FEW:
            return []
        first, sizes = self.first[~self._is_long], self.sizes[~self._is_long]
        return [first[sizes == size, None] + np.arange(size) for size in np.unique(sizes)]
