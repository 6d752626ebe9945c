"""Window mean life: the exact area under the survival curve from `start` to `end`."""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.intervals.limits import Estimate, limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.small_samples import few_cycles, shrink
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance import jackknife, multiplier, rank_terms
from rss_accessor.core.variance.pooled_influence import PooledInfluence

from . import survival

_OVERHANG = 3
TAKEN = 0.6
"""The share of a unit's part in the window that its event typically takes."""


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
        variance = shrink(variance, srs, horizon.at_risk, design.domains.sizes.astype(float))
    result = around(horizon, start, method, value, variance, unresolved)
    return replace(result, above=_overhang(table, start, end, method)), influence_totals[:, None]


def around(
    horizon: EvaluationGrid,
    start: float,
    method: Method,
    value: Floats,
    variance: Floats,
    unresolved: Floats,
    events: Floats | None = None,
    srs: Floats | None = None,
) -> Estimate:
    """All that an interval needs, around each domain's area under a falling curve.

    The `events` behind it, and its variance in a simple random sample, are by default survival's.
    """
    design, end = horizon.table.design, float(horizon.time[0])
    variance = np.where(variance > (1e-13 * value) ** 2, variance, 0.0)
    # A variance that rests on few events is itself uncertain.
    few_events = 1 + design.is_complex / np.maximum(
        horizon.events_so_far if events is None else events, 1
    )
    inflation, doubt = method.inflation(horizon.table) * few_events, method.doubt(design)
    if srs is None:
        srs = _srs_variance(horizon.table, start, end) if doubt.any() else variance
    return Estimate(
        value=value,
        variance=variance,
        unresolved=unresolved,
        inflation=inflation,
        allowance=few_cycles(variance * inflation, srs * few_events, doubt),
        effective_size=horizon.effective_size(value == 0),
        is_complex=design.is_complex,
        span=end - start,
        largest_weight=design.largest_weight,
        taken=TAKEN,
        plain=method.plain,
        df=None if horizon.table.unit_design is None else horizon.table.unit_design.df,
    )


def area_limits(area: Estimate, ci: str | None, z: float) -> tuple[Floats, Floats]:
    """Limits for an area. By default a simple random sample gets the customary plain interval."""
    if ci is not None or area.plain:
        return limits(area, ci or "linear", z)
    lower, upper = np.where(area.is_complex, limits(area, "logit", z), limits(area, "linear", z))
    return lower, upper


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


def _overhang(table: RiskTable, start: float, end: float, method: Method) -> Floats:
    """The area past the last event, had three times the mass that censoring piled on it lived on.

    A curve that has reached 0 is known for ever, but one that got there in a single large step
    says little of the units whose mass that step carried. Three is the exact Poisson bound for
    seeing none. With few cycles, part of the unit's own mass counts as well.
    """
    pools, design = table.timeline.pools, table.design
    last, unweighted = pools.last, table.unweighted
    left = end - unweighted.time[last].clip(start, end)
    if not left.any():
        return left
    curve = survival.curve(table, method)
    drop = np.where(pools.sizes > 1, curve[last - 1], 1.0) * (curve[last] == 0)
    own = (1 - method.doubt(design)) * design.largest_weight / design.domain_size
    piled = drop / unweighted.at_risk[last] - own
    return left * np.where(piled > 1e-12, np.minimum(_OVERHANG * piled, 1), 0.0)
