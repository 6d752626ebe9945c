"""Each pilot unit's influence on a target: what adjustment gains, and how sure a gain is.

Adjustment leaves the residuals of the influence values from their regression on the covariates:
Deville and Särndal (1992), Calibration estimators in survey sampling, JASA 87, 376.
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
    """On the scale of the target's variance in a simple random sample."""

    values: Floats
    residuals: Floats
    """What is left of them after any adjustment."""
    is_comparison: bool
    terms: int = 0

    @classmethod
    def of(
        cls, pilot: Pilot, target: Target, follow_up: FollowUp, variance: float
    ) -> "PilotInfluence":
        """A unit's influence is ∫ b dM, for its martingale residual M.

        Two groups are both taken to be like the pilot. Staggered entry censors the planned study
        further. That adds to the variance, and nothing that a covariate could explain.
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
        """Each residual is from the fit without its unit, so useless covariates gain nothing."""
        x = np.where(np.isfinite(covariates), covariates, 0.0)
        x = x - x.mean(axis=1, keepdims=True)
        x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
        _, spread, basis = np.linalg.svd(x, full_matrices=False)
        basis = basis[spread > 1e-7]
        left = 1 - 1 / self.values.size - (basis**2).sum(axis=0)
        residuals = self.values - (basis @ self.values) @ basis
        # A unit that is alone in its level has no others to be predicted from.
        residuals = np.where(left > 1e-7, ratio(residuals, left), self.values)
        return replace(self, residuals=residuals, terms=len(basis))

    @property
    def explained(self) -> float:
        """The variance that adjustment takes from a simple random sample."""
        return float(self.values.var() - self.residuals.var())

    def shared(self, k: int) -> float:
        """One group is adjusted to the means of k times as many candidates, which err too."""
        return 0.0 if self.is_comparison else self.explained / k

    def removed(self, ranking: Ranking, k: int) -> Floats:
        """The variance that adjustment takes from each rank."""
        if self.residuals is self.values:
            return np.zeros(k)
        both = np.array([self.values, self.residuals])[:, ranking.order]
        chances = (ranking.chances(rank, k) for rank in range(k))
        before, after = np.transpose([both**2 @ each - (both @ each) ** 2 for each in chances])
        return before - after

    def error(self, ranking: Ranking, sizes: Floats) -> float:
        """The standard error of the log efficiency of an allocation, by the delta method.

        A unit moves a rank's variance by its own square, and by shifting the others' ranks.
        """
        k, ties, edges = sizes.size, ranking.ties, ranking.edges[1:-1]
        values, residuals = self.values[ranking.order], self.residuals[ranking.order]
        simple = (values - values.mean()) ** 2
        moves = (not self.is_comparison) * (simple - (residuals - residuals.mean()) ** 2) / k
        variance = moves.mean()
        for rank, size in enumerate(sizes):
            chance = ranking.chances(rank, k)
            square = (residuals - residuals @ chance) ** 2 / (k * size)
            mean = ties.total(square) / ties.sizes
            log_density = rank * np.log(edges) + (k - rank - 1) * np.log1p(-edges)
            density = np.exp(log_density - scipy.special.betaln(rank + 1, k - rank))
            shifted = np.append(0.0, np.cumsum(np.diff(mean) * density))
            moves += (square - ties.spread(mean)) * chance * chance.size + ties.spread(shifted)
            variance += square @ chance
        log_ratio = ratio(simple, simple.mean()) - ratio(moves, variance)
        return float(log_ratio.std() / np.sqrt(values.size))


def efficiency_error(
    influence: PilotInfluence, rankings: Sequence[Ranking], sizes: Floats
) -> Floats:
    """`PilotInfluence.error`, for sizes over any axes × rankings × ranks."""
    errors = np.empty(sizes.shape[:-1])
    for place in np.ndindex(errors.shape):
        errors[place] = influence.error(rankings[place[-1]], sizes[place])
    return errors
