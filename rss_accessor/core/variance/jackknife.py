"""The stratified delete-one jackknife of the rank average, in closed form.

The variance is Σ_r (n_r − 1)/n_r Σ_i (θ_(i) − θ̄_r)², where θ_(i) is the estimate without unit i,
and θ̄_r is the mean of those over stratum r.

No refit is needed. Leaving out a unit lowers R by one up to its exit, and changes nothing after. So
all the refits of a rank follow one curve, Π (1 − d/(R − 1)), until the unit's exit, and from there
keep a fixed ratio to the full curve. The variance needs only ΣD and ΣD², where D is the change in
the rank's estimate, and both are running sums.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.product_limit import ProductLimit
from rss_accessor.core.table.risk_table import RiskTable

from .rank_terms import RankTerms


def curve_terms(table: RiskTable) -> RankTerms:
    """The jackknife variance of S at every row of the table, as each rank's `RankTerms`.

    With D for the change in a rank's S(t) on leaving out one unit, ΣD and ΣD² each have three
    parts: the units that left before t, those that leave at t, and those still at risk after t.
    `_coefficients` turns the two sums into the terms.
    """
    ranks, substrata = table.ranks, table.substrata
    survival, beyond = ranks.survival, ranks.beyond
    if_censored, if_event = _changes_at_exit(ranks)
    sums = []  # ΣD and then ΣD²
    for censored, event, scale in [
        (if_censored, if_event, survival),
        (if_censored**2, if_event**2, survival**2),
    ]:
        leaving = ranks.censored * censored + ranks.events * event
        # For the units that left earlier, D/S has stayed as it was at their exit.
        left = substrata.previous(substrata.cumsum(ratio(leaving, scale)))
        # A unit still at risk changes the curve just as one censored now would.
        sums.append(left * scale + leaving + beyond * censored)
    square, squared_sum, cross, spread = _coefficients(table.design)
    own = substrata.spread(square) * sums[1] - substrata.spread(squared_sum) * sums[0] ** 2
    return RankTerms(own, spread, substrata.spread(cross) * sums[0])


def area_terms(table: RiskTable, start: float, end: float, remaining: Floats) -> RankTerms:
    """The jackknife variance of the area under S from `start` to `end`, as `RankTerms`.

    The terms have a value for each substratum. `remaining` is the area under the rank's curve from
    each table row to `end`. Leaving out a unit changes the area by ∫ D(t) dt.
    """
    ranks, substrata = table.ranks, table.substrata
    widths = ranks.widths(start, end)
    if_censored, if_event = _changes_at_exit(ranks)
    # A unit's change in area is that while it was at risk, and D/S times the area after its exit.
    before = substrata.previous(substrata.cumsum(if_censored * widths))
    after = np.where(ranks.survival > 0, ratio(remaining, ranks.survival), widths)
    censored, event = before + if_censored * after, before + if_event * after
    total = substrata.total(ranks.censored * censored + ranks.events * event)
    squares = substrata.total(ranks.censored * censored**2 + ranks.events * event**2)
    square, squared_sum, cross, spread = _coefficients(table.design)
    return RankTerms(square * squares - squared_sum * total**2, spread, cross * total)


def _changes_at_exit(ranks: ProductLimit) -> tuple[Floats, Floats]:
    """The change D in S at each row, on leaving out one unit that exits at that row.

    The first result is for a censored unit: Π (1 − d/(R − 1)) − S. The second is for a unit with an
    event, for which the product's last factor is (R − d)/(R − 1) instead.
    """
    others, survivors = ranks.at_risk - 1, ranks.survivors
    without = ranks.curves.accumulate(np.multiply, ratio(np.maximum(survivors - 1, 0), others, 1.0))
    without_event = ranks.curves.previous(without, 1.0) * ratio(survivors, others, 1.0)
    return without - ranks.survival, without_event - ranks.survival


def _coefficients(design: Design) -> tuple[Floats, Floats, Floats, Floats]:
    """Each substratum's multipliers of ΣD², (ΣD)², ΣD (θ_r − θ) and (θ_r − θ)².

    Leaving out a unit spreads its weight over the rest of its stratum. So the substratum's share of
    its domain falls if the unit was `inside` it, and rises if the unit was `outside`. The estimate
    θ then changes by share × D + shift × (θ_r − θ), with D = 0 for a unit outside. Squaring that
    and centring it within the stratum gives these four terms.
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
