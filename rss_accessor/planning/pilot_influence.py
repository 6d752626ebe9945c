"""Each pilot unit's influence on a target, from which a plan learns two things.

The first is what adjustment for covariates gains. Adjustment replaces the influence values by their
residuals from a regression on the covariates: Deville and Särndal (1992), Calibration estimators in
survey sampling, JASA 87, 376. The second is the standard error of an efficiency that was estimated
from the pilot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.pilot import Pilot, Ranking

from .targets import Target


@dataclass(frozen=True)
class PilotInfluence:
    """The influence values of a pilot's units, in the table's order.

    They are scaled to the target's σ² in a simple random sample. `terms` is the number of linearly
    independent covariates that were adjusted for.
    """

    values: Floats
    residuals: Floats
    """The residuals of the values after adjustment; without adjustment, the values themselves."""
    is_comparison: bool
    terms: int = 0

    @classmethod
    def of(
        cls, pilot: Pilot, target: Target, follow_up: FollowUp, variance: float
    ) -> "PilotInfluence":
        """The unadjusted influence values ∫ b dM, where M is a unit's martingale residual.

        Up to a constant, b is 1 / (R − d) for survival, A / (R − d) for mean life, and K for the
        log-rank score. R is the fraction at risk, d the fraction that fails, A the area from t to
        tau, and K the chance that staggered entry lets a unit be followed to t. `variance`, the
        target's σ² in a simple random sample, fixes the constant.

        Two groups are both taken to be like the pilot. Staggered entry adds Σ d b² (1/K − 1) to the
        variance, and no covariate can explain that part.
        """
        curve = pilot.whole
        followed = np.broadcast_to(follow_up.survival(curve.times), curve.times.shape)
        if target.is_logrank:
            b = followed
        else:
            b = ratio(1.0 if target.tau is None else curve.areas(0, target.tau)[1], curve.survivors)
        counted = pilot.table.n_times_through(np.array(target.end(follow_up)))
        b = b * (np.arange(b.size) < counted) * (followed > 1e-20)
        values = pilot.event * b[pilot.time_index] - np.cumsum(b * curve.hazard)[pilot.time_index]
        own = values.var() + curve.events @ (b**2 * (1 / followed - 1))
        values = values * np.sqrt(ratio(variance, own))
        return cls(values, values, target.hazard_ratio is not None)

    def adjusted(self, covariates: Floats) -> "PilotInfluence":
        """Regress the values on `covariates` (terms × units) by least squares.

        The residuals are the leave-one-out ones, e / (1 − h) for the leverage h. Ordinary residuals
        would show a gain even from useless covariates.
        """
        x = np.where(np.isfinite(covariates), covariates, 0.0)
        x = x - x.mean(axis=1, keepdims=True)
        x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
        # An orthonormal basis of the covariates, without the collinear directions.
        _, spread, basis = np.linalg.svd(x, full_matrices=False)
        basis = basis[spread > 1e-7]
        one_less_leverage = 1 - 1 / self.values.size - (basis**2).sum(axis=0)
        residuals = self.values - (basis @ self.values) @ basis
        # A unit that is alone in its level has no others to be predicted from.
        residuals = np.where(
            one_less_leverage > 1e-7, ratio(residuals, one_less_leverage), self.values
        )
        return replace(self, residuals=residuals, terms=len(basis))

    @property
    def explained(self) -> float:
        """The variance that adjustment takes from a simple random sample."""
        return float(self.values.var() - self.residuals.var())

    def shared(self, k: int) -> float:
        """The part of n Var that comes from adjusting to estimated means.

        One group is adjusted to the covariate means of its nk candidates, so 1/k of the explained
        variance returns. In a comparison of two groups that error cancels.
        """
        return 0.0 if self.is_comparison else self.explained / k

    def removed(self, ranking: Ranking, k: int) -> Floats:
        """The fall in σ_r² from adjustment, for each of the k ranks.

        It is Var(values) − Var(residuals), with units weighted by their chance to have the rank.
        """
        if self.residuals is self.values:
            return np.zeros(k)
        both = np.array([self.values, self.residuals])[:, ranking.order]
        chances = (ranking.chances(rank, k) for rank in range(k))
        before, after = np.transpose([both**2 @ each - (both @ each) ** 2 for each in chances])
        return before - after

    def error(self, ranking: Ranking, sizes: Floats) -> float:
        """The standard error of the log relative efficiency, for the sizes n_r / m of the ranks.

        The efficiency is V_srs / V_rss, and both variances are estimated from the pilot's N units.
        By the delta method a unit's influence on the log ratio is IF_srs / V_srs − IF_rss / V_rss,
        and the standard error is the standard deviation of that, over √N. A unit affects V_rss
        through its own squared residual, and by shifting the ranks of other units. The derivation
        is ours.
        """
        k, ties, edges = sizes.size, ranking.ties, ranking.edges[1:-1]
        values, residuals = self.values[ranking.order], self.residuals[ranking.order]
        simple = (values - values.mean()) ** 2
        ranked_influence = (
            (not self.is_comparison) * (simple - (residuals - residuals.mean()) ** 2) / k
        )
        variance = ranked_influence.mean()
        for rank, size in enumerate(sizes):
            chance = ranking.chances(rank, k)
            square = (residuals - residuals @ chance) ** 2 / (k * size)
            mean = ties.total(square) / ties.sizes
            # The Beta(r, k − r + 1) density says how fast this rank's chances move with the
            # quantiles.
            log_density = rank * np.log(edges) + (k - rank - 1) * np.log1p(-edges)
            density = np.exp(log_density - scipy.special.betaln(rank + 1, k - rank))
            shifted = np.append(0.0, np.cumsum(np.diff(mean) * density))
            ranked_influence += (square - ties.spread(mean)) * chance * chance.size + ties.spread(
                shifted
            )
            variance += square @ chance
        log_ratio = ratio(simple, simple.mean()) - ratio(ranked_influence, variance)
        return float(log_ratio.std() / np.sqrt(values.size))


def efficiency_error(
    influence: PilotInfluence, rankings: Sequence[Ranking], sizes: Floats
) -> Floats:
    """`PilotInfluence.error`, for sizes over any axes × rankings × ranks."""
    errors = np.empty(sizes.shape[:-1])
    for place in np.ndindex(errors.shape):
        errors[place] = influence.error(rankings[place[-1]], sizes[place])
    return errors
