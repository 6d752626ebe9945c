"""How well the ranks of a sample order its outcomes."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.risk_table import RiskTable


def concordance(table: RiskTable) -> Floats:
    """Harrell's C between the ranks and the lifetimes, for each domain.

    Take the pairs of units from different ranks whose order of failure is known. C is the share of
    them in which the lower rank failed first, or NaN if there are none. A unit censored at an
    event's time outlived it, and two events at one time are not ordered.
    """
    timeline, pools = table.timeline, table.timeline.pools
    rank = table.substrata.spread(table.design.rank)
    lost = table.ranks.net_censored
    agree, disagree = np.zeros(pools.count), np.zeros(pools.count)
    lower_events, lower_outliving = np.zeros(pools.length), np.zeros(pools.length)
    for r in range(int(table.design.rank.max()) + 1):
        events = timeline.total(table.events * (rank == r))
        outliving = pools.tail_sum(events + timeline.total(lost * (rank == r))) - events
        agree += pools.total(lower_events * outliving)
        disagree += pools.total(events * lower_outliving)
        lower_events += events
        lower_outliving += outliving
    return ratio(agree, agree + disagree, np.nan)


def trend_test(table: RiskTable) -> tuple[Floats, Floats]:
    """The log-rank test for trend over the ranks (Tarone 1975): each domain's z and p-value.

    Rank r of k has the score s = 1/2 − r/(k + 1), so z is positive if low ranks fail first. With
    the mean s̄ and variance v of the scores of the units at risk, and no weights,

        z = Σ_events (s − s̄) / √(Σ_t d (R − d)/(R − 1) v).
    """
    timeline, pools, unweighted = table.timeline, table.timeline.pools, table.unweighted
    design = table.design
    score = table.substrata.spread(0.5 - (design.rank + 1) / (design.set_size + 1))
    exits = table.events + table.ranks.net_censored
    mean = ratio(pools.tail_sum(timeline.total(exits * score)), unweighted.at_risk)
    spread = ratio(pools.tail_sum(timeline.total(exits * score**2)), unweighted.at_risk) - mean**2
    # Where one rank alone is at risk, the variance is 0 but for rounding.
    spread[spread < 1e-12] = 0.0
    excess = pools.total(timeline.total(table.events * score) - unweighted.events * mean)
    variance = pools.total(
        unweighted.events * ratio(unweighted.survivors, unweighted.at_risk - 1) * spread
    )
    z = ratio(excess, np.sqrt(variance), np.nan)
    return z, 2 * scipy.special.ndtr(-np.abs(z))
