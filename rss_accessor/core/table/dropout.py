"""Whether units of some ranks are censored sooner than others, which biases pooled risk sets.

It takes two trends over the ranks to do harm: one in the rate of censoring, and one in that of
events. Both are log-rank tests for trend on a life table, which costs little however long the data.
"""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, ratio

from .risk_table import RiskTable

FALSE_ALARMS = 0.005
_CLEAR_TREND = 2.0
_MOST_BINS = 2_000_000


def dropout_by_rank(table: RiskTable, family: int | None = None) -> Bools:
    """For each cell, whether it is affected. A `family` of cells (or all) shares `FALSE_ALARMS`."""
    design = table.design
    cells = design.cells.count
    if not design.is_ranked.any():
        return np.zeros(cells, bool)
    excess, variance = _trends(table)
    censoring, events = ratio(excess, np.sqrt(variance))
    bound = -scipy.special.ndtri(FALSE_ALARMS / 2 / (family or cells))
    affected = (np.abs(censoring) > bound) & (np.abs(events) > _CLEAR_TREND)
    if cells > 2 and family is None and not affected.any():  # a weak trend that many cells share
        censoring, events = np.abs(ratio(excess.sum(axis=1), np.sqrt(variance.sum(axis=1))))
        if censoring > -scipy.special.ndtri(FALSE_ALARMS / 2) and events > _CLEAR_TREND:
            return design.is_ranked.copy()
    return affected


def _trends(table: RiskTable) -> tuple[Floats, Floats]:
    """Observed less expected rank scores, and their variances (censorings, events × cells)."""
    design, ticks = table.design, table.times.size
    # Bins narrow as samples grow, so that their error stays well under the tests' own.
    bins = min(4 * np.sqrt(design.cell_size.max()), max(_MOST_BINS // table.strata.count, 16))
    width = int(np.ceil(ticks / bins))
    censored, events, arrivals = _life_table(table, width)
    leaving = censored + events - arrivals
    at_start = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    # At one time, events come before censorings, and arrivals after both.
    earlier = (width + 1) / (2 * width)
    exposed = at_start + (1 - earlier) * arrivals
    exposed = np.stack([exposed - earlier * events, exposed - (1 - earlier) * censored]).clip(0)
    score = ((design.rank + 1) / (design.set_size + 1) - 0.5)[:, None]

    def by_cell(values: Floats) -> Floats:
        return np.add.reduceat(values, design.cells.first, axis=-2)

    exits = np.stack([censored, events])
    at_risk, count = by_cell(exposed), by_cell(exits)
    mean = ratio(by_cell(exposed * score), at_risk)
    spread = ratio(by_cell(exposed * score**2), at_risk) - mean**2
    # A bin in which all that are left leave, as at the end of a study, says nothing.
    telling = by_cell(at_start - leaving) > 0
    excess = (by_cell(exits * score) - count * mean) * telling
    variance = count * ratio(at_risk - count, at_risk - 1).clip(0, 1) * spread * telling
    return excess.sum(axis=-1), variance.sum(axis=-1).clip(0)


def _life_table(table: RiskTable, width: int) -> list[Floats]:
    """Censorings, events and arrivals, in bins of so many distinct times (strata × bins)."""
    edges = np.arange(0, table.times.size + width, width)
    strata = table.strata
    if strata.count <= 64:
        parts = zip(strata.first.tolist(), (strata.last + 1).tolist(), strict=True)
        starts = np.array([a + table.tick[a:b].searchsorted(edges) for a, b in parts])
    else:
        origin = np.arange(strata.count) * edges[-1]
        starts = (strata.spread(origin) + table.tick).searchsorted(origin[:, None] + edges)
    filled = starts[:, 1:] > starts[:, :-1]
    totals = np.zeros((3, *filled.shape))
    for total, counts in zip(totals, (table.censored, table.events, table.arrivals), strict=True):
        if counts is not None:
            total[filled] = np.add.reduceat(counts, starts[:, :-1][filled])
    return list(totals)
