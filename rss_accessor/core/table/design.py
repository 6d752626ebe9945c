"""Who was sampled how: the weights that turn ranks into a population.

Four words are used throughout the core.

- A *cell* is one group within one subgroup. It gets one curve.
- A *sample* is a set of units that were ranked against each other.
- A *parent* is one rank of one sample: independent, identically distributed units.
- A *strand* is the part of a parent that lies in one cell (and one stratum, in a stratified
  test). Strands are ordered by cell.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class Design:
    """The strands of an analysis. Every array has one value for each strand."""

    subgroup: Ints
    group: Ints
    cell: Ints
    parent: Ints
    rank: Ints
    """From 0."""
    set_size: Ints
    size: Floats
    parent_size: Floats
    parent_mass: Floats
    """The units that the parent stands for: its sample's size over k."""
    stratum: Ints
    """The level of `strata=`: groups are compared within strata."""
    powers: Floats | None = None
    """With weights, clusters or adjustment: Σ u, Σ u² and Σ u³, for the units' own weights u."""

    @classmethod
    def of(
        cls,
        subgroup: Ints,
        group: Ints,
        sample: Ints,
        rank: Ints,
        size: Floats,
        stratum: Ints | None = None,
    ) -> "Design":
        """Describe strands that are ordered by subgroup and group, and make up whole samples."""
        cell, _ = cross([subgroup, group], size.size)
        parent, parents = cross([sample, rank], size.size)
        set_size = np.bincount(sample[examples_of(parent, parents)])[sample]
        return cls(
            subgroup=subgroup,
            group=group,
            cell=cell,
            parent=parent,
            rank=rank,
            set_size=set_size,
            size=size,
            parent_size=sum_by(parent, size, parents)[parent],
            parent_mass=np.bincount(sample, size)[sample] / set_size,
            stratum=np.zeros(size.size, np.intp) if stratum is None else stratum,
        )

    def narrowed(self, size: Floats) -> "Design":
        """Keep only so many units of each strand. The others still count in their parents."""
        kept = self.take(size > 0)
        subgroup, cell = (np.unique(x, return_inverse=True)[1] for x in (kept.subgroup, kept.cell))
        return replace(kept, subgroup=subgroup, cell=cell, size=size[size > 0])

    def take(self, strands: Ints | Bools) -> "Design":
        """Some of the strands, with their numbers as they are."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: x[strands] for name, x in arrays.items() if x is not None})

    @property
    def by_unit(self) -> bool:
        """Whether weights, clusters or adjustment set a strand's units apart."""
        return self.powers is not None

    @cached_property
    def cells(self) -> Segments:
        """The strands of each cell."""
        return Segments.of(self.cell)

    @cached_property
    def subgroups(self) -> Segments:
        """The cells of each subgroup."""
        return Segments.of(self.subgroup[self.cells.first])

    @cached_property
    def cell_size(self) -> Floats:
        """The units in each cell."""
        return self.cells.total(self.size)

    @cached_property
    def unit_weight(self) -> Floats:
        """The weight of one unit, proportional to π_r / n_r and 1 in a balanced sample."""
        return self.parent_mass / self.parent_size

    @cached_property
    def mass(self) -> Floats:
        """The total weight of a strand's units."""
        return self.unit_weight * (self.size if self.powers is None else self.powers[:, 0])

    def heavy_weight(self, together: Ints | None = None) -> Floats:
        """Σ w³ / Σ w², the weight of the units that decide a variance: by strand, or `together`."""
        if self.powers is None:
            return self.unit_weight
        powers = (
            self.powers
            if together is None
            else sum_by(together, self.powers, 1 + together.max())[together]
        )
        return self.unit_weight * powers[:, 2] / powers[:, 1]

    @cached_property
    def cell_mass(self) -> Floats:
        """The total weight of each cell."""
        return self.cells.total(self.mass)

    @cached_property
    def share(self) -> Floats:
        """π: a strand's share of its cell, 1/k for a whole sample."""
        return self.mass / self.cell_mass[self.cell]

    @cached_property
    def share_variance(self) -> Floats:
        """What the chance in a subgroup's shares costs, for each unit of (θ_r − θ)²."""
        return self.share**2 * (1 - self.size / self.parent_size) / self.size

    @cached_property
    def splits_samples(self) -> bool:
        """Whether any cell is only part of a sample."""
        return bool((self.size != self.parent_size).any())

    @cached_property
    def is_ranked(self) -> Bools:
        """For each cell, whether it comes from sets of two or more."""
        return self.cells.largest(self.set_size) > 1

    @cached_property
    def has_design(self) -> Bools:
        """For each cell, whether it is anything but a simple random sample."""
        return self.is_ranked | self.by_unit

    @cached_property
    def cells_covary(self) -> bool:
        """Whether the estimates of two groups can be correlated."""
        return self.by_unit or self.splits_samples

    @cached_property
    def heaviest(self) -> Floats:
        """For each cell, the largest weight of a unit over the mean weight: 1 if it is balanced."""
        return self.cells.largest(self.heavy_weight()) * self.cell_size / self.cell_mass

    @cached_property
    def cycles(self) -> Floats:
        """For each cell, the units a rank of a balanced sample that is as precise: m."""
        effective_size = 1 / self.cells.total(self.share**2 / self.size)
        return effective_size / self.cells.largest(self.set_size)
