"""Influence values of the pooled estimators, and their variance stratified by rank.

A unit of weight w that leaves at T has the influence w [A(min(t, T)) − δ 1(T ≤ t) b(T)] at time t,
where A = Σ b d/R. For log S, b = 1/(R − d); for minus the cumulative hazard, b = 1/R; for an area,
b = (the area that remains)/(R − d). The variance is the sum of squares about each parent's mean.

A unit that entered at L loses w A(min(t, L)), the part from before it was at risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, blocks, ratio, sum_by
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up

from .rank_terms import without_residue


@dataclass(frozen=True)
class Influence:
    """The influence values for one choice of b, which is given at every row of the timeline."""

    table: RiskTable
    b: Floats

    @classmethod
    def on_log_survival(cls, table: RiskTable) -> "Influence":
        """The influence on log S."""
        return cls(table, ratio(1.0, table.pooled.survivors))

    @classmethod
    def on_area(cls, table: RiskTable, remaining: Floats) -> "Influence":
        """The influence on an area, given the part of it after each row."""
        return cls(table, ratio(remaining, table.pooled.survivors))

    @cached_property
    def compensator(self) -> Floats:
        """A at every row."""
        return self.table.timeline.pools.cumsum(self.b * self.table.pooled.hazard, in_place=True)

    @cached_property
    def at_exit(self) -> tuple[Floats, Floats]:
        """The final influence of one censored unit, and of one event, at each entry."""
        row = self.table.timeline.row
        censored = self._weighted(self.compensator.take(row))
        step = self._weighted(self.b.take(row))
        return censored, np.subtract(censored, step, out=step)

    def curve_variance(self) -> Floats:
        """The variance at every row.

        A unit at risk has the influence w A(t) − c. With W their total weight in a strand, and
        the strand's total influence written as `left` + W A(t), the variance is a quadratic:

            A² Σ W (w − W/n) − 2 A Σ (w Σc + left W/n) + Σ (squares − left²/n).
        """
        table, timeline, design = self.table, self.table.timeline, self.table.design
        strands, pools = table.strands, timeline.pools
        left, waiting, first = self._left, self._waiting, self._waiting_at_first
        squares, offsets = self._squares_and_offsets

        def over_n(values: Floats) -> Floats:
            return strands.apply(np.divide, values, design.parent_size)

        def running(jumps: Floats) -> Floats:
            return pools.cumsum(timeline.total(jumps), in_place=True)

        constant = strands.jumps(over_n(left * left))
        variance = running(np.subtract(squares, constant, out=constant))
        jumps = strands.jumps(over_n(left * waiting))
        if offsets is not None:
            jumps += self._weighted(offsets.copy())
        linear = running(jumps)
        # The coefficient of A² shrinks as A grows, and is summed from the tail for accuracy.
        negated = strands.apply(np.subtract, over_n(waiting.copy()), design.unit_weight)
        negated *= waiting
        initial = first * (first / design.parent_size - design.unit_weight)
        drops = timeline.total(strands.jumps(negated, initial))
        square = pools.tail_sum(pools.following(drops), in_place=True)
        for part in blocks(pools.length):
            a = self.compensator[part]
            variance[part] += a * (a * square[part] - 2 * linear[part])
        if self._any_classical:
            classical = pools.cumsum(self._greenwood_terms)
            variance = np.where(pools.view(design.is_ranked), variance, classical)
        return without_residue(pools, variance)

    def final_variance(self) -> Floats:
        """Each cell's variance once every unit has left."""
        design = self.table.design
        squares = self.table.strands.total(self._squares_and_offsets[0])
        variance = design.cells.total(squares - self.final_sums() ** 2 / design.parent_size)
        if self._any_classical:
            classical = self.table.timeline.pools.total(self._greenwood_terms)
            variance = np.where(design.is_ranked, variance, classical)
        return np.where(variance > 1e-12 * design.cells.total(squares), variance, 0.0)

    def final_sums(self) -> Floats:
        """Each strand's total influence once every unit has left."""
        return self._left[self.table.strands.last]

    def sums_at(self, entry: Ints, row: Ints) -> Floats:
        """Each strand's total influence at located entries and rows (strands × times)."""
        waiting = look_up(self._waiting, entry, self._waiting_at_first[:, None])
        return look_up(self._left, entry, 0.0) + look_up(self.compensator, row, 0.0) * waiting

    def _weighted(self, per_entry: Floats) -> Floats:
        """Multiply by the weight of a unit, in place."""
        weight = self.table.design.unit_weight
        if (weight == 1).all():
            return per_entry
        return self.table.strands.apply(np.multiply, per_entry, weight)

    @cached_property
    def _left(self) -> Floats:
        censored, event = self.at_exit
        leaving = self.table.ranks.net_censored * censored
        leaving += self.table.events * event
        return self.table.strands.cumsum(leaving, in_place=True)

    @cached_property
    def _squares_and_offsets(self) -> tuple[Floats, Floats | None]:
        """How each entry changes two sums over units, in which a unit at risk has z = w A(t) − c.

        The first has z² for a unit that has left and c² for one at risk. The second has the c of
        those at risk, and is None without late entry, where c is 0.
        """
        table, (censored, event) = self.table, self.at_exit
        spells, length = table.spells, censored.size
        if spells is None or table.arrivals is None:
            return table.censored * censored**2 + table.events * event**2, None
        offset = np.where(spells.arrival < 0, 0.0, censored.take(spells.arrival))
        count = 1.0 if spells.count is None else spells.count
        arriving = table.arrivals * censored
        squares = arriving * censored
        if spells.unit is not None:  # a later spell starts from the influence that its unit has
            final = np.where(spells.event, event[spells.exit], censored[spells.exit]) - offset
            earlier = spells.earlier(final)
            assert earlier is not None
            brought = sum_by(spells.arrival + 1, earlier * count, length + 1)[1:]
            squares -= 2 * brought * censored
            arriving -= brought
            offset -= earlier
        # A unit that leaves with the influence x − c changes the first sum by x (x − 2 c).
        by_exit = sum_by(spells.exit + length * spells.event, offset * count, 2 * length)
        for part in blocks(length):
            of_censored, of_events = by_exit[:length][part], by_exit[length:][part]
            x, y = censored[part], event[part]
            squares[part] += x * (table.censored[part] * x - 2 * of_censored)
            squares[part] += y * (table.events[part] * y - 2 * of_events)
            arriving[part] -= of_censored + of_events
        return squares, arriving

    @property
    def _any_classical(self) -> bool:
        """With late entry, the sum of squares is not quite Greenwood's, which k = 1 has in R."""
        return self.table.spells is not None and not self.table.design.is_ranked.all()

    @property
    def _greenwood_terms(self) -> Floats:
        return self.b**2 * self.table.pooled.hazard * self.table.pooled.survivors

    @property
    def _waiting_at_first(self) -> Floats:
        return self.table.design.unit_weight * self.table.ranks.at_risk[self.table.strands.first]

    @property
    def _waiting(self) -> Floats:
        return self._weighted(self.table.ranks.beyond)
