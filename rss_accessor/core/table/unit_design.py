"""The design unit by unit, for what a substratum's counts cannot tell: weights and clusters.

In a plain ranked set sample the units of a substratum are exchangeable, and `Design` says all there
is to say. With `weight=`, `cluster=` or `adjust=` they differ. `UnitDesign` then plays the part of
a design object in R's survey package, with a weight and a cluster for each unit.

A *subpopulation* (`subpop`) is the set of units that one estimate draws on: a domain for a curve,
or a subgroup for a test or a model. It is given as a code for each substratum.

A *stratified survey* has strata of its own, such as regions, beside any ranks and arms. It often
draws only two clusters from each, so what a stratum's mean costs can no longer be neglected.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments

from .design import Design


@dataclass(frozen=True)
class CrossedClusters:
    """How clusters that hold several ranks lie across the strata, as sparse matrices."""

    members: Any
    """N, the number of units that each cluster has in each stratum (clusters × strata)."""
    overlaps: Any
    """N'N (strata × strata)."""

    @classmethod
    def of(cls, cluster: Ints, stratum: Ints, count: Floats | None) -> "CrossedClusters":
        """Count the members, given each record's cluster, stratum and number of units."""
        count = np.ones(cluster.size) if count is None else count
        members = scipy.sparse.csr_array((count, (cluster, stratum)))
        return cls(members, (members.T @ members).tocsr())

    @cached_property
    def survey_stratum(self) -> Ints:
        """A code for each stratum, which is the same for all strata that clusters link together.

        If hospitals hold several ranks but lie in one region, the ranks of a region share a code.
        """
        return scipy.sparse.csgraph.connected_components(self.overlaps, directed=False)[1]

    @cached_property
    def effective_clusters(self) -> Floats:
        """For each stratum, (Σ n)² / Σ n² over the sizes n of its survey stratum's clusters."""
        units = np.bincount(self.survey_stratum, self.members.sum(axis=0))
        squares = np.bincount(self.survey_stratum, self.overlaps.sum(axis=0))
        return (units**2 / squares)[self.survey_stratum]


@dataclass(frozen=True)
class SurveyColumns:
    """The user's `weight=` and `cluster=` columns, with one value for each record."""

    weight: Floats
    """The unit's own weight u, which multiplies the design weight."""
    cluster: Ints | None = None
    crossed_clusters: CrossedClusters | None = None
    """None if each cluster lies in one stratum. The clusters are then what was ranked."""
    is_stratified: bool = False
    """Whether the study is a stratified survey."""

    def take(self, rows: Ints) -> "SurveyColumns":
        """Select records."""
        cluster = None if self.cluster is None else self.cluster[rows]
        return replace(self, weight=self.weight[rows], cluster=cluster)


@dataclass(frozen=True)
class Adjustment:
    """How the weights were raked, which the variance must know."""

    x: Floats
    """The covariates less their target means, standardised (covariates × units)."""
    before: "UnitDesign"
    """The design with the weights from before raking."""
    inverse: Floats
    """(Σ w x x')⁻¹ with the raked weights (domains × covariates × covariates)."""
    target_covariance: Floats | None
    """The covariance of the candidates' means, by subgroup. None if the target is the sample's."""
    target_influence: Floats | None = None
    """The part of those means' error that goes with each unit's cluster (covariates × units)."""


@dataclass(frozen=True)
class UnitDesign:
    """Each unit's weight and cluster, with the units ordered by substratum."""

    design: Design
    substrata: Segments
    """The units of each substratum."""
    count: Floats
    """How many identical units each position stands for."""
    survey_columns: SurveyColumns | None = None
    adjustment: Adjustment | None = None

    @classmethod
    def of(
        cls, design: Design, substrata: Segments, count: Floats, survey_columns: SurveyColumns
    ) -> "UnitDesign":
        """Rescale the units' own weights u, and note their sums of powers in the design.

        Each subgroup keeps the total weight that it has without them, so the scale of the user's
        weights has no effect.
        """
        u = survey_columns.weight / survey_columns.weight.max()  # so that no power overflows
        mass = count * u
        powers = np.transpose([substrata.dot(mass, u**power) for power in range(3)])
        with_u = np.bincount(design.subgroup, design.unit_weight * powers[:, 0])
        without_u = np.bincount(design.subgroup, design.unit_weight * design.size)
        scale = (without_u / with_u)[design.subgroup]
        design = replace(design, powers=powers * scale[:, None] ** [1, 2, 3])
        u = substrata.apply(np.multiply, u, scale)
        return cls(design, substrata, count, replace(survey_columns, weight=u))

    @cached_property
    def weight(self) -> Floats:
        """w, each unit's full weight: the design weight times its own."""
        weight = self.substrata.spread(self.design.unit_weight)
        return weight if self.survey_columns is None else weight * self.survey_columns.weight

    @cached_property
    def domains(self) -> Segments:
        """The units of each domain."""
        return Segments(self.substrata.first[self.design.domains.first], self.substrata.length)

    @property
    def cluster(self) -> Ints | None:
        """Each unit's cluster, or None if there are no clusters."""
        return None if self.survey_columns is None else self.survey_columns.cluster

    @property
    def crossed_clusters(self) -> CrossedClusters | None:
        """How the clusters lie across strata, or None if no cluster holds several ranks."""
        return None if self.survey_columns is None else self.survey_columns.crossed_clusters

    @property
    def is_stratified(self) -> bool:
        """Whether the study is a stratified survey."""
        return self.survey_columns is not None and self.survey_columns.is_stratified

    @property
    def survey_stratum(self) -> Ints:
        """For each substratum, the set of strata within which its clusters are compared."""
        stratum, crossed = self.design.stratum, self.crossed_clusters
        if crossed is None:
            return stratum
        return crossed.survey_stratum[stratum] if self.is_stratified else np.zeros_like(stratum)

    @cached_property
    def domain_size(self) -> Floats:
        """The `effective_size` of each domain."""
        return self.effective_size(self.design.domain)

    @property
    def df(self) -> Floats:
        """Each domain's degrees of freedom: its effective size less its number of strata.

        This is the survey rule of clusters less strata, with Kish's size for the number of
        clusters. A stratified survey, and clusters that cross strata, have `design_df`.
        """
        if self.is_stratified or self.crossed_clusters:
            return self.design_df(self.design.domain)
        return np.maximum(self.domain_size - self.design.domains.sizes, 1)

    def design_df(self, subpop: Ints) -> Floats:
        """Each subpopulation's degrees of freedom, from its weights and not from its outcomes.

        Clusters that vary about one mean have their effective number less 1. In a stratified survey
        each stratum has that many, d, and is expected to add v = Σ w² to the variance, for its
        clusters' weights w. Satterthwaite's (Σ v)² / Σ (v² / d) then combines the strata. With
        equal weights and equal strata, that is the survey rule of clusters less strata.

        The observed v would not do: with two clusters a stratum they are so noisy that the same
        formula gives about a third of the true degrees of freedom.
        """
        about_one_mean = np.maximum(self.effective_size(subpop) - 1, 1)
        if not self.is_stratified:
            return about_one_mean
        stratum, count = cross([subpop, self.survey_stratum], subpop.size)
        size, owner = self.effective_size(stratum), subpop[examples_of(stratum, count)]
        v = np.bincount(stratum, self.design.mass) ** 2 / size
        df = np.bincount(owner, v) ** 2 / np.bincount(owner, v**2 / np.maximum(size - 1, 1))
        return np.minimum(df, about_one_mean)

    def clusters_within(self, subpop: Ints) -> tuple[Ints, Ints]:
        """Number the clusters anew, so that one that spans subpopulations has a code in each.

        Return each unit's new code, and one unit of each code.
        """
        assert self.cluster is not None
        if (key := subpop.tobytes()) not in self._cluster_codes:
            columns = [self.substrata.spread(subpop)] if subpop.any() else []
            code, count = cross([*columns, self.cluster], self.count.size)
            self._cluster_codes[key] = code, examples_of(code, count)
        return self._cluster_codes[key]

    @cached_property
    def _cluster_codes(self) -> dict[bytes, tuple[Ints, Ints]]:
        """The results of `clusters_within`, which an analysis asks for many times."""
        return {}

    def by_cluster(self, values: Floats, subpop: Ints) -> Floats:
        """For each unit, its cluster's total in its subpopulation, or else its own value."""
        if self.cluster is None:
            return values
        code = self.clusters_within(subpop)[0]
        return sum_by(code, self.count * values, 1)[code]

    def effective_size(self, subpop: Ints, clustered: bool = True) -> Floats:
        """Kish's effective size (Σ w)² / Σ w² of each subpopulation.

        The w are the clusters' total weights, or the units' if they are not `clustered`.
        """
        mass = self.count * self.weight
        cluster_weight = self.by_cluster(self.weight, subpop) if clustered else self.weight
        total = sum_by(subpop, self.substrata.total(mass), 1)
        squares = sum_by(subpop, self.substrata.dot(mass, cluster_weight), 1)
        return total**2 / squares
