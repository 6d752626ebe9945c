"""Sorting, the step that dominates the cost of a large analysis.

Beyond the cache a random read is dear, so the rows themselves are moved, a block at a time, and no
permutation of the whole is formed. NumPy's own sort of packed keys would save a tenth of a curve's
time on some processors, but that sort is known to be slow on others, such as AMD's Zen 4.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import Floats, Ints, blocks

_RADIX_FROM = 4096
_CACHED = 1 << 18
_DEALT = 1 << 20
_FEW_CODES = 256


def sort_by_time(time: Floats, *columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Return non-negative times in increasing order, and the columns in the same order."""
    if time.size <= _CACHED:
        order, ordered = _radix_order(time, 32)
        return [ordered, *(column.take(order) for column in columns)]
    ranges = min(8 * time.size // _CACHED, _FEW_CODES)
    stops, (time, *moved) = _deal(_range_numbers(time, ranges), ranges, time, *columns)
    for start, stop in pairwise([0, *stops]):
        order, time[start:stop] = _radix_order(time[start:stop], 24)
        for column in moved:
            column[start:stop] = column[start:stop].take(order)
    return [time, *moved]


def sort_by_code(codes: Ints, count: int, *columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the columns in the stable order of whole numbers below `count`."""
    if codes.size > _DEALT and count <= _FEW_CODES:
        return _deal(codes.astype(np.uint8, copy=False), count, *columns)[1]
    order = stable_order(codes, count)
    return [column.take(order) for column in columns]


def stable_order(codes: Ints, count: int) -> Ints:
    """Return the stable permutation that sorts whole numbers below `count`, by radix."""
    order = codes.astype(np.uint8 if count <= _FEW_CODES else np.uint16).argsort(kind="stable")
    for shift in range(16, (count - 1).bit_length(), 16):
        order = order.take((codes >> shift).astype(np.uint16).take(order).argsort(kind="stable"))
    return order


def _deal(codes: Ints, count: int, *columns: NDArray[Any]) -> tuple[Ints, list[NDArray[Any]]]:
    """Deal rows onto a pile for each code. Return where the piles stop, and the dealt columns."""
    parts, numbers = blocks(codes.size, _DEALT), np.arange(count, dtype=np.uint8)
    orders = [codes[part].argsort(kind="stable") for part in parts]
    stops = np.array(
        [codes[x].searchsorted(numbers, "right", y) for x, y in zip(parts, orders, strict=True)]
    )
    sizes = np.diff(stops, prepend=0)
    tops = sizes.T.cumsum().reshape(count, -1).T
    dealt = [np.empty_like(column) for column in columns]
    for column, piles in zip(columns, dealt, strict=True):
        for part, order, stop, top in zip(parts, orders, stops, tops, strict=True):
            for rows, end in zip(np.split(order, stop[:-1]), top, strict=True):
                # With the default mode, take would write to a buffer first.
                column[part].take(rows, out=piles[end - rows.size : end], mode="clip")
    return tops[-1], dealt


def _range_numbers(time: Floats, ranges: int) -> Ints:
    """Cut the times into ranges that hold about as many each, and number each time's range."""
    bits = time.view(np.int64)
    lowest, shift = _leading(bits, 16)
    filled = np.bincount((bits[::16] - lowest) >> shift, minlength=1 << 16).cumsum()
    range_of = (filled * (ranges - 1) // filled[-1]).astype(np.uint8)
    numbers = np.empty(time.size, np.uint8)
    for block in blocks(time.size):
        numbers[block] = range_of.take((bits[block] - lowest) >> shift)
    return numbers


def _radix_order(time: Floats, width: int) -> tuple[Ints, Floats]:
    """A non-negative float sorts as its bits do.

    Radix passes over the leading bits of the times' range leave few pairs out of place, and a merge
    sort finishes nearly sorted data in linear time.
    """
    if time.size < _RADIX_FROM:
        order: Ints = time.argsort()
        return order, time[order]
    bits = time.view(np.int64)
    lowest, shift = _leading(bits, width)
    order = stable_order(((bits - lowest) >> shift).astype(np.uint32), 1 << width)
    ordered = time.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        finish = ordered.argsort(kind="stable")
        moved = (finish != np.arange(time.size)).nonzero()[0]
        order[moved], ordered[moved] = order[finish[moved]], ordered[finish[moved]]
    return order, ordered


def _leading(bits: Ints, width: int) -> tuple[int, int]:
    """What to subtract, and how far to shift, to keep the leading `width` bits of the range."""
    lowest = int(bits.min())
    return lowest, max((int(bits.max()) - lowest).bit_length() - width, 0)
