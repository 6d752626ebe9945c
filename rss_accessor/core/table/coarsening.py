"""A long risk table on a short grid of times, for work that is repeated many times."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.arrays.runs import cross, examples_of

from .risk_table import RiskTable


def coarsened(table: RiskTable, keep: Floats, steps: int) -> RiskTable:
    """Round exits up, and arrivals down, to a grid that is finest at the ends and holds `keep`."""
    n_times = table.times.size
    reach = np.log(n_times)
    spaced = (scipy.special.expit(np.linspace(-reach, reach, steps)) * n_times).astype(np.intp)
    stops = np.unique(np.r_[spaced, table.n_times_through(keep), n_times].clip(1))
    grid, step = table.times[stops - 1], stops.searchsorted(table.time_index, "right")
    substratum, spells = table.substrata.segment_index(), table.spells
    if spells is None:
        merged, count = cross([substratum, step], step.size)
        one = np.tile(examples_of(merged, count), 2)
        units = np.r_[np.bincount(merged, table.events), np.bincount(merged, table.censored)]
        event, some = np.arange(one.size) < count, units > 0
        one = one[some]
        return RiskTable.from_units(
            grid[step[one]], event[some], substratum[one], table.design, units[some]
        )
    arrival = np.append(step, 0)[spells.entry_row]
    ends = [
        substratum[spells.exit_row],
        step[spells.exit_row],
        arrival,
        spells.event.astype(np.intp),
    ]
    merged, count = cross(ends, arrival.size)
    owner, exit, arrival, failed = (each[examples_of(merged, count)] for each in ends)
    units = np.bincount(merged, spells.count).astype(float)
    entry = np.r_[-1.0, grid][arrival]
    return RiskTable.from_spells(entry, grid[exit], failed > 0, owner, table.design, units)
