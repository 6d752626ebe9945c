"""The variance of a few estimates, such as areas, scores or coefficients, from influence values.

An estimator says what influence s a unit of weight 1 has, given when and how it leaves (`AtExit`).
A unit of weight w then has the influence z = w s. `exit_moments` adds these up into
`InfluenceSums`, whose `variance` and `domain_variance` apply the centring rule. An estimator that
works on the units themselves, as a regression does, starts from `InfluenceSums.of`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks
from rss_accessor.core.arrays.gram import block_length, gram, outer
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.spells import Spells
from rss_accessor.core.table.unit_design import UnitDesign

from .design_variance import Centring, DesignVariance, UnitCentring
from .raking import CovariateSlopes, each_group

_CACHED_VALUES = 65_536
"""How many influence values are worked on at once, so that they stay in the processor's cache."""


@dataclass(frozen=True)
class InfluenceSums:
    """Each substratum's Σ w s (substrata × p) and Σ w s s' (substrata × p × p), for p estimates.

    If a substratum's units all have one weight, these sums are all that the variance needs.
    """

    design: Design
    sums: Floats
    products: Floats

    @classmethod
    def of(
        cls, unit_design: UnitDesign, values: Floats, factor: Floats | None = None
    ) -> "InfluenceSums":
        """Add up the units' s, which are `values` (p × units), each times its `factor` if given."""
        size, mass = len(values), unit_design.count * unit_design.weight
        totals = cls.zero(unit_design.design, size)
        length = max(_CACHED_VALUES // size, min(4096, block_length(size)))
        for units, reached, substrata in unit_design.substrata.in_blocks(length):
            block = values[:, units] if factor is None else values[:, units] * factor[units]
            totals.add(reached, substrata, block, mass[units])
        if unit_design.survey_columns is None:
            return totals
        values = values if factor is None else values * factor
        return _UnitInfluence(totals.design, totals.sums, totals.products, unit_design, values)

    @classmethod
    def zero(cls, design: Design, size: int) -> "InfluenceSums":
        """Empty sums for `size` estimates."""
        substrata = design.size.size
        return cls(design, np.zeros((substrata, size)), np.zeros((substrata, size, size)))

    def add(self, reached: slice, substrata: Segments, values: Floats, mass: Floats) -> None:
        """Add a block of units, which `substrata` divides among the `reached` substrata."""
        self.sums[reached] += substrata.dot(values, mass).T
        self.products[reached] += gram(substrata, values * mass, values)

    def about_domain_means(self) -> "InfluenceSums":
        """The sums after subtracting from each s the weighted mean of its domain."""
        design = self.design
        mean = (design.domains.total(self.sums.T) / design.domain_mass).T[design.domain]
        sums = self.sums - design.mass[:, None] * mean
        products = self.products - outer(self.sums, mean)
        products -= outer(mean, sums)
        return replace(self, sums=sums, products=products)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        """The design-based covariance of each subgroup's p estimates (subgroups × p × p).

        It is Σ_r n_r/(n_r − 1) Σ_i (z_i − z̄_r)(z_i − z̄_r)', over the design strata r and their
        units i: the usual variance of a total in a stratified sample. `Centring` has the details.

        `extra` (substrata × p) is the z of one imagined unit in each substratum, by which a
        correction widens the variance. It is not centred.
        """
        products = self._squares if extra is None else self._squares + outer(extra, extra)
        return Centring(self.design, self.design.subgroup).of_sums(self.sums, products)

    def domain_variance(self) -> Floats:
        """The variance of each domain's one estimate: Σ z² − Σ_r (Σ z)²/n_r over the strata r.

        As in Greenwood's formula, there is no factor n/(n − 1).
        """
        centring = Centring(self.design, self.design.domain, unbiased=False)
        variance = centring.of_sums(self.sums, self._squares).covariance[:, 0, 0]
        return self._without_residue(variance)

    @property
    def influence_totals(self) -> Floats:
        """Σ z for each substratum (substrata × p), which is the input of `between_domains`."""
        return self.sums

    def _without_residue(self, variance: Floats) -> Floats:
        """Set to 0 a variance that is only the rounding left by centring identical values."""
        uncentred = self.design.domains.total(self._squares[:, 0, 0])
        return variance * (variance > 1e-12 * uncentred)

    @property
    def _squares(self) -> Floats:
        """Σ z z' = w Σ w s s' for each substratum."""
        return self.products * self.design.unit_weight[:, None, None]


@dataclass(frozen=True)
class _UnitInfluence(InfluenceSums):
    """Influence sums that also keep each unit's own s (p × units).

    With survey weights, clusters or adjustment, the variance cannot be found from the sums alone.
    """

    unit_design: UnitDesign
    values: Floats

    def about_domain_means(self) -> InfluenceSums:
        mean = self.design.domains.total(self.sums.T) / self.design.domain_mass
        centred = self.values - self.unit_design.domains.spread(mean)
        return InfluenceSums.of(self.unit_design, centred)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        squares = None if extra is None else outer(extra, extra)
        z = self.influence_totals.T
        return _SubgroupVariance(self.unit_design, unbiased=True).variance(z, squares)

    def domain_variance(self) -> Floats:
        z, design = self.influence_totals.T, self.design
        if self.unit_design.adjustment is None:
            centring = UnitCentring(self.unit_design, design.domain, unbiased=False)
            variance = centring.of_units(z).covariance[:, 0, 0]
        else:
            variance = _SubgroupVariance(self.unit_design, unbiased=False).of_domains(z, None)[:, 0]
        return self._without_residue(variance)

    @property
    def influence_totals(self) -> Floats:
        """Each unit's own z (units × p), since a substratum's total is not enough here."""
        return (self.values * self.unit_design.weight).T


class _SubgroupVariance:
    """The covariance of each subgroup's estimates from its units' z, allowing for any raking."""

    def __init__(self, unit_design: UnitDesign, unbiased: bool) -> None:
        self._unit_design = unit_design
        self._centring = UnitCentring(unit_design, unit_design.design.subgroup, unbiased)
        self._regression = None if unit_design.adjustment is None else CovariateSlopes(unit_design)

    def variance(self, z: Floats, extra: Floats | None = None) -> DesignVariance:
        """The covariance of the p estimates whose influence values are z (p × units)."""
        z, known = (z, None) if self._regression is None else self._regression.adjusted(z)
        return self._centring.of_units(z, extra).plus(known)

    def of_domains(self, z: Floats, references: Bools | None) -> Floats:
        """Each domain's variance, or its covariance with its subgroup's reference (domains × p).

        z (p × units) is each unit's influence on its own domain's estimates, and `references`
        marks one domain of each subgroup. Through a raking target, a unit also influences the
        other groups of its subgroup, so the variance is taken over the whole subgroup.
        """
        domains = self._unit_design.domains
        subgroup = self._unit_design.design.subgroups.segment_index()
        found = np.empty((domains.count, len(z)))
        for chosen in each_group(self._unit_design):
            compared = [chosen] if references is None else [chosen, references]
            is_member = domains.spread(np.array(compared))
            for column, values in zip(found.T, z, strict=True):
                covariance = self.variance(values * is_member).covariance
                column[chosen] = covariance[subgroup[chosen], 0, -1]
        return found


def between_domains(table: RiskTable, influence_totals: Floats, reference: Ints) -> Floats:
    """The covariance of each domain's estimates with its `reference` domain's (domains × times).

    Two domains share no unit, but they compete for the n_r places of a stratum. The centring rule
    then leaves −Σ_r Z_rD Z_rD' / n_r, where Z_rD is Σ z over the units of stratum r in domain D.
    `influence_totals` holds those Z (substrata × times).

    With a `unit_design`, domains can also share clusters and a raking target, and
    `influence_totals` holds each unit's own z (units × times).
    """
    if table.unit_design is not None:
        references = reference == np.arange(reference.size)
        return _SubgroupVariance(table.unit_design, unbiased=False).of_domains(
            influence_totals.T, references
        )
    design = table.design
    centring = Centring(design, design.domain, unbiased=False)
    strata = int(design.stratum.max()) + 1
    key = design.domain * strata + design.stratum  # increasing, as the substrata are ordered
    wanted = reference[design.domain] * strata + design.stratum
    partner = key.searchsorted(wanted).clip(max=key.size - 1)
    # A stratum in which the reference has no unit adds nothing.
    mean = (key[partner] == wanted) * centring.mean[centring.component]
    return design.domains.total((-mean[:, None] * influence_totals * influence_totals[partner]).T).T


AtExit = Callable[[Ints | slice], Sequence[Floats]]
"""A function that gives the influence s of a unit of weight 1 that is at risk from time 0.

It takes rows of the table, and returns an array (p × rows) for each way of leaving at that row:
first by censoring, and then by the event, or by each of its causes.
"""


def at_rows(table: RiskTable, by_exit: Sequence[Floats]) -> AtExit:
    """Make an `AtExit` from values at the timeline's rows: p × rows for each way of leaving."""
    return lambda rows: [each.take(table.timeline.row[rows], axis=1) for each in by_exit]


def exit_counts(table: RiskTable) -> list[Floats]:
    """The units that leave at each row in each way: censored, then by the event or its causes."""
    return [table.censored, *([table.events] if table.by_cause is None else table.by_cause)]


def exit_kinds(spells: Spells) -> Ints:
    """The way in which each spell ends, as a position in `exit_counts`."""
    event = spells.event.astype(np.intp)
    return event if spells.cause is None else event * (spells.cause + event)


def against_others(table: RiskTable, cause: int) -> RiskTable:
    """The risk table recoded to two causes: first `cause`, and then all the others together."""
    assert table.by_cause is not None
    own, spells = table.by_cause[cause], table.spells
    if spells is not None and spells.cause is not None:
        spells = replace(spells, cause=(spells.cause != cause).astype(np.uint8))
    return table.with_causes(np.stack([own, table.events - own]), spells)


def exit_moments(table: RiskTable, at_exit: AtExit, size: int) -> InfluenceSums:
    """Add up the units' influence on p estimates, where p is `size`, into `InfluenceSums`.

    Without late entry or a `unit_design`, units that leave at one row in one way have the same
    influence, so the table's counts are enough.
    """
    if table.spells is not None:
        return InfluenceSums.of(*unit_values(table, at_exit, size))
    totals = InfluenceSums.zero(table.design, size)
    for rows, reached, substrata in table.substrata.in_blocks(block_length(size)):
        for mass, values in zip(exit_counts(table.weighted), at_exit(rows), strict=True):
            totals.add(reached, substrata, values, mass[rows])
    return totals


def unit_values(table: RiskTable, at_exit: AtExit, size: int) -> tuple[UnitDesign, Floats]:
    """Return the units, and the influence s of each (size × units).

    A spell from L to T has the influence of leaving at T, less that of being censored at L: the
    part from before it was at risk. A unit's influence is the sum over its spells, each in
    proportion to its weight.
    """
    spells = table.spells or _spells_from_time_zero(table)
    substratum = table.substrata.segment_index()[spells.exit_row]
    order, kind = stable_order(substratum, table.substrata.count), exit_kinds(spells)
    values: Floats = np.empty((size, order.size))
    for block in blocks(order.size, block_length(size)):
        chosen = order[block]
        leaving = np.array(at_exit(spells.exit_row[chosen]))
        values[:, block] = leaving[kind[chosen], :, np.arange(chosen.size)].T
        if table.entered is not None:
            entry_row = spells.entry_row[chosen]
            values[:, block] -= at_exit(entry_row)[0] * (entry_row >= 0)
    if spells.weight_ratio is not None:
        values *= spells.weight_ratio[order]
    if spells.unit is not None:
        units = Segments.of(spells.unit[order])
        values, order = units.total(values), order[units.first]
    count = np.ones(order.size) if spells.count is None else spells.count[order]
    design = table.unit_design or UnitDesign(table.design, Segments.of(substratum[order]), count)
    return design, values


def _spells_from_time_zero(table: RiskTable) -> Spells:
    """One spell for all the units that leave at one row in one way."""
    counts = np.array(exit_counts(table))
    kind, row = counts.nonzero()
    return Spells(np.full(row.size, -1), row, kind > 0, counts[kind, row], kind - 1, None)
