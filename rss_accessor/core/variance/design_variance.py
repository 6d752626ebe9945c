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
from rss_accessor.core.table.unit_design import Sampling

_MOST_DF = 1e9


class Centring:
    """The one place that knows how a design turns sums of squares into a variance.

    Curves leave n/(n − 1) out, as Greenwood's formula does, and are not `unbiased`.
    """

    def __init__(self, design: Design, owner: Ints, unbiased: bool = True) -> None:
        """`owner` is that of each substratum, and does not fall."""
        self.design, self.owner = design, owner
        self.part, self.parts = cross([owner, design.stratum], owner.size)
        self.example = examples_of(self.part, self.parts)
        n = design.stratum_size[self.example]
        # A rank with one unit keeps its distance from 0, which is the safe side.
        self.mean = (n > 1) / n if unbiased else 1 / n
        """For each part, what turns its total into its stratum's mean."""
        self.factor = 1 / (1 - self.mean) if unbiased else np.ones(n.size)

    def of_sums(self, sums: Floats, products: Floats) -> "DesignVariance":
        """From each substratum's Σ z and Σ z z'."""
        total, parts = (sum_by(self.part, each, self.parts) for each in (sums, products))
        parts -= outer(total * self.mean[:, None], total)
        parts *= self.factor[:, None, None]
        df = np.maximum(sum_by(self.part, self.design.size, self.parts) - 1, 1)
        return DesignVariance(parts, df, self.owner[self.example])


class UnitCentring(Centring):
    """The same, for units that have weights or clusters of their own."""

    def __init__(self, sampling: Sampling, owner: Ints, unbiased: bool = True) -> None:
        super().__init__(sampling.design, owner, unbiased)
        self.sampling = sampling
        if sampling.crossing is not None:
            clusters = np.bincount(sampling.substrata.spread(owner)[self.shared[1]]).clip(2)
            self.mean = 1 / self.design.stratum_size[self.example]
            self.factor = (clusters / (clusters - unbiased))[owner[self.example]]

    def centred(self, u: Floats) -> Floats:
        """For values u (any × units), the v such that the covariance with any z is Σ z v'."""
        sampling, substrata, count = self.sampling, self.sampling.substrata, self.sampling.count
        means = sum_by(self.part, substrata.dot(u, count).T, self.parts) * self.mean[:, None]
        if sampling.cluster is not None:
            code = self.shared[0]
            totals = np.array([sum_by(code, row * count, 1) for row in u]).T
            if sampling.crossing is not None:
                members, overlaps = self.crossing
                again = (members.T @ totals - overlaps @ means) * self.mean[:, None]
                totals, means = totals - members @ means, again
            u = totals.T.take(code, axis=1)
        centred = substrata.spread(-means[self.part].T)
        centred += u
        centred *= substrata.spread(self.factor[self.part])
        return centred

    def of_units(self, z: Floats, extra: Floats | None = None) -> "DesignVariance":
        """From each unit's z (estimates × units), and an `extra` covariance in each substratum."""
        sampling = self.sampling
        products = gram(sampling.substrata, z * sampling.count, self.centred(z), symmetric=False)
        part = self.part if sampling.crossing is None else self.owner
        parts = sum_by(part, products if extra is None else products + extra, int(part.max()) + 1)
        df = np.maximum(sampling.effective_size(part) - 1, 1)
        return DesignVariance((parts + parts.mT) / 2, df, self.owner[examples_of(part, df.size)])

    @cached_property
    def shared(self) -> tuple[Ints, Ints]:
        """Each unit's cluster, numbered anew for each owner; and a unit of each."""
        return self.sampling.shared(self.owner)

    @cached_property
    def crossing(self) -> tuple[Any, Any]:
        """The matrices of `Crossing`, for those clusters and for the parts."""
        sampling, unit = self.sampling, self.shared[1]
        assert sampling.crossing is not None
        assert sampling.cluster is not None
        owner, stratum = self.owner[self.example], self.design.stratum[self.example]
        strata = sampling.crossing.members.shape[1]
        keys = owner * strata + stratum

        def own_parts(matrix: Any, row_owner: Ints) -> Any:
            domains = matrix.tocoo()
            wanted = row_owner[domains.row] * strata + domains.col
            part = keys.searchsorted(wanted).clip(max=self.parts - 1)
            values = domains.data * (keys[part] == wanted)
            return scipy.sparse.csr_array(
                (values, (domains.row, part)), (row_owner.size, self.parts)
            )

        members = sampling.crossing.members[sampling.cluster[unit]]
        return (
            own_parts(members, sampling.substrata.spread(self.owner)[unit]),
            own_parts(sampling.crossing.overlaps[stratum], owner),
        )


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of several estimates for each *owner*: a subgroup, or a domain."""

    parts: Floats
    """What each stratum adds to each owner's covariance (parts × estimates × estimates)."""
    part_df: Floats
    part_owner: Ints

    @cached_property
    def covariance(self) -> Floats:
        """Owners × estimates × estimates."""
        return self._total(self.parts)

    def plus(self, known: Floats | None) -> "DesignVariance":
        """With a further covariance for each owner, which has no error to speak of."""
        if known is None:
            return self
        return DesignVariance(
            np.concatenate([self.parts, known]),
            np.append(self.part_df, np.full(len(known), np.inf)),
            np.append(self.part_owner, np.arange(len(known))),
        )

    def transformed(self, matrix: Floats) -> "DesignVariance":
        """That of linear combinations, with a matrix for each owner (owners × new × estimates)."""
        by_part = matrix[self.part_owner]
        return replace(self, parts=by_part @ self.parts @ by_part.swapaxes(-1, -2))

    def df(self, variances: Floats | None = None) -> Floats:
        """Satterthwaite's (Σ v)² / Σ (v² / df), of each estimate or of the parts' `variances`."""
        if variances is None:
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
