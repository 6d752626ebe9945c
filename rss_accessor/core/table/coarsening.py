"""A long risk table rounded to a short grid of times, for work that is repeated many times."""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of

from .risk_table import RiskTable


def coarsened(table: RiskTable, keep: Floats, steps: int) -> RiskTable:
    """Round exits up, and late entries down, to about `steps` of the table's times.

    The grid is evenly spaced in the logit of a time's position among the distinct times. So it is
    finest at both ends, where events or risk sets are few. It also holds the last time at or
    before each of `keep`. The rule is ours.
    """
    n_times = table.times.size
    logits = np.linspace(-np.log(n_times), np.log(n_times), steps)
    spaced = (scipy.special.expit(logits) * n_times).astype(np.intp)
    stops = np.unique(np.r_[spaced, table.n_times_through(keep), n_times].clip(1))
    grid, step = table.times[stops - 1], stops.searchsorted(table.time_index, "right")
    if table.spells is None:
        return _rounded_counts(table, grid, step)
    return _rounded_spells(table, grid, step)


def _rounded_counts(table: RiskTable, grid: Floats, step: Ints) -> RiskTable:
    """Tabulate the counts again, with each table row moved to its `step` of the grid."""
    substratum = table.substrata.segment_index()
    merged, n_merged = cross([substratum, step], step.size)
    # Each merged row becomes two records: its events, and its censorings.
    row = np.tile(examples_of(merged, n_merged), 2)
    count = np.r_[np.bincount(merged, table.events), np.bincount(merged, table.censored)]
    event, used = np.arange(row.size) < n_merged, count > 0
    row = row[used]
    return RiskTable.from_units(
        grid[step[row]], event[used], substratum[row], table.design, count[used]
    )


def _rounded_spells(table: RiskTable, grid: Floats, step: Ints) -> RiskTable:
    """Tabulate the spells again, merging those that have become identical."""
    spells = table.spells
    assert spells is not None
    columns = [
        table.substrata.segment_index()[spells.exit_row],
        step[spells.exit_row],
        np.append(step, 0)[spells.entry_row],  # the row −1 reads the appended 0
        spells.event.astype(np.intp),
    ]
    merged, n_merged = cross(columns, spells.event.size)
    example = examples_of(merged, n_merged)
    substratum, exit_step, entry_step, event = (column[example] for column in columns)
    count = np.bincount(merged, spells.count).astype(float)
    entry = np.r_[-1.0, grid][entry_step]  # the grid's time before that step
    return RiskTable.from_spells(entry, grid[exit_step], event > 0, substratum, table.design, count)
