"""Influence values on a few estimates, on their way to the design's variance."""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.gram import block_length, gram, outer
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.sampling import Sampling

from .adjusted import MOST_LEVERAGE, CovariateSlopes, each_group
from .design_variance import Centring, DesignVariance, UnitCentring

_CACHED_VALUES = 65_536


@dataclass(frozen=True)
class InfluenceSums:
    """Each strand's Σ w s and Σ w s s', for a unit's weight w and its influence z = w s."""

    design: Design
    sums: Floats
    products: Floats

    @classmethod
    def of(
        cls, sampling: Sampling, values: Floats, factor: Floats | None = None
    ) -> "InfluenceSums":
        """From each unit's s, which is `factor` × `values` (estimates × units)."""
        size, mass = len(values), sampling.count * sampling.weight
        moments = cls.zero(sampling.design, size)
        length = max(_CACHED_VALUES // size, min(4096, block_length(size)))
        for units, reached, strands in sampling.strands.in_blocks(length):
            part = values[:, units] if factor is None else values[:, units] * factor[units]
            moments.add(reached, strands, part, mass[units])
        if sampling.recorded is None:
            return moments
        values = values if factor is None else values * factor
        return _ByUnit(moments.design, moments.sums, moments.products, sampling, values)

    @classmethod
    def zero(cls, design: Design, size: int) -> "InfluenceSums":
        """Of no units yet."""
        strands = design.size.size
        return cls(design, np.zeros((strands, size)), np.zeros((strands, size, size)))

    def add(self, reached: slice, strands: Segments, values: Floats, mass: Floats) -> None:
        """Take in a block of units."""
        self.sums[reached] += strands.dot(values, mass).T
        self.products[reached] += gram(strands, values * mass, values)

    def about_cell_means(self) -> "InfluenceSums":
        """Those of s less its cell's weighted mean."""
        design = self.design
        mean = (design.cells.total(self.sums.T) / design.cell_mass).T[design.cell]
        sums = self.sums - design.mass[:, None] * mean
        products = self.products - outer(self.sums, mean)
        products -= outer(mean, sums)
        return replace(self, sums=sums, products=products)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        """That of each subgroup's estimates. `extra` is one more z in each strand."""
        products = self._squares if extra is None else self._squares + outer(extra, extra)
        return Centring(self.design, self.design.subgroup).of_sums(self.sums, products)

    def cell_variance(self) -> Floats:
        """That of one estimate in each cell, without n/(n − 1)."""
        centring = Centring(self.design, self.design.cell, unbiased=False)
        variance = centring.of_sums(self.sums, self._squares).covariance[:, 0, 0]
        return variance * (variance > 1e-12 * self.design.cells.total(self._squares[:, 0, 0]))

    @property
    def loadings(self) -> Floats:
        """What `between_cells` needs."""
        return self.sums

    @property
    def _squares(self) -> Floats:
        return self.products * self.design.unit_weight[:, None, None]


@dataclass(frozen=True)
class _ByUnit(InfluenceSums):
    """With weights, clusters or adjustment, the variance needs each unit's own s."""

    sampling: Sampling
    values: Floats

    def about_cell_means(self) -> InfluenceSums:
        """For the design's variance it is the other units' mean, as a heavy one pulls its own."""
        cells, mass = self.sampling.cells, self.design.cell_mass
        centred = self.values - cells.spread(self.design.cells.total(self.sums.T) / mass)
        others = 1 - self.sampling.weight / cells.spread(mass)
        sums = InfluenceSums.of(self.sampling, centred)
        values = centred / others.clip(1 - MOST_LEVERAGE)
        return replace(self, sums=sums.sums, products=sums.products, values=values)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        squares = None if extra is None else outer(extra, extra)
        return _Subgroups(self.sampling, True).variance(self.loadings.T, squares)

    def cell_variance(self) -> Floats:
        z, design = self.loadings.T, self.design
        if self.sampling.adjustment is None:
            centring = UnitCentring(self.sampling, design.cell, unbiased=False)
            variance = centring.of_units(z).covariance[:, 0, 0]
        else:
            variance = _Subgroups(self.sampling, False).of_cells(z, None)[:, 0]
        return variance * (variance > 1e-12 * design.cells.total(self._squares[:, 0, 0]))

    @property
    def loadings(self) -> Floats:
        return (self.values * self.sampling.weight).T


class _Subgroups:
    """The covariance of each subgroup's estimates, from its units' z."""

    def __init__(self, sampling: Sampling, unbiased: bool) -> None:
        self._sampling = sampling
        self._centring = UnitCentring(sampling, sampling.design.subgroup, unbiased)
        self._regression = None if sampling.adjustment is None else CovariateSlopes(sampling)

    def variance(self, z: Floats, extra: Floats | None = None) -> DesignVariance:
        z, known = (z, None) if self._regression is None else self._regression.adjusted(z)
        return self._centring.of_units(z, extra).plus(known)

    def of_cells(self, z: Floats, references: Bools | None) -> Floats:
        """Each cell's covariance with its subgroup's reference, or itself, for each row of z."""
        cells, subgroup = self._sampling.cells, self._sampling.design.subgroups.owner()
        found = np.empty((cells.count, len(z)))
        for chosen in each_group(self._sampling):
            within = cells.spread(
                np.array([chosen] if references is None else [chosen, references])
            )
            for column, values in zip(found.T, z, strict=True):
                column[chosen] = self.variance(values * within).covariance[subgroup[chosen], 0, -1]
        return found


def between_cells(table: RiskTable, loadings: Floats, reference: Ints) -> Floats:
    """Each cell's covariance with its `reference` cell (cells × times).

    `loadings` are each strand's Σ z. Two cells share no unit, but compete for a parent's places.
    With a `sampling` they are each unit's z, and cells can share clusters and a target too.
    """
    if table.sampling is not None:
        references = reference == np.arange(reference.size)
        return _Subgroups(table.sampling, False).of_cells(loadings.T, references)
    design = table.design
    centring = Centring(design, design.cell, unbiased=False)
    parents = int(design.parent.max()) + 1
    key = design.cell * parents + design.parent  # increasing, as the strands are ordered
    wanted = reference[design.cell] * parents + design.parent
    partner = key.searchsorted(wanted).clip(max=key.size - 1)
    mean = (key[partner] == wanted) * centring.mean[centring.part]
    return design.cells.total((-mean[:, None] * loadings * loadings[partner]).T).T
