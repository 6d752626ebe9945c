"""Many curves laid end to end in one array, with running sums that restart at each."""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import BLOCK, Bools, Floats, Ints, Numbers, blocks
from .runs import changes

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
        self._layered: dict[int, tuple[Ints, list[tuple[slice, slice]]]] = {}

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
        if self.count == 1:  # as broadcast_to, at a third of its cost
            return np.ndarray(self.length, per_segment.dtype, per_segment.tobytes(), strides=(0,))
        return self.spread(per_segment)

    def apply(self, operation: np.ufunc, values: Floats, per_segment: Floats) -> Floats:
        """Combine each segment's values with its own number, in place."""
        if self.length < _LONG or len(self._long) < self.count:
            return operation(values, self.spread(per_segment), out=values)
        for part, number in zip(self._long, per_segment, strict=True):
            operation(values[part], number, out=values[part])
        return values

    def segment_index(self) -> Ints:
        """The segment of each position."""
        return self.spread(np.arange(self.count))

    def positions(self, chosen: Ints) -> Ints:
        """The positions of the chosen segments, one segment after another."""
        picked = Segments.sized(self.sizes[chosen])
        return np.arange(picked.length) + picked.spread(self.first[chosen] - picked.first)

    def in_blocks(self, size: int = BLOCK) -> Iterator[tuple[slice, slice, "Segments"]]:
        """Each block's positions, the segments that reach into it, and their parts within it."""
        if self.length <= size:
            yield slice(None), slice(None), self
            return
        for block in blocks(self.length, size):
            reached = slice(
                self.last.searchsorted(block.start), self.first.searchsorted(block.stop)
            )
            first = np.maximum(self.first[reached] - block.start, 0)
            yield block, reached, Segments(first, block.stop - block.start)

    def total(self, values: Floats) -> Floats:
        """Each segment's sum."""
        return np.add.reduceat(values, self.first, axis=-1)

    def dot(self, a: Floats, b: Floats) -> Floats:
        """Each segment's sum of products. Long ones need no array of the products."""
        if self.length < _LONG * self.count:
            return self.total(a * b)
        parts = map(slice, self.first, self.last + 1)
        return np.stack([np.einsum("...i,...i", a[..., part], b[..., part]) for part in parts], -1)

    def largest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each segment's maximum."""
        return np.maximum.reduceat(values, self.first, axis=-1)

    def first_where(self, condition: Bools) -> Ints:
        """Each segment's first position that meets the condition, or -1."""
        hits = np.append(condition.nonzero()[0], self.length)
        found = hits[hits.searchsorted(self.first)]
        return np.where(found <= self.last, found, -1)

    def previous(self, values: Numbers, initial: float | Floats = 0.0) -> Numbers:
        """Shift one step later within each segment."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.first] = initial
        return shifted

    def following(
        self, values: Numbers, final: float | Floats = 0.0, in_place: bool = False
    ) -> Numbers:
        """Shift one step earlier within each segment."""
        shifted = values if in_place else np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.last] = final
        return shifted

    def jumps(self, values: Numbers, initial: float | Floats = 0.0) -> Numbers:
        """The change at each position."""
        change = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=change[1:])
        change[self.first] = values[self.first] - initial
        return change

    def cumsum(self, values: Numbers, in_place: bool = False) -> Numbers:
        """Running sums."""
        return self.accumulate(np.add, values, in_place)

    def tail_sum(self, values: Numbers, in_place: bool = False) -> Numbers:
        """Sums from each position to the end of its segment."""
        return self.accumulate(np.add, values, in_place, backward=True)

    def accumulate(
        self, operation: np.ufunc, values: Numbers, in_place: bool = False, backward: bool = False
    ) -> Numbers:
        """Accumulate within each segment.

        One global running sum less an offset would be simpler, but would leak the rounding of
        large curves into small ones. Here a curve's digits do not depend on its neighbours.

        The steps must be taken in order: a weighted curve is flat at a censoring only because its
        risk set is exactly the next one plus the weight that left.
        """
        result = values if in_place else np.empty_like(values)
        step = -1 if backward else 1
        for part in self._long:
            operation.accumulate(
                values[..., part][..., ::step], axis=-1, out=result[..., part][..., ::step]
            )
        if len(self._long) < self.count:
            positions, layers = self._short(step)
            layered = values.take(positions, axis=-1)
            for before, layer in layers:
                operation(layered[..., before], layered[..., layer], out=layered[..., layer])
            result.T[positions] = layered.T
        return result

    @cached_property
    def _is_long(self) -> Bools:
        """Long segments are taken one by one, and short ones all together, layer by layer."""
        return (self.sizes >= min(self.count, _LONG)) | (self.count <= _FEW)

    @cached_property
    def _long(self) -> list[slice]:
        long = self._is_long
        return list(map(slice, self.first[long].tolist(), (self.last[long] + 1).tolist()))

    def _short(self, step: int) -> tuple[Ints, list[tuple[slice, slice]]]:
        """The short segments' first positions, then their second ones, and so on; or from the end.

        With the longest first, each layer continues the beginning of the layer before it.
        """
        if step not in self._layered:
            short = (~self._is_long).nonzero()[0]
            short = short[np.argsort(-self.sizes[short])]
            widths = np.bincount(self.sizes[short])[:0:-1].cumsum()[::-1].tolist()
            ends = (self.first if step == 1 else self.last)[short]
            positions = np.concatenate([ends[:n] + step * i for i, n in enumerate(widths)])
            starts = [0, *accumulate(widths)]
            layers = [
                (slice(before, before + n), slice(start, start + n))
                for before, start, n in zip(starts, starts[1:], widths[1:], strict=False)
            ]
            self._layered[step] = positions, layers
        return self._layered[step]
