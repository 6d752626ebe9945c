"""Influence values of the pooled Kaplan–Meier curve, its cumulative hazard and its areas.

Each is a smooth function of the hazard increments d/R, so they share one form. A unit of weight w
that leaves at T, with event indicator δ, has at time t the influence

    z(t) = w [A(min(t, T)) − δ 1(T ≤ t) b(T)],  where A(t) = Σ_{u ≤ t} b(u) d(u)/R(u).

This is the derivative of the estimate with respect to the unit's log weight: the infinitesimal
jackknife. For log S, b = 1/(R − d). For minus the cumulative hazard, b = 1/R. For an area, b is the
area that remains over R − d.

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
        """The design-based variance at every row of the timeline."""
        pools, uses_greenwood = self.table.timeline.pools, self._uses_greenwood
        if not uses_greenwood.any():
            return self.curve.variance()
        greenwood = pools.cumsum(self._greenwood_terms)
        if uses_greenwood.all():
            return greenwood
        return np.where(pools.view(uses_greenwood), greenwood, self.curve.variance())

    def final(self) -> tuple[Floats, Floats]:
        """Each domain's variance after its last time, and the totals for `between_domains`."""
        moments = exit_moments(self.table.all_causes, at_rows(self.table, self._by_exit), 1)
        variance = moments.domain_variance()
        if self._uses_greenwood.any():
            greenwood = self.table.timeline.pools.total(self._greenwood_terms)
            variance = np.where(self._uses_greenwood, greenwood, variance)
        return variance, moments.influence_totals[:, 0]

    @cached_property
    def _by_exit(self) -> list[Floats]:
        """A, for a unit that is censored; and A − b, for an event."""
        pooled = self.table.pooled
        compensator = pooled.curves.cumsum(self.b * pooled.hazard, in_place=True)
        return [compensator[None], (compensator - self.b)[None]]

    @property
    def _uses_greenwood(self) -> Bools:
        """The domains that are simple random samples with late entry.

        Without late entry, Σ z² is exactly Greenwood's variance. With it the two differ slightly,
        and we give Greenwood's, as R's `survfit` does.
        """
        return ~self.table.design.is_complex & (self.table.entered is not None)

    @property
    def _greenwood_terms(self) -> Floats:
        """b² d (R − d) / R, which for log S is the familiar d / (R (R − d))."""
        return self.b**2 * self.table.pooled.hazard * self.table.pooled.survivors
