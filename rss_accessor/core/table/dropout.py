"""Whether units of some ranks are censored sooner than others, which biases pooled risk sets.

It takes two trends over the ranks to do harm: one in the rate of censoring, and one in that of
events. Both are log-rank tests for trend on a life table, which costs little however long the data.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, ratio, sum_by

from .risk_table import RiskTable

FALSE_ALARMS = 0.005
_CLEAR_TREND = 2.0
_MOST_BINS = 2_000_000


def dropout_by_rank(table: RiskTable, family: int | None = None) -> Bools:
    """For each domain, whether it is affected. A `family` of domains (or all) shares
    `FALSE_ALARMS`.
    """
    design = table.design
    domains = design.domains.count
    if not design.is_ranked.any():
        return np.zeros(domains, bool)
    trends = _trends(table)
    excess, variance = next(trends)
    unit_design = table.unit_design
    if (
        unit_design is not None
        and unit_design.cluster is not None
        and unit_design.crossed_clusters is None
    ):
        variance *= design.domain_size / unit_design.domain_size  # a cluster may drop out as one
    bound = -scipy.special.ndtri(FALSE_ALARMS / 2 / (family or domains))
    suspect = np.abs(ratio(excess, np.sqrt(variance))) > bound
    shared = domains > 2 and family is None  # a weak trend that many domains share
    shared &= excess.sum() ** 2 > scipy.special.ndtri(FALSE_ALARMS / 2) ** 2 * variance.sum() > 0
    if not (shared or suspect.any()):
        return suspect
    excess, variance = next(trends)
    affected = suspect & (np.abs(ratio(excess, np.sqrt(variance))) > _CLEAR_TREND)
    if shared and not affected.any() and excess.sum() ** 2 > _CLEAR_TREND**2 * variance.sum() > 0:
        return design.is_ranked.copy()
    return affected


def _trends(table: RiskTable) -> Iterator[tuple[Floats, Floats]]:
    """Each domain's observed less expected rank score, and its variance: censorings, then
    events.
    """
    design, n_times = table.design, table.times.size
    # Bins narrow as samples grow, so that their error stays well under the tests' own.
    bins = min(4 * np.sqrt(design.domain_size.max()), max(_MOST_BINS // table.substrata.count, 16))
    width = int(np.ceil(n_times / bins))
    censored, events, *entered = _life_table(table, width)
    leaving = censored + events - entered[0] if entered else censored + events
    at_start = leaving[..., ::-1].cumsum(axis=-1)[..., ::-1]
    # A bin in which all that are left leave, as at the end of a study, says nothing.
    telling = at_start[0] > leaving[0]
    # At one time, events come before censorings, and arrivals after both.
    earlier = (width + 1) / (2 * width)
    exposed = at_start + (1 - earlier) * entered[0] if entered else at_start
    for exits, others, gone in [(censored, events, earlier), (events, censored, 1 - earlier)]:
        risk_set, count = exposed - gone * others, exits[0]
        at_risk = risk_set[0]
        mean, square = ratio(risk_set[1:], at_risk)
        untied = ratio(at_risk - count, at_risk - 1).clip(0, 1)
        variance = count * untied * (square - mean**2) * telling
        yield ((exits[1] - count * mean) * telling).sum(axis=-1), variance.sum(axis=-1).clip(0)


def _life_table(table: RiskTable, width: int) -> list[Floats]:
    """Censorings, events and any arrivals, in bins of so many distinct times.

    Each has the units, and their sums of the rank's score and of its square (3 × domains × bins).
    """
    substrata, design, bins = table.substrata, table.design, -(-table.times.size // width)
    domains, score = design.domains.count, (design.rank + 1) / (design.set_size + 1) - 0.5
    kinds = [x for x in (table.censored, table.events, table.entered) if x is not None]
    totals = np.zeros((len(kinds), 3, domains, bins))
    if substrata.count > 64 or substrata.length < 8 * substrata.count * bins:
        place, score = (
            substrata.spread(design.domain * bins) + table.time_index // width,
            substrata.spread(score),
        )
        for total, counts in zip(totals, kinds, strict=True):
            for moment, values in zip(total, [counts, x := counts * score, x * score], strict=True):
                moment[:] = sum_by(place, values, domains * bins).reshape(domains, bins)
        return list(totals)
    # Long bins are quicker to find by their edges.
    edges = np.arange(bins + 1) * width
    parts = zip(substrata.first.tolist(), (substrata.last + 1).tolist(), strict=True)
    starts = np.array([a + table.time_index[a:b].searchsorted(edges) for a, b in parts])
    filled = starts[:, 1:] > starts[:, :-1]
    powers = score ** np.arange(3)[:, None, None] * (design.domain == np.arange(domains)[:, None])
    for total, counts in zip(totals, kinds, strict=True):
        by_substratum = np.zeros(filled.shape)
        by_substratum[filled] = np.add.reduceat(counts, starts[:, :-1][filled])
        total[:] = powers @ by_substratum
    return list(totals)
