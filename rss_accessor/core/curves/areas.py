"""Window mean life: the exact area under the survival curve from `start` to `end`.

Restricted mean life has `start` = 0. If A_r(t) is the area under S_r from max(t, start) to the end,
a rank's variance is Σ_t A_r(t)² d / (R (R − d)). The ranks combine as they do for the curve.
"""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.intervals import areas as corrections
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance import jackknife, multiplier, rank_terms
from rss_accessor.core.variance.pooled_influence import PooledInfluence

from . import survival


def estimate(horizon: EvaluationGrid, start: float, method: Method) -> tuple[Estimate, Floats]:
    """Return each domain's area up to the horizon, and each substratum's total influence on it."""
    table, design = horizon.table, horizon.table.design
    end = float(horizon.time[0])
    value, by_curve, remaining = _areas(table, start, end, method)
    if method.pooled:
        variance, influence_totals = PooledInfluence.on_area(table, remaining).final()
        unresolved = np.zeros_like(value)
    else:
        deviation = by_curve - value[design.domain]
        if method.variance == "jackknife":
            terms = jackknife.area_terms(table, start, end, remaining)
        else:
            own = design.share**2 * table.ranks.area_variance(remaining)
            terms = rank_terms.RankTerms(own, design.share_variance)
        variance = rank_terms.domain_variance(table, terms, deviation)
        influence_totals = design.share * deviation
        unresolved = design.domains.total(design.share * remaining[table.substrata.last])

    if method.variance == "multiplier":
        variance = multiplier.variance(
            table, lambda other: _areas(other, start, end, method)[0], *method.draws
        )
    elif method.variance == "shrinkage":
        srs = _srs_variance(table, start, end)
        variance = survival.shrink(
            variance, srs, horizon.at_risk, design.domains.sizes.astype(float)
        )
    area = plain_estimate(value, variance, unresolved, end - start)
    if not method.plain:
        area = corrections.corrected(
            area, horizon, method, horizon.events_so_far, lambda: _srs_variance(table, start, end)
        )
        overhang = corrections.overhang(
            table, start, end, method, lambda: survival.curve(table, method)
        )
        area = replace(area, upper_start=value + overhang)
    return area, influence_totals[:, None]


def plain_estimate(value: Floats, variance: Floats, unresolved: Floats, span: float) -> Estimate:
    """Areas over a window of length `span`. A variance that is only rounding error becomes 0."""
    return Estimate(
        value, np.where(variance > (1e-13 * value) ** 2, variance, 0.0), unresolved, span
    )


def _areas(
    table: RiskTable, start: float, end: float, method: Method
) -> tuple[Floats, Floats, Floats]:
    """Each domain's area; that of each curve behind it; and what remains after each step."""
    if method.pooled:
        area, remaining = table.pooled.areas(start, end)
        value = area
    else:
        area, remaining = table.ranks.areas(start, end)
        value = table.design.domains.total(table.design.share * area)
    # Without an event the steps add up to the whole window, but for rounding.
    span = end - start
    return np.where(value > span * (1 - 1e-13), span, value), area, remaining


def _srs_variance(table: RiskTable, start: float, end: float) -> Floats:
    """The variance that a simple random sample of each domain's size would have."""
    weighted = table.pooled.area_variance(table.pooled.areas(start, end)[1])
    return weighted * table.design.domain_mass / table.design.domain_size
