"""The survival curve, by either estimator and with any variance."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.variance import jackknife, multiplier, rank_terms
from rss_accessor.core.variance.allowances import (
    allowance_weight,
    few_cycles,
    half_event,
    shrink,
)
from rss_accessor.core.variance.influence import Influence
from rss_accessor.core.variance.intervals import Estimate
from rss_accessor.core.variance.method import Method


def curve(table: RiskTable, method: Method) -> Floats:
    """S at every row of the timeline."""
    return table.pooled.survival if method.pooled else _rank_average(table)


def estimate(readout: Readout, method: Method) -> Estimate:
    """S at the rows of a result. Past the end of follow-up the curve is carried flat."""
    survival = curve(readout.table, method)
    plain = readout.at(variance(readout.table, method, survival), 0.0)
    return Thinning(readout, method).around(readout.at(survival, 1.0), plain)


class Thinning:
    """What censoring does to the intervals of a readout, which the curves of all causes share."""

    def __init__(self, readout: Readout, method: Method) -> None:
        self.readout, self.method = readout, method
        self._half_events = _thin_ranks(readout, method)
        self._unresolved = np.zeros(readout.cells.length) if method.pooled else readout.unresolved()
        self._informative: Floats | None = None

    def around(self, value: Floats, plain: Floats) -> Estimate:
        """All that an interval needs, around a falling curve such as S and its `plain` variance."""
        readout, method, design = self.readout, self.method, self.readout.table.design
        informative, exhausted = self._informative, value == 0
        if informative is None or exhausted.any():
            informative = readout.informative(exhausted)
            self._informative = None if exhausted.any() else informative
        return Estimate(
            value=value,
            variance=plain,
            unresolved=self._unresolved,
            inflation=readout.cells.view(method.inflation(design)),
            allowance=allowance(readout, method, value, plain, informative, self._half_events),
            informative=informative,
            is_ranked=readout.cells.view(design.is_ranked),
            heaviest=readout.cells.view(design.heaviest),
        )


def allowance(
    readout: Readout,
    method: Method,
    value: Floats,
    variance: Floats,
    informative: Floats,
    half_events: Floats | None = None,
) -> Floats:
    """What an interval adds to the `variance` of S, which is `value`."""
    added = _thin_ranks(readout, method) if half_events is None else half_events
    added = added * allowance_weight(value) if added.any() else np.zeros(added.size)
    doubt = method.doubt(readout.table.design)
    if doubt.any():
        inflated = variance * readout.cells.view(method.inflation(readout.table.design))
        srs = ratio(value * (1 - value), informative)
        added += few_cycles(inflated, srs, readout.cells.view(doubt))
    return added


def _thin_ranks(readout: Readout, method: Method) -> Floats:
    """Half an event for each rank that censoring has thinned.

    It is ½ Σ [π_r (S_r(t−)/R_r − 1/n_r)]². The difference in the bracket
    is the mass that censoring has piled on each unit still at risk in rank r.
    """
    table, ranks, design = readout.table, readout.table.ranks, readout.table.design
    if method.pooled or method.variance == "jackknife" or not design.is_ranked.any():
        return np.zeros(readout.cells.length)
    strands, share = table.strands, design.share * design.is_ranked[design.cell]
    mass_of_one = ranks.survival / strands.following(ranks.at_risk, np.inf)
    piled = strands.apply(
        np.multiply, strands.apply(np.subtract, mass_of_one, 1 / design.size), share
    )
    piled[strands.last] = 0.0  # a rank that has ended is `unresolved` instead
    half_events = readout.before(table.timeline.running(half_event(piled)))
    return np.maximum(half_events, 0, out=half_events)


def loadings(readout: Readout, method: Method, value: Floats) -> Floats:
    """Each strand's total influence on its cell's S (strands × times): the source of covariance."""
    table, design = readout.table, readout.table.design
    survival = value.reshape(design.cells.count, -1)
    if method.pooled:
        return Influence.on_log_survival(table).curve.loadings(readout, survival)
    survival = survival[design.cell]
    return design.share[:, None] * (look_up(table.ranks.survival, readout.entry(), 1.0) - survival)


def srs_variance(table: RiskTable) -> Floats:
    """The variance that a simple random sample of each cell's size would have, at every row."""
    design = table.design
    return table.pooled.variance * table.timeline.pools.spread(design.cell_mass / design.cell_size)


def _rank_average(table: RiskTable) -> Floats:
    """The paper's estimator, S = Σ π_r S_r, at every row of the timeline."""
    ranks, timeline, design = table.ranks, table.timeline, table.design
    if design.cells.count == table.strands.count:
        return ranks.survival
    # Summed from the tail, S keeps its relative accuracy there and ends at exactly 0.
    drops = table.strands.jumps(ranks.survival, 1.0)
    table.strands.apply(np.multiply, drops, -design.share)
    pools = timeline.pools
    final = design.cells.total(design.share * ranks.survival[table.strands.last])
    drops = timeline.total(drops)
    curve = pools.tail_sum(pools.following(drops, final), in_place=True)
    return pools.apply(np.divide, curve, curve[pools.first] + drops[pools.first])


def variance(table: RiskTable, method: Method, survival: Floats) -> Floats:
    """The variance of S at every row of the timeline."""
    if method.variance == "multiplier":
        return multiplier.variance(table, lambda other: curve(other, method), *method.draws)
    if method.pooled:
        return survival**2 * Influence.on_log_survival(table).curve_variance()
    if method.variance == "jackknife":
        terms = jackknife.curve_terms(table)
    else:
        terms = rank_terms.greenwood_terms(table, table.ranks.variance)
    combined = rank_terms.curve_variance(table, terms, table.ranks.survival, survival, 1.0)
    if method.variance == "shrinkage":
        strands = table.timeline.pools.spread(table.design.cells.sizes)
        return shrink(combined, srs_variance(table), table.blind.beyond, strands)
    return combined
