"""Many curves laid end to end in one array, with running sums that restart at each.

This is the core's `groupby`. It lets a thousand subgroups be analysed without a Python loop.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import BLOCK, Bools, Floats, Ints, Numbers, blocks
from .runs import changes

_FEW = 16
"""With no more segments than this, each is worked on by itself."""
_LONG = 1024
"""A segment of this length pays for a pass of a Python loop."""


class Segments:
    """Consecutive, non-empty stretches of the last axis of an array.

    `first`, `last` and `sizes` have one value for each of the `count` segments, which together
    cover `length` positions.

        >>> segments = Segments.sized(np.array([2, 3]))
        >>> segments.cumsum(np.array([1, 2, 3, 4, 5])).tolist()
        [1, 3, 3, 7, 12]
        >>> segments.total(np.array([1, 2, 3, 4, 5])).tolist()
        [3, 12]
        >>> segments.spread(np.array([10, 20])).tolist()
        [10, 10, 20, 20, 20]
    """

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
        """A read-only `spread`, which saves the copy if there is a single segment."""
        if self.count == 1:  # as broadcast_to, at a third of its cost
            return np.ndarray(self.length, per_segment.dtype, per_segment.tobytes(), strides=(0,))
        return self.spread(per_segment)

    def apply(self, operation: np.ufunc, values: Floats, per_segment: Floats) -> Floats:
        """Compute `operation(values, spread(per_segment))`, overwriting `values`."""
        return operation(values, self.view(per_segment), out=values)

    def segment_index(self) -> Ints:
        """The segment of each position."""
        return self.spread(np.arange(self.count))

    def containing(self, positions: Ints) -> Ints:
        """The segment of each of some increasing positions."""
        counts = positions.searchsorted(self.last, "right") - positions.searchsorted(self.first)
        return np.arange(self.count).repeat(counts)

    def positions(self, chosen: Ints) -> Ints:
        """The positions of the chosen segments, one segment after another."""
        picked = Segments.sized(self.sizes[chosen])
        return np.arange(picked.length) + picked.spread(self.first[chosen] - picked.first)

    def in_blocks(self, size: int = BLOCK) -> Iterator[tuple[slice, slice, "Segments"]]:
        """Yield each block's positions, the segments that it reaches, and how they divide it."""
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
        spans = map(slice, self.first, self.last + 1)
        return np.stack([np.einsum("...i,...i", a[..., span], b[..., span]) for span in spans], -1)

    def largest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each segment's maximum."""
        return np.maximum.reduceat(values, self.first, axis=-1)

    def first_where(self, condition: Bools) -> Ints:
        """Each segment's first position that meets the condition, or -1."""
        hits = np.append(condition.nonzero()[0], self.length)
        found = hits[hits.searchsorted(self.first)]
        return np.where(found <= self.last, found, -1)

    def previous(self, values: Numbers, initial: float | Floats = 0.0) -> Numbers:
        """Each position's preceding value in its segment, or `initial` at the segment's start."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.first] = initial
        return shifted

    def following(
        self, values: Numbers, final: float | Floats = 0.0, in_place: bool = False
    ) -> Numbers:
        """Each position's next value in its segment, or `final` at the segment's end."""
        shifted = values if in_place else np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.last] = final
        return shifted

    def jumps(self, values: Numbers, initial: float | Floats = 0.0) -> Numbers:
        """Each value less the one before it, or less `initial` at a segment's start."""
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
        if self._is_rectangle and result.flags.c_contiguous:
            shape = (*values.shape[:-1], self.count, -1)
            rows, out = (x.reshape(shape)[..., ::step] for x in (values, result))
            operation.accumulate(rows, axis=-1, out=out)
            return result
        for span in self._long:
            operation.accumulate(
                values[..., span][..., ::step], axis=-1, out=result[..., span][..., ::step]
            )
        if len(self._long) < self.count:
            positions, layers = self._short(step)
            layered = values.take(positions, axis=-1)
            for before, layer in layers:
                operation(layered[..., before], layered[..., layer], out=layered[..., layer])
            result.T[positions] = layered.T
        return result

    @cached_property
    def _is_rectangle(self) -> bool:
        """Whether there are many segments of one length, which can be the rows of a matrix."""
        return self.count > _FEW and bool((self.sizes == self.sizes[0]).all())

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
