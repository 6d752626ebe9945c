"""Influence values of the pooled curve, its hazard and its areas.

A unit of weight w that leaves at T has the influence w [A(min(t, T)) − δ 1(T ≤ t) b(T)] at time t,
where A = Σ b d/R. For log S, b = 1/(R − d); for minus the cumulative hazard, b = 1/R; for an area,
b = (the area that remains)/(R − d).

A unit that entered at L loses w A(min(t, L)), the part from before it was at risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, ratio
from rss_accessor.core.table.risk_table import RiskTable

from .curve_influence import CurveInfluence
from .influence_sums import at_rows, exit_moments


@dataclass(frozen=True)
class PooledInfluence:
    """The influence values for one choice of b, which is given at every row of the timeline."""

    table: RiskTable
    b: Floats

    @classmethod
    def on_log_survival(cls, table: RiskTable) -> "PooledInfluence":
        """The influence on log S."""
        return cls(table, ratio(1.0, table.pooled.survivors))

    @classmethod
    def on_area(cls, table: RiskTable, remaining: Floats) -> "PooledInfluence":
        """The influence on an area, given the part of it after each row."""
        return cls(table, ratio(remaining, table.pooled.survivors))

    @cached_property
    def curve(self) -> CurveInfluence:
        """The influence at every time."""
        return CurveInfluence.of(self.table.all_causes, self._by_exit, [None])

    def curve_variance(self) -> Floats:
        """The variance at every row."""
        pools, classical = self.table.timeline.pools, self._classical
        if not classical.any():
            return self.curve.variance()
        greenwood = pools.cumsum(self._greenwood_terms)
        if classical.all():
            return greenwood
        return np.where(pools.view(classical), greenwood, self.curve.variance())

    def final(self) -> tuple[Floats, Floats]:
        """Each domain's variance once every unit has left, and the loadings."""
        moments = exit_moments(self.table.all_causes, at_rows(self.table, self._by_exit), 1)
        variance = moments.domain_variance()
        if self._classical.any():
            greenwood = self.table.timeline.pools.total(self._greenwood_terms)
            variance = np.where(self._classical, greenwood, variance)
        return variance, moments.influence_totals[:, 0]

    @cached_property
    def _by_exit(self) -> list[Floats]:
        """A, for a unit that is censored; and A − b, for an event."""
        pooled = self.table.pooled
        compensator = pooled.curves.cumsum(self.b * pooled.hazard, in_place=True)
        return [compensator[None], (compensator - self.b)[None]]

    @property
    def _classical(self) -> Bools:
        """With late entry, the sum of squares is not quite Greenwood's, which k = 1 has in R."""
        return ~self.table.design.is_complex & (self.table.entered is not None)

    @property
    def _greenwood_terms(self) -> Floats:
        return self.b**2 * self.table.pooled.hazard * self.table.pooled.survivors
