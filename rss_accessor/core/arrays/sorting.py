"""Sorting, the step that dominates the cost of a large analysis.

The public functions give what `np.argsort` and indexing would, and no statistic depends on how.
They are quicker because NumPy sorts integers faster than it finds a permutation. A non-negative
float sorts as its bits do, so a time can share one integer with a few small codes, or else the
time's leading bits can share one with its position.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import Floats, Ints, blocks

_PACKED_FROM = 4096
"""Below this many rows, a plain `argsort` is the quickest."""


def sort_by_time(time: Floats, *columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Return non-negative times in increasing order, and the columns in the same order."""
    if time.size < _PACKED_FROM:
        order: Ints = time.argsort()
    elif packed := _sort_packed(time, columns):
        return packed
    else:
        order = _order_by_leading_bits(time)
    return [column.take(order) for column in (time, *columns)]


def stable_order(codes: Ints, count: int) -> Ints:
    """Return the stable permutation that sorts whole numbers below `count`."""
    width, count = codes.size.bit_length(), int(count)
    if count > 1 << 16 and count << width < 1 << 63:  # each number carries its own position
        keys = codes.astype(np.int64) << width
        keys |= np.arange(codes.size)
        keys.sort()
        return np.bitwise_and(keys, (1 << width) - 1, out=keys)
    order = codes.astype(np.uint8 if count <= 1 << 8 else np.uint16).argsort(kind="stable")
    for shift in range(16, (count - 1).bit_length(), 16):
        order = order.take((codes >> shift).astype(np.uint16).take(order).argsort(kind="stable"))
    return order


def _sort_packed(time: Floats, columns: tuple[NDArray[Any], ...]) -> list[NDArray[Any]] | None:
    """Sort keys that hold a time's bits above the columns' own. None if they do not fit."""
    if any(column.dtype.kind not in "iu" or column.min() < 0 for column in columns):
        return None
    widths, bits = [int(column.max()).bit_length() for column in columns], time.view(np.uint64)
    # A time of 0 is placed just below the least of the others, which keeps the range short.
    least = int(bits.min())
    floor = (least or int(bits.min(initial=1 << 63, where=bits > 0))) - 1
    if max(int(bits.max()) - floor, 0).bit_length() + sum(widths) > 64:
        return None
    keys = np.empty_like(bits)
    for block in blocks(time.size):
        key = np.subtract(bits[block] if least else bits[block].clip(floor), floor, out=keys[block])
        for column, width in zip(columns, widths, strict=True):
            key <<= width
            key |= column[block].astype(np.uint64)
    keys.sort()
    moved = [np.empty_like(column) for column in columns]
    for block in blocks(time.size):
        key = keys[block]
        for column, width in zip(moved[::-1], widths[::-1], strict=True):
            column[block] = key & (1 << width) - 1
            key >>= width
        key += floor
    keys[: keys.searchsorted(np.uint64(floor), "right")] = 0
    return [keys.view(float), *moved]


def _order_by_leading_bits(time: Floats) -> Ints:
    """Return the stable permutation that sorts non-negative times.

    A sort on their leading bits leaves few pairs out of place, and a merge sort finishes nearly
    sorted data in linear time.
    """
    bits, width = time.view(np.int64), 61 - time.size.bit_length()
    leading = bits - bits.min()
    leading >>= max(int(leading.max()).bit_length() - width, 0)
    order = stable_order(leading, 1 << width)
    return order.take(time.take(order).argsort(kind="stable"))
