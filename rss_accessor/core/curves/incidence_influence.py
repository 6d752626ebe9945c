"""The variance of a pooled incidence curve, by running sums.

A unit's influence on F(t) is v · φ(t). The basis φ = (1, F, W) is that of the whole cell, where W
is the influence of a unit that has been at risk from time 0 to t. The unit's coefficients v change
only when it arrives or leaves, and so each strand's Σ v and Σ v v' are step functions.
"""

from itertools import combinations_with_replacement

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.spells import Spells
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.variance.exit_moments import exit_counts, exit_kinds
from rss_accessor.core.variance.rank_terms import without_residue

from .aalen_johansen import AalenJohansen


class IncidenceInfluence:
    """The influence values of the pooled incidence of one cause."""

    def __init__(self, table: RiskTable, curve: AalenJohansen, cause: int) -> None:
        self.table = table
        shared, incidence = curve.shared, curve.incidence
        constant = curve.at_exit(shared.per_event, incidence * shared.per_survivor)
        slope = curve.at_exit(np.zeros_like(incidence), -shared.per_survivor)
        self._basis = [np.ones_like(incidence), incidence, constant[0] + incidence * slope[0]]
        self._initial = [1.0, 0.0, 0.0]

        self._spells = spells = table.spells or _spells_from_time_zero(table)
        self._late = (spells.arrival >= 0).nonzero()[0]
        kind, row = exit_kinds(spells), table.timeline.row
        way = np.where(kind == 0, 0, 1 + (kind != cause + 1))
        self._before, self._during, self._after = np.zeros((3, 3, kind.size))
        self._during[2] = 1.0
        for i, at_exit in enumerate([constant, slope]):
            self._during[i, self._late] = -at_exit[0][row[spells.arrival[self._late]]]
            self._after[i] = np.array(at_exit)[way, row[spells.exit]] + self._during[i]
            earlier = spells.earlier(self._after[i])
            for state in () if earlier is None else (self._before, self._during, self._after):
                state[i] += earlier
        self._before = self._before[:, self._late]
        self._sums = [self._running(i) for i in range(3)]

    def variance(self) -> Floats:
        """Σ over parents of w² [Σ z² − (Σ z)²/n], at every row of the timeline."""
        table, design = self.table, self.table.design
        weight, per_unit = design.unit_weight**2, 1 / design.parent_size
        weights, per_units = table.strands.spread(weight), table.strands.spread(per_unit)
        variance = np.zeros(table.timeline.pools.length)
        for i, j in combinations_with_replacement(range(3), 2):
            (a, first_a), (b, first_b) = self._sums[i], self._sums[j]
            products, first = self._running(i, j)
            coefficient = table.timeline.running(
                weights * (products - a * b * per_units),
                weight * (first - first_a * first_b * per_unit),
            )
            variance += (2 - (i == j)) * coefficient * self._basis[i] * self._basis[j]
        return without_residue(table.timeline.pools, variance)

    def sums_at(self, entry: Ints, row: Ints) -> Floats:
        """Each strand's total influence at located entries and rows (strands × times)."""
        terms = [
            look_up(sums, entry, first[:, None]) * look_up(basis, row, initial)
            for (sums, first), basis, initial in zip(
                self._sums, self._basis, self._initial, strict=True
            )
        ]
        return self.table.design.unit_weight[:, None] * np.sum(terms, axis=0)

    def _running(self, *factors: int) -> tuple[Floats, Floats]:
        """Each strand's sum of a product of coefficients: after each entry, and before any."""
        spells, late, strands = self._spells, self._late, self.table.strands
        before, during, after = (
            state[factors[0]] if len(factors) == 1 else state[factors[0]] * state[factors[1]]
            for state in (self._before, self._during, self._after)
        )
        leaving, arriving = after - during, during[late] - before
        if spells.count is not None:
            leaving, arriving = leaving * spells.count, arriving * spells.count[late]
        jumps = sum_by(spells.exit, leaving, strands.length)
        jumps += sum_by(spells.arrival[late], arriving, strands.length)
        # Of the units that are there from the start, only the coefficient of W is not 0.
        first = self.table.ranks.at_risk[strands.first] * (min(factors) == 2)
        jumps[strands.first] += first
        return strands.cumsum(jumps, in_place=True), first


def _spells_from_time_zero(table: RiskTable) -> Spells:
    """One spell for the units that leave at each entry in each way."""
    counts = np.array(exit_counts(table))
    kind, entry = counts.nonzero()
    return Spells(np.full(entry.size, -1), entry, kind > 0, counts[kind, entry], kind - 1, None)
