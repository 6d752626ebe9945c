"""The intervals of earlier releases, which a checkpoint goes on counting when it is resumed.

Both let the lower limit start from S − U, and added half an event for each rank that still had
units. Version 1 had no correction for rare events, unequal allocations or few cycles.
"""

from dataclasses import replace

from rss_accessor.core.arrays.basics import ratio
from rss_accessor.core.intervals.limits import Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.small_samples import few_cycles, half_events

from .kernel import RankCurves

INTERVAL_VERSION = 3


def as_in(version: int, estimate: Estimate, ranks: RankCurves, method: Method) -> Estimate:
    """An estimate (times × replicates), with the limits that it had in an earlier version."""
    if method.pooled:
        return estimate
    value = estimate.value
    piled = (ranks.mass - ranks.weight) * (ranks.at_risk > 0)
    adds = ranks.counts.size > 1 and method.variance != "jackknife"
    allowance = half_events((piled**2).sum(axis=1), value) * adds
    if version > 1 and method.variance != "shrinkage":
        srs = ratio(value * (1 - value), estimate.effective_size)
        allowance += few_cycles(estimate.variance * estimate.inflation, srs, ranks.doubt)
    largest_weight = estimate.largest_weight if version > 1 else None
    return replace(
        estimate, allowance=allowance, below=None, above=None, largest_weight=largest_weight
    )
