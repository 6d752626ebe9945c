"""The rule by which the variances of ranks combine.

For a quantity θ = Σ π_r θ_r, both Greenwood's variance and the jackknife have the form
Σ_r own_r + cross_r (θ_r − θ) + spread_r (θ_r − θ)². The last two terms are the price of
estimating a subgroup's shares, and vanish for a whole sample.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.risk_table import RiskTable

_ROUNDING = 1e-11


@dataclass(frozen=True)
class RankTerms:
    """The coefficients of a variance. `spread` is by substratum; the others by entry for a
    curve.
    """

    own: Floats
    spread: Floats
    cross: Floats | None = None


def greenwood_terms(table: RiskTable, variance: Floats) -> RankTerms:
    """The terms of Σ π_r² [V_r + (1 − n_rD/n_r)(θ_r − θ)²/n_rD], overwriting each entry's V_r."""
    design = table.design
    return RankTerms(
        table.substrata.apply(np.multiply, variance, design.share**2), design.share_variance
    )


def curve_variance(
    table: RiskTable, terms: RankTerms, by_rank: Floats, mean: Floats, initial: float
) -> Floats:
    """Combine terms at every row, for rank curves that start at `initial` and average `mean`."""
    timeline, design = table.timeline, table.design
    variance = timeline.running(terms.own)
    if design.splits_samples:
        spread = table.substrata.spread(terms.spread) * by_rank
        variance += timeline.running(spread * by_rank, terms.spread * initial**2)
        variance -= 2 * mean * timeline.running(spread, terms.spread * initial)
        variance += mean**2 * timeline.pools.spread(design.domains.total(terms.spread))
        if terms.cross is not None:
            variance += timeline.running(terms.cross * by_rank)
            variance -= mean * timeline.running(terms.cross)
    return without_residue(timeline.pools, variance)


def domain_variance(table: RiskTable, terms: RankTerms, deviation: Floats) -> Floats:
    """Combine terms for one number a domain, given each substratum's θ_r − θ."""
    parts = terms.own + terms.spread * deviation**2
    if terms.cross is not None:
        parts += terms.cross * deviation
    return np.maximum(table.design.domains.total(parts), 0.0)


def without_residue(pools: Segments, variance: Floats) -> Floats:
    """Set to 0, in place, what is left when a running sum's jumps cancel but for rounding."""
    floor = _ROUNDING * np.maximum(pools.largest(variance), 0.0)
    variance[variance <= (floor if pools.count == 1 else pools.spread(floor))] = 0.0
    return variance
