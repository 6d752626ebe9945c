"""Runs of equal values, and renumbering of codes."""

import numpy as np

from .basics import Bools, Floats, Ints, blocks

_DENSE = 8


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
    for block in blocks(codes.size):
        position[codes[block]] = np.arange(block.start, block.stop)
    return position
