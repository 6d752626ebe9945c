"""A simultaneous confidence band for the survival curve over a window."""

from dataclasses import replace
from typing import Any

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.intervals.estimate import CorrectedEstimate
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


def band(
    table: RiskTable, start: float, end: float, method: Method, level: float
) -> tuple[Ints, dict[str, Floats]]:
    """An equal-precision band: the logit interval, with the critical value of the maximum.

    `method` names the estimator, and the multiplier replicates from which that value comes. The
    limits are steps that must hold a smooth curve, so each is one unit wider, unless it is plain.

    Return each row's domain, and the columns `time`, `survival`, `lower` and `upper`. A domain has
    rows at the window's start, at every observed time inside it, and at its end.
    """
    pointwise = replace(method, variance="greenwood", replicates=None)
    window = np.array([start, end])
    z = _critical_values(table, window, method, level)
    edges, rows = EvaluationGrid(table, window), EvaluationGrid(table)
    inside = rows.at(_inside(table, window), False)
    pairs = zip(_columns(edges, pointwise, z), _columns(rows, pointwise, z), strict=True)
    domain, time, value, lower, upper = (np.append(edge, row[inside]) for edge, row in pairs)
    order = np.lexsort((time, domain))
    columns = {"time": time, "survival": value, "lower": lower, "upper": upper}
    return domain[order], {name: values[order] for name, values in columns.items()}


def _columns(grid: EvaluationGrid, method: Method, z: Floats) -> list[Any]:
    """Each point's domain, time, S and two limits, given each domain's critical value."""
    estimate = survival.estimate(grid, method)
    lower, upper = limits(estimate, "logit", grid.domains.spread(z))
    if isinstance(estimate, CorrectedEstimate):
        step = band_step(grid, estimate.value)
        lower, upper = (lower - step).clip(0), (upper + step).clip(max=1)
    return [grid.domains.segment_index(), grid.time, estimate.value, lower, upper]


def _inside(table: RiskTable, window: Floats) -> Bools:
    time_index = table.timeline.time_index
    first, stop = table.n_times_through(window)[0], table.n_times_before(window)[1]
    return (first <= time_index) & (time_index < stop)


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
