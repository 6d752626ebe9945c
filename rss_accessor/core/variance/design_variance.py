"""From influence values to the design's variance.

Each unit has an influence z, which carries its weight π_r/n_r. The variance is the sum over parents
of n/(n − 1) Σ (z − z̄)². A unit outside a subgroup has z = 0, and still counts in its parent. This
is the variance of a total in a stratified sample, as Binder (1983) uses it for any estimator.

An estimate has an *owner*: a cell, or a subgroup. A *part* is one owner's share of one parent.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.gram import outer
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design

_MOST_DF = 1e9


class Centring:
    """The one place that knows how a design turns sums of squares into a variance.

    Curves leave n/(n − 1) out, as Greenwood's formula does, and are not `unbiased`.
    """

    def __init__(self, design: Design, owner: Ints, unbiased: bool = True) -> None:
        """`owner` is that of each strand, and does not fall."""
        self.design, self.owner = design, owner
        self.part, self.parts = cross([owner, design.parent], owner.size)
        self.example = examples_of(self.part, self.parts)
        n = design.parent_size[self.example]
        # A rank with one unit keeps its distance from 0, which is the safe side.
        self.mean = (n > 1) / n if unbiased else 1 / n
        """For each part, what turns its total into its parent's mean."""
        self.factor = 1 / (1 - self.mean) if unbiased else np.ones(n.size)

    def of_sums(self, sums: Floats, products: Floats) -> "DesignVariance":
        """From each strand's Σ z and Σ z z'."""
        total, parts = (sum_by(self.part, each, self.parts) for each in (sums, products))
        parts -= outer(total * self.mean[:, None], total)
        parts *= self.factor[:, None, None]
        df = np.maximum(sum_by(self.part, self.design.size, self.parts) - 1, 1)
        return DesignVariance(parts, df, self.owner[self.example])


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of several estimates for each *owner*: a subgroup, or a cell."""

    parts: Floats
    """What each parent adds to each owner's covariance (parts × estimates × estimates)."""
    part_df: Floats
    part_owner: Ints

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
