"""The design's variance of a curve at every time, by running sums.

A unit's influence at t is Σ c_j φ_j(t) + r W(t), for a few functions of time that its cell shares.
The coefficients change only when the unit arrives or leaves: the c are 0 until then, and r is 0
once it has left. So sums of their products are step functions, and no units × times matrix is made.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up

from .design_variance import Centring
from .exit_moments import exit_counts, exit_kinds
from .rank_terms import without_residue

Coefficients = Sequence[Floats | None]
"""The c, and then r. None stands for 0."""


@dataclass(frozen=True)
class _Changes:
    """Moments at which coefficients change, each for `count` units alike."""

    entry: Ints | None
    """None for one at each entry of the table."""
    count: Floats | None
    before: Coefficients
    after: Coefficients

    def jumps(self, *factors: int) -> Floats | None:
        """Those of the sum of one coefficient, or of the product of two."""
        before, after = (_product([x[j] for j in factors]) for x in (self.before, self.after))
        jumps = after
        if before is not None:
            jumps = -before if after is None else after - before
        return jumps if jumps is None or self.count is None else jumps * self.count

    @classmethod
    def adding_up(
        cls, entry: Ints | None, count: Floats | None, groups: Segments, jumps: list[Floats]
    ) -> "_Changes":
        """Those of each group's total, given its members' jumps in order of time."""
        after = [groups.cumsum(each) for each in jumps[:-1]]
        remaining = groups.tail_sum(-jumps[-1], in_place=True)
        before = [*map(groups.previous, after), remaining]
        return cls(entry, count, before, [*after, groups.following(remaining)])


@dataclass(frozen=True)
class CurveInfluence:
    """The influence values of each cell's curve."""

    table: RiskTable
    basis: Coefficients
    """The φ and then W, at the rows of the timeline. Here None stands for 1."""
    changes: list[_Changes]

    @classmethod
    def of(
        cls, table: RiskTable, by_exit: Sequence[Sequence[Floats] | Floats], basis: Coefficients
    ) -> "CurveInfluence":
        """From the c, with no weight, of a unit that is there from time 0 and leaves at each row.

        They are given for each way to leave. A unit at risk is as one that is censored just then.
        """
        row, spells = table.timeline.row, table.spells
        waiting = sum(c if f is None else c * f for c, f in zip(by_exit[0], basis, strict=True))
        basis, weight = [*basis, np.asarray(waiting)], table.design.unit_weight
        if spells is None:
            rate, none = table.strands.spread(weight), [None] * (len(basis) - 1)
            changes = [
                _Changes(None, count, [*none, rate], [*(c.take(row) * rate for c in ends), None])
                for count, ends in zip(exit_counts(table), by_exit, strict=True)
            ]
            return cls(table, basis, changes)
        rate = table.strands.spread(weight).take(spells.exit)
        place = row.take(spells.exit) + table.timeline.pools.length * exit_kinds(spells)
        end = [np.concatenate(ways).take(place) * rate for ways in zip(*by_exit, strict=True)]
        start = [c.take(row.take(spells.arrival)) * -rate * spells.is_late for c in by_exit[0]]
        return cls.of_spells(table, start, _added(start, end), rate, basis)

    @classmethod
    def of_spells(
        cls,
        table: RiskTable,
        start: list[Floats],
        end: list[Floats],
        rate: Floats,
        basis: Coefficients,
    ) -> "CurveInfluence":
        """From each spell's c when it has begun (0 unless it is late) and ended, and its r."""
        spells = table.spells
        assert spells is not None
        late, count = spells.is_late.nonzero()[0], spells.count
        before: list[Floats | None] = [None] * len(basis)
        if spells.unit is not None:  # a later spell starts from the influence that its unit has
            earlier = list(map(spells.earlier, end))
            start, end = _added(start, earlier), _added(end, earlier)
            before[:-1] = [each[late] for each in earlier]
        during = [*start, rate]
        arriving = [each[late] for each in during]
        changes = [
            _Changes(spells.exit, count, during, [*end, None]),
            _Changes(
                spells.arrival[late], None if count is None else count[late], before, arriving
            ),
        ]
        return cls(table, basis, changes)

    def variance(self) -> Floats:
        """Σ over parents of Σ z² − (Σ z)²/n, at every row of the timeline."""
        pools, size = self.table.timeline.pools, len(self.basis)
        variance = np.zeros(pools.length)
        for i, j in combinations_with_replacement(range(size), 2):
            by_entry = self._by_entry([*self.changes, self._strands], i, j)
            term = self._running(self.table.timeline.total(by_entry), j)
            for factor in (self.basis[i], self.basis[j], None if i == j else 2.0):
                if factor is not None:
                    term *= factor
            variance += term
        return without_residue(pools, variance)

    def loadings(self, readout: Readout, scale: Floats | None = None) -> Floats:
        """Each strand's Σ z at the times of a readout, times its cell's `scale` at each."""
        table, strands = self.table, self._strands
        entry, row = readout.entry(), readout.row[table.design.cell]
        total = np.zeros(entry.shape)
        for before, after, f in zip(strands.before, strands.after, self.basis, strict=True):
            assert before is not None
            assert after is not None
            coefficient = look_up(after, entry, before[table.strands.first, None])
            total += coefficient if f is None else coefficient * look_up(f, row, 0.0)
        return total if scale is None else total * scale[table.design.cell]

    @cached_property
    def _strands(self) -> _Changes:
        """Centring: each strand's total counts as −1/n of a unit."""
        table = self.table
        centring = Centring(table.design, table.design.cell, unbiased=False)
        jumps = [self._by_entry(self.changes, j) for j in range(len(self.basis))]
        count = table.strands.spread(-centring.mean[centring.part])
        return _Changes.adding_up(None, count, table.strands, jumps)

    def _by_entry(self, changes: list[_Changes], *factors: int) -> Floats:
        total = np.zeros(self.table.tick.size)
        for each in changes:
            if (jumps := each.jumps(*factors)) is not None:
                total += jumps if each.entry is None else sum_by(each.entry, jumps, total.size)
        return total

    def _running(self, jumps: Floats, last_factor: int) -> Floats:
        """What holds r ends at 0 just where W is largest, and is summed from there for accuracy."""
        pools = self.table.timeline.pools
        if last_factor < len(self.basis) - 1:
            return pools.cumsum(jumps, in_place=True)
        return pools.tail_sum(pools.following(np.negative(jumps, out=jumps)), in_place=True)


def _added(a: list[Floats], b: list[Floats]) -> list[Floats]:
    return [x + y for x, y in zip(a, b, strict=True)]


def _product(factors: Coefficients) -> Floats | None:
    first, last = factors[0], factors[-1]
    if first is None or last is None:
        return None
    return first if len(factors) == 1 else first * last
