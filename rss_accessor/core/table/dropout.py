"""A check for censoring that depends on the rank, which biases estimates from pooled risk sets.

If some ranks drop out sooner, the risk sets drift towards the others. That does harm only if the
ranks also differ in their hazard. So we ask for two trends over the ranks: one in the rate of
censoring, and one in the rate of events. Each is a log-rank test for trend, in which rank r has the
score r/(k + 1) − 1/2, on a life table so that it is cheap. The rule and its thresholds are ours.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.runs import changes
from rss_accessor.core.arrays.segments import Segments

from .risk_table import RiskTable

FALSE_ALARMS = 0.005
"""The two-sided level of the test of censoring, shared among the domains by Bonferroni's rule."""
_CLEAR_TREND = 2.0
"""The |z| beyond which the hazard is taken to depend on the rank."""
_BINS_BY_ROOT = 4
"""A life table of n units has about 4 √n bins, which keeps its error well under the tests'."""


def dropout_by_rank(table: RiskTable, family: int | None = None) -> Bools:
    """For each domain, whether both its censoring and its events show a trend over the ranks.

    `family` is the number of domains that share `FALSE_ALARMS`. By default it is all of them, and
    then trends too weak to show in any one domain are also sought in their sum.
    """
    design, unit_design = table.design, table.unit_design
    n_domains = design.domains.count
    if not design.is_ranked.any():
        return np.zeros(n_domains, bool)
    trends = _trends(table)
    excess, variance = next(trends)
    if unit_design and unit_design.cluster is not None and unit_design.crossed_clusters is None:
        variance *= design.domain_size / unit_design.domain_size  # a cluster may drop out as one
    bound = -scipy.special.ndtri(FALSE_ALARMS / 2 / (family or n_domains))
    suspect = np.abs(ratio(excess, np.sqrt(variance))) > bound
    suspect_together = (
        n_domains > 2
        and family is None
        and _sum_exceeds(excess, variance, -scipy.special.ndtri(FALSE_ALARMS / 2))
    )
    if not (suspect_together or suspect.any()):
        return suspect
    excess, variance = next(trends)
    affected = suspect & (np.abs(ratio(excess, np.sqrt(variance))) > _CLEAR_TREND)
    if suspect_together and not affected.any() and _sum_exceeds(excess, variance, _CLEAR_TREND):
        return design.is_ranked.copy()
    return affected


def _sum_exceeds(excess: Floats, variance: Floats, bound: float) -> bool:
    """Whether the test of all domains together has |z| above the bound."""
    return bool(excess.sum() ** 2 > bound**2 * variance.sum() > 0)


def _trends(table: RiskTable) -> Iterator[tuple[Floats, Floats]]:
    """Yield each domain's trend statistic and its variance: for censorings, and then for events.

    The statistic is Σ (the scores of the d units that leave − d × the mean score at risk) over the
    bins. Its variance is the hypergeometric Σ d (R − d)/(R − 1) × the variance of the scores at
    risk.
    """
    pools = table.timeline.pools
    # Each domain is binned by its own times, so that its test does not depend on the others.
    width = np.ceil(pools.sizes / (_BINS_BY_ROOT * np.sqrt(table.design.domain_size))).astype(int)
    bins = Segments.sized(-(-pools.sizes // width))
    censored, events, *entered = _life_table(table, bins, width)
    leaving = censored + events - entered[0] if entered else censored + events
    at_start = bins.tail_sum(leaving)
    # A bin in which all that are left leave, as at the end of a study, says nothing.
    is_informative = at_start[0] > leaving[0]
    # As in the actuarial method, about half of a bin's other exits precede a given one. With one
    # time to a bin this is exact: events come before censorings, and entries after both.
    fraction = bins.view((width + 1) / (2 * width))
    exposed = at_start + (1 - fraction) * entered[0] if entered else at_start
    for exits, others, gone in [(censored, events, fraction), (events, censored, 1 - fraction)]:
        risk_set, count = exposed - gone * others, exits[0]
        at_risk = risk_set[0]
        mean, square = ratio(risk_set[1:], at_risk)
        untied = ratio(at_risk - count, at_risk - 1).clip(0, 1)
        variance = count * untied * (square - mean**2) * is_informative
        yield bins.total((exits[1] - count * mean) * is_informative), bins.total(variance).clip(0)


def _life_table(table: RiskTable, bins: Segments, width: Ints) -> list[Floats]:
    """Censorings, events and any late entries, in bins of `width` of a domain's distinct times.

    `bins` says which bins belong to which domain. Each array (3 × bins) has the number of units,
    their sum of scores, and their sum of squared scores.
    """
    design, timeline, substrata = table.design, table.timeline, table.substrata
    sizes = bins.spread(width)
    sizes[bins.last] = timeline.pools.sizes - width * (bins.sizes - 1)
    row_bin = np.arange(bins.length).repeat(sizes).take(timeline.row)
    kinds = [x for x in (table.censored, table.events, table.entered) if x is not None]
    if width.min() > design.domains.sizes.max():
        # A rank then has several rows to a bin, and it saves time to add those up first.
        is_start = changes(row_bin)
        is_start[substrata.first] = True
        runs = Segments(is_start.nonzero()[0], substrata.length)
        row_bin, kinds = row_bin[runs.first], [runs.total(counts) for counts in kinds]
        substrata = Segments(runs.first.searchsorted(substrata.first), runs.count)
    score = (design.rank + 1) / (design.set_size + 1) - 0.5
    powers = substrata.spread(np.array([score, score**2]))
    return [
        np.array([np.bincount(row_bin, x, bins.length) for x in (counts, *(counts * powers))])
        for counts in kinds
    ]
