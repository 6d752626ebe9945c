"""Influence values of the pooled estimators, and their variance stratified by rank.

A unit of weight w that leaves at T has the influence w [A(min(t, T)) − δ 1(T ≤ t) b(T)] at time t,
where A = Σ b d/R. For log S, b = 1/(R − d); for minus the cumulative hazard, b = 1/R; for an area,
b = (the area that remains)/(R − d). The variance is the sum of squares about each parent's mean.

A unit that entered at L loses w A(min(t, L)), the part from before it was at risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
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
        return self.table.timeline.pools.cumsum(self.b * self.table.pooled.hazard)

    @cached_property
    def at_exit(self) -> tuple[Floats, Floats]:
        """The final influence of one censored unit, and of one event, at each entry."""
        row = self.table.timeline.row
        censored = self._weight * self.compensator[row]
        return censored, censored - self._weight * self.b[row]

    def curve_variance(self) -> Floats:
        """The variance at every row."""
        table, timeline, design = self.table, self.table.timeline, self.table.design
        a, left, waiting = self.compensator, self._left, self._waiting
        per_unit = table.strata.spread(1 / design.parent_size)
        # Units still at risk all have the influence w A(t), so the sum is a quadratic in A(t).
        # Its last coefficient shrinks as A grows, and is summed from the tail for accuracy.
        quadratic = waiting * (self._weight - waiting * per_unit)
        first = self._waiting_at_first
        initial = first * (design.unit_weight - first / design.parent_size)
        drops = timeline.total(-table.strata.jumps(quadratic, initial))
        variance = a**2 * timeline.pools.tail_sum(timeline.pools.following(drops))
        squares, offsets = self._squares_and_offsets
        linear = left * waiting * per_unit
        if offsets is not None:
            linear += self._weight * table.strata.cumsum(offsets)
        variance -= 2 * a * timeline.running(linear)
        variance += timeline.running(table.strata.cumsum(squares) - left**2 * per_unit)
        if self._any_classical:
            classical = timeline.pools.cumsum(self._greenwood_terms)
            variance = np.where(timeline.pools.view(design.is_ranked), variance, classical)
        return without_residue(timeline.pools, variance)

    def final_variance(self) -> Floats:
        """Each cell's variance once every unit has left."""
        design = self.table.design
        squares = self.table.strata.total(self._squares_and_offsets[0])
        variance = design.cells.total(squares - self.final_sums() ** 2 / design.parent_size)
        if self._any_classical:
            classical = self.table.timeline.pools.total(self._greenwood_terms)
            variance = np.where(design.is_ranked, variance, classical)
        return np.where(variance > 1e-12 * design.cells.total(squares), variance, 0.0)

    def final_sums(self) -> Floats:
        """Each stratum's total influence once every unit has left."""
        return self._left[self.table.strata.last]

    def sums_at(self, entry: Ints, row: Ints) -> Floats:
        """Each stratum's total influence at located entries and rows (strata × times)."""
        waiting = look_up(self._waiting, entry, self._waiting_at_first[:, None])
        return look_up(self._left, entry, 0.0) + look_up(self.compensator, row, 0.0) * waiting

    @cached_property
    def _weight(self) -> Floats:
        return self.table.strata.spread(self.table.design.unit_weight)

    @cached_property
    def _left(self) -> Floats:
        censored, event = self.at_exit
        return self.table.strata.cumsum(
            self.table.ranks.net_censored * censored + self.table.events * event
        )

    @cached_property
    def _squares_and_offsets(self) -> tuple[Floats, Floats | None]:
        """How each entry changes two sums over units, in which a unit at risk has z = w A(t) − c.

        The first has z² for a unit that has left and c² for one at risk. The second has the c of
        those at risk, and is None without late entry, where c is 0.
        """
        censored, event = self.at_exit
        spells, length = self.table.spells, censored.size
        if spells is None:
            return self.table.censored * censored**2 + self.table.events * event**2, None
        offset = np.append(censored, 0.0)[spells.arrival]
        final = np.where(spells.event, event[spells.exit], censored[spells.exit]) - offset
        earlier = spells.earlier(final)
        if earlier is not None:  # a later spell starts from the influence that its unit has
            offset, final = offset - earlier, final + earlier

        def change(at_arrival: Floats, at_exit: Floats) -> Floats:
            if spells.count is not None:
                at_arrival, at_exit = at_arrival * spells.count, at_exit * spells.count
            arriving = sum_by(spells.arrival + 1, at_arrival, length + 1)[1:]
            return arriving + sum_by(spells.exit, at_exit, length)

        squared = offset**2
        entering = squared if earlier is None else squared - earlier**2
        return change(entering, final**2 - squared), change(offset, -offset)

    @property
    def _any_classical(self) -> bool:
        """With late entry, the sum of squares is not quite Greenwood's, which k = 1 has in R."""
        return self.table.spells is not None and not self.table.design.is_ranked.all()

    @property
    def _greenwood_terms(self) -> Floats:
        return self.b**2 * self.table.pooled.hazard * self.table.pooled.survivors

    @property
    def _waiting_at_first(self) -> Floats:
        return self.table.design.unit_weight * self.table.ranks.at_risk[self.table.strata.first]

    @property
    def _waiting(self) -> Floats:
        return self._weight * self.table.ranks.beyond
