"""The changes in the coefficients of a curve's influence values, as units arrive and leave.

The design's variance of a curve at every time, by running sums.

A unit's influence at t is Σ c_j φ_j(t) + r W(t), for a few functions of time that its
domain shares.
The coefficients change only when the unit arrives or leaves: the c are 0 until then, and r is 0
once it has left. So sums of their products are step functions, and no units × times matrix is made.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from operator import iadd
from typing import Any

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.gram import gram, products_with
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.table.unit_design import UnitDesign

from .design_variance import Centring, UnitCentring
from .influence_sums import exit_counts, exit_kinds
from .raking import CovariateSlopes, each_group
from .rank_terms import without_residue

Coefficients = Sequence[Floats | None]
"""The c, and then r. None stands for 0."""


@dataclass(frozen=True)
class Changes:
    """Moments at which coefficients change, each for `count` units alike."""

    entry: Ints | None
    """None for one at each entry of the table."""
    count: Floats | None
    before: Coefficients
    after: Coefficients
    spell: Ints | slice | None = None
    """Whose changes they are, if they are single spells'."""

    def jumps(self, *factors: int, part: slice = slice(None)) -> Floats | None:
        """Those of the sum of one coefficient, or of the product of two."""
        before, after = (
            _product([None if (c := x[j]) is None else c[part] for j in factors])
            for x in (self.before, self.after)
        )
        jumps = after
        if before is not None:
            jumps = -before if after is None else after - before
        return jumps if jumps is None or self.count is None else jumps * self.count[part]

    def add_jumps(self, by_entry: Floats, *factors: int) -> None:
        """Add them to their entries, in blocks that stay in the cache."""
        for part in blocks(by_entry.size if self.entry is None else self.entry.size):
            if (jumps := self.jumps(*factors, part=part)) is None:
                return
            if self.entry is None:
                by_entry[part] += jumps
            else:
                np.add.at(by_entry, self.entry[part], jumps)

    def scaled(self, factor: Floats) -> "Changes":
        """With each change's coefficients multiplied by a factor."""
        before, after = ([_product([x, factor]) for x in y] for y in (self.before, self.after))
        return replace(self, before=before, after=after)

    @classmethod
    def adding_up(
        cls, entry: Ints | None, count: Floats | None, groups: Segments, jumps: list[Floats]
    ) -> "Changes":
        """Those of each group's total, given its members' jumps in order of time."""
        after = [groups.cumsum(each) for each in jumps[:-1]]
        remaining = groups.tail_sum(-jumps[-1], in_place=True)
        before = [*map(groups.previous, after), remaining]
        return cls(entry, count, before, [*after, groups.following(remaining)])


def _product(factors: Coefficients) -> Floats | None:
    first, last = factors[0], factors[-1]
    if first is None or last is None:
        return None
    return first if len(factors) == 1 else first * last


@dataclass(frozen=True)
class CurveInfluence:
    """The influence values of each domain's curve."""

    table: RiskTable
    basis: Coefficients
    """The φ and then W, at the rows of the timeline. Here None stands for 1."""
    changes: list[Changes]

    @classmethod
    def of(
        cls, table: RiskTable, by_exit: Sequence[Sequence[Floats] | Floats], basis: Coefficients
    ) -> "CurveInfluence":
        """From the c, with no weight, of a unit that is there from time 0 and leaves at each row.

        They are given for each way to leave. A unit at risk is as one that is censored just then.
        """
        row, spells = table.timeline.row, table.spells
        waiting = sum(c if f is None else c * f for c, f in zip(by_exit[0], basis, strict=True))
        basis, weight = [*basis, np.asarray(waiting)], table.design.unit_weight
        none = [None] * (len(basis) - 1)
        if spells is None:
            rate = table.substrata.spread(weight)
            changes = [
                Changes(None, count, [*none, rate], [*(c.take(row) * rate for c in ends), None])
                for count, ends in zip(exit_counts(table), by_exit, strict=True)
            ]
            return cls(table, basis, changes)
        if table.unit_design is None:
            rate = table.substrata.spread(weight).take(spells.exit_row)
        else:
            rate = spells.spread(table.unit_design.weight)
        place = row.take(spells.exit_row) + table.timeline.pools.length * exit_kinds(spells)
        end = [np.concatenate(ways).take(place) * rate for ways in zip(*by_exit, strict=True)]
        if table.entered is None:
            leaving = Changes(
                spells.exit_row, spells.count, [*none, rate], [*end, None], slice(None)
            )
            return cls(table, basis, [leaving])
        start = [c.take(row.take(spells.entry_row)) * -rate * spells.is_late for c in by_exit[0]]
        end = _added(start, end)
        if table.unit_design is not None or spells.unit is not None:
            return cls.of_spells(table, start, end, rate, basis)
        # Units that arrive at one entry are alike, and the entries are in order.
        leaving = Changes(spells.exit_row, spells.count, [*start, rate], [*end, None])
        entry = table.entered.nonzero()[0]
        rate, row = table.substrata.spread(weight).take(entry), row.take(entry)
        arrived = [*(c.take(row) * -rate for c in by_exit[0]), rate]
        arriving = Changes(entry, table.entered.take(entry), [*none, None], arrived)
        return cls(table, basis, [leaving, arriving])

    @classmethod
    def of_spells(
        cls,
        table: RiskTable,
        start: list[Floats],
        end: list[Floats],
        rate: Floats,
        basis: Coefficients,
    ) -> "CurveInfluence":
        """From each spell's c when it has begun (0 unless it is late) and ended, and its r."""
        spells = table.spells
        assert spells is not None
        late, count = spells.is_late.nonzero()[0], spells.count
        before: list[Floats | None] = [None] * len(basis)
        if spells.unit is not None:  # a later spell starts from the influence that its unit has
            earlier = list(map(spells.earlier, end))
            start, end = _added(start, earlier), _added(end, earlier)
            before[:-1] = [each[late] for each in earlier]
        during = [*start, rate]
        arriving = [each[late] for each in during]
        changes = [
            Changes(spells.exit_row, count, during, [*end, None], slice(None)),
            Changes(
                spells.entry_row[late],
                None if count is None else count[late],
                before,
                arriving,
                late,
            ),
        ]
        return cls(table, basis, changes)

    def variance(self) -> Floats:
        """The design's variance at every row of the timeline, without n/(n − 1)."""
        unit_design = self.table.unit_design
        if unit_design is None or unit_design.adjustment is None:
            variance = self._unadjusted_variance()
        else:
            variance = self._adjusted_variance(unit_design)
        return without_residue(self.table.timeline.pools, variance)

    def total(self, per_unit: Floats) -> Floats:
        """Σ u z at every row of the timeline, for a value u of each unit of the spells."""
        assert self.table.spells is not None
        u, length = self.table.spells.spread(per_unit), self.table.timeline.pools.length
        terms = []
        for j, by_change in enumerate(self._jumps):
            jumps = (sum_by(row, x * u[spell], length) for row, spell, x in by_change)
            terms.append(self._running(reduce(iadd, jumps), j))
        return reduce(iadd, terms)

    def scaled(self, per_unit: Floats) -> "CurveInfluence":
        """With each unit's influence multiplied by a factor."""
        assert self.table.spells is not None
        factor = self.table.spells.spread(per_unit)
        return replace(self, changes=[each.scaled(factor[each.spell]) for each in self.changes])

    def influence_totals(self, grid: EvaluationGrid, scale: Floats | None = None) -> Floats:
        """What `between_domains` needs at the times of a readout, times its domain's `scale`."""
        table, unit_design = self.table, self.table.unit_design
        scale = np.ones(grid.row.shape) if scale is None else scale
        if unit_design is None:
            return self._substratum_totals(grid) * scale[table.design.domain]
        remedy = "Ask for fewer times."
        within_memory("The groups' covariance", unit_design.count.size * scale.shape[1], remedy)
        pairs = zip(grid.row.T, scale.T, strict=True)
        return np.transpose(
            [self._at(row, unit_design) * unit_design.domains.spread(x) for row, x in pairs]
        )

    def _unadjusted_variance(self) -> Floats:
        """The sum of squares of the units, or of the clusters, less what centring takes."""
        unit_design = self.table.unit_design
        if unit_design is None or unit_design.cluster is None:
            return self._squares([*self.changes, self._substrata])
        centring = UnitCentring(unit_design, unit_design.design.domain, unbiased=False)
        if unit_design.crossed_clusters is None:
            return self._squares([self._clusters(centring), self._substrata])
        # Σ (Z − n'z̄)², for a cluster's numbers n in the strata, is Σ Z² + z̄'(Σ n n' z̄ − 2 Σ n Z).
        variance, (members, overlaps) = self._squares([self._clusters(centring)]), centring.crossing
        part = unit_design.substrata.spread(centring.component)
        for chosen in _spanning(unit_design.design.domains, overlaps):
            other = (overlaps @ chosen * centring.mean)[part]
            other -= 2 * (members @ chosen)[centring.shared[0]]
            variance += self.total((chosen * centring.mean)[part]) * self.total(other)
        return variance

    def _adjusted_variance(self, unit_design: UnitDesign) -> Floats:
        """That of a z − U'β is Var(a z) + β'(Var U β − 2 Cov(U, a z)), and β is a total of z."""
        regression, domains, subgroups = (
            CovariateSlopes(unit_design),
            unit_design.domains,
            unit_design.design.subgroups,
        )
        centring = UnitCentring(unit_design, unit_design.design.subgroup, unbiased=False)
        size = len(regression.solver)
        covariance, crossed = (
            np.empty((domains.count, size, size)),
            np.empty_like(regression.solver),
        )
        for chosen in each_group(unit_design):
            removed, known = regression.removed(chosen)
            centred = centring.centred(removed)
            by_domain = gram(domains, removed * unit_design.count, centred, symmetric=False)
            whole = np.add.reduceat(by_domain, subgroups.first) + (0 if known is None else known)
            covariance[chosen] = whole[subgroups.segment_index()[chosen]]
            np.copyto(crossed, centred, where=domains.spread(chosen))
        crossed *= -2 * regression.widening
        crossed += products_with(domains, covariance, regression.solver)
        variance = self.scaled(regression.widening)._unadjusted_variance()
        for slope, other in zip(regression.solver, crossed, strict=True):
            variance += self.total(slope) * self.total(other)
        return variance

    def _squares(self, changes: list[Changes]) -> Floats:
        timeline = self.table.timeline
        variance = np.zeros(timeline.pools.length)
        for i, j in combinations_with_replacement(range(len(self.basis)), 2):
            term = self._running(timeline.total(self._by_entry(changes, i, j)), j)
            if (f := self.basis[i]) is not None:
                term *= f
            variance += term if i == j else 2 * term
        return variance

    def _clusters(self, centring: UnitCentring) -> Changes:
        """The changes of the clusters' totals."""
        table, (code, examples) = self.table, centring.shared
        assert table.spells is not None
        by_spell = table.spells.spread(code)
        cluster = np.concatenate([by_spell[each.spell] for each in self.changes])
        entry = np.concatenate([np.asarray(each.entry) for each in self.changes])
        rows = table.timeline.pools.length
        order = stable_order(cluster * rows + table.timeline.row.take(entry), examples.size * rows)
        jumps = [np.concatenate([x for _, _, x in each]).take(order) for each in self._jumps]
        return Changes.adding_up(
            entry.take(order), None, Segments.sized(np.bincount(cluster)), jumps
        )

    def _at(self, row: Ints, unit_design: UnitDesign) -> Floats:
        """Each unit's z, at one row of the timeline for each domain."""
        spells = self.table.spells
        assert spells is not None
        now = spells.spread(unit_design.domains.spread(row))
        z = np.zeros(now.size)
        for j, (f, by_change) in enumerate(zip(self.basis, self._jumps, strict=True)):
            for when, spell, jumps in by_change:
                # The sum of r's jumps is 0, and the first of them may be before all times.
                done = (when <= now[spell]) - (1.0 if j == len(self.basis) - 1 else 0.0)
                z[spell] += jumps * done * (1.0 if f is None else look_up(f, now[spell], 0.0))
        return (z if spells.unit is None else Segments.of(spells.unit).total(z)) / unit_design.count

    def _substratum_totals(self, grid: EvaluationGrid) -> Floats:
        table, substrata = self.table, self._substrata
        entry, row = grid.table_rows(), grid.row[table.design.domain]
        total = np.zeros(entry.shape)
        for before, after, f in zip(substrata.before, substrata.after, self.basis, strict=True):
            assert before is not None
            assert after is not None
            coefficient = look_up(after, entry, before[table.substrata.first, None])
            total += coefficient if f is None else coefficient * look_up(f, row, 0.0)
        return total

    @cached_property
    def _jumps(self) -> list[list[tuple[Ints, Any, Any]]]:
        """For each coefficient, the timeline's rows at which it jumps, whose, and how far."""
        rows = [self.table.timeline.row[each.entry] for each in self.changes]
        return [
            [(row, x.spell, x.jumps(j)) for row, x in zip(rows, self.changes, strict=True)]
            for j in range(len(self.basis))
        ]

    @cached_property
    def _substrata(self) -> Changes:
        """Centring: each substratum's total counts as −1/n of a unit."""
        table = self.table
        centring = Centring(table.design, table.design.domain, unbiased=False)
        jumps = [self._by_entry(self.changes, j) for j in range(len(self.basis))]
        count = table.substrata.spread(-centring.mean[centring.component])
        return Changes.adding_up(None, count, table.substrata, jumps)

    def _by_entry(self, changes: list[Changes], *factors: int) -> Floats:
        total = np.zeros(self.table.time_index.size)
        for each in changes:
            each.add_jumps(total, *factors)
        return total

    def _running(self, jumps: Floats, j: int) -> Floats:
        """Add up the jumps of what holds coefficient j, in place, and multiply by its function.

        What holds r ends at 0 just where W is largest, and is summed from there for accuracy.
        """
        pools = self.table.timeline.pools
        if j < len(self.basis) - 1:
            total = pools.cumsum(jumps, in_place=True)
        else:
            total = pools.tail_sum(pools.following(jumps), in_place=True)
            np.negative(total, out=total)
        return total if (f := self.basis[j]) is None else np.multiply(total, f, out=total)


def _spanning(domains: Segments, overlaps: Any) -> Iterable[Floats]:
    """Orthonormal vectors over each domain's strata that span the clusters' n, given Σ n n'.

    One is enough where all clusters have the same make-up, as whole sets do.
    """
    squares = overlaps.diagonal()
    trace = domains.spread(domains.total(squares))
    common = np.sqrt(squares / trace)
    if np.allclose(overlaps @ common, trace * common, rtol=1e-13, atol=0):
        return [common]
    place = np.arange(domains.length) - domains.spread(domains.first)
    return (1.0 * (place == each) for each in range(int(domains.sizes.max())))


def _added(a: list[Floats], b: list[Floats]) -> list[Floats]:
    return [x + y for x, y in zip(a, b, strict=True)]
