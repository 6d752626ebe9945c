"""Quantiles of survival time, with Brookmeyer–Crowley limits."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.intervals import limits
from rss_accessor.core.variance.method import Method

from . import survival

_LEVEL_TOLERANCE = 1.5e-8  # R's: a curve this close to a level rests on it


def quantiles(table: RiskTable, q: Floats, method: Method, ci: str, z: float) -> Floats:
    """The times at which S and its lower and upper limits reach 1 − q (3 × cells × q)."""
    readout = Readout(table)
    curve = survival.estimate(readout, method)
    lower, upper = limits(curve, ci, z)
    # As in R, the limits are read where 0 < S < 1, not from the exact ones at the bounds.
    lower[curve.value == 1] = 1.0
    upper[curve.value == 0] = np.nan
    return np.array(
        [
            np.stack([_crossing(readout, values, 1 - fraction) for fraction in q], axis=1)
            for values in (curve.value, lower, upper)
        ]
    )


def _crossing(readout: Readout, values: Floats, level: float) -> Floats:
    """When each curve first reaches a level: mid-step if it rests there, NaN if it never does."""
    cells, time = readout.cells, readout.time

    def first_below(bound: float) -> Ints:
        # A limit can rise again. R then takes its highest value below the level, and k = 1 follows.
        below = np.where(values < bound, values, -1.0)
        least = np.where(readout.table.design.is_ranked, 0.0, cells.largest(below).clip(0))
        return cells.first_where(below >= cells.spread(least))

    reaches, leaves = first_below(level + _LEVEL_TOLERANCE), first_below(level - _LEVEL_TOLERANCE)
    middle = (time[reaches] + time[np.where(leaves < 0, cells.last, leaves)]) / 2
    return np.where(reaches < 0, np.nan, middle)
