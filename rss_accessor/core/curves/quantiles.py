"""Quantiles of survival time, with Brookmeyer–Crowley limits."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable

from . import survival

_LEVEL_TOLERANCE = 1.5e-8  # R's: a curve this close to a level rests on it


def quantiles(table: RiskTable, q: Floats, method: Method, ci: str, z: float) -> Floats:
    """The times at which S and its lower and upper limits reach 1 − q (3 × domains × q)."""
    grid = EvaluationGrid(table)
    curve = survival.estimate(grid, method)
    lower, upper = limits(curve, ci, z)
    upper[curve.value == 0] = np.nan  # as in R
    units = np.where(curve.value > 0, curve.effective_size, 0.0)
    if table.entered is not None:  # a risk set that is still filling has no exact limit
        filling = grid.domains.accumulate(np.maximum, units, backward=True) > units
        lower[(curve.value == 1) & filling] = 1.0
    time, earliest, latest = (
        np.stack([_crossing(grid, values, 1 - fraction) for fraction in q], axis=1)
        for values in (curve.value, lower, upper)
    )
    # If the lower curve never gets there, the quantile lies past the end of follow-up.
    earliest = np.where(np.isnan(earliest), grid.time[grid.domains.last, None], earliest)
    if method.plain:
        return np.array([time, earliest, latest])
    # Too few units cannot rule out that the quantile precedes the first observation.
    watched = np.maximum(_watched(grid, curve.value, units), 1) / table.design.largest_weight
    earliest[scipy.special.ndtr(-z) ** (1 / watched[:, None]) < 1 - q] = 0.0
    return np.array([time, earliest, latest])


def _watched(grid: EvaluationGrid, curve: Floats, units: Floats) -> Floats:
    """Each domain's units; if its risk set is still filling, those watched until the first
    event.
    """
    table, domains = grid.table, grid.domains
    if table.entered is None:
        return domains.largest(units)
    unweighted, pools, event = (
        table.unweighted,
        table.timeline.pools,
        domains.first_where(curve < 1),
    )
    fills = (
        pools.largest(unweighted.at_risk)
        > unweighted.at_risk[pools.first_where(unweighted.at_risk > 0)]
    )
    # k = 1 departs from R only where it must.
    early = fills & table.design.is_complex & (event >= 0)
    return np.where(early, units[event], domains.largest(units))


def _crossing(grid: EvaluationGrid, values: Floats, level: float) -> Floats:
    """When each curve first reaches a level: mid-step if it rests there, NaN if it never does."""
    domains, time = grid.domains, grid.time

    def first_below(bound: float) -> Ints:
        # A limit can rise again. R then takes its highest value below the level, and k = 1 follows.
        below = np.where(values < bound, values, -1.0)
        least = np.where(grid.table.design.is_complex, 0.0, domains.largest(below).clip(0))
        return domains.first_where(below >= domains.spread(least))

    reaches, leaves = first_below(level + _LEVEL_TOLERANCE), first_below(level - _LEVEL_TOLERANCE)
    middle = (time[reaches] + time[np.where(leaves < 0, domains.last, leaves)]) / 2
    return np.where(reaches < 0, np.nan, middle)
