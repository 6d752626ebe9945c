"""Corrections for a rank average whose ranks have few units left at risk. All are ours.

Each rank's own curve runs out of units k times sooner than the whole sample's, and its Greenwood
variance is then too small. The pooled curve S_p still has units, so the limits borrow from it: a
variance (`borrowed_variance`), and the likely course of the ranks that have ended
(`shifted_starts`). Drop-out that follows the rank biases S_p, and `half_events` is used instead.

The rules serve survival and 1 − F, for the incidence F of a cause. Both are written S here.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import BLOCK, Bools, Floats, Ints, ratio
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import locate, look_up
from rss_accessor.core.variance import rank_terms

from .estimate import CorrectedEstimate
from .small_samples import STABLE_CYCLES

# A sample's last units are one for each 30 that it had: at least one, and at most three.
_UNITS_TO_EACH = 30
_MOST_LAST_UNITS = 3


def are_thin(at_risk: Ints, ranks: Floats | float) -> Bools:
    """Whether under 20 units a rank are at risk. `ranks` is k times the largest relative weight."""
    return at_risk < STABLE_CYCLES * (1 - 1e-9) * ranks


@dataclass(frozen=True)
class Pooled:
    """What the limits borrow from, in arrays with a value for each thin row."""

    value: Floats
    """The pooled curve S_p."""
    srs_variance: Floats
    """V_p, the variance of a simple random sample of the same size, with the same censoring."""
    units: Floats | int
    """The sample's size n."""
    at_risk: Ints
    uncensored: Floats
    """The rank average's variance if no unit were censored: Σ π_r² S_r (1 − S_r) / n_r."""
    weight: Floats
    """w̄, the weight π_r / n_r of a unit, averaged over ranks with the weights π_r S_r (1 − S_r)."""

    @classmethod
    def at(
        cls, grid: EvaluationGrid, rows: Ints, by_rank: Floats, value: Floats, srs_variance: Floats
    ) -> "Pooled":
        """Gather the fields at some rows of a grid, given S_p and V_p there.

        `by_rank` is each rank's own curve S_r, at the rows of the risk table.
        """
        table, design = grid.table, grid.table.design
        domain, timeline_rows = grid.domains.last.searchsorted(rows), grid.timeline_rows(rows)
        unit_weight = design.share / design.size
        within = _binomial_sum(table, timeline_rows, by_rank, design.share)
        weight = design.domains.total(design.share * unit_weight)[domain]
        if (design.largest_weight > 1 + 1e-9).any():
            weighted = _binomial_sum(table, timeline_rows, by_rank, design.share * unit_weight)
            # Where every S_r is 0 or 1, the ranks keep the weights π_r.
            weight = np.where(within > 1e-12, ratio(weighted, within), weight)
        uncensored = within * weight
        if design.splits_samples:  # a subgroup's shares π_r are estimates too
            terms = rank_terms.RankTerms(np.zeros(table.substrata.length), design.share_variance)
            shares = table.substrata.spread(design.share)
            mean = table.timeline.running(shares * by_rank, design.share)
            of_shares = rank_terms.curve_variance(table, terms, by_rank, mean, 1.0)
            uncensored += look_up(of_shares, timeline_rows, 0.0)
        units, at_risk = design.domain_size[domain], grid.at_risk[rows]
        return cls(value, srs_variance, units, at_risk, uncensored, weight)

    def variance(self) -> Floats:
        """The variance without censoring, plus what censoring costs: w̄ (n V_p − S_p (1 − S_p)).

        Ranking takes Σ π_r (S_r − S)² / n off a variance (Dell and Clutter 1972). A unit's
        influence on the pooled curve averages 1(X > t) − S, so that holds under censoring too.
        """
        cost = self.units * self.srs_variance - self.value * (1 - self.value)
        return self.uncensored + self.weight * np.maximum(cost, 0)


def _binomial_sum(table: RiskTable, rows: Ints, by_rank: Floats, factor: Floats) -> Floats:
    """Σ_r factor_r S_r (1 − S_r) at some rows of the timeline."""
    substrata, timeline = table.substrata, table.timeline
    if timeline.pools.count == 1 and rows.size * substrata.count < substrata.length:
        # For a few rows of one curve, looking up each rank is cheaper than a running sum.
        passed = look_up(timeline.time_index, rows, -1) + 1
        own = look_up(by_rank, locate(substrata, table.time_index, table.times.size, passed), 1.0)
        return factor @ (own * (1 - own))
    terms = substrata.apply(np.multiply, by_rank * (1 - by_rank), factor)
    return look_up(timeline.running(terms), rows, 0.0)


def is_one_long_curve(grid: EvaluationGrid) -> bool:
    """Whether the grid is a whole, long curve of equal weights, whose thin rows are its last few.

    The estimators then take the pooled curve from the grid's counts, in blocks, and keep only its
    end. At a million rows, building all of it would add a quarter or more to their time.
    """
    is_whole = grid.times is None and grid.domains.count == 1
    is_even = grid.table.design.largest_weight[0] < 1 + 1e-12
    return bool(is_whole and is_even and grid.domains.length > BLOCK)


def borrow(estimate: CorrectedEstimate, pooled: Pooled, factor: Floats) -> CorrectedEstimate:
    """Correct estimates at thin rows by the pooled curve. `factor` is n / (n − k + 1).

    A rank that has ended is carried flat, so the curve could lie anywhere from S − U to S, for the
    unresolved mass U. The limits surround c, the point of that range which is nearest S_p.
    """
    shift = np.minimum(np.maximum(estimate.value - pooled.value, 0), estimate.unresolved)
    centre = estimate.value - shift
    added = borrowed_variance(estimate, pooled, centre, factor)
    lower, upper = shifted_starts(estimate, pooled, centre)
    return replace(estimate, added_variance=added, lower_start=lower, upper_start=upper)


def borrowed_variance(
    estimate: CorrectedEstimate, pooled: Pooled, centre: Floats, factor: Floats
) -> Floats:
    """What to add to Var(S), to reach the larger of Var(S) + (c − S_p)² and `Pooled.variance`.

    The distance that is left between the two curves is evidence of error in the rank average.
    """
    disagreement = factor * (centre - pooled.value) ** 2
    shortfall = factor * pooled.variance() - estimate.inflation * estimate.variance
    return np.maximum(disagreement, shortfall)


def shifted_starts(
    estimate: CorrectedEstimate, pooled: Pooled, centre: Floats
) -> tuple[Floats, Floats]:
    """Start both limits from the centre c, unless the pooled curve is itself running out.

    If only the last n/30 units (one to three) are at risk, S_p says too little of the ranks that
    have ended, and the lower limit starts from S − U. If S_p is 0, the upper limit starts from S.
    """
    last_units = np.clip(pooled.units // _UNITS_TO_EACH, 1, _MOST_LAST_UNITS)
    lower = np.where(pooled.at_risk > last_units, centre, estimate.value - estimate.unresolved)
    return lower, np.where(pooled.value > 1e-12, centre, estimate.value)


def half_events(squared_mass: Floats, survival: Floats) -> Floats:
    """The variance of half an event in each rank: ½ `squared_piled_mass` × min(4 (1 − S)², 1).

    It applies under drop-out by rank. A rank with two units left and no event among them has a
    Greenwood variance that says nothing of how far its next event will move the curve. The last
    factor fades the rule before the median. Such an event is unlikely there, and a transformed
    interval would multiply its variance by 1 / (1 − S)².
    """
    return squared_mass * np.minimum(2 * (1 - survival) ** 2, 0.5)


def squared_piled_mass(grid: EvaluationGrid, affected: Bools) -> Floats:
    """Σ_r [π_r (S_r(t−) / R_r − 1 / n_r)]² at the rows of a grid, in the `affected` domains.

    A unit starts with the mass 1 / n_r of its rank's curve, and each censored unit hands its mass
    on to those still at risk. The difference is what censoring has so piled on each of them.
    """
    table, design = grid.table, grid.table.design
    ranks, substrata, last = table.ranks, table.substrata, table.substrata.last
    mass = ranks.survival / substrata.following(ranks.at_risk, np.inf)
    # A rank that an event has ended keeps its last unit's mass. One that ends censored adds none.
    mass[last] = np.where(ranks.survival[last] > 0, 1 / design.size, mass[last - 1])
    single = substrata.sizes == 1
    mass[last[single]] = 1 / design.size[single]
    substrata.apply(np.subtract, mass, 1 / design.size)
    substrata.apply(np.multiply, mass, design.share * affected[design.domain])
    return np.maximum(grid.before(table.timeline.running(mass * mass)), 0)
