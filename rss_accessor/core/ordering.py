"""Sorting and renumbering, the steps that dominate the cost of a large analysis."""

from itertools import pairwise

import numpy as np

from .arrays import Bools, Floats, Ints

_RADIX_FROM = 4096
_CACHED = 1 << 18
_DENSE = 8


def time_order(time: Floats) -> tuple[Ints, Floats]:
    """Return the permutation that sorts non-negative times, and the sorted times."""
    if time.size <= _CACHED:
        return _radix_order(time, 32)
    # Beyond the cache a random read is dear, so the times are first dealt into ranges that fit.
    slot = _leading_bits(time, 16).astype(np.uint16)
    filled = np.bincount(slot[::16], minlength=1 << 16).cumsum()
    ranges = min(8 * time.size // _CACHED, 255)
    dealt = (filled * ranges // filled[-1]).astype(np.uint8)[slot]
    order = dealt.argsort(kind="stable")
    ordered = time.take(order)
    stops = dealt.searchsorted(np.arange(ranges + 1, dtype=np.uint8), "right", order)
    for start, stop in pairwise([0, *stops]):
        within, ordered[start:stop] = _radix_order(ordered[start:stop], 24)
        order[start:stop] = order[start:stop].take(within)
    return order, ordered


def _radix_order(time: Floats, bits: int) -> tuple[Ints, Floats]:
    """A non-negative float sorts as its bits do.

    Radix passes over the leading bits of the times' range leave few pairs out of place, and a merge
    sort finishes nearly sorted data in linear time.
    """
    if time.size < _RADIX_FROM:
        order: Ints = time.argsort()
        return order, time[order]
    order = stable_order(_leading_bits(time, bits).astype(np.uint32), 1 << bits)
    ordered = time.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        finish = ordered.argsort(kind="stable")
        moved = (finish != np.arange(time.size)).nonzero()[0]
        order[moved], ordered[moved] = order[finish[moved]], ordered[finish[moved]]
    return order, ordered


def _leading_bits(time: Floats, count: int) -> Ints:
    bits = time.view(np.int64)
    offset = bits - bits.min()
    offset >>= max(int(offset.max()).bit_length() - count, 0)
    return offset


def stable_order(codes: Ints, count: int) -> Ints:
    """Return the stable permutation that sorts whole numbers below `count`, by radix."""
    order = codes.astype(np.uint8 if count <= 256 else np.uint16).argsort(kind="stable")
    for shift in range(16, (count - 1).bit_length(), 16):
        order = order.take((codes >> shift).astype(np.uint16).take(order).argsort(kind="stable"))
    return order


def changes(values: Ints | Floats) -> Bools:
    """Mark the first of each run of equal values."""
    new = np.empty(values.size, bool)
    new[:1] = True
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return new


def run_numbers(opens: Bools) -> Ints:
    """Number the runs from 0, given the first of each."""
    number = opens.astype(np.intp)
    number[0] = 0
    return number.cumsum(out=number)


def run_totals(opens: Bools, *columns: Floats | Ints) -> list[Floats]:
    """Add up each column's runs, given the first of each. Runs of one cost next to nothing."""
    later = (~opens).nonzero()[0]
    run = later - np.arange(1, later.size + 1)
    totals = [column[opens].astype(float, copy=False) for column in columns]
    for total, column in zip(totals, columns, strict=True):
        np.add.at(total, run, column[later].astype(float, copy=False))
    return totals


def renumber(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """Renumber codes below `count` without gaps; return the new codes and the old ones in use."""
    if count <= _DENSE * codes.size:
        used = np.zeros(count, bool)
        used[codes] = True
        distinct = used.nonzero()[0]
        if distinct.size == count:
            return codes, distinct
        number = np.empty(count, np.intp)
        number[distinct] = np.arange(distinct.size)
        return number[codes], distinct
    order = codes.argsort(kind="stable")
    ordered = codes[order]
    new = changes(ordered)
    number = np.empty(codes.size, np.intp)
    number[order] = run_numbers(new)
    return number, ordered[new]


def cross(columns: list[Ints], length: int) -> tuple[Ints, int]:
    """Number the combinations that occur in columns of codes, in lexical order; count them."""
    if not columns:
        return np.zeros(length, np.intp), 1
    combined, count = None, 1
    for column in columns:
        levels = int(column.max()) + 1
        codes = column.astype(np.intp, copy=False)
        combined, used = renumber(
            codes if combined is None else combined * levels + codes, count * levels
        )
        count = used.size
    assert combined is not None
    return combined, count


def examples_of(codes: Ints, count: int) -> Ints:
    """Return, for each code below `count`, a position at which it occurs."""
    position = np.empty(count, np.intp)
    position[codes] = np.arange(codes.size)
    return position
