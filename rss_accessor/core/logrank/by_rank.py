"""Log-rank tests and hazard ratios for `dropout="by_rank"`, on the rank averages' hazards. Ours.

Each group's effective numbers at risk N and effective events D (see `rank_averages`) take the place
of its counts, and the usual formulas then apply. For two groups the score is

    U = Σ_t W N₀ N₁/(N₀ + N₁) (dΛ₁ − dΛ₀),

and, with Breslow's rule for ties, the hazard ratio solves θ = Σ K dΛ₁ / Σ K dΛ₀, where
K = N₀ N₁/(N₀ + θ N₁). Only the variance is new. It is the design's, by the delta method, and tests
and limits use it with Satterthwaite's degrees of freedom and no further correction.
"""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import examples_of
from rss_accessor.core.intervals.fits import LEAST_EFFECT, survey_df
from rss_accessor.core.variance.design_variance import Centring

from . import tests
from .hazard_ratio import HazardRatios, Likelihood, Ties
from .rank_averages import RankAverages
from .risk_sets import RiskSets
from .scores import Scores, Weight
from .tests import Residuals, Test


class EffectiveRiskSets(RiskSets):
    """Risk sets that hold each group's effective numbers N and D, in place of its weights."""

    def __init__(
        self, averages: RankAverages, n_weights: int = 1, last: Ints | None = None
    ) -> None:
        super().__init__(averages.table, "marginal", 2 + 5 * n_weights, last)
        self.averages = averages
        self.masses = replace(averages.table, events=averages.events)

    def at_risk(self) -> Floats:
        """N for each group (groups × rows), as the sum of its steps that are still to come."""
        own, at_risk = self.averages.timeline, self.averages.at_risk
        steps = np.zeros(own.row.size)
        steps[examples_of(own.row, at_risk.size)] = at_risk - own.pools.following(at_risk)
        return self.pools.tail_sum(self.by_group(steps), in_place=True)


def scores(averages: RankAverages, weights: list[Weight]) -> Scores:
    """The log-rank scores U_g = Σ_t W (D_g − p_g D), where p_g is group g's share of N."""
    return Scores(averages.table, weights, "marginal", EffectiveRiskSets(averages, len(weights)))


def logrank(averages: RankAverages, found: Scores) -> Test:
    """Test each subgroup for equal survival in its groups, given their `scores`."""
    return tests.refer(found.score, found.hypergeometric, score_variance(averages, found))


def maxcombo(averages: RankAverages) -> tuple[Test, Ints]:
    """The max-combo test of each subgroup, and the row of `tests.POWERS` that gave the maximum."""
    found = scores(averages, tests.MAXCOMBO_WEIGHTS)
    variance = score_variance(averages, found)
    return tests.largest_score(found, variance, variance)


def score_variance(averages: RankAverages, found: Scores) -> Residuals:
    """The design's covariance B of the scores. An event of group x has the slope W (x − p).

    `refer` tests with the covariance V B/A. We give it A = V, so that the test rests on B alone.
    """
    design, sets = averages.table.design, found.sets
    row = sets.timeline.row
    deviation = sets.membership(slice(None)) - found.shares[:-1].take(row, axis=1)
    slopes = np.vstack([deviation if w is None else deviation * w[row] for w in found.weights])
    variance = Centring(design, design.subgroup).of_sums(*averages.influence(slopes))
    return Residuals(found.hypergeometric, variance, design.subgroups.largest(design.is_complex))


def hazard_ratios(
    averages: RankAverages, reference: Ints, ties: Ties, plain_limits: bool = False
) -> HazardRatios:
    """Estimate the log hazard ratio β of each domain to its subgroup's `reference` domain.

    β maximises Cox's partial likelihood of the effective numbers. Its variance is I⁻¹ B I⁻¹, for
    the information I and the design's covariance B of the score. `plain_limits` takes the degrees
    of freedom from `survey_df`.
    """
    design, sets = averages.table.design, EffectiveRiskSets(averages, last=reference)
    likelihood = Likelihood(sets, ties)
    coef, inverse = likelihood.maximise()
    # An event that replaces a censoring leaves N as it is, and so shows the score's slope in D.
    if_censored, if_failed = likelihood.residuals(coef)(slice(None))
    sums, products = averages.influence((if_failed - if_censored)[:-1])
    sandwich = Centring(design, design.subgroup).of_sums(sums, products).transformed(inverse)
    variance, model = (np.diagonal(x, axis1=1, axis2=2) for x in (sandwich.covariance, inverse))
    df = sandwich.df()
    if plain_limits:
        df = survey_df(None, design, likelihood.free.sum(axis=1))[:, None]
    # I⁻¹ serves a simple random sample, and ranks that predict every outcome.
    is_complex = design.subgroups.largest(design.is_complex)[:, None]
    variance = np.where(is_complex & (variance > LEAST_EFFECT * model), variance, model)

    def covariance(domains: Ints) -> Floats:
        # Subgroups share no unit, so their coefficients covary only through the centring rule: a
        # rank has a fixed number of units to divide among them.
        influence = (inverse[design.subgroup] @ sums[..., None])[..., 0]
        is_own = design.subgroup[:, None] == design.subgroups.segment_index()[domains]
        own = influence[:, sets.domain_group_index[domains]] * is_own
        no_products = np.zeros((*own.shape, domains.size))
        return Centring(design, design.subgroup * 0).of_sums(own, no_products).covariance[0]

    # The variance for limits and p-values has no correction here.
    df = np.where(is_complex, df, np.inf)
    return likelihood.by_domain((coef, variance, variance, df), covariance)
