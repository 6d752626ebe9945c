"""The intervals of earlier releases, which a checkpoint goes on counting when it is resumed.

Both let the lower limit start from S − U, and added half an event for each rank that still had
units. Version 1 had no correction for rare events, unequal allocations or few cycles.
"""

from dataclasses import replace

import numpy as np

from rss_accessor.core.intervals import few_cycles
from rss_accessor.core.intervals.estimate import CorrectedEstimate, Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.thin_ranks import half_events

from .kernel import RankCurves

INTERVAL_VERSION = 3


def as_in(version: int, estimate: Estimate, ranks: RankCurves, method: Method) -> Estimate:
    """An estimate (times × replicates), with the limits that it had in an earlier version."""
    if method.pooled or not isinstance(estimate, CorrectedEstimate):
        return estimate
    value = estimate.value
    piled = (ranks.mass - ranks.weight) * (ranks.at_risk > 0)
    adds = ranks.counts.size > 1 and method.variance != "jackknife"
    older = replace(
        estimate,
        added_variance=half_events((piled**2).sum(axis=1), value) * adds,
        lower_start=value - estimate.unresolved,
        upper_start=value,
    )
    if version == 1:  # the rules for rare events skip a simple random sample
        return replace(older, is_complex=np.zeros(value.shape, bool))
    if method.variance == "shrinkage":
        return older
    # Version 2 measured the gap to a random sample's variance without the half events.
    bare = replace(older, added_variance=np.zeros(value.shape))
    widened = few_cycles.widened(bare, ranks.few_cycles_share, few_cycles.binomial_variance(bare))
    return replace(older, added_variance=older.added_variance + widened.added_variance)
