"""From influence values to the design-based variance: the one centring rule.

To first order, an estimate's error is a sum Σ z_i over the units, where the influence z_i includes
the unit's weight. Its variance is then that of a total in a stratified sample (Binder, 1983):

    V = Σ_r n_r/(n_r − 1) Σ_{i in r} (z_i − z̄_r)(z_i − z̄_r)'

Centring within each rank r is where ranking gains: differences between the ranks' means add nothing
to V. With k = 1 it is the usual sandwich variance.

An estimate belongs to a *subpopulation* (`subpop`), which is a domain or a subgroup. As in any
domain analysis, a unit outside it has z = 0 and still counts in n_r and z̄_r. A *component* is one
stratum's term in one subpopulation's V.

A cluster that lies in one stratum is what was ranked: its z are added up, and n_r counts clusters.
If clusters cross strata, z − z̄ is added up by cluster, and V is G/(G − 1) times the sum of
squares, for the G clusters that the estimate draws on. In a stratified survey, G counts the
clusters of each survey stratum.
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
    """The centring rule for units that are exchangeable within their substratum.

    `subpop` is each substratum's subpopulation, in increasing order. Curves leave out the factor
    n/(n − 1), as Greenwood's formula does, by asking for a variance that is not `unbiased`.
    """

    def __init__(self, design: Design, subpop: Ints, unbiased: bool = True) -> None:
        self.design, self.subpop = design, subpop
        self.component, self.n_components = cross([subpop, design.stratum], subpop.size)
        """The component of each substratum, and their number."""
        self.example = examples_of(self.component, self.n_components)
        """One substratum of each component."""
        n = design.stratum_size[self.example]
        # A rank with one unit is not centred, for that would leave it no variance at all.
        self.mean = (n > 1) / n if unbiased else 1 / n
        """For each component, the 1/n that turns Σ z into its stratum's mean."""
        self.factor = 1 / (1 - self.mean) if unbiased else np.ones(n.size)
        """For each component, n/(n − 1) or 1."""

    def of_sums(self, sums: Floats, products: Floats) -> "DesignVariance":
        """The variance of p estimates, as Σ_r n/(n − 1) [Σ z z' − (Σ z)(Σ z)'/n].

        `sums` is each substratum's Σ z (substrata × p), and `products` its Σ z z' (… × p × p).
        """
        total = self._by_component(sums)
        components = self._by_component(products) - outer(total * self.mean[:, None], total)
        components *= self.factor[:, None, None]
        df = np.maximum(self._by_component(self.design.size) - 1, 1)
        return DesignVariance(components, df, self.subpop[self.example])

    def _by_component(self, per_substratum: Floats) -> Floats:
        return sum_by(self.component, per_substratum, self.n_components)


class UnitCentring(Centring):
    """The centring rule for units that have weights or clusters of their own.

    A stratified survey always has the factor n/(n − 1), as in R's survey. With two clusters a
    stratum, a curve would otherwise have half of its variance.
    """

    def __init__(self, unit_design: UnitDesign, subpop: Ints, unbiased: bool = True) -> None:
        unbiased = unbiased or unit_design.is_stratified
        super().__init__(unit_design.design, subpop, unbiased)
        self.unit_design = unit_design
        if (crossed := unit_design.crossed_clusters) is None:
            return
        n_clusters = np.bincount(self._cluster_subpop).clip(2)[subpop[self.example]]
        self.mean = 1 / self.design.stratum_size[self.example]
        if unit_design.is_stratified:
            # The means weigh each cluster by its units, so it is the effective number that counts.
            own = crossed.effective_clusters[self.design.stratum[self.example]]
            self.mean *= own > 1  # a stratum with one cluster is not centred
            n_clusters = np.where(own > 1, np.minimum(own, n_clusters), n_clusters)
        self.factor = n_clusters / (n_clusters - 1) if unbiased else np.ones(n_clusters.size)

    def centred(self, u: Floats) -> Floats:
        """For influence values u (any × units), the v with Cov(Σ z, Σ u) = Σ z v' for every z.

        The variance is a quadratic form z'Q z, and v is Q u. Without clusters, that is
        n/(n − 1) (u − ū). With them, each unit's u is first replaced by its cluster's total.
        """
        unit_design = self.unit_design
        substrata, count = unit_design.substrata, unit_design.count
        means = self._by_component(substrata.dot(u, count).T) * self.mean[:, None]
        if unit_design.cluster is not None:
            totals = np.array([sum_by(self.cluster, row * count, 1) for row in u]).T
            if unit_design.crossed_clusters is not None:
                # Q centres within strata, adds up by cluster, and centres within strata again.
                members, overlaps = self.crossed_clusters
                second_means = (members.T @ totals - overlaps @ means) * self.mean[:, None]
                totals, means = totals - members @ means, second_means
            u = totals.T.take(self.cluster, axis=1)
        centred = substrata.spread(-means[self.component].T)
        centred += u
        centred *= substrata.spread(self.factor[self.component])
        return centred

    def of_units(self, z: Floats, extra: Floats | None = None) -> "DesignVariance":
        """The variance of p estimates, from each unit's z (p × units).

        `extra` is a covariance to add in each substratum (substrata × p × p). A subpopulation has
        a single component, with the design's degrees of freedom, in a stratified survey and where
        clusters that cross strata make the strata dependent.
        """
        unit_design = self.unit_design
        counted = z * unit_design.count
        products = gram(unit_design.substrata, counted, self.centred(z), symmetric=False)
        if extra is not None:
            products += extra * self.factor[self.component, None, None]
        is_single = unit_design.is_stratified or unit_design.crossed_clusters is not None
        component = self.subpop if is_single else self.component
        components = sum_by(component, products, int(component.max()) + 1)
        df = unit_design.design_df(component)
        subpop = self.subpop[examples_of(component, df.size)]
        return DesignVariance((components + components.mT) / 2, df, subpop)

    @property
    def root_factor(self) -> Floats:
        """√(n/(n − 1)) or 1 for each unit. Multiplying z by it puts the factor into Σ z²."""
        return self.unit_design.substrata.spread(np.sqrt(self.factor[self.component]))

    @property
    def cluster(self) -> Ints:
        """Each unit's cluster. One that spans subpopulations has another code in each."""
        return self.unit_design.clusters_within(self.subpop)[0]

    @property
    def _cluster_example(self) -> Ints:
        """One unit of each cluster."""
        return self.unit_design.clusters_within(self.subpop)[1]

    @cached_property
    def _cluster_subpop(self) -> Ints:
        return self.unit_design.substrata.spread(self.subpop)[self._cluster_example]

    @cached_property
    def crossed_clusters(self) -> tuple[Any, Any]:
        """The `members` and `overlaps` of `CrossedClusters`, indexed by `cluster` and component."""
        whole, original = self.unit_design.crossed_clusters, self.unit_design.cluster
        assert whole is not None
        assert original is not None
        subpop, stratum = self.subpop[self.example], self.design.stratum[self.example]
        n_strata = whole.members.shape[1]
        keys = subpop * n_strata + stratum  # one for each component, increasing

        def by_component(matrix: Any, row_subpop: Ints) -> Any:
            """Move each stratum's column to its component in the row's subpopulation, if any."""
            cells = matrix.tocoo()
            wanted = row_subpop[cells.row] * n_strata + cells.col
            component = keys.searchsorted(wanted).clip(max=self.n_components - 1)
            values = cells.data * (keys[component] == wanted)
            shape = row_subpop.size, self.n_components
            return scipy.sparse.csr_array((values, (cells.row, component)), shape)

        return (
            by_component(whole.members[original[self._cluster_example]], self._cluster_subpop),
            by_component(whole.overlaps[stratum], subpop),
        )


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of p estimates in each subpopulation, as a sum of independent components.

    The components are kept apart because the degrees of freedom depend on how unequal they are.
    """

    components: Floats
    """What each stratum adds to each subpopulation's covariance (components × p × p)."""
    component_df: Floats
    """Each component's degrees of freedom: its number of independent units, less one."""
    component_subpop: Ints

    @cached_property
    def covariance(self) -> Floats:
        """V, the sum of each subpopulation's components (subpopulations × p × p)."""
        return self._total(self.components)

    def plus(self, known: Floats | None) -> "DesignVariance":
        """Add a covariance that is treated as known, with infinite degrees of freedom."""
        if known is None:
            return self
        return DesignVariance(
            np.concatenate([self.components, known]),
            np.append(self.component_df, np.full(len(known), np.inf)),
            np.append(self.component_subpop, np.arange(len(known))),
        )

    def transformed(self, matrix: Floats) -> "DesignVariance":
        """The variance A V A' of q linear combinations, given A (subpopulations × q × p)."""
        by_component = matrix[self.component_subpop]
        return replace(
            self, components=by_component @ self.components @ by_component.swapaxes(-1, -2)
        )

    def df(self, variances: Floats | None = None) -> Floats:
        """Satterthwaite's (1946) degrees of freedom (Σ v)² / Σ (v² / df), over the components.

        By default v is each estimate's variance, and the result is subpopulations × p. Pass
        `variances` (components × any) for other functions of the estimates.
        """
        if variances is None:
            variances = np.diagonal(self.components, axis1=-2, axis2=-1)
        noise = self._total(variances**2 / self.component_df[:, None])
        return np.clip(ratio(self._total(variances) ** 2, noise, np.inf), 1, _MOST_DF)

    def joint_df(self, dimension: Ints | int) -> Floats:
        """Degrees of freedom for a joint test, once V has been transformed to the identity.

        They are those of the Wishart matrix whose elements have the same total variance as V's. For
        components C, and an identity of `dimension` q, that is q (q + 1) / Σ [(tr C)² + tr C²] /
        df. With q = 1 it is Satterthwaite's rule.
        """
        size = np.trace(self.components, axis1=-2, axis2=-1) ** 2 + (self.components**2).sum(
            axis=(-1, -2)
        )
        noise = self._total(size / self.component_df)
        return np.clip(ratio(dimension * (dimension + 1), noise, np.inf), dimension, _MOST_DF)

    def _total(self, per_component: Floats) -> Floats:
        return sum_by(self.component_subpop, per_component, int(self.component_subpop[-1]) + 1)
