"""Nelson–Aalen estimators of the cumulative hazard H.

`population` sums −dS / S(t−) along the rank average S, and `pooled` along the pooled curve.
`rank_average` is Σ π_r H_r, which by Jensen's inequality exceeds the population's hazard.
"""

from typing import get_args

import numpy as np

from rss_accessor.aliases import HazardEstimator
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.intervals.estimate import CorrectedEstimate, Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.other_curves import corrected_hazard
from rss_accessor.core.intervals.small_samples import has_survey_design
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance import rank_terms
from rss_accessor.core.variance.pooled_influence import PooledInfluence

from . import survival

ESTIMATORS = get_args(HazardEstimator)


def estimate(grid: EvaluationGrid, estimator: str, method: Method) -> Estimate:
    """The cumulative hazard at the rows of a result. Its limits follow those of `method`'s S."""
    table = grid.table
    curve = survival.curve(table, method)
    if estimator == "pooled":
        hazard, variance = _pooled(table)
        of_curve: Floats = variance * curve**2
    else:
        is_population = estimator == "population"
        hazard, variance = _population(table, curve) if is_population else _rank_average(table)
        of_curve = survival.variance(table, method, curve)
    value = grid.at(hazard, 0.0)
    plain = Estimate(value, grid.at(variance, 0.0), np.zeros(value.size), span=np.inf)
    alive = survival.read_at(grid, method, curve, of_curve)
    if not isinstance(alive, CorrectedEstimate):
        return plain
    return corrected_hazard(plain, alive, grid, follows_survival=estimator == "population")


def _rank_average(table: RiskTable) -> tuple[Floats, Floats]:
    """Σ π_r H_r, with the variance Σ π_r² Σ d/R²."""
    ranks, substrata = table.ranks, table.substrata
    by_rank = substrata.cumsum(ranks.hazard)
    share = substrata.spread(table.design.share)
    hazard = table.timeline.pools.cumsum(table.timeline.total(share * ranks.hazard))
    terms = rank_terms.greenwood_terms(table, substrata.cumsum(ranks.hazard / ranks.at_risk))
    return hazard, rank_terms.curve_variance(table, terms, by_rank, hazard, 0.0)


def _pooled(table: RiskTable) -> tuple[Floats, Floats]:
    """Σ d/R on the weighted risk sets."""
    pooled = table.pooled
    one_unit = ratio(1.0, pooled.at_risk)
    variance = PooledInfluence(table, one_unit).curve_variance()
    is_ordinary = ~has_survey_design(table)  # the others have R's robust variance as it stands
    if is_ordinary.any():
        design = table.design
        weight = design.mass / design.size * is_ordinary[design.domain]
        per_event = table.substrata.spread(weight) * one_unit[table.timeline.row]
        variance += _poisson_excess(table, pooled.hazard, per_event)
    return pooled.curves.cumsum(pooled.hazard), variance


def _population(table: RiskTable, curve: Floats) -> tuple[Floats, Floats]:
    """H_J = Σ_{j≤J} (1 − S_j / S_{j−1}) for the rank average S, with its delta-method variance.

    The differential is dH_J = L_J − dS_J / S_{J−1}, where L_J = Σ_{0≤j<J} c_j dS_j and
    c_j = (h_j − h_{j+1}) / S_j, with h_0 = 1. The covariance of dS is Σ_r S_r(s) S_r(t) g_r(s∧t),
    where g_r is π_r² times Greenwood's sum, plus the variance of a subgroup's share. So Var dS,
    Cov(dS, L) and Var L each follow from a running sum.
    """
    ranks, substrata, timeline, design = table.ranks, table.substrata, table.timeline, table.design
    pools, row = timeline.pools, timeline.row
    before = pools.previous(curve, 1.0)
    per_event = substrata.spread(design.share) * ranks.survival_before / ranks.at_risk / before[row]
    increment = timeline.total(per_event * table.events)

    initial = design.share_variance
    g = substrata.spread(design.share**2) * substrata.cumsum(ranks.greenwood_terms)
    g += substrata.spread(initial)
    # Summed from the tail, because it is later divided by a small S².
    by_rank = g * ranks.survival**2
    final = design.domains.total(by_rank[substrata.last])
    var_s = pools.tail_sum(
        pools.following(timeline.total(-substrata.jumps(by_rank, initial)), final)
    )
    var_s_before = pools.previous(var_s, design.domains.total(initial))

    c = (pools.previous(increment, 1.0) - increment) / before  # c_{J−1}, held at row J
    c_between_rows = substrata.jumps(pools.cumsum(c)[row])
    memory = substrata.cumsum(substrata.previous(g * ranks.survival, initial) * c_between_rows)
    from_drops = timeline.total(substrata.jumps(ranks.survival, 1.0) * memory)
    cov = pools.cumsum(c * var_s_before + from_drops)
    var_l = pools.cumsum(c * (2 * pools.previous(cov) + c * var_s_before))

    hazard = pools.cumsum(increment)
    variance = np.where(hazard > 0, np.maximum(var_l + (var_s / before - 2 * cov) / before, 0), 0)
    return hazard, variance + _poisson_excess(table, increment, per_event)


def _poisson_excess(table: RiskTable, increment: Floats, per_event: Floats) -> Floats:
    """What turns the delta method's Σ d (R − d)/R³ into the usual Σ d/R² when k = 1."""
    timeline = table.timeline
    return timeline.pools.cumsum(increment * timeline.total(table.events * per_event**2))
