"""The design-based variance of a curve at every time, without a units × times matrix.

The direct way is to compute each unit's influence z(t) at each time and apply the centring rule, at
a cost of n². But for the curves here, the influence has the form

    z(t) = Σ_j c_j φ_j(t) + r W(t).

The few functions φ_j and W, the *basis*, are shared by the whole domain. The *coefficients* c_j and
r belong to the unit, and change only when it enters or leaves. While it is at risk, r is its weight
and W(t) is the influence of being censored at t. Once it has left, r is 0 and the c_j hold what its
exit contributed. For log S, in the notation of `pooled_influence`, φ = 1, W = A, and the final c is
w [A(T) − δ b(T)].

So Σ z(t)² is a quadratic form in the basis, whose matrix holds sums of products of coefficients.
Those sums are step functions, which running sums give at all times at once. The arrangement is
ours, and the result is exactly that of the direct way.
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

ByExit = Sequence[Sequence[Floats] | Floats]
Coefficients = Sequence[Floats | None]
"""The c_j and then r, each an array. None stands for 0."""


@dataclass(frozen=True)
class CoefficientSteps:
    """A set of steps: moments at which a unit's coefficients go from `before` to `after`."""

    table_row: Ints | None
    """The row at which each step happens. None means one step at every row of the table."""
    count: Floats | None
    """How many identical units take each step. None means one."""
    before: Coefficients
    after: Coefficients
    spell: Ints | slice | None = None
    """The spell that takes each step, if the steps are those of single spells."""

    def jumps(self, *factors: int, block: slice = slice(None)) -> Floats | None:
        """How far each step moves the sum over units of one coefficient, or of a product of two.

        `factors` are the positions of those coefficients. None is returned if nothing moves.
        """
        before, after = (
            _product([None if (c := state[j]) is None else c[block] for j in factors])
            for state in (self.before, self.after)
        )
        jumps = after
        if before is not None:
            jumps = -before if after is None else after - before
        return jumps if jumps is None or self.count is None else jumps * self.count[block]

    def add_jumps(self, by_row: Floats, *factors: int) -> None:
        """Add the `jumps` to their rows of the table, in blocks that stay in the cache."""
        for block in blocks(by_row.size if self.table_row is None else self.table_row.size):
            if (jumps := self.jumps(*factors, block=block)) is None:
                return
            if self.table_row is None:
                by_row[block] += jumps
            else:
                np.add.at(by_row, self.table_row[block], jumps)

    def scaled(self, factor: Floats) -> "CoefficientSteps":
        """Multiply each step's coefficients by a factor."""
        before, after = ([_product([x, factor]) for x in y] for y in (self.before, self.after))
        return replace(self, before=before, after=after)

    @classmethod
    def adding_up(
        cls, table_row: Ints | None, count: Floats | None, groups: Segments, jumps: list[Floats]
    ) -> "CoefficientSteps":
        """The steps of the total coefficients of groups of units, such as clusters.

        `jumps` has, for each coefficient, the members' jumps in order of group and time. The c_j
        start at 0 and are summed forwards. r ends at 0, and is summed backwards.
        """
        after = [groups.cumsum(each) for each in jumps[:-1]]
        remaining = groups.tail_sum(-jumps[-1], in_place=True)
        before = [*map(groups.previous, after), remaining]
        return cls(table_row, count, before, [*after, groups.following(remaining)])


def _product(factors: Coefficients) -> Floats | None:
    """The product of one or two coefficients, where None stands for 0."""
    first, last = factors[0], factors[-1]
    if first is None or last is None:
        return None
    return first if len(factors) == 1 else first * last


@dataclass(frozen=True)
class CurveInfluence:
    """Each unit's influence on its domain's curve: a basis, and the steps of its coefficients."""

    table: RiskTable
    basis: Coefficients
    """The φ_j and then W, at the rows of the timeline. Here None stands for 1."""
    steps: list[CoefficientSteps]

    @classmethod
    def of(cls, table: RiskTable, by_exit: ByExit, basis: Coefficients) -> "CurveInfluence":
        """Build the influence values from an estimator's final coefficients and its φ_j.

        `by_exit[way][j]` is c_j, at each timeline row, for a unit of weight 1 that is at risk from
        time 0 and leaves at that row. The ways are censoring, and then the event or each cause.
        """
        if_censored = by_exit[0]
        at_risk = sum(c if f is None else c * f for c, f in zip(if_censored, basis, strict=True))
        basis, spells = [*basis, np.asarray(at_risk)], table.spells
        if spells is None:
            return cls(table, basis, _counted_exits(table, by_exit))

        if table.unit_design is None:
            weight = table.substrata.spread(table.design.unit_weight).take(spells.exit_row)
        else:
            weight = spells.weights(table.unit_design.weight)
        # Each spell reads its own row and way of leaving, from all the ways laid end to end.
        row = table.timeline.row
        place = row.take(spells.exit_row) + table.timeline.pools.length * exit_kinds(spells)
        end = [np.concatenate(ways).take(place) * weight for ways in zip(*by_exit, strict=True)]
        if table.entered is None:
            during = [*[None] * len(end), weight]
            exits = CoefficientSteps(
                spells.exit_row, spells.count, during, [*end, None], slice(None)
            )
            return cls(table, basis, [exits])

        # A unit that enters late gives up the influence of being censored at its entry.
        start = [c.take(row.take(spells.entry_row)) * -weight * spells.is_late for c in if_censored]
        return cls.of_spells(table, start, _added(start, end), weight, basis)

    @classmethod
    def of_spells(
        cls,
        table: RiskTable,
        start: list[Floats],
        end: list[Floats],
        weight: Floats,
        basis: Coefficients,
    ) -> "CurveInfluence":
        """Build the influence values from each spell's own coefficients.

        `start` has the c_j during the spell (0 unless it begins late), `end` has them after it,
        and `weight` is r. Here `basis` includes W.
        """
        spells = table.spells
        assert spells is not None
        late, count = spells.is_late.nonzero()[0], spells.count
        before: list[Floats | None] = [None] * len(basis)
        if spells.unit is not None:  # a later spell starts from the influence that its unit has
            earlier = list(map(spells.earlier, end))
            start, end = _added(start, earlier), _added(end, earlier)
            before[:-1] = [each[late] for each in earlier]
        during = [*start, weight]
        exits = CoefficientSteps(spells.exit_row, count, during, [*end, None], slice(None))
        entries = CoefficientSteps(
            spells.entry_row[late],
            None if count is None else count[late],
            before,
            [each[late] for each in during],
            late,
        )
        return cls(table, basis, [exits, entries])

    def variance(self) -> Floats:
        """The design-based variance at every row of the timeline.

        As in Greenwood's formula there is no factor n/(n − 1), except in a stratified survey.
        """
        unit_design = self.table.unit_design
        if unit_design is None or unit_design.adjustment is None:
            variance = self._unadjusted_variance()
        else:
            variance = self._adjusted_variance(unit_design)
        return without_residue(self.table.timeline.pools, variance)

    def total(self, per_unit: Floats) -> Floats:
        """Σ u z(t) at every row of the timeline, given a value u for each unit."""
        assert self.table.spells is not None
        u, length = self.table.spells.spread(per_unit), self.table.timeline.pools.length
        terms = []
        for j, by_steps in enumerate(self._jumps):
            jumps = (sum_by(row, x * u[spell], length) for row, spell, x in by_steps)
            terms.append(self._running(reduce(iadd, jumps), j))
        return reduce(iadd, terms)

    def scaled(self, per_unit: Floats) -> "CurveInfluence":
        """Multiply each unit's influence by its own factor."""
        assert self.table.spells is not None
        factor = self.table.spells.spread(per_unit)
        return replace(self, steps=[each.scaled(factor[each.spell]) for each in self.steps])

    def influence_totals(self, grid: EvaluationGrid, scale: Floats | None = None) -> Floats:
        """The input of `between_domains`, at the requested times of a grid.

        That is Σ z for each substratum (substrata × times), or with a `unit_design` each unit's z
        (units × times). `scale` (domains × times) multiplies them: pass S to go from log S to S.
        """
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
        """The variance by the centring rule, with the weights taken as known."""
        centring = self._centring
        if isinstance(centring, UnitCentring) and centring.unit_design.is_stratified:
            return self.scaled(centring.root_factor)._centred_squares(centring)
        return self._centred_squares(centring)

    def _centred_squares(self, centring: Centring) -> Floats:
        """The centring rule, Σ Z² − Σ_r (Σ z)²/n_r, at every row of the timeline.

        Z is the influence of a unit, or the total of a cluster. The second sum is over the design
        strata, of n_r units or clusters each.
        """
        if not isinstance(centring, UnitCentring) or centring.unit_design.cluster is None:
            return self._squares([*self.steps, self._centring_steps])
        unit_design = centring.unit_design
        if unit_design.crossed_clusters is None:
            return self._squares([self._cluster_steps(centring), self._centring_steps])
        # A cluster with n units in each stratum has the centred total Z − n'z̄, for the strata's
        # means z̄. The sum of squares is Σ Z² + z̄'(Σ n n' z̄ − 2 Σ n Z). That inner product is
        # taken one direction at a time, and both of its sides are then totals of z.
        variance = self._squares([self._cluster_steps(centring)])
        members, overlaps = centring.crossed_clusters
        component = unit_design.substrata.spread(centring.component)
        for direction in _spanning(unit_design.design.domains, overlaps):
            left = (direction * centring.mean)[component]
            right = (overlaps @ direction * centring.mean)[component]
            right -= 2 * (members @ direction)[centring.cluster]
            variance += self.total(left) * self.total(right)
        return variance

    def _adjusted_variance(self, unit_design: UnitDesign) -> Floats:
        """The variance after raking, when a unit's influence is a z − U'β (see `CovariateSlopes`).

        It is Var(a z) + β'[Var(U) β − 2 Cov(U, a z)], where a is the widening for leverage. Both
        β(t) and the bracket are sums Σ u z(t) with fixed u, so `total` gives them at every time.
        """
        regression = CovariateSlopes(unit_design)
        domains, subgroups = unit_design.domains, unit_design.design.subgroups
        centring = UnitCentring(unit_design, unit_design.design.subgroup, unbiased=False)
        size = len(regression.solver)
        covariance = np.empty((domains.count, size, size))
        crossed = np.empty_like(regression.solver)
        for chosen in each_group(unit_design):
            removed, known = regression.removed(chosen)
            centred = centring.centred(removed)
            by_domain = gram(domains, removed * unit_design.count, centred, symmetric=False)
            whole = np.add.reduceat(by_domain, subgroups.first) + (0 if known is None else known)
            covariance[chosen] = whole[subgroups.segment_index()[chosen]]
            np.copyto(crossed, centred, where=domains.spread(chosen))
        # Turn Cov(U, z) into the u of the bracket.
        crossed *= -2 * regression.widening
        crossed += products_with(domains, covariance, regression.solver)
        variance = self.scaled(regression.widening)._unadjusted_variance()
        for slope, other in zip(regression.solver, crossed, strict=True):
            variance += self.total(slope) * self.total(other)
        return variance

    def _squares(self, steps: list[CoefficientSteps]) -> Floats:
        """Σ z(t)² at every row of the timeline, over the units that take these steps.

        It is Σ_ij φ_i(t) φ_j(t) Σ c_i c_j, where the inner sum is over the units, and W and r count
        as the last φ and c.
        """
        timeline = self.table.timeline
        variance = np.zeros(timeline.pools.length)
        for i, j in combinations_with_replacement(range(len(self.basis)), 2):
            term = self._running(timeline.total(self._by_table_row(steps, i, j)), j)
            if (f := self.basis[i]) is not None:
                term *= f
            variance += term if i == j else 2 * term
        return variance

    def _cluster_steps(self, centring: UnitCentring) -> CoefficientSteps:
        """The steps of each cluster's total coefficients: its members' steps, in order of time."""
        table, code = self.table, centring.cluster
        assert table.spells is not None
        by_spell = table.spells.spread(code)
        cluster = np.concatenate([by_spell[each.spell] for each in self.steps])
        table_row = np.concatenate([np.asarray(each.table_row) for each in self.steps])
        rows, sizes = table.timeline.pools.length, np.bincount(cluster)
        order = stable_order(cluster * rows + table.timeline.row.take(table_row), sizes.size * rows)
        jumps = [np.concatenate([x for _, _, x in each]).take(order) for each in self._jumps]
        return CoefficientSteps.adding_up(table_row.take(order), None, Segments.sized(sizes), jumps)

    def _at(self, row: Ints, unit_design: UnitDesign) -> Floats:
        """Each unit's z, at one row of the timeline for each domain."""
        spells = self.table.spells
        assert spells is not None
        now = spells.spread(unit_design.domains.spread(row))
        z = np.zeros(now.size)
        for j, (f, by_steps) in enumerate(zip(self.basis, self._jumps, strict=True)):
            for when, spell, jumps in by_steps:
                # r ends at 0, so it is minus the sum of its jumps that are still to come.
                done = (when <= now[spell]) - (1.0 if j == len(self.basis) - 1 else 0.0)
                z[spell] += jumps * done * (1.0 if f is None else look_up(f, now[spell], 0.0))
        return (z if spells.unit is None else Segments.of(spells.unit).total(z)) / unit_design.count

    def _substratum_totals(self, grid: EvaluationGrid) -> Floats:
        """Each substratum's Σ z at the requested times (substrata × times)."""
        table, substrata = self.table, self._centring_steps
        table_row, row = grid.table_rows(), grid.row[table.design.domain]
        total = np.zeros(table_row.shape)
        for before, after, f in zip(substrata.before, substrata.after, self.basis, strict=True):
            assert before is not None
            assert after is not None
            coefficient = look_up(after, table_row, before[table.substrata.first, None])
            total += coefficient if f is None else coefficient * look_up(f, row, 0.0)
        return total

    @cached_property
    def _jumps(self) -> list[list[tuple[Ints, Any, Any]]]:
        """For each coefficient and set of steps: the timeline rows, the spells and the jumps."""
        rows = [self.table.timeline.row[each.table_row] for each in self.steps]
        return [
            [(row, x.spell, x.jumps(j)) for row, x in zip(rows, self.steps, strict=True)]
            for j in range(len(self.basis))
        ]

    @cached_property
    def _centring(self) -> Centring:
        """The rule that centres influence values within design strata, for each domain."""
        design, unit_design = self.table.design, self.table.unit_design
        if unit_design is None:
            return Centring(design, design.domain, unbiased=False)
        return UnitCentring(unit_design, design.domain, unbiased=False)

    @cached_property
    def _centring_steps(self) -> CoefficientSteps:
        """The steps of each substratum's total, counted as −1/n units.

        Adding their squares to the units' own subtracts (Σ z)²/n, which is the centring.
        """
        table, centring = self.table, self._centring
        jumps = [self._by_table_row(self.steps, j) for j in range(len(self.basis))]
        count = table.substrata.spread(-centring.mean[centring.component])
        return CoefficientSteps.adding_up(None, count, table.substrata, jumps)

    def _by_table_row(self, steps: list[CoefficientSteps], *factors: int) -> Floats:
        """The total jump at each table row, of one coefficient or of the product of two."""
        total = np.zeros(self.table.time_index.size)
        for each in steps:
            each.add_jumps(total, *factors)
        return total

    def _running(self, jumps: Floats, j: int) -> Floats:
        """Add up jumps over time, overwriting them, and multiply by the basis function j.

        A sum that holds r falls to 0 at the end, just where W is largest and would magnify any
        rounding. So it is summed backwards from there, which also needs no starting value.
        """
        pools = self.table.timeline.pools
        if j < len(self.basis) - 1:
            total = pools.cumsum(jumps, in_place=True)
        else:
            total = pools.tail_sum(pools.following(jumps), in_place=True)
            np.negative(total, out=total)
        return total if (f := self.basis[j]) is None else np.multiply(total, f, out=total)


def _counted_exits(table: RiskTable, by_exit: ByExit) -> list[CoefficientSteps]:
    """The steps when all units are at risk from time 0: one for each row and way of leaving."""
    row, weight = table.timeline.row, table.substrata.spread(table.design.unit_weight)
    during = [*[None] * len(by_exit[0]), weight]
    return [
        CoefficientSteps(None, count, during, [*(c.take(row) * weight for c in final), None])
        for count, final in zip(exit_counts(table), by_exit, strict=True)
    ]


def _spanning(domains: Segments, overlaps: Any) -> Iterable[Floats]:
    """Orthonormal vectors over each domain's strata that span the clusters' counts n.

    `overlaps` is Σ n n'. One vector is enough if all clusters have the same make-up, as whole sets
    do. Otherwise there is one for each stratum.
    """
    squares = overlaps.diagonal()
    trace = domains.spread(domains.total(squares))
    common = np.sqrt(squares / trace)
    if np.allclose(overlaps @ common, trace * common, rtol=1e-13, atol=0):
        return [common]
    place = np.arange(domains.length) - domains.spread(domains.first)
    return (1.0 * (place == each) for each in range(int(domains.sizes.max())))


def _added(a: list[Floats], b: list[Floats]) -> list[Floats]:
    """The sums of two lists of coefficients, element by element."""
    return [x + y for x, y in zip(a, b, strict=True)]
