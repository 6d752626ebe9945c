"""The design unit by unit, for what a substratum's counts cannot tell: weights and clusters."""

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
    """How clusters that hold several ranks lie in the whole sample, as sparse matrices."""

    members: Any
    """The units of each cluster in each stratum."""
    overlaps: Any
    """members' × members."""

    @classmethod
    def of(cls, cluster: Ints, stratum: Ints, count: Floats | None) -> "CrossedClusters":
        """From each unit's cluster and stratum."""
        count = np.ones(cluster.size) if count is None else count
        members = scipy.sparse.csr_array((count, (cluster, stratum)))
        return cls(members, (members.T @ members).tocsr())


@dataclass(frozen=True)
class SurveyColumns:
    """What the user recorded of each row's sampling."""

    weight: Floats
    """It multiplies the design's."""
    cluster: Ints | None = None
    crossed_clusters: CrossedClusters | None = None
    """None if each cluster lies in one stratum. It is then what was ranked."""

    def take(self, rows: Ints) -> "SurveyColumns":
        """That of some rows."""
        cluster = None if self.cluster is None else self.cluster[rows]
        return replace(self, weight=self.weight[rows], cluster=cluster)


@dataclass(frozen=True)
class Adjustment:
    """How the weights were raked, which the variance must know."""

    x: Floats
    """The covariates less their target (covariates × units)."""
    before: "UnitDesign"
    inverse: Floats
    """That of each domain's Σ w x x'."""
    target_covariance: Floats | None
    """That of each subgroup's candidates' means. None if the target is the sample's own."""


@dataclass(frozen=True)
class UnitDesign:
    """One value for each unit, or for `count` alike, in the order of the substrata."""

    design: Design
    substrata: Segments
    count: Floats
    survey_columns: SurveyColumns | None = None
    adjustment: Adjustment | None = None

    @classmethod
    def of(
        cls, design: Design, substrata: Segments, count: Floats, survey_columns: SurveyColumns
    ) -> "UnitDesign":
        """Scale the recorded weights to a mean of 1 in each subgroup, and tell the design."""
        weight = survey_columns.weight / survey_columns.weight.max()  # so that no power overflows
        mass = count * weight
        powers = np.transpose([substrata.dot(mass, weight**power) for power in range(3)])
        own, plain = (
            np.bincount(design.subgroup, design.unit_weight * x)
            for x in (powers[:, 0], design.size)
        )
        scale = (plain / own)[design.subgroup]
        design = replace(design, powers=powers * scale[:, None] ** [1, 2, 3])
        weight = substrata.apply(np.multiply, weight, scale)
        return cls(design, substrata, count, replace(survey_columns, weight=weight))

    @cached_property
    def weight(self) -> Floats:
        """That of one unit, with the design's."""
        weight = self.substrata.spread(self.design.unit_weight)
        return weight if self.survey_columns is None else weight * self.survey_columns.weight

    @cached_property
    def domains(self) -> Segments:
        """The units of each domain."""
        return Segments(self.substrata.first[self.design.domains.first], self.substrata.length)

    @property
    def cluster(self) -> Ints | None:
        """That of each unit, if there are any."""
        return None if self.survey_columns is None else self.survey_columns.cluster

    @property
    def crossed_clusters(self) -> CrossedClusters | None:
        """Given if clusters hold several ranks."""
        return None if self.survey_columns is None else self.survey_columns.crossed_clusters

    @cached_property
    def domain_size(self) -> Floats:
        """The `effective_size` of each domain."""
        return self.effective_size(self.design.domain)

    @property
    def df(self) -> Floats:
        """Each domain's degrees of freedom: that, less one for each mean about which it varies."""
        return np.maximum(
            self.domain_size - (1 if self.crossed_clusters else self.design.domains.sizes), 1
        )

    def clusters_within(self, owner: Ints) -> tuple[Ints, Ints]:
        """Number the clusters anew for each owner of substrata; return also a unit of each."""
        assert self.cluster is not None
        if (key := owner.tobytes()) not in self._shared:
            owners = [self.substrata.spread(owner)] if owner.any() else []
            code, count = cross([*owners, self.cluster], self.count.size)
            self._shared[key] = code, examples_of(code, count)
        return self._shared[key]

    @cached_property
    def _shared(self) -> dict[bytes, tuple[Ints, Ints]]:
        return {}

    def by_cluster(self, values: Floats, owner: Ints) -> Floats:
        """For each unit, the total of its cluster within its owner, or else its own value."""
        if self.cluster is None:
            return values
        code = self.clusters_within(owner)[0]
        return sum_by(code, self.count * values, 1)[code]

    def effective_size(self, owner: Ints, clustered: bool = True) -> Floats:
        """Kish's (Σ w)² / Σ w² for each owner of substrata, over its clusters or else its units."""
        mass = self.count * self.weight
        together = self.by_cluster(self.weight, owner) if clustered else self.weight
        total, squares = (
            sum_by(owner, each, 1)
            for each in (self.substrata.total(mass), self.substrata.dot(mass, together))
        )
        return total**2 / squares
