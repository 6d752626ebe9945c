"""Quantiles of survival time.

The q-quantile is the time at which S reaches 1 − q. Its limits are the times at which the curve's
limits do (Brookmeyer and Crowley 1982).
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.intervals import other_curves
from rss_accessor.core.intervals.estimate import CorrectedEstimate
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
    if isinstance(curve, CorrectedEstimate):
        lower[other_curves.still_filling(grid, curve)] = 1.0
    time, earliest, latest = (
        np.stack([_crossing(grid, values, 1 - fraction) for fraction in q], axis=1)
        for values in (curve.value, lower, upper)
    )
    # If the lower curve never gets there, the quantile lies past the end of follow-up.
    earliest = np.where(np.isnan(earliest), grid.time[grid.domains.last, None], earliest)
    if isinstance(curve, CorrectedEstimate):
        earliest[other_curves.may_precede_data(grid, curve, q, z)] = 0.0
    return np.array([time, earliest, latest])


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
