"""Sums and products of influence values that depend only on when and how a unit leaves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.gram import block_length, gram
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.spells import Spells

AtExit = Callable[[Ints | slice], Sequence[Floats]]
"""Given entries of a table, the influence (size × entries) of a unit that is at risk from time 0
and leaves there: if it is censored, and then if it has the event (or each cause of it)."""


def exit_counts(table: RiskTable) -> list[Floats]:
    """The units that leave at each entry in each way: censored, then by the event or its causes."""
    return [table.censored, *([table.events] if table.by_cause is None else table.by_cause)]


def exit_kinds(spells: Spells) -> Ints:
    """The way in which each spell ends, as a position in `exit_counts`."""
    event = spells.event.astype(np.intp)
    return event if spells.cause is None else event * (spells.cause + event)


def against_others(table: RiskTable, cause: int) -> RiskTable:
    """The table with two causes: this one, and all the others."""
    assert table.by_cause is not None
    own, spells = table.by_cause[cause], table.spells
    if spells is not None and spells.cause is not None:
        spells = replace(spells, cause=(spells.cause != cause).astype(np.uint8))
    return replace(table, by_cause=np.stack([own, table.events - own]), spells=spells)


def exit_moments(table: RiskTable, at_exit: AtExit, size: int) -> tuple[Floats, Floats]:
    """Each strand's Σ z (strands × size) and Σ z z' over its units."""
    if table.spells is not None:
        return _spell_moments(table, table.spells, at_exit, size)
    sums = np.zeros((table.strands.count, size))
    products = np.zeros((table.strands.count, size, size))
    for entries, reached, strands in table.strands.in_blocks(block_length(size)):
        for units, influence in zip(exit_counts(table), at_exit(entries), strict=True):
            sums[reached] += strands.dot(influence, units[entries]).T
            products[reached] += gram(strands, influence * units[entries], influence)
    return sums, products


def _spell_moments(
    table: RiskTable, spells: Spells, at_exit: AtExit, size: int
) -> tuple[Floats, Floats]:
    """A spell lacks what a unit censored at its start would have; a unit adds its spells up."""
    strand = table.strands.owner()[spells.exit]
    order = stable_order(strand, table.strands.count)
    kind = exit_kinds(spells)
    influence: Floats = np.empty((size, order.size))
    for part in np.array_split(np.arange(order.size), -(-order.size // block_length(size))):
        chosen = order[part]
        arrival = spells.arrival[chosen]
        leaving = np.array(at_exit(spells.exit[chosen]))[kind[chosen], :, np.arange(part.size)].T
        influence[:, part[0] : part[-1] + 1] = leaving - at_exit(arrival)[0] * (arrival >= 0)
    if spells.unit is not None:
        units = Segments.of(spells.unit[order])
        influence, order = units.total(influence), order[units.first]
    count = np.ones(order.size) if spells.count is None else spells.count[order]
    strands = Segments.of(strand[order])
    return strands.dot(influence, count).T, gram(strands, influence * count, influence)
