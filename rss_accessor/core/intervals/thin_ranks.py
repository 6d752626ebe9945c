"""Corrections for a rank average whose ranks have few units left at risk.

Each rank's own curve runs out of units k times sooner than the whole sample's, and its Greenwood
variance is then too small. The pooled curve S_p still has units, so the limits borrow from it: a
variance (`borrowed_variance`), and the likely course of the ranks that have ended
(`shifted_starts`). Drop-out that follows the rank biases S_p, and `half_events` is used instead.

The rules serve survival and 1 − F, for the incidence F of a cause. Both are written S here.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import locate, look_up
from rss_accessor.core.variance import rank_terms

from .estimate import Estimate
from .register import OURS, correction
from .small_samples import STABLE_CYCLES

# A sample's last units are one for each 30 that it had: at least one, and at most three.
_UNITS_TO_EACH = 30
_MOST_LAST_UNITS = 3
# Under drop-out each rank gains half an event, in full once half of the units have failed.
_ADDED_EVENTS = 0.5
_IN_FULL_FROM = 0.5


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
        domain, timeline_rows = grid.domains.containing(rows), grid.timeline_rows(rows)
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


class Borrowed(NamedTuple):
    """The fields of a `CorrectedEstimate` that the pooled curve changes."""

    added_variance: Floats
    lower_start: Floats
    upper_start: Floats


def borrow(estimate: Estimate, pooled: Pooled, factor: Floats, inflation: Floats) -> Borrowed:
    """Correct estimates at thin rows by the pooled curve.

    A rank that has ended is carried flat, so the curve could lie anywhere from S − U to S, for the
    unresolved mass U. The limits surround c, the point of that range which is nearest S_p.

    `factor` is n / (n − k + 1). `inflation` is the factor on the estimate's own variance, which is
    the same except with the jackknife.
    """
    shift = np.minimum(np.maximum(estimate.value - pooled.value, 0), estimate.unresolved)
    centre = estimate.value - shift
    added = borrowed_variance(estimate, pooled, centre, factor, inflation)
    return Borrowed(added, *shifted_starts(estimate, pooled, centre))


@correction(
    "borrowed variance",
    of="curves",
    applies="to the rank average where under 20 k w units in all are at risk, for the largest "
    "relative weight w, unless drop-out follows the rank",
    source=f"{OURS}, after Dell and Clutter (1972)",
    needed_in="6 × 20, rho 0.9, 70% censored, at S = 0.5",
)
def borrowed_variance(
    estimate: Estimate, pooled: Pooled, centre: Floats, factor: Floats, inflation: Floats
) -> Floats:
    """The variance is the larger of Var(S) + (c − S_p)² and

        Σ π_r² S_r (1 − S_r) / n_r + w̄ (n V_p − S_p (1 − S_p)).

    S_p is the pooled curve, V_p is its Greenwood variance, and w̄ is a mean of π_r / n_r. The point
    c is the nearest to S_p between S − U and S. Lost degrees of freedom are applied afterwards.

    Notes:
        Each rank runs out of units k times sooner than the whole sample, and its Greenwood variance
        is then too small. The sum is the variance without censoring. The rest is what censoring
        costs a simple random sample, whose variance is V_p. The mean w̄ is weighted by π_r S_r (1 −
        S_r).

        The result is what this adds to the variance. `centre` is c.
    """
    disagreement = factor * (centre - pooled.value) ** 2
    shortfall = factor * pooled.variance() - inflation * estimate.variance
    return np.maximum(disagreement, shortfall)


@correction(
    "shifted start",
    of="curves",
    applies="wherever the variance is borrowed",
    needed_in="6 × 20, rho 0.9, 70% censored, at S = 0.25",
)
def shifted_starts(estimate: Estimate, pooled: Pooled, centre: Floats) -> tuple[Floats, Floats]:
    """Both limits start from c, the point between S − U and S that is nearest the pooled curve.

    For the last n/30 units at risk (one to three), the lower limit starts from S − U.

    Notes:
        The pooled curve S_p shows the likely course of the ranks that have ended, but says too
        little at the last units. If S_p is 0, the upper limit starts from S. The interval always
        holds S.
    """
    last_units = np.clip(np.floor(pooled.units / _UNITS_TO_EACH), 1, _MOST_LAST_UNITS)
    lower = np.where(pooled.at_risk > last_units, centre, estimate.value - estimate.unresolved)
    return lower, np.where(pooled.value > 1e-12, centre, estimate.value)


@correction(
    "half events",
    of="curves",
    applies="to the rank average, if censoring is stated or found to follow the rank",
    needed_in="3 × 15, rho 0.9, rank 1 drops out at ten times rank 3's rate, at S = 0.6",
)
def half_events(squared_mass: Floats, survival: Floats) -> Floats:
    """The variance gains that of half an event in each rank:

        ½ Σ [π_r (S_r(t−) / R_r − 1 / n_r)]² × min(4 (1 − S)², 1).

    Notes:
        Drop-out by rank biases the pooled curve, so nothing is borrowed from it. But a rank with
        two units left and no event among them has a Greenwood variance that says nothing of how far
        its next event will move the curve. The last factor fades the rule before the median, where
        such an event is unlikely.

        `squared_mass` is the sum, which `squared_piled_mass` computes.
    """
    return squared_mass * _ADDED_EVENTS * np.minimum(((1 - survival) / _IN_FULL_FROM) ** 2, 1)


def squared_piled_mass(grid: EvaluationGrid) -> Floats:
    """Σ_r [π_r (S_r(t−) / R_r − 1 / n_r)]² at the rows of a grid.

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
    substrata.apply(np.multiply, mass, design.share)
    return np.maximum(grid.before(table.timeline.running(mass * mass)), 0)
