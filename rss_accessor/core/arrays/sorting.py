"""Sorting, the step that dominates the cost of a large analysis.

The three public functions give what `np.argsort` and indexing would, and no statistic depends on
how. They are quicker for two reasons. A non-negative float sorts as its bits do, so a time and a
few small codes can often be packed into one integer and sorted together. And where they cannot,
rows are first dealt into piles that fit the cache, because random reads beyond it are slow.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .basics import BLOCK, Floats, Ints, blocks

_RADIX_FROM = 4096
"""Below this many rows, a plain `argsort` is the quickest."""
_CACHED = 1 << 18
"""Up to this many rows can be permuted within the cache."""
_PILE = 4096
"""The mean number of rows that one pass deals onto each pile."""
_FEW_CODES = 256
"""The number of codes that fit in one byte."""


def sort_by_time(time: Floats, *columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Return non-negative times in increasing order, and the columns in the same order."""
    if time.size >= _RADIX_FROM and (packed := _sort_packed(time, columns)):
        return packed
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
    if codes.size > BLOCK and count <= _FEW_CODES:
        return _deal(codes.astype(np.uint8, copy=False), count, *columns)[1]
    order = stable_order(codes, count)
    return [column.take(order) for column in columns]


def stable_order(codes: Ints, count: int) -> Ints:
    """Return the stable permutation that sorts whole numbers below `count`."""
    width, count = codes.size.bit_length(), int(count)
    if count > 1 << 16 and count << width < 1 << 63:  # each number carries its own position
        keys = codes.astype(np.int64) << width
        keys |= np.arange(codes.size)
        keys.sort()
        return np.bitwise_and(keys, (1 << width) - 1, out=keys)
    order = codes.astype(np.uint8 if count <= _FEW_CODES else np.uint16).argsort(kind="stable")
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


def _deal(codes: Ints, count: int, *columns: NDArray[Any]) -> tuple[Ints, list[NDArray[Any]]]:
    """Deal rows onto a pile for each code. Return where the piles stop, and the dealt columns."""
    spans = blocks(codes.size, max(_PILE * count, BLOCK))
    sizes = np.array([_counts(codes[block], count) for block in spans])
    tops = sizes.T.cumsum().reshape(count, -1).T
    dealt = [np.empty_like(column) for column in columns]
    for block, size, top in zip(spans, sizes, tops, strict=True):
        by_code = np.split(codes[block].argsort(kind="stable"), size.cumsum()[:-1])
        for column, piles in zip(columns, dealt, strict=True):
            for rows, end in zip(by_code, top, strict=True):
                # With the default mode, take would write to a buffer first.
                column[block].take(rows, out=piles[end - rows.size : end], mode="clip")
    return tops[-1], dealt


def _counts(codes: Ints, count: int) -> Ints:
    """How often each code occurs. For a few codes, comparing is quicker than `bincount`."""
    if count > 16:
        return np.bincount(codes, minlength=count)
    return np.array([np.count_nonzero(codes == code) for code in range(count)])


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
    """Return the permutation that sorts non-negative times, and the sorted times.

    Radix passes over the leading `width` bits leave few pairs out of place, and a merge sort
    finishes nearly sorted data in linear time.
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
