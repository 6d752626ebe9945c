"""What the pooled risk set says of a rank average: of S, or of the 1 − F that a cause spares.

The limits of a rank average where censoring has left its ranks few units.

Each rank's own curve runs out k times sooner than the whole sample's, and its Greenwood variance
is then too small. The pooled curve still has units, so the limits borrow from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import BLOCK, Bools, Floats, Ints, blocks, ratio
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.timeline import locate, look_up
from rss_accessor.core.variance import rank_terms

from .limits import Estimate
from .method import Method
from .small_samples import STABLE_CYCLES, few_cycles, half_events, small_sample_factor


@dataclass(frozen=True)
class Pooled:
    """Arrays with a value for each of some estimates."""

    value: Floats
    srs_variance: Floats
    """That of a simple random sample of the same size, with the same censoring."""
    units: Floats | int
    at_risk: Ints
    uncensored: Floats
    """The rank average's variance if no unit were censored: Σ π_r² S_r (1 − S_r) / n_r."""
    weight: Floats
    """The weight of a unit, π_r / n_r, averaged with the weights π_r S_r (1 − S_r)."""

    @classmethod
    def at(
        cls, grid: EvaluationGrid, rows: Ints, by_rank: Floats, value: Floats, srs: Floats
    ) -> "Pooled":
        """At some rows of a readout, given each rank's own curve at its entries."""
        design, domain = grid.table.design, grid.domains.last.searchsorted(rows)
        each = design.share / design.size
        weight = design.domains.total(design.share * each)[domain]
        within, weighted, shares = _rank_sums(grid, grid.timeline_rows(rows), by_rank)
        if weighted is not None:
            weight = np.where(within > 1e-12, ratio(weighted, within), weight)
        units, at_risk = design.domain_size[domain], grid.at_risk[rows]
        return cls(value, srs, units, at_risk, within * weight + shares, weight)

    def variance(self) -> Floats:
        """The variance without censoring, plus what censoring costs a simple random sample.

        Ranking takes Σ π_r (S_r − S)² / n off a variance (Dell and Clutter 1972). A unit's
        influence on the pooled curve averages 1(X > t) − S, so that holds under censoring too.
        """
        cost = self.units * self.srs_variance - self.value * (1 - self.value)
        return self.uncensored + self.weight * np.maximum(cost, 0)


def pooled_survival(grid: EvaluationGrid, rows: Ints) -> tuple[Floats, Floats]:
    """The pooled S and `srs_variance`, at some rows of a readout."""
    table, design, row = grid.table, grid.table.design, grid.timeline_rows(rows)
    if ends_long_curve(grid, rows):
        # The long start of the curve is needed only as one product and one sum.
        events, at_risk = grid.exits[0], grid.at_risk
        survival, greenwood = 1.0, 0.0
        for part in blocks(row[0]):
            before = at_risk[part].astype(float)
            after = before - events[part]
            survival *= (after / before).prod()
            greenwood += (events[part] / (before * after)).sum()
        d, r = events[row].astype(float), at_risk[row].astype(float)
        value = survival * (1 - d / r).cumprod()
        return value, value**2 * (greenwood + ratio(d, r * (r - d)).cumsum())
    scale = (design.domain_mass / design.domain_size)[grid.domains.last.searchsorted(rows)]
    return look_up(table.pooled.survival, row, 1.0), look_up(table.pooled.variance, row, 0) * scale


def pooled_incidence_at_end(grid: EvaluationGrid, rows: Ints, own: Ints) -> tuple[Floats, Floats]:
    """The pooled 1 − F and its variance, where `ends_long_curve`, from the cause's `own` events.

    With dF = S(u−) d_c/R and g = d / (R (R − d)), the variance is a sum over u ≤ t of
    (F(t) − F(u))² g − 2 (F(t) − F(u)) dF/R + S(u−) dF (R − d_c)/R², which is quadratic in F(t).
    """
    events, at_risk = grid.exits[0], grid.at_risk
    survival, incidence, sums = 1.0, np.zeros(1), np.zeros((3, 1))
    for part in [*blocks(rows[0], BLOCK // 2), slice(rows[0], None)]:
        d, r = events[part].astype(float), at_risk[part].astype(float)
        survivors = r - d
        after = (survivors / r).cumprod() * survival
        per_event = np.append(survival, after[:-1]) / r
        survival = after[-1]
        rise = per_event * own[part]
        incidence = incidence[-1] + rise.cumsum()
        g, c = d / (r * np.maximum(survivors, 1)), rise / r
        linear = g * incidence + c
        terms = (g, linear, (linear + c) * incidence + rise * (per_event - c))
        if part.stop is None:
            sums = sums + np.cumsum(terms, axis=1)
        else:
            sums[:, 0] += [each.sum() for each in terms]
    return 1 - incidence, incidence * (incidence * sums[0] - 2 * sums[1]) + sums[2]


def ends_long_curve(grid: EvaluationGrid, rows: Ints) -> bool:
    """Whether the rows are the last few of one whole, long curve, whose units weigh the same."""
    is_even = grid.table.design.largest_weight[0] < 1 + 1e-12
    return bool(grid.times is None and _is_tail(grid, rows) and is_even)


def _is_tail(grid: EvaluationGrid, row: Ints) -> bool:
    """Whether these are a few rows of one long curve, so that no running sum is worth its cost."""
    table = grid.table
    return (
        table.design.domains.count == 1
        and table.time_index.size > BLOCK + row.size * table.substrata.count
    )


def _rank_sums(
    grid: EvaluationGrid, row: Ints, by_rank: Floats
) -> tuple[Floats, Floats | None, Floats | float]:
    """Σ π_r S_r (1 − S_r); the same with unequal weights π_r / n_r; and a subgroup's own term."""
    table, design, timeline = grid.table, grid.table.design, grid.table.timeline
    substrata, each = table.substrata, design.share / design.size
    if _is_tail(grid, row) and not design.splits_samples:
        entry = locate(
            substrata, table.time_index, table.times.size, look_up(timeline.time_index, row, -1) + 1
        )
        value = look_up(by_rank, entry, 1.0)
        spread = design.share[:, None] * value * (1 - value)
        return spread.sum(axis=0), each @ spread, 0.0

    spread = substrata.apply(np.multiply, by_rank * (1 - by_rank), design.share)
    within, weighted = look_up(timeline.running(spread), row, 0.0), None
    if (design.largest_weight > 1 + 1e-9).any():
        weighted = look_up(timeline.running(substrata.apply(np.multiply, spread, each)), row, 0.0)
    if not design.splits_samples:
        return within, weighted, 0.0
    terms = rank_terms.RankTerms(np.zeros(substrata.length), design.share_variance)
    mean = timeline.running(substrata.spread(design.share) * by_rank, design.share)
    shares = rank_terms.curve_variance(table, terms, by_rank, mean, 1.0)
    return within, weighted, look_up(shares, row, 0.0)


_LAST_UNITS, _UNITS_TO_EACH = 3, 30
"""A sample's last units are one for each 30 that it had: at least one, and at most three."""


def are_thin(at_risk: Ints, ranks: Floats | float) -> Bools:
    """Whether so many `ranks`, times the heaviest weight, average under 20 units at risk."""
    return at_risk < STABLE_CYCLES * (1 - 1e-9) * ranks


def borrowing(estimate: Estimate, pooled: Pooled, factor: Floats) -> tuple[Floats, Floats, Floats]:
    """An estimate's `allowance`, `below` and `above`. `factor` is the small-sample one.

    A rank that has ended is carried flat, so the truth lies up to `unresolved` lower. The limits
    start from the point of that range which is nearest the pooled curve. The variance gains the
    square of the distance that is left, and is at least `Pooled.variance`.
    """
    value = estimate.value
    shift = np.minimum(np.maximum(value - pooled.value, 0), estimate.unresolved)
    allowance = np.maximum(
        factor * (value - shift - pooled.value) ** 2,
        factor * pooled.variance() - estimate.inflation * estimate.variance,
    )
    # A pooled curve that rests on its last units cannot speak for the ranks that have ended.
    speaks = pooled.at_risk > np.clip(pooled.units // _UNITS_TO_EACH, 1, _LAST_UNITS)
    below = np.where(speaks, shift, estimate.unresolved)
    return allowance, below, -shift * (pooled.value > 1e-12)


Source = Callable[[Ints], Pooled]
"""What pooling says at some rows of a readout."""


class Thinning:
    """What censoring does to the intervals of a readout, which the curves of all causes share."""

    def __init__(self, grid: EvaluationGrid, method: Method) -> None:
        self.grid, self.method = grid, method
        self._unresolved = np.zeros(grid.domains.length) if method.pooled else grid.unresolved()
        self._effective_size: Floats | None = None

    def around(self, value: Floats, variance: Floats, source: Source | None = None) -> Estimate:
        """All that an interval needs, around S or, with its `source`, another falling curve."""
        grid, method, design = self.grid, self.method, self.grid.table.design
        unit_design = grid.table.unit_design
        effective_size, exhausted = self._effective_size, value == 0
        if effective_size is None or exhausted.any():
            effective_size = grid.effective_size(exhausted)
            self._effective_size = None if exhausted.any() else effective_size
        estimate = Estimate(
            value=value,
            variance=variance,
            unresolved=self._unresolved,
            inflation=grid.domains.view(method.inflation(grid.table)),
            allowance=np.zeros(value.size),
            effective_size=effective_size,
            is_complex=grid.domains.view(design.is_complex),
            largest_weight=grid.domains.view(design.largest_weight),
            plain=method.plain,
            df=None if unit_design is None else grid.domains.view(unit_design.df),
        )
        if method.plain:
            return estimate
        if not method.pooled and design.is_ranked.any():
            estimate = self._for_thin_ranks(estimate, source or self._survival)
        doubt = method.doubt(design)
        if doubt.any():
            estimate.allowance[:] += few_cycles(
                variance * estimate.inflation + estimate.allowance,
                ratio(value * (1 - value), effective_size),
                grid.domains.view(doubt),
            )
        return estimate

    def _for_thin_ranks(self, estimate: Estimate, source: Source) -> Estimate:
        rows, design = self._thin_rows, self.grid.table.design
        if self._dropout.any():
            estimate.allowance[:] = half_events(self._piled, estimate.value)
        if not rows.size:
            return estimate
        domain = self.grid.domains.last.searchsorted(rows)
        factor = small_sample_factor(design.domain_size, design.domains.sizes)[domain]
        pooled = source(rows)
        below, above = estimate.unresolved.copy(), np.zeros(estimate.value.size)
        estimate.allowance[rows], below[rows], above[rows] = borrowing(
            estimate.part(rows), pooled, factor
        )
        return replace(estimate, below=below, above=above)

    @cached_property
    def _dropout(self) -> Bools:
        """The domains whose pooled curve is biased. Each is judged by itself."""
        table = self.grid.table
        if not self.method.check_dropout:
            return np.zeros(table.design.domains.count, bool)
        return dropout_by_rank(table, family=1)

    @cached_property
    def _thin_rows(self) -> Ints:
        grid, design = self.grid, self.grid.table.design
        borrows = design.is_ranked & ~self._dropout
        ranks = design.domains.sizes * design.largest_weight * borrows
        return are_thin(
            grid.at_risk, ranks if ranks.size == 1 else grid.domains.spread(ranks)
        ).nonzero()[0]

    def _survival(self, rows: Ints) -> Pooled:
        grid = self.grid
        return Pooled.at(grid, rows, grid.table.ranks.survival, *pooled_survival(grid, rows))

    @cached_property
    def _piled(self) -> Floats:
        """Σ [π_r (S_r(t−)/R_r − 1/n_r)]², in the domains with drop-out by rank.

        The difference is the mass that censoring has piled on each unit at risk in rank r. A rank
        that an event has ended keeps that of its last unit.
        """
        table, design = self.grid.table, self.grid.table.design
        ranks, substrata, last = table.ranks, table.substrata, table.substrata.last
        mass = ranks.survival / substrata.following(ranks.at_risk, np.inf)
        mass[last] = np.where(ranks.survival[last] > 0, 1 / design.size, mass[last - 1])
        mass[last[substrata.sizes == 1]] = 1 / design.size[substrata.sizes == 1]
        substrata.apply(np.subtract, mass, 1 / design.size)
        substrata.apply(np.multiply, mass, design.share * self._dropout[design.domain])
        return np.maximum(self.grid.before(table.timeline.running(mass * mass)), 0)
