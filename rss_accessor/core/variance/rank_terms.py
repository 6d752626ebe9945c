"""The variance of the rank average θ = Σ π_r θ_r, in closed form.

The ranks are independent, so for a whole sample the variance is Σ π_r² V_r, where V_r is the
variance of rank r's own estimate. In a domain that is part of a sample the shares π_r are random
too, which adds terms in θ_r − θ. Both Greenwood's variance and the jackknife then have the form

    Σ_r own_r + cross_r (θ_r − θ) + spread_r (θ_r − θ)².
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.risk_table import RiskTable

_ROUNDING = 1e-11


@dataclass(frozen=True)
class RankTerms:
    """The three coefficients of that variance. Only the jackknife has a `cross` term.

    `spread` has a value for each substratum. So have the others for a single estimate, but for a
    curve they have one for each table row.
    """

    own: Floats
    spread: Floats
    cross: Floats | None = None


def greenwood_terms(table: RiskTable, variance: Floats) -> RankTerms:
    """The terms of Σ π_r² [V_r + (1 − n_rD/n_r)(θ_r − θ)²/n_rD].

    `variance` is V_r at each table row, and is overwritten.
    """
    design = table.design
    return RankTerms(
        table.substrata.apply(np.multiply, variance, design.share**2), design.share_variance
    )


def curve_variance(
    table: RiskTable, terms: RankTerms, by_rank: Floats, mean: Floats, initial: float
) -> Floats:
    """The variance of a rank average at every row of the timeline.

    `by_rank` is θ_r at each table row, which is `initial` before a rank's first. `mean` is θ at
    each timeline row.
    """
    timeline, design = table.timeline, table.design
    variance = timeline.running(terms.own)
    if design.splits_samples:
        # θ jumps whenever any rank does. Expanding the square leaves sums of the ranks' own step
        # functions, which is what `running` can add up.
        spread = table.substrata.spread(terms.spread) * by_rank
        variance += timeline.running(spread * by_rank, terms.spread * initial**2)
        variance -= 2 * mean * timeline.running(spread, terms.spread * initial)
        variance += mean**2 * timeline.pools.spread(design.domains.total(terms.spread))
        if terms.cross is not None:
            variance += timeline.running(terms.cross * by_rank)
            variance -= mean * timeline.running(terms.cross)
    return without_residue(timeline.pools, variance)


def domain_variance(table: RiskTable, terms: RankTerms, deviation: Floats) -> Floats:
    """The variance of one estimate in each domain, given each substratum's θ_r − θ."""
    by_substratum = terms.own + terms.spread * deviation**2
    if terms.cross is not None:
        by_substratum += terms.cross * deviation
    return np.maximum(table.design.domains.total(by_substratum), 0.0)


def without_residue(pools: Segments, variance: Floats) -> Floats:
    """Set to 0, in place, what is left when a running sum's jumps cancel but for rounding."""
    floor = _ROUNDING * np.maximum(pools.largest(variance), 0.0)
    variance[variance <= (floor if pools.count == 1 else pools.spread(floor))] = 0.0
    return variance
