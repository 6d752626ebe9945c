"""From influence values to the design's variance.

Each unit has an influence z, which carries its weight π_r/n_r. The variance is the sum over parents
of n/(n − 1) Σ (z − z̄)². A unit outside a subgroup has z = 0, and still counts in its parent.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design

_MOST_DF = 1e9


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of several estimates for each *owner*: a subgroup, or a cell."""

    parts: Floats
    """What each parent adds to each owner's covariance (parts × estimates × estimates)."""
    part_df: Floats
    part_owner: Ints

    @classmethod
    def of(cls, design: Design, owner: Ints, sums: Floats, products: Floats) -> "DesignVariance":
        """From each strand's owner, Σ z and Σ z z'. The rows of a unit are added up first."""
        part, count = cross([owner, design.parent], owner.size)
        example = examples_of(part, count)
        n = design.parent_size[example][:, None, None]
        total, squares = sum_by(part, sums, count), sum_by(part, products, count)
        centred = ratio(n * squares - total[:, :, None] * total[:, None, :], n - 1)
        # A rank with one unit keeps its distance from 0, which is the safe side.
        parts = np.where(n > 1, centred, squares)
        return cls(parts, np.maximum(sum_by(part, design.size, count) - 1, 1), owner[example])

    @cached_property
    def covariance(self) -> Floats:
        """Owners × estimates × estimates."""
        return self._total(self.parts)

    def transformed(self, matrix: Floats) -> "DesignVariance":
        """That of linear combinations, with a matrix for each owner (owners × new × estimates)."""
        by_part = matrix[self.part_owner]
        return replace(self, parts=by_part @ self.parts @ by_part.swapaxes(-1, -2))

    def df(self) -> Floats:
        """Satterthwaite's degrees of freedom of each variance: (Σ v)² / Σ (v² / df)."""
        variances = np.diagonal(self.parts, axis1=-2, axis2=-1)
        noise = self._total(variances**2 / self.part_df[:, None])
        return np.clip(ratio(self._total(variances) ** 2, noise, np.inf), 1, _MOST_DF)

    def joint_df(self, dimension: Ints | int) -> Floats:
        """Those of a covariance that has been transformed to the identity in so many dimensions.

        They are those of the Wishart matrix whose entries have the same total variance.
        """
        size = np.trace(self.parts, axis1=-2, axis2=-1) ** 2 + (self.parts**2).sum(axis=(-1, -2))
        noise = self._total(size / self.part_df)
        return np.clip(ratio(dimension * (dimension + 1), noise, np.inf), dimension, _MOST_DF)

    def _total(self, per_part: Floats) -> Floats:
        return sum_by(self.part_owner, per_part, int(self.part_owner[-1]) + 1)
