"""From influence values to the design's variance.

Each unit has an influence z, which carries its weight π_r/n_r. The variance is the sum over strata
of n/(n − 1) Σ (z − z̄)². A unit outside a subgroup has z = 0, and still counts in its stratum. This
is the variance of a total in a stratified sample, as Binder (1983) uses it for any estimator.

A cluster that lies in one stratum is what was ranked: its z are added up, and n counts clusters. If
clusters cross strata, z − z̄ is added up by cluster, and the variance is G/(G − 1) times the sum of
squares, for the G clusters that the estimate draws on.

An estimate has an *owner*: a domain, or a subgroup. A *part* is one owner's share of one stratum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.gram import gram, outer
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import UnitDesign

_MOST_DF = 1e9


class Centring:
    """The one place that knows how a design turns sums of squares into a variance.

    Curves leave n/(n − 1) out, as Greenwood's formula does, and are not `unbiased`.
    """

    def __init__(self, design: Design, owner: Ints, unbiased: bool = True) -> None:
        """`owner` is that of each substratum, and does not fall."""
        self.design, self.owner = design, owner
        self.component, self.components = cross([owner, design.stratum], owner.size)
        self.example = examples_of(self.component, self.components)
        n = design.stratum_size[self.example]
        # A rank with one unit keeps its distance from 0, which is the safe side.
        self.mean = (n > 1) / n if unbiased else 1 / n
        """For each part, what turns its total into its stratum's mean."""
        self.factor = 1 / (1 - self.mean) if unbiased else np.ones(n.size)

    def of_sums(self, sums: Floats, products: Floats) -> "DesignVariance":
        """From each substratum's Σ z and Σ z z'."""
        total, parts = (sum_by(self.component, each, self.components) for each in (sums, products))
        parts -= outer(total * self.mean[:, None], total)
        parts *= self.factor[:, None, None]
        df = np.maximum(sum_by(self.component, self.design.size, self.components) - 1, 1)
        return DesignVariance(parts, df, self.owner[self.example])


class UnitCentring(Centring):
    """The same, for units that have weights or clusters of their own."""

    def __init__(self, unit_design: UnitDesign, owner: Ints, unbiased: bool = True) -> None:
        super().__init__(unit_design.design, owner, unbiased)
        self.unit_design = unit_design
        if unit_design.crossed_clusters is not None:
            clusters = np.bincount(unit_design.substrata.spread(owner)[self.shared[1]]).clip(2)
            self.mean = 1 / self.design.stratum_size[self.example]
            self.factor = (clusters / (clusters - unbiased))[owner[self.example]]

    def centred(self, u: Floats) -> Floats:
        """For values u (any × units), the v such that the covariance with any z is Σ z v'."""
        unit_design, substrata, count = (
            self.unit_design,
            self.unit_design.substrata,
            self.unit_design.count,
        )
        means = (
            sum_by(self.component, substrata.dot(u, count).T, self.components) * self.mean[:, None]
        )
        if unit_design.cluster is not None:
            code = self.shared[0]
            totals = np.array([sum_by(code, row * count, 1) for row in u]).T
            if unit_design.crossed_clusters is not None:
                members, overlaps = self.crossing
                again = (members.T @ totals - overlaps @ means) * self.mean[:, None]
                totals, means = totals - members @ means, again
            u = totals.T.take(code, axis=1)
        centred = substrata.spread(-means[self.component].T)
        centred += u
        centred *= substrata.spread(self.factor[self.component])
        return centred

    def of_units(self, z: Floats, extra: Floats | None = None) -> "DesignVariance":
        """From each unit's z (estimates × units), and an `extra` covariance in each substratum."""
        unit_design = self.unit_design
        products = gram(
            unit_design.substrata, z * unit_design.count, self.centred(z), symmetric=False
        )
        part = self.component if unit_design.crossed_clusters is None else self.owner
        parts = sum_by(part, products if extra is None else products + extra, int(part.max()) + 1)
        df = np.maximum(unit_design.effective_size(part) - 1, 1)
        return DesignVariance((parts + parts.mT) / 2, df, self.owner[examples_of(part, df.size)])

    @cached_property
    def shared(self) -> tuple[Ints, Ints]:
        """Each unit's cluster, numbered anew for each owner; and a unit of each."""
        return self.unit_design.clusters_within(self.owner)

    @cached_property
    def crossing(self) -> tuple[Any, Any]:
        """The matrices of `CrossedClusters`, for those clusters and for the parts."""
        unit_design, unit = self.unit_design, self.shared[1]
        assert unit_design.crossed_clusters is not None
        assert unit_design.cluster is not None
        owner, stratum = self.owner[self.example], self.design.stratum[self.example]
        strata = unit_design.crossed_clusters.members.shape[1]
        keys = owner * strata + stratum

        def own_parts(matrix: Any, row_owner: Ints) -> Any:
            domains = matrix.tocoo()
            wanted = row_owner[domains.row] * strata + domains.col
            part = keys.searchsorted(wanted).clip(max=self.components - 1)
            values = domains.data * (keys[part] == wanted)
            return scipy.sparse.csr_array(
                (values, (domains.row, part)), (row_owner.size, self.components)
            )

        members = unit_design.crossed_clusters.members[unit_design.cluster[unit]]
        return (
            own_parts(members, unit_design.substrata.spread(self.owner)[unit]),
            own_parts(unit_design.crossed_clusters.overlaps[stratum], owner),
        )


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of several estimates for each *owner*: a subgroup, or a domain."""

    components: Floats
    """What each stratum adds to each owner's covariance (parts × estimates × estimates)."""
    component_df: Floats
    component_subpop: Ints

    @cached_property
    def covariance(self) -> Floats:
        """Owners × estimates × estimates."""
        return self._total(self.components)

    def plus(self, known: Floats | None) -> "DesignVariance":
        """With a further covariance for each owner, which has no error to speak of."""
        if known is None:
            return self
        return DesignVariance(
            np.concatenate([self.components, known]),
            np.append(self.component_df, np.full(len(known), np.inf)),
            np.append(self.component_subpop, np.arange(len(known))),
        )

    def transformed(self, matrix: Floats) -> "DesignVariance":
        """That of linear combinations, with a matrix for each owner (owners × new × estimates)."""
        by_part = matrix[self.component_subpop]
        return replace(self, components=by_part @ self.components @ by_part.swapaxes(-1, -2))

    def df(self, variances: Floats | None = None) -> Floats:
        """Satterthwaite's (Σ v)² / Σ (v² / df), of each estimate or of the parts' `variances`."""
        if variances is None:
            variances = np.diagonal(self.components, axis1=-2, axis2=-1)
        noise = self._total(variances**2 / self.component_df[:, None])
        return np.clip(ratio(self._total(variances) ** 2, noise, np.inf), 1, _MOST_DF)

    def joint_df(self, dimension: Ints | int) -> Floats:
        """Those of a covariance that has been transformed to the identity in so many dimensions.

        They are those of the Wishart matrix whose entries have the same total variance.
        """
        size = np.trace(self.components, axis1=-2, axis2=-1) ** 2 + (self.components**2).sum(
            axis=(-1, -2)
        )
        noise = self._total(size / self.component_df)
        return np.clip(ratio(dimension * (dimension + 1), noise, np.inf), dimension, _MOST_DF)

    def _total(self, per_part: Floats) -> Floats:
        return sum_by(self.component_subpop, per_part, int(self.component_subpop[-1]) + 1)
