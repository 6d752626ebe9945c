"""Influence values on a few estimates, on their way to the design's variance.

Sums and products of influence values that depend only on when and how a unit leaves.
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
from .raking import MOST_LEVERAGE, CovariateSlopes, each_group

_CACHED_VALUES = 65_536


@dataclass(frozen=True)
class InfluenceSums:
    """Each substratum's Σ w s and Σ w s s', for a unit's weight w and its influence z = w s."""

    design: Design
    sums: Floats
    products: Floats

    @classmethod
    def of(
        cls, unit_design: UnitDesign, values: Floats, factor: Floats | None = None
    ) -> "InfluenceSums":
        """From each unit's s, which is `factor` × `values` (estimates × units)."""
        size, mass = len(values), unit_design.count * unit_design.weight
        moments = cls.zero(unit_design.design, size)
        length = max(_CACHED_VALUES // size, min(4096, block_length(size)))
        for units, reached, substrata in unit_design.substrata.in_blocks(length):
            part = values[:, units] if factor is None else values[:, units] * factor[units]
            moments.add(reached, substrata, part, mass[units])
        if unit_design.survey_columns is None:
            return moments
        values = values if factor is None else values * factor
        return _ByUnit(moments.design, moments.sums, moments.products, unit_design, values)

    @classmethod
    def zero(cls, design: Design, size: int) -> "InfluenceSums":
        """Of no units yet."""
        substrata = design.size.size
        return cls(design, np.zeros((substrata, size)), np.zeros((substrata, size, size)))

    def add(self, reached: slice, substrata: Segments, values: Floats, mass: Floats) -> None:
        """Take in a block of units."""
        self.sums[reached] += substrata.dot(values, mass).T
        self.products[reached] += gram(substrata, values * mass, values)

    def about_domain_means(self) -> "InfluenceSums":
        """Those of s less its domain's weighted mean."""
        design = self.design
        mean = (design.domains.total(self.sums.T) / design.domain_mass).T[design.domain]
        sums = self.sums - design.mass[:, None] * mean
        products = self.products - outer(self.sums, mean)
        products -= outer(mean, sums)
        return replace(self, sums=sums, products=products)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        """That of each subgroup's estimates. `extra` is one more z in each substratum."""
        products = self._squares if extra is None else self._squares + outer(extra, extra)
        return Centring(self.design, self.design.subgroup).of_sums(self.sums, products)

    def domain_variance(self) -> Floats:
        """That of one estimate in each domain, without n/(n − 1)."""
        centring = Centring(self.design, self.design.domain, unbiased=False)
        variance = centring.of_sums(self.sums, self._squares).covariance[:, 0, 0]
        return variance * (variance > 1e-12 * self.design.domains.total(self._squares[:, 0, 0]))

    @property
    def influence_totals(self) -> Floats:
        """What `between_domains` needs."""
        return self.sums

    @property
    def _squares(self) -> Floats:
        return self.products * self.design.unit_weight[:, None, None]


@dataclass(frozen=True)
class _ByUnit(InfluenceSums):
    """With weights, clusters or adjustment, the variance needs each unit's own s."""

    unit_design: UnitDesign
    values: Floats

    def about_domain_means(self) -> InfluenceSums:
        """For the design's variance it is the other units' mean, as a heavy one pulls its own."""
        domains, mass = self.unit_design.domains, self.design.domain_mass
        centred = self.values - domains.spread(self.design.domains.total(self.sums.T) / mass)
        others = 1 - self.unit_design.weight / domains.spread(mass)
        sums = InfluenceSums.of(self.unit_design, centred)
        values = centred / others.clip(1 - MOST_LEVERAGE)
        return replace(self, sums=sums.sums, products=sums.products, values=values)

    def variance(self, extra: Floats | None = None) -> DesignVariance:
        squares = None if extra is None else outer(extra, extra)
        return _Subgroups(self.unit_design, True).variance(self.influence_totals.T, squares)

    def domain_variance(self) -> Floats:
        z, design = self.influence_totals.T, self.design
        if self.unit_design.adjustment is None:
            centring = UnitCentring(self.unit_design, design.domain, unbiased=False)
            variance = centring.of_units(z).covariance[:, 0, 0]
        else:
            variance = _Subgroups(self.unit_design, False).of_domains(z, None)[:, 0]
        return variance * (variance > 1e-12 * design.domains.total(self._squares[:, 0, 0]))

    @property
    def influence_totals(self) -> Floats:
        return (self.values * self.unit_design.weight).T


class _Subgroups:
    """The covariance of each subgroup's estimates, from its units' z."""

    def __init__(self, unit_design: UnitDesign, unbiased: bool) -> None:
        self._unit_design = unit_design
        self._centring = UnitCentring(unit_design, unit_design.design.subgroup, unbiased)
        self._regression = None if unit_design.adjustment is None else CovariateSlopes(unit_design)

    def variance(self, z: Floats, extra: Floats | None = None) -> DesignVariance:
        z, known = (z, None) if self._regression is None else self._regression.adjusted(z)
        return self._centring.of_units(z, extra).plus(known)

    def of_domains(self, z: Floats, references: Bools | None) -> Floats:
        """Each domain's covariance with its subgroup's reference, or itself, for each row of z."""
        domains, subgroup = (
            self._unit_design.domains,
            self._unit_design.design.subgroups.segment_index(),
        )
        found = np.empty((domains.count, len(z)))
        for chosen in each_group(self._unit_design):
            within = domains.spread(
                np.array([chosen] if references is None else [chosen, references])
            )
            for column, values in zip(found.T, z, strict=True):
                column[chosen] = self.variance(values * within).covariance[subgroup[chosen], 0, -1]
        return found


def between_domains(table: RiskTable, influence_totals: Floats, reference: Ints) -> Floats:
    """Each domain's covariance with its `reference` domain (domains × times).

    `loadings` are each substratum's Σ z. Two domains share no unit, but compete for a
    stratum's places.
    With a `sampling` they are each unit's z, and domains can share clusters and a target too.
    """
    if table.unit_design is not None:
        references = reference == np.arange(reference.size)
        return _Subgroups(table.unit_design, False).of_domains(influence_totals.T, references)
    design = table.design
    centring = Centring(design, design.domain, unbiased=False)
    strata = int(design.stratum.max()) + 1
    key = design.domain * strata + design.stratum  # increasing, as the substrata are ordered
    wanted = reference[design.domain] * strata + design.stratum
    partner = key.searchsorted(wanted).clip(max=key.size - 1)
    mean = (key[partner] == wanted) * centring.mean[centring.component]
    return design.domains.total((-mean[:, None] * influence_totals * influence_totals[partner]).T).T


AtExit = Callable[[Ints | slice], Sequence[Floats]]
"""Given entries of a table, the influence (size × entries) of a unit that is at risk from time 0
and leaves there, with no weight: if it is censored, and then if it has the event (by cause)."""


def at_rows(table: RiskTable, by_exit: Sequence[Floats]) -> AtExit:
    """From the same values at the rows of the timeline."""
    return lambda entries: [each.take(table.timeline.row[entries], axis=1) for each in by_exit]


def exit_counts(table: RiskTable) -> list[Floats]:
    """The units that leave at each entry in each way: censored, then by the event or its causes."""
    return [table.censored, *([table.events] if table.by_cause is None else table.by_cause)]


def exit_kinds(spells: Spells) -> Ints:
    """The way in which each spell ends, as a position in `exit_counts`."""
    event = spells.event.astype(np.intp)
    return event if spells.cause is None else event * (spells.cause + event)


def against_others(table: RiskTable, cause: int) -> RiskTable:
    """The table with two causes: this one, and all the others."""
    assert table.by_cause is not None
    own, spells = table.by_cause[cause], table.spells
    if spells is not None and spells.cause is not None:
        spells = replace(spells, cause=(spells.cause != cause).astype(np.uint8))
    return table.with_causes(np.stack([own, table.events - own]), spells)


def exit_moments(table: RiskTable, at_exit: AtExit, size: int) -> InfluenceSums:
    """Those of all units. Without late entry, the table's counts are enough."""
    if table.spells is not None:
        return InfluenceSums.of(*unit_values(table, at_exit, size))
    moments = InfluenceSums.zero(table.design, size)
    for entries, reached, substrata in table.substrata.in_blocks(block_length(size)):
        for mass, values in zip(exit_counts(table.weighted), at_exit(entries), strict=True):
            moments.add(reached, substrata, values, mass[entries])
    return moments


def unit_values(table: RiskTable, at_exit: AtExit, size: int) -> tuple[UnitDesign, Floats]:
    """The units, and the influence of each (size × units).

    A spell lacks what a unit censored at its start would have, and a unit adds its spells up.
    """
    spells = table.spells or _spells_from_time_zero(table)
    substratum = table.substrata.segment_index()[spells.exit_row]
    order, kind = stable_order(substratum, table.substrata.count), exit_kinds(spells)
    values: Floats = np.empty((size, order.size))
    for part in blocks(order.size, block_length(size)):
        chosen = order[part]
        leaving = np.array(at_exit(spells.exit_row[chosen]))
        values[:, part] = leaving[kind[chosen], :, np.arange(chosen.size)].T
        if table.entered is not None:
            arrival = spells.entry_row[chosen]
            values[:, part] -= at_exit(arrival)[0] * (arrival >= 0)
    if spells.unit is not None:
        units = Segments.of(spells.unit[order])
        values, order = units.total(values), order[units.first]
    count = np.ones(order.size) if spells.count is None else spells.count[order]
    return table.unit_design or UnitDesign(
        table.design, Segments.of(substratum[order]), count
    ), values


def _spells_from_time_zero(table: RiskTable) -> Spells:
    """One spell for the units that leave at each entry in each way."""
    counts = np.array(exit_counts(table))
    kind, entry = counts.nonzero()
    return Spells(np.full(entry.size, -1), entry, kind > 0, counts[kind, entry], kind - 1, None)
