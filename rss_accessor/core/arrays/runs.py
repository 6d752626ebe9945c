"""Runs of equal values, and integer codes that label groups."""

import numpy as np

from .basics import Bools, Floats, Ints, blocks

_DENSE = 8
"""Up to this many possible codes for each value, a look-up table is quicker than sorting."""


def changes(values: Ints | Floats) -> Bools:
    """Mark the first of each run of equal values."""
    new = np.empty(values.size, bool)
    new[:1] = True
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return new


def changes_beyond(values: Floats, tolerance: float) -> Bools:
    """Mark the sorted values that exceed the one before by more than a relative tolerance."""
    new = np.ones(values.size, bool)
    for block in blocks(values.size - 1):
        np.less(values[block], values[1:][block] * (1 - tolerance), out=new[1:][block])
    return new


def run_numbers(is_start: Bools) -> Ints:
    """Give each position the number of its run, from 0, given a mark at the start of each run."""
    number = is_start.astype(np.intp)
    number[0] = 0
    return number.cumsum(out=number)


def run_totals(is_start: Bools, *columns: Floats | Ints) -> list[Floats]:
    """Add up each column within runs, given a mark at the start of each run.

    Only the later members of a run are added to its first, which is quick when ties are few.
    """
    later = (~is_start).nonzero()[0]
    run = later - np.arange(1, later.size + 1)
    totals = [column[is_start].astype(float, copy=False) for column in columns]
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
    """Cross-classify columns of codes, like R's `interaction` with unused levels dropped.

    Return a code for each position, in the lexical order of the combinations, and their number.
    """
    if not columns:
        return np.zeros(length, np.intp), 1
    combined, used = renumber(columns[0].astype(np.intp, copy=False), int(columns[0].max()) + 1)
    for column in columns[1:]:
        levels = int(column.max()) + 1
        codes = combined * levels + column.astype(np.intp, copy=False)
        combined, used = renumber(codes, used.size * levels)
    return combined, used.size


def examples_of(codes: Ints, count: int) -> Ints:
    """For each code below `count`, one position at which it occurs.

    Use it to read off a value that is constant within each code.
    """
    position = np.empty(count, np.intp)
    position[codes] = np.arange(codes.size)
    return position
