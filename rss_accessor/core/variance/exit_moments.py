"""Sums and products of influence values that depend only on when and how a unit leaves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks
from rss_accessor.core.arrays.gram import block_length
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.sampling import Sampling
from rss_accessor.core.table.spells import Spells

from .influence_sums import InfluenceSums

AtExit = Callable[[Ints | slice], Sequence[Floats]]
"""Given entries of a table, the influence (size × entries) of a unit that is at risk from time 0
and leaves there, with no weight: if it is censored, and then if it has the event (by cause)."""


def at_rows(table: RiskTable, by_exit: Sequence[Floats]) -> AtExit:
    """From the same values at the rows of the timeline."""
    return lambda entries: [each.take(table.timeline.row[entries], axis=1) for each in by_exit]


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
    return table.with_causes(np.stack([own, table.events - own]), spells)


def exit_moments(table: RiskTable, at_exit: AtExit, size: int) -> InfluenceSums:
    """Those of all units. Without late entry, the table's counts are enough."""
    if table.spells is not None:
        return InfluenceSums.of(*unit_values(table, at_exit, size))
    moments = InfluenceSums.zero(table.design, size)
    for entries, reached, strands in table.strands.in_blocks(block_length(size)):
        for mass, values in zip(exit_counts(table.weighted), at_exit(entries), strict=True):
            moments.add(reached, strands, values, mass[entries])
    return moments


def unit_values(table: RiskTable, at_exit: AtExit, size: int) -> tuple[Sampling, Floats]:
    """The units, and the influence of each (size × units).

    A spell lacks what a unit censored at its start would have, and a unit adds its spells up.
    """
    spells = table.spells or _spells_from_time_zero(table)
    strand = table.strands.owner()[spells.exit]
    order, kind = stable_order(strand, table.strands.count), exit_kinds(spells)
    values: Floats = np.empty((size, order.size))
    for part in blocks(order.size, block_length(size)):
        chosen = order[part]
        leaving = np.array(at_exit(spells.exit[chosen]))
        values[:, part] = leaving[kind[chosen], :, np.arange(chosen.size)].T
        if table.arrivals is not None:
            arrival = spells.arrival[chosen]
            values[:, part] -= at_exit(arrival)[0] * (arrival >= 0)
    if spells.unit is not None:
        units = Segments.of(spells.unit[order])
        values, order = units.total(values), order[units.first]
    count = np.ones(order.size) if spells.count is None else spells.count[order]
    return table.sampling or Sampling(table.design, Segments.of(strand[order]), count), values


def _spells_from_time_zero(table: RiskTable) -> Spells:
    """One spell for the units that leave at each entry in each way."""
    counts = np.array(exit_counts(table))
    kind, entry = counts.nonzero()
    return Spells(np.full(entry.size, -1), entry, kind > 0, counts[kind, entry], kind - 1, None)
