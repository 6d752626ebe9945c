"""The jackknife within ranks, in closed form.

Leaving out a unit lowers R by one up to its exit and changes nothing after. So all the n refits
of a rank follow one curve, P = Π (1 − d/(R − 1)), until the unit's exit, and from there keep a
fixed ratio to the full curve. Only the sums of the changes and of their squares are needed.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.product_limit import ProductLimit
from rss_accessor.core.table.risk_table import RiskTable

from .rank_terms import RankTerms


def curve_terms(table: RiskTable) -> RankTerms:
    """The jackknife's terms for S at every entry."""
    ranks, substrata = table.ranks, table.substrata
    survival, beyond = ranks.survival, ranks.beyond
    if_censored, if_event = _changes_at_exit(ranks)
    sums = []
    for censored, event, scale in [
        (if_censored, if_event, survival),
        (if_censored**2, if_event**2, survival**2),
    ]:
        leaving = ranks.censored * censored + ranks.events * event
        left = substrata.previous(substrata.cumsum(ratio(leaving, scale)))
        # A unit still at risk changes the curve just as one censored now would.
        sums.append(left * scale + leaving + beyond * censored)
    square, squared_sum, cross, spread = _coefficients(table.design)
    own = substrata.spread(square) * sums[1] - substrata.spread(squared_sum) * sums[0] ** 2
    return RankTerms(own, spread, substrata.spread(cross) * sums[0])


def area_terms(table: RiskTable, start: float, end: float, remaining: Floats) -> RankTerms:
    """The jackknife's terms for each substratum's area, given the area after each entry."""
    ranks, substrata = table.ranks, table.substrata
    widths = ranks.widths(start, end)
    if_censored, if_event = _changes_at_exit(ranks)
    before = substrata.previous(substrata.cumsum(if_censored * widths))
    after = np.where(ranks.survival > 0, ratio(remaining, ranks.survival), widths)
    censored, event = before + if_censored * after, before + if_event * after
    total = substrata.total(ranks.censored * censored + ranks.events * event)
    squares = substrata.total(ranks.censored * censored**2 + ranks.events * event**2)
    square, squared_sum, cross, spread = _coefficients(table.design)
    return RankTerms(square * squares - squared_sum * total**2, spread, cross * total)


def _changes_at_exit(ranks: ProductLimit) -> tuple[Floats, Floats]:
    """The change in S at an entry, without one of its censored units and without one event."""
    others, survivors = ranks.at_risk - 1, ranks.survivors
    without = ranks.curves.accumulate(np.multiply, ratio(np.maximum(survivors - 1, 0), others, 1.0))
    without_event = ranks.curves.previous(without, 1.0) * ratio(survivors, others, 1.0)
    return without - ranks.survival, without_event - ranks.survival


def _coefficients(design: Design) -> tuple[Floats, Floats, Floats, Floats]:
    """The multipliers of ΣD², (ΣD)², ΣD (θ_r − θ) and (θ_r − θ)², for changes D in θ_r.

    Leaving a unit out of a stratum also moves the share of each substratum of that stratum:
    down for
    the unit's own substratum, up for the others.
    """
    n, size = design.stratum_size, design.size
    rest = design.domain_mass[design.domain] - design.mass
    inside = design.stratum_mass * ratio(size - 1, n - 1)
    outside = design.stratum_mass * ratio(size, n - 1)
    share = ratio(inside, rest + inside)
    shift_inside = ratio(inside - design.mass, rest + inside)
    shift_outside = ratio(outside - design.mass, rest + outside)
    gap = (shift_inside - shift_outside) * (1 - size / n)
    factor = (n - 1) / n
    return (
        factor * share**2,
        factor * share**2 / n,
        factor * 2 * share * gap,
        factor * size * gap * (shift_inside - shift_outside),
    )
