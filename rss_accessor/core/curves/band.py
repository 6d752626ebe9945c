"""A simultaneous confidence band for the survival curve over a window."""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.intervals.estimate import CorrectedEstimate, Estimate
from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.other_curves import band_grid, band_step
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.core.table.coarsening import coarsened
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance import multiplier

from . import survival

# Curves with more times than this are replicated on a grid, of so many steps, to save time.
_COARSE_FROM = 5000
_STEPS = 500
_STEPS_WITH_ENTRY = 60


@dataclass(frozen=True)
class Band:
    """Rows at the window's start, at every observed time inside it, and at its end."""

    domain: Ints
    time: Floats
    survival: Floats
    lower: Floats
    upper: Floats


def band(table: RiskTable, start: float, end: float, method: Method, level: float) -> Band:
    """An equal-precision band: the logit interval, with the critical value of the maximum.

    `method` names the estimator, and the multiplier replicates from which that value comes. The
    limits are steps that must hold a smooth curve, so each is one unit wider, unless it is plain.
    """
    pointwise = replace(method, variance="greenwood", replicates=None)
    window = np.array([start, end])
    edges, rows = EvaluationGrid(table, window), EvaluationGrid(table)
    at_rows = survival.estimate(rows, pointwise)
    at_edges = survival.estimate(edges, pointwise)
    inside = rows.at(_inside(table, window), False)
    z = _critical_values(table, window, method, level)

    domain = np.concatenate([edges.domains.segment_index(), rows.domains.segment_index()[inside]])
    time = np.concatenate([edges.time, rows.time[inside]])
    order = np.lexsort((time, domain))
    lower, upper = (
        np.concatenate([at_edge, at_row[inside]])[order]
        for at_edge, at_row in zip(
            _limits(edges, at_edges, z), _limits(rows, at_rows, z), strict=True
        )
    )
    value = np.concatenate([at_edges.value, at_rows.value[inside]])[order]
    return Band(domain[order], time[order], value, lower, upper)


def _limits(grid: EvaluationGrid, estimate: Estimate, z: Floats) -> tuple[Floats, Floats]:
    lower, upper = limits(estimate, "logit", grid.domains.spread(z))
    if not isinstance(estimate, CorrectedEstimate):
        return lower, upper
    step = band_step(grid, estimate.value)
    return (lower - step).clip(0), (upper + step).clip(max=1)


def _inside(table: RiskTable, window: Floats) -> Bools:
    time_index = table.timeline.time_index
    return (time_index >= table.n_times_through(window)[0]) & (
        time_index < table.n_times_before(window)[1]
    )


def _critical_values(table: RiskTable, window: Floats, method: Method, level: float) -> Floats:
    """Each domain's quantile of the largest standardised deviation among the replicates."""
    steps = _STEPS if table.spells is None else _STEPS_WITH_ENTRY
    coarse = table.timeline.pools.length > _COARSE_FROM * table.design.domains.count
    if coarse:
        table = coarsened(table, window, steps)
    pools = table.timeline.pools
    replicates, rng = method.draws
    within_memory(
        "The band", replicates * pools.count, "Use fewer replicates or subgroups.", bytes_each=32
    )
    in_force, at_edges = _inside(table, window), EvaluationGrid(table, window).row
    in_force[at_edges[at_edges >= 0]] = True
    curve = survival.curve(table, method)
    error = np.sqrt(survival.variance(table, Method(method.estimator), curve))
    precision = ratio(in_force, error)
    blocks = multiplier.replicate(
        table, lambda other: survival.curve(other, method), replicates, rng
    )
    largest = [pools.largest(np.abs(block - curve) * precision) for block in blocks]
    quantile = np.quantile(np.concatenate(largest), level, axis=0, method="weibull")
    if coarse:
        quantile += band_grid(pools, np.where(precision > 0, ratio(error, curve) ** 2, 0.0))
    return np.maximum(quantile, critical_value(level))
