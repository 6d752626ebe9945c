"""Window mean life: the exact area under the survival curve from `start` to `end`."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance import jackknife, multiplier, rank_terms
from rss_accessor.core.variance.allowances import (
    shrink,
)
from rss_accessor.core.variance.influence import Influence
from rss_accessor.core.variance.intervals import Estimate, limits
from rss_accessor.core.variance.method import Method


def estimate(horizon: Readout, start: float, method: Method) -> tuple[Estimate, Floats]:
    """Return each cell's area up to the horizon, and each stratum's total influence on it."""
    table, design = horizon.table, horizon.table.design
    end = float(horizon.time[0])
    value, by_curve, remaining = _areas(table, start, end, method)
    if method.pooled:
        influence = Influence.on_area(table, remaining)
        variance, loadings = influence.final_variance(), influence.final_sums()
        unresolved = np.zeros_like(value)
    else:
        deviation = by_curve - value[design.cell]
        if method.variance == "jackknife":
            terms = jackknife.area_terms(table, start, end, remaining)
        else:
            own = design.share**2 * table.ranks.area_variance(remaining)
            terms = rank_terms.Terms(own, design.share_variance)
        variance = rank_terms.cell_variance(table, terms, deviation)
        loadings = design.share * deviation
        unresolved = design.cells.total(design.share * remaining[table.strata.last])

    if method.variance == "multiplier":
        variance = multiplier.variance(
            table, lambda other: _areas(other, start, end, method)[0], *method.draws
        )
    elif method.variance == "shrinkage":
        srs = table.pooled.area_variance(table.pooled.areas(start, end)[1])
        srs *= design.cell_mass / design.cell_size
        variance = shrink(variance, srs, horizon.at_risk, design.cells.sizes.astype(float))
    variance[variance <= (1e-13 * value) ** 2] = 0.0
    # A variance that rests on few events is itself uncertain.
    few_events = 1 + design.is_ranked / np.maximum(horizon.events_so_far, 1)
    result = Estimate(
        value=value,
        variance=variance,
        unresolved=unresolved,
        inflation=method.inflation(design) * few_events,
        allowance=np.zeros_like(value),
        informative=horizon.informative(value == 0),
        is_ranked=design.is_ranked,
        span=end - start,
    )
    return result, loadings[:, None]


def area_limits(area: Estimate, ci: str | None, z: float) -> tuple[Floats, Floats]:
    """Limits for an area. By default a simple random sample gets the customary plain interval."""
    if ci is not None:
        return limits(area, ci, z)
    lower, upper = np.where(area.is_ranked, limits(area, "logit", z), limits(area, "linear", z))
    return lower, upper


def _areas(
    table: RiskTable, start: float, end: float, method: Method
) -> tuple[Floats, Floats, Floats]:
    """Each cell's area; that of each curve behind it; and what remains after each step."""
    if method.pooled:
        area, remaining = table.pooled.areas(start, end)
        value = area
    else:
        area, remaining = table.ranks.areas(start, end)
        value = table.design.cells.total(table.design.share * area)
    # Without an event the steps add up to the whole window, but for rounding.
    span = end - start
    return np.where(value > span * (1 - 1e-13), span, value), area, remaining
