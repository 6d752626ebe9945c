"""Models of imperfect ranking: a set is ordered by a concomitant W of the lifetime X.

rho is the correlation of the two, and G is the distribution function of W. Samples are arrays over
ranks × replicates × cycles, and rank 1 is the unit expected to fail first.

Seeded results and checkpoints depend on the order and the shapes of the random draws here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats

from .lifetime import Lifetime, normal_nodes


class RankingModel(Protocol):
    """What simulation and theory need to know."""

    def draw(
        self, rng: np.random.Generator, k: int, replicates: int, m: int, ranks: range | None = None
    ) -> Callable[[float], Floats]:
        """Draw the random numbers, and return the function from rho to the measured lifetimes.

        Every rho thus shares the same draws. The sample has all k ranks, or only those in `ranks`,
        which counts from 0.
        """

    def unranked(self, rng: np.random.Generator, n: int, rho: float) -> tuple[Floats, Floats]:
        """The lifetimes and the concomitants of n independent units."""

    def position(self, rho: float) -> Callable[[Floats, Floats], Floats]:
        """Return the function from a lifetime's normal score and a normal error to G(W)."""


def uniform_order_statistics(
    rng: np.random.Generator, k: int, replicates: int, m: int, ranks: range | None = None
) -> Floats:
    """The r-th smallest of k uniforms for each rank r, over ranks × replicates × cycles.

    It has the distribution Beta(r, k − r + 1), so a set needs one draw and not k.
    """
    return np.stack([rng.beta(r + 1, k - r, (replicates, m)) for r in ranks or range(k)])


@dataclass(frozen=True)
class NormalScore:
    """W and the lifetime's normal score are bivariate normal.

    So W can be drawn first, as a normal order statistic, and the lifetime given W. `at_score` maps
    a normal score to a lifetime.
    """

    at_score: Callable[[Floats], Floats]
    stretch: float = 1.0
    """The correlation of the two, for each unit of rho."""

    def draw(
        self, rng: np.random.Generator, k: int, replicates: int, m: int, ranks: range | None = None
    ) -> Callable[[float], Floats]:
        concomitant = scipy.special.ndtri(uniform_order_statistics(rng, k, replicates, m, ranks))
        error = rng.standard_normal(concomitant.shape)
        return lambda rho: self.at_score(self._mix(rho, concomitant, error))

    def unranked(self, rng: np.random.Generator, n: int, rho: float) -> tuple[Floats, Floats]:
        concomitant, error = rng.standard_normal((2, n))
        return self.at_score(self._mix(rho, concomitant, error)), concomitant

    def position(self, rho: float) -> Callable[[Floats, Floats], Floats]:
        return lambda score, error: scipy.special.ndtr(self._mix(rho, score, error))

    def _mix(self, rho: float, signal: Floats, error: Floats) -> Floats:
        """A standard normal variable with the model's correlation to `signal`."""
        correlation = min(rho * self.stretch, 1.0)
        return correlation * signal + np.sqrt(1 - correlation**2) * error


@dataclass(frozen=True)
class AddedNoise:
    """The model of Dell and Clutter (1972): W is X plus normal noise of variance Var X (ρ⁻² − 1).

    W has no simple distribution, so all k candidates of each set are drawn and sorted.
    """

    lifetime: Lifetime

    def draw(
        self, rng: np.random.Generator, k: int, replicates: int, m: int, ranks: range | None = None
    ) -> Callable[[float], Floats]:
        wanted = ranks or range(k)
        candidates = self.lifetime.draw(rng, (len(wanted), replicates, m, k))
        error = rng.standard_normal(candidates.shape)

        def of_rank(rho: float, i: int) -> Floats:
            order = self._concomitant(rho, candidates[i], error[i]).argsort(axis=-1)
            return np.take_along_axis(candidates[i], order[..., wanted[i], None], axis=-1)[..., 0]

        return lambda rho: np.stack([of_rank(rho, i) for i in range(len(wanted))])

    def unranked(self, rng: np.random.Generator, n: int, rho: float) -> tuple[Floats, Floats]:
        lifetime = self.lifetime.draw(rng, (n,))
        return lifetime, self._concomitant(rho, lifetime, rng.standard_normal(n))

    def position(self, rho: float) -> Callable[[Floats, Floats], Floats]:
        if rho in (0, 1):
            return lambda score, error: scipy.special.ndtr(rho * score + (1 - rho) * error)
        # G is tabulated where the lifetime and the noise are at equal quantiles, which resolves
        # both of their scales, and is interpolated as a normal score, which is nearly straight.
        time, weight = self.lifetime.nodes
        z, _ = normal_nodes(time.size)
        knots = np.unique(self._concomitant(rho, time[::10], z[::10]))
        gaps = (knots[:, None] - rho * time) / (np.sqrt(1 - rho**2) * self.lifetime.deviation)
        below = (scipy.special.ndtr(gaps) * weight).sum(axis=1)
        curve = scipy.interpolate.PchipInterpolator(
            knots, scipy.special.ndtri(below.clip(1e-16, 1 - 1e-16))
        )

        def position(score: Floats, error: Floats) -> Floats:
            concomitant = self._concomitant(rho, self.lifetime.at_score(score), error)
            return scipy.special.ndtr(curve(concomitant.clip(knots[0], knots[-1])))

        return position

    def _concomitant(self, rho: float, time: Floats, error: Floats) -> Floats:
        """W times rho, which ranks the same and exists at rho = 0."""
        return rho * time + np.sqrt(1 - rho**2) * self.lifetime.deviation * error
