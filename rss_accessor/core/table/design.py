"""Who was sampled how: the weights that turn ranks into a population.

Four words are used throughout the core.

- A *domain* is one group within one subgroup. It gets one curve.
- A *sample* is a set of units that were ranked against each other.
- A *stratum* is one rank of one sample: independent, identically distributed units.
- A *substratum* is the part of a stratum that lies in one domain (and one stratum, in a stratified
  test). Substrata are ordered by domain.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class Design:
    """The substrata of an analysis. Every array has one value for each substratum."""

    subgroup: Ints
    group: Ints
    domain: Ints
    stratum: Ints
    rank: Ints
    """From 0."""
    set_size: Ints
    size: Floats
    stratum_size: Floats
    stratum_mass: Floats
    """The units that the stratum stands for: its sample's size over k."""
    baseline_stratum: Ints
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
        baseline_stratum: Ints | None = None,
    ) -> "Design":
        """Describe substrata that are ordered by subgroup and group, and make up whole samples."""
        domain, _ = cross([subgroup, group], size.size)
        stratum, strata = cross([sample, rank], size.size)
        set_size = np.bincount(sample[examples_of(stratum, strata)])[sample]
        return cls(
            subgroup=subgroup,
            group=group,
            domain=domain,
            stratum=stratum,
            rank=rank,
            set_size=set_size,
            size=size,
            stratum_size=sum_by(stratum, size, strata)[stratum],
            stratum_mass=np.bincount(sample, size)[sample] / set_size,
            baseline_stratum=np.zeros(size.size, np.intp)
            if baseline_stratum is None
            else baseline_stratum,
        )

    def narrowed(self, size: Floats) -> "Design":
        """Keep only so many units of each substratum. The others still count in their strata."""
        kept = self.take(size > 0)
        subgroup, domain = (
            np.unique(x, return_inverse=True)[1] for x in (kept.subgroup, kept.domain)
        )
        return replace(kept, subgroup=subgroup, domain=domain, size=size[size > 0])

    def take(self, substrata: Ints | Bools) -> "Design":
        """Some of the substrata, with their numbers as they are."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: x[substrata] for name, x in arrays.items() if x is not None})

    @property
    def has_unit_design(self) -> bool:
        """Whether weights, clusters or adjustment set a substratum's units apart."""
        return self.powers is not None

    @cached_property
    def domains(self) -> Segments:
        """The substrata of each domain."""
        return Segments.of(self.domain)

    @cached_property
    def subgroups(self) -> Segments:
        """The domains of each subgroup."""
        return Segments.of(self.subgroup[self.domains.first])

    @cached_property
    def domain_size(self) -> Floats:
        """The units in each domain."""
        return self.domains.total(self.size)

    @cached_property
    def unit_weight(self) -> Floats:
        """The weight of one unit, proportional to π_r / n_r and 1 in a balanced sample."""
        return self.stratum_mass / self.stratum_size

    @cached_property
    def mass(self) -> Floats:
        """The total weight of a substratum's units."""
        return self.unit_weight * (self.size if self.powers is None else self.powers[:, 0])

    def dominant_weight(self, together: Ints | None = None) -> Floats:
        """Σ w³ / Σ w², the weight of the units that decide a variance: by substratum, or
        `together`.
        """
        if self.powers is None:
            return self.unit_weight
        powers = (
            self.powers
            if together is None
            else sum_by(together, self.powers, 1 + together.max())[together]
        )
        return self.unit_weight * powers[:, 2] / powers[:, 1]

    @cached_property
    def domain_mass(self) -> Floats:
        """The total weight of each domain."""
        return self.domains.total(self.mass)

    @cached_property
    def share(self) -> Floats:
        """π: a substratum's share of its domain, 1/k for a whole sample."""
        return self.mass / self.domain_mass[self.domain]

    @cached_property
    def share_variance(self) -> Floats:
        """What the chance in a subgroup's shares costs, for each unit of (θ_r − θ)²."""
        return self.share**2 * (1 - self.size / self.stratum_size) / self.size

    @cached_property
    def splits_samples(self) -> bool:
        """Whether any domain is only part of a sample."""
        return bool((self.size != self.stratum_size).any())

    @cached_property
    def is_ranked(self) -> Bools:
        """For each domain, whether it comes from sets of two or more."""
        return self.domains.largest(self.set_size) > 1

    @cached_property
    def is_complex(self) -> Bools:
        """For each domain, whether it is anything but a simple random sample."""
        return self.is_ranked | self.has_unit_design

    @cached_property
    def domains_covary(self) -> bool:
        """Whether the estimates of two groups can be correlated."""
        return self.has_unit_design or self.splits_samples

    @cached_property
    def largest_weight(self) -> Floats:
        """For each domain, the largest weight of a unit over the mean weight: 1 if it is
        balanced.
        """
        return self.domains.largest(self.dominant_weight()) * self.domain_size / self.domain_mass

    @cached_property
    def cycles(self) -> Floats:
        """For each domain, the units a rank of a balanced sample that is as precise: m."""
        effective_size = 1 / self.domains.total(self.share**2 / self.size)
        return effective_size / self.domains.largest(self.set_size)
