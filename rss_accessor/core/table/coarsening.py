"""A long risk table on a short grid of times, for work that is repeated many times."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.runs import cross, examples_of

from .risk_table import RiskTable


def coarsened(table: RiskTable, keep: Floats, steps: int) -> RiskTable:
    """Round exits up, and arrivals down, to a grid that is finest at the ends and holds `keep`."""
    ticks = table.times.size
    reach = np.log(ticks)
    spaced = (scipy.special.expit(np.linspace(-reach, reach, steps)) * ticks).astype(np.intp)
    stops = np.unique(np.r_[spaced, table.ticks_through(keep), ticks].clip(1))
    grid, step = table.times[stops - 1], stops.searchsorted(table.tick, "right")
    strand, spells = table.strands.owner(), table.spells
    if spells is None:
        merged, count = cross([strand, step], step.size)
        one = np.tile(examples_of(merged, count), 2)
        units = np.r_[np.bincount(merged, table.events), np.bincount(merged, table.censored)]
        event, some = np.arange(one.size) < count, units > 0
        one = one[some]
        return RiskTable.from_units(
            grid[step[one]], event[some], strand[one], table.design, units[some]
        )
    arrival = np.append(step, 0)[spells.arrival]
    ends = [strand[spells.exit], step[spells.exit], arrival, spells.event.astype(np.intp)]
    merged, count = cross(ends, arrival.size)
    owner, exit, arrival, failed = (each[examples_of(merged, count)] for each in ends)
    units = np.bincount(merged, spells.count).astype(float)
    entry = np.r_[-1.0, grid][arrival]
    return RiskTable.from_spells(entry, grid[exit], failed > 0, owner, table.design, units)
