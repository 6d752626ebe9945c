"""Which corrections a survival curve gets, and in what order. Incidence curves get the same."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.table.evaluation_grid import EvaluationGrid

from . import few_cycles, small_samples, thin_ranks
from .estimate import CorrectedEstimate, Estimate
from .method import Method

PooledAt = Callable[[Ints], thin_ranks.Pooled]
"""Computes the pooled curve at some rows of a grid. It is called only if some rows are thin."""


class CurveCorrections:
    """The corrections at the rows of one grid.

    What depends on the risk sets alone is computed once, and serves the curves of all causes.
    """

    def __init__(self, grid: EvaluationGrid, method: Method) -> None:
        self.grid, self.method, self.design = grid, method, grid.table.design

    def estimate(self, value: Floats, variance: Floats, pooled_at: PooledAt) -> Estimate:
        """Prepare S, or 1 − F, for `limits`. The arrays have a value for each row of the grid."""
        plain = Estimate(value, variance, self._unresolved)
        if self.method.plain:
            return plain
        # The effective size depends on the curve only where that has reached 0.
        effective_size = self._effective_size if value.all() else None
        estimate = small_samples.corrected(plain, self.grid, self.method, effective_size)
        if not self.method.pooled and self.design.is_ranked.any():
            estimate = self._for_dropout(estimate)
            estimate = self._for_thin_ranks(estimate, pooled_at)
        return self._for_few_cycles(estimate)

    def _for_dropout(self, estimate: CorrectedEstimate) -> CorrectedEstimate:
        if not self._has_dropout.any():
            return estimate
        rows = self.grid.domains.positions(self._has_dropout.nonzero()[0])
        added = thin_ranks.half_events(self._squared_piled_mass, estimate.value[rows])
        estimate.added_variance[rows] = added
        return estimate

    def _for_thin_ranks(
        self, estimate: CorrectedEstimate, pooled_at: PooledAt
    ) -> CorrectedEstimate:
        rows, design = self._thin_rows, self.design
        if not rows.size:
            return estimate
        factor = small_samples.small_sample_factor(design.domain_size, design.domains.sizes)
        factor = factor[self.grid.domains.containing(rows)]
        plain = Estimate(estimate.value, estimate.variance, estimate.unresolved).take(rows)
        thin = thin_ranks.borrow(plain, pooled_at(rows), factor, estimate.inflation[rows])
        # `upper_start` shares its array with `value`, which must not change.
        estimate = replace(estimate, upper_start=estimate.upper_start.copy())
        estimate.added_variance[rows] = thin.added_variance
        estimate.lower_start[rows] = thin.lower_start
        estimate.upper_start[rows] = thin.upper_start
        return estimate

    def _for_few_cycles(self, estimate: CorrectedEstimate) -> CorrectedEstimate:
        shares = few_cycles.share_by_domain(self.grid.table, self.method)
        if not shares.any():
            return estimate
        srs_variance = few_cycles.binomial_variance(estimate)
        return few_cycles.widened(estimate, self.grid.domains.view(shares), srs_variance)

    @cached_property
    def _unresolved(self) -> Floats:
        """The pooled curve has one risk set, and so carries no rank flat."""
        if self.method.pooled:
            return np.zeros(self.grid.domains.length)
        return self.grid.unresolved()

    @cached_property
    def _effective_size(self) -> Floats:
        return self.grid.effective_size(np.zeros(self.grid.domains.length, bool))

    @cached_property
    def _has_dropout(self) -> Bools:
        """The domains whose pooled curve is biased by drop-out. Each is tested by itself."""
        if self.method.allows_dropout:
            return self.design.is_ranked
        if not self.method.check_dropout:
            return np.zeros(self.design.domains.count, bool)
        return dropout_by_rank(self.grid.table, family=1)

    @cached_property
    def _squared_piled_mass(self) -> Floats:
        """`thin_ranks.squared_piled_mass`, at the rows of the domains that have drop-out."""
        return thin_ranks.squared_piled_mass(self.grid.select(self._has_dropout.nonzero()[0]))

    @cached_property
    def _thin_rows(self) -> Ints:
        """The rows with few at risk, in the domains that may borrow from their pooled curve."""
        grid, design = self.grid, self.design
        may_borrow = design.is_ranked & ~self._has_dropout
        ranks = design.domains.sizes * design.largest_weight * may_borrow
        return thin_ranks.are_thin(grid.at_risk, grid.domains.view(ranks)).nonzero()[0]
