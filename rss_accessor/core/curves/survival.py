"""The survival curve, by either estimator and with any variance.

The rank average is S = Σ π_r S_r, with the variance Σ π_r² V_r for Greenwood's V_r (Awan and
Chappell). The pooled curve is the product-limit estimator on one risk set, with weights π_r / n_r.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.survival import CurveCorrections
from rss_accessor.core.intervals.thin_ranks import Pooled
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.variance import jackknife, multiplier, rank_terms
from rss_accessor.core.variance.pooled_influence import PooledInfluence


def curve(table: RiskTable, method: Method) -> Floats:
    """S at every row of the timeline."""
    return table.pooled.survival if method.pooled else _rank_average(table)


def estimate(grid: EvaluationGrid, method: Method) -> Estimate:
    """S at the rows of a result. Past the end of follow-up the curve is carried flat."""
    survival = curve(grid.table, method)
    return read_at(grid, method, survival, variance(grid.table, method, survival))


def read_at(grid: EvaluationGrid, method: Method, survival: Floats, variance: Floats) -> Estimate:
    """Read S and its variance, given at every row of the timeline, and prepare them for limits."""

    def pooled_at(rows: Ints) -> Pooled:
        table, row = grid.table, grid.timeline_rows(rows)
        pooled = look_up(table.pooled.survival, row, 1.0), look_up(srs_variance(table), row, 0.0)
        return Pooled.at(grid, rows, table.ranks.survival, *pooled)

    corrections = CurveCorrections(grid, method)
    return corrections.estimate(grid.at(survival, 1.0), grid.at(variance, 0.0), pooled_at)


def influence_totals(grid: EvaluationGrid, method: Method, value: Floats) -> Floats:
    """Each substratum's total influence on its domain's S (substrata × times).

    For the rank average it is π_r (S_r − S). Groups that share a sample covary through it.
    """
    table, design = grid.table, grid.table.design
    survival = value.reshape(design.domains.count, -1)
    if method.pooled:
        return PooledInfluence.on_log_survival(table).curve.influence_totals(grid, survival)
    by_rank = look_up(table.ranks.survival, grid.table_rows(), 1.0)
    return design.share[:, None] * (by_rank - survival[design.domain])


def srs_variance(table: RiskTable) -> Floats:
    """The variance that a simple random sample of each domain's size would have, at every row."""
    design = table.design
    return table.pooled.variance * table.timeline.pools.spread(
        design.domain_mass / design.domain_size
    )


def _rank_average(table: RiskTable) -> Floats:
    """The paper's estimator, S = Σ π_r S_r, at every row of the timeline."""
    ranks, timeline, design = table.ranks, table.timeline, table.design
    if design.domains.count == table.substrata.count:
        return ranks.survival
    # Summed from the tail, S keeps its relative accuracy there and ends at exactly 0.
    drops = table.substrata.jumps(ranks.survival, 1.0)
    table.substrata.apply(np.multiply, drops, -design.share)
    pools = timeline.pools
    final = design.domains.total(design.share * ranks.survival[table.substrata.last])
    drops = timeline.total(drops)
    first = drops[pools.first]
    curve = pools.tail_sum(pools.following(drops, final, in_place=True), in_place=True)
    return pools.apply(np.divide, curve, curve[pools.first] + first)


def variance(table: RiskTable, method: Method, survival: Floats) -> Floats:
    """The variance of S at every row of the timeline."""
    if method.variance == "multiplier":
        return multiplier.variance(table, lambda other: curve(other, method), *method.draws)
    if method.pooled:
        return survival**2 * PooledInfluence.on_log_survival(table).curve_variance()
    if method.variance == "jackknife":
        terms = jackknife.curve_terms(table)
    else:
        terms = rank_terms.greenwood_terms(table, table.ranks.variance)
    combined = rank_terms.curve_variance(table, terms, table.ranks.survival, survival, 1.0)
    if method.variance == "shrinkage":
        substrata = table.timeline.pools.spread(table.design.domains.sizes)
        return shrink(combined, srs_variance(table), table.unweighted.beyond, substrata)
    return combined


def shrink(rank_wise: Floats, srs: Floats, at_risk: Floats | Ints, substrata: Floats) -> Floats:
    """The shrinkage variance (R V + k V_srs) / (R + k), for R units at risk in k substrata.

    It leans on a simple random sample's variance as the ranks run out. This form is ours.
    """
    return (at_risk * rank_wise + substrata * srs) / (at_risk + substrata)
