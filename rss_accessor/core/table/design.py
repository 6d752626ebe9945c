"""The sampling design: a ranked set sample, treated as a stratified sample.

With sets of k, each rank stands for 1/k of the population, however many units were measured at that
rank. So the ranks are the strata of a survey, and a unit of rank r has a weight proportional to
1/(k n_r). Four words are used throughout the core.

- A *sample* is a set of units that were ranked against each other.
- A *stratum* is one rank of one sample. Its n_r units are independent and identically distributed.
- A *domain* is one group (an arm, say) within one subgroup (one level of `groupby`). It gets one
  curve. As in a survey, it may be a whole sample, a part of one, or several together.
- A *substratum* is the n_rD units of a stratum that lie in one domain D. In a stratified test or
  model it also lies in one baseline stratum, which is a level of the user's `strata=`.

For example, one sample with k = 3 whose units are then randomised to two arms has 3 strata, 2
domains and 6 substrata. A simple random sample is the case k = 1.

A *mass* is a sum of weights. The weights of a sample add up to its number of units.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.arrays.segments import Segments


@dataclass(frozen=True)
class Design:
    """The substrata of an analysis, ordered by domain.

    Every field has one value for each substratum. `subgroup`, `group`, `domain` and `stratum` are
    codes from 0 that say where the substratum lies.
    """

    subgroup: Ints
    group: Ints
    domain: Ints
    stratum: Ints
    rank: Ints
    """The judgement rank, counted from 0."""
    set_size: Ints
    """k, the number of ranks in the substratum's sample."""
    size: Floats
    """n_rD, the number of units in the substratum."""
    stratum_size: Floats
    """n_r, the number of units in the whole stratum."""
    stratum_mass: Floats
    """The total weight of the whole stratum: its sample's size over k."""
    baseline_stratum: Ints
    """The level of `strata=`. Groups are compared within these levels."""
    powers: Floats | None = None
    """Σ u, Σ u² and Σ u³ (substrata × 3) of the units' own weights u, given a `UnitDesign`."""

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
        """Build the design from each substratum's codes and size.

        The substrata must be ordered by subgroup and group, and together make up whole samples.
        """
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
            baseline_stratum=0 * domain if baseline_stratum is None else baseline_stratum,
        )

    def narrowed(self, size: Floats) -> "Design":
        """Keep only `size` units of each substratum, such as those alive at a landmark.

        This is a domain analysis: the units left out still count in n_r, so weights do not change.
        """
        kept = self.take(size > 0)
        subgroup, domain = (
            np.unique(x, return_inverse=True)[1] for x in (kept.subgroup, kept.domain)
        )
        return replace(kept, subgroup=subgroup, domain=domain, size=size[size > 0])

    def take(self, substrata: Ints | Bools) -> "Design":
        """Select substrata, without renumbering their codes."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: x[substrata] for name, x in arrays.items() if x is not None})

    @property
    def has_unit_design(self) -> bool:
        """Whether the units have weights or clusters of their own, or have been raked."""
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
        """The design weight n / (k n_r) of a unit in each substratum. It is 1 if ranks are
        balanced.
        """
        return self.stratum_mass / self.stratum_size

    @cached_property
    def mass(self) -> Floats:
        """The total weight of a substratum's units."""
        return self.unit_weight * (self.size if self.powers is None else self.powers[:, 0])

    def dominant_weight(self, together: Ints | None = None) -> Floats:
        """Σ w³ / Σ w² for each substratum: the typical weight of the units that drive a variance.

        A unit adds to a variance in proportion to w², so this is the mean of w weighted by w². The
        measure is ours. Substrata that share a code in `together` pool their units' own weights.
        """
        if self.powers is None:
            return self.unit_weight
        powers = self.powers
        if together is not None:
            powers = sum_by(together, powers, 1 + together.max())[together]
        return self.unit_weight * powers[:, 2] / powers[:, 1]

    @cached_property
    def domain_mass(self) -> Floats:
        """The total weight of each domain."""
        return self.domains.total(self.mass)

    @cached_property
    def share(self) -> Floats:
        """π_r, each substratum's share of its domain's weight. It is 1/k for a whole sample."""
        return self.mass / self.domain_mass[self.domain]

    @cached_property
    def share_variance(self) -> Floats:
        """π_r² (1 − n_rD/n_r) / n_rD for each substratum: the cost of estimating its share.

        How many units of a rank fall in a domain is random, so π_r is an estimate. By the delta
        method, the variance of θ = Σ π_r θ_r gains Σ share_variance × (θ_r − θ)². That is 0 for a
        whole sample, where n_rD = n_r.
        """
        return self.share**2 * (1 - self.size / self.stratum_size) / self.size

    @cached_property
    def is_balanced(self) -> bool:
        """Whether all ranks of each sample have equally many units, which then need no weights."""
        return bool(np.allclose(self.unit_weight, 1))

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
        """Whether two groups' estimates can be correlated, through shared strata or clusters."""
        return self.has_unit_design or self.splits_samples

    @cached_property
    def largest_weight(self) -> Floats:
        """For each domain, the largest `dominant_weight` over the mean weight: 1 if balanced."""
        return self.domains.largest(self.dominant_weight()) * self.domain_size / self.domain_mass

    @cached_property
    def cycles(self) -> Floats:
        """For each domain, the effective number of cycles: m, if the sample is balanced.

        It is Kish's effective size under the design weights, 1 / Σ (π_r² / n_rD), over k.
        """
        effective_size = 1 / self.domains.total(self.share**2 / self.size)
        return effective_size / self.domains.largest(self.set_size)
